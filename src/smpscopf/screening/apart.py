"""The outages that are solved apart from the master program, and what they pass back to it."""

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.model.table import Parts
from smpscopf.program.instance import Entries, Instance
from smpscopf.progress import Heartbeat
from smpscopf.screening.cuts import Outage, range_ends
from smpscopf.screening.free_blocks import stores_last, within_reach
from smpscopf.screening.master import Master
from smpscopf.screening.recourse import Recourse, solve_apart
from smpscopf.screening.store import BlockStore, as_entries
from smpscopf.screening.tasks import Spread
from smpscopf.solvers.protocol import Termination

# A violation of more than this many per unit is one.
VIOLATED = 1e-6
# The share of the tolerance that the outages' own duality gaps may take together.
_FOR_DUALITY_GAPS = 0.2


class Apart:
    """Costs are in currency, as eq. (1) weighs them within each scenario."""

    def __init__(
        self, instance: Instance, master: Master, store: BlockStore, spread: Spread
    ) -> None:
        self._instance, self._master, self._store, self._spread = instance, master, store, spread
        self.solved: dict[Outage, Recourse] = {}
        self.iterations = 0
        self._waiting: dict[Outage, Bools] = {}  # with the periods to optimise
        self._deferred: dict[Outage, Bools] = {}  # out of date, and to be solved before the end
        self._fresh: list[Recourse] = []
        self._each_tolerance = 0.0
        # By period: the rows of the block pattern that some outage has come near.
        self._likely = np.zeros((instance.shape[2], instance.model.block.rows), bool)

    def add(self, hard: Bools) -> None:
        instance = self._instance
        for scenario, state, period in np.argwhere(hard).tolist():
            outage = scenario, state, 0 if instance.model.outages_have_days else period
            self._waiting.setdefault(outage, np.zeros(instance.shape[2], bool))[period] = True

    def blocks(self, *, optimised: bool) -> Bools:
        """Those that are solved here. With devices, an outage sees to its whole day."""
        blocks = np.zeros(self._instance.shape, bool)
        for outage, recourse in self.solved.items():
            blocks[outage[:2]] |= recourse.periods | (
                self._instance.model.outages_have_days and not optimised
            )
        return blocks

    def values(self) -> Entries:
        every = self.solved.values()
        free = (as_entries(self._instance, r.blocks, r.records) for r in every)
        return Entries.joined(*free, *(r.actions for r in every))

    @property
    def cost(self) -> float:
        return sum(r.cost * self._instance.weights[outage[0]] for outage, r in self.solved.items())

    def gaps(self) -> Floats:
        """By scenario: the most that these outages cost beyond what they must."""
        gaps = np.zeros(self._instance.shape[0])
        for outage, gap in self._gaps().items():
            gaps[outage[0]] += gap
        return gaps

    def _gaps(self) -> dict[Outage, float]:
        return {
            r.outage: min(r.cost, max(0, r.cost - foreseen) + r.duality_gap)
            for r, foreseen in self._beside_foreseen(list(self.solved.values()))
        }

    def solve(
        self, moved: Bools, tolerance: float, violation_price: float | None, heartbeat: Heartbeat
    ) -> Recourse | None:
        """Solve the new outages, and those of `moved` periods that are now out of date.

        Returns one whose solve failed.
        """
        instance = self._instance
        self._each_tolerance = (
            _FOR_DUALITY_GAPS * tolerance / max(1, len(self.solved) + len(self._waiting))
        )
        # One that the normal state has hardly moved can wait, as long as another round is certain.
        for recourse, foreseen in self._beside_foreseen(list(self.solved.values())):
            deferred = recourse.outage in self._deferred
            if deferred or moved[recourse.periods].any():
                if self._is_unforeseen(recourse, foreseen):
                    self._waiting[recourse.outage] = recourse.periods
                elif deferred or not self._is_within_reach(recourse):
                    urgent = self._drift(recourse) > tolerance
                    (self._waiting if urgent else self._deferred)[recourse.outage] = (
                        recourse.periods
                    )
        due, self._waiting, self._fresh = self._waiting, {}, []
        self._deferred = {o: periods for o, periods in self._deferred.items() if o not in due}
        if failed := self._solve(due, violation_price, heartbeat):
            return failed
        fresh = self._beside_foreseen(self._fresh)
        excess = sum((r.cost - f) * instance.weights[r.outage[0]] for r, f in fresh if r.cost > f)
        if excess > tolerance or any(_may_be_secured(*pair) for pair in fresh):
            return None
        due, self._deferred = self._deferred, {}
        return self._solve(due, violation_price, heartbeat)

    def _solve(
        self, due: dict[Outage, Bools], violation_price: float | None, heartbeat: Heartbeat
    ) -> Recourse | None:
        tasks = [
            (
                self._store,
                self._master.normal_state(self._day(outage)),
                outage,
                periods,
                np.flatnonzero(self._likely[periods].any(axis=0)),
                self.solved[outage].warm_start if outage in self.solved else None,
                self._each_tolerance,
                violation_price,
            )
            for outage, periods in due.items()
        ]
        for count, recourse in enumerate(self._spread(solve_apart, tasks), start=1):
            self.iterations += recourse.iterations
            if recourse.termination is not Termination.SOLVED:
                return recourse
            self._fresh.append(recourse)
            self.solved[recourse.outage] = recourse
            if not len(recourse.actions.numbers):
                del self.solved[recourse.outage]  # it is free after all, and the store has it
            self._likely[np.ix_(np.flatnonzero(recourse.periods), recourse.near)] = True
            heartbeat.say(f"    solved {count:,} of {len(tasks):,} outages by themselves")
        return None

    def _is_within_reach(self, recourse: Recourse) -> bool:
        instance, day = self._instance, self._day(recourse.outage)
        records = self._store.read(day)[0] if instance.model.outages_have_days else recourse.records
        if not within_reach(instance, self._master.x, day, records).all():
            return False
        given = Entries.joined(recourse.actions, self._master.normal_state(day))
        return stores_last(instance, given, day)

    def _drift(self, recourse: Recourse) -> float:
        """How far the normal state has moved since the outage's solve, in terms of its cost."""
        if (cut := recourse.cut) is None:
            return 0.0
        ends = range_ends(self._instance, self._master.x, recourse.blocks).get(cut.ends.numbers)
        return float(abs(cut.savings) @ abs(ends - cut.ends.values))

    def pass_back(self, tolerance: float, joining: int) -> int:
        """Give the master cuts, unless it foresees enough, and let the `joining` worst join it.

        Returns how many outages it has yet to foresee.
        """
        instance, master, fresh = self._instance, self._master, self._beside_foreseen(self._fresh)
        unforeseen = [(r, foreseen) for r, foreseen in fresh if self._is_unforeseen(r, foreseen)]
        # The cost need not be convex, so a cut from far away may claim too much.
        overrated = [
            (r, f) for r, f in fresh if f - r.cost > 2 * self._each_tolerance + 1e-4 * r.cost
        ]
        gap = self.gaps() @ instance.weights + sum(f - r.cost for r, f in overrated)
        if gap <= tolerance and not any(_may_be_secured(*pair) for pair in unforeseen):
            return master.loosen_distant_cuts(tolerance)
        if not unforeseen and not overrated:
            # The cost has fallen since these were solved, and the tolerance with it.
            loose = [o for o, gap in self._gaps().items() if gap > tolerance / len(self.solved)]
            self._deferred |= {outage: self.solved[outage].periods for outage in loose}
            return len(loose)
        for recourse, _ in overrated:
            ends = range_ends(instance, master.x, self._day(recourse.outage))
            master.lower_cuts(recourse.outage, ends, recourse.cost)
        master.add_cuts([r.cut for r, _ in unforeseen if r.cut])
        for recourse, _ in sorted(unforeseen, key=lambda pair: pair[1] - pair[0].cost)[:joining]:
            blocks = np.zeros(instance.shape, bool)
            blocks[recourse.blocks] = True
            master.join(blocks, recourse.records)
            self.solved.pop(recourse.outage, None)
        return len(unforeseen) + len(overrated)

    def _beside_foreseen(self, some: list[Recourse]) -> list[tuple[Recourse, float]]:
        foreseen = self._master.foreseen([recourse.outage for recourse in some])
        return list(zip(some, foreseen.tolist(), strict=True))

    def _is_unforeseen(self, recourse: Recourse, foreseen: float) -> bool:
        return recourse.cost - foreseen > self._each_tolerance or _may_be_secured(
            recourse, foreseen
        )

    def _day(self, outage: Outage) -> Parts:
        """All of an outage's blocks."""
        instance = self._instance
        period = (
            np.arange(instance.shape[2])
            if instance.model.outages_have_days
            else np.array(outage[2:])
        )
        return np.full(len(period), outage[0]), np.full(len(period), outage[1]), period


def _may_be_secured(recourse: Recourse, foreseen: float) -> bool:
    """However little it costs, a violation that the master did not choose must not stay."""
    return recourse.violation > VIOLATED and foreseen < recourse.cost / 2
