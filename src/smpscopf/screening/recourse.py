"""One subproblem: the cheapest answer to one outage, with the normal state as it is."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.model.part_data import Parts, among
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.points import Points
from smpscopf.program.polish import actions, tightened
from smpscopf.program.selection import Iterate, Selection
from smpscopf.program.solution import prices_at
from smpscopf.screening.cuts import Cut, Outage, cut_from, cut_point
from smpscopf.screening.free_points import find_free_points, is_free
from smpscopf.screening.optimiser import Optimiser, Request
from smpscopf.screening.store import BlockStore, as_entries, by_family, records_at, rederived
from smpscopf.screening.working_set import reached_by_records
from smpscopf.solvers.protocol import Termination

# A violation of more than this many per unit is one.
VIOLATED = 1e-6


@dataclass(frozen=True)
class Recourse:
    """Costs are in currency, as eq. (1) weighs them within a scenario, and above their floor."""

    outage: Outage
    termination: Termination
    status: str
    iterations: Counter[bool]
    periods: Bools  # those optimised; the rest of its day, if it has one, has free points
    records: Floats  # of those periods
    near: Ints  # the lazy rows of the block pattern that it comes very near
    actions: Entries = NOTHING
    duals: Entries = NOTHING  # of its constraints, for the next solve to start from
    is_free: bool = False  # after all
    cost: float = 0.0
    duality_gap: float = 0.0
    at_stake: float = 0.0  # what a violation, if it has one, may be costing
    rate: float = 0.0  # what the block pattern's costs come to over its day
    cut: Cut | None = None

    @property
    def warm_start(self) -> Iterate:
        """All but the free variables, which are in the store."""
        return Iterate(self.actions, duals=self.duals)

    @property
    def blocks(self) -> Parts:
        return blocks_of(self.outage, self.periods)


def blocks_of(outage: Outage, periods: Bools) -> Parts:
    (period,) = np.nonzero(periods)
    return np.full(len(period), outage[0]), np.full(len(period), outage[1]), period


def day_of(instance: Instance, outage: Outage) -> Parts:
    """All of an outage's blocks."""
    own = np.arange(instance.shape[2]) == outage[2]
    return blocks_of(outage, own | instance.model.outages_have_days)


def day_at(instance: Instance, store: BlockStore, outage: Outage, x: Entries) -> Points:
    """Those blocks at `x`, and at their stored points where it has none."""
    day = day_of(instance, outage)
    return Points(instance, instance.model.block, day, x, by_family(instance, store.read(day)[0]))


def solve_subproblem(
    optimiser: Optimiser,
    store: BlockStore,
    normal: Entries,
    outage: Outage,
    periods: Bools,
    likely: Ints,
    earlier: Iterate,
    tolerance: float,
    violation_price: float | None,
) -> Recourse:
    """Optimise the outage's `periods` within `tolerance`, carrying the `likely` rows at once."""
    instance, model, iterations = optimiser.instance, optimiser.instance.model, Counter[bool]()
    linearises = optimiser.attempt.strategy.linearises
    while True:
        blocks, chosen = blocks_of(outage, periods), np.zeros(instance.shape, bool)
        chosen[blocks] = True
        records = rederived(instance, normal, blocks, store.read(blocks)[0])
        rows, _ = reached_by_records(instance, normal, blocks, records)
        rows[:, likely] = True
        carried = instance.row_numbers(model.block, blocks, rows)
        x = Entries.joined(as_entries(instance, blocks, records), earlier.x)
        withheld = _needless_violations(instance, normal, blocks, records) if linearises else ()
        optimum = optimiser.optimise(
            Selection(chosen, carried, normal, None, violation_price, withheld),
            Iterate(x, duals=earlier.duals),
            Request(gap=tolerance),
        )
        iterations += optimum.iterations
        ending = outage, optimum.termination, optimum.status, iterations, periods
        if not optimum.is_solved:
            return Recourse(*ending, records, likely)
        x = tightened(instance, chosen, optimum.iterate.x)
        records, taken = records_at(instance, x, blocks), actions(instance, x, normal)
        store.write(blocks, records, np.full(len(records), not len(taken.numbers)))
        # The rest of its day must carry what the day's actions draw in it.
        given, day = Entries.joined(normal, taken), day_of(instance, outage)
        rest = among(day, ~periods[day[2]])
        if not len(rest[0]) or (found := find_free_points(optimiser, store, given, rest)).all():
            break
        periods = periods | np.isin(np.arange(len(periods)), rest[2][~found])
        earlier = Iterate(NOTHING)

    cost, cut = 0.0, None
    if instance.is_strict or instance.state_weights[outage[1]]:
        cost = max(0.0, optimum.objective)
        at = Points(instance, model.block, blocks, optimum.iterate)
        point = cut_point(instance, normal, blocks)
        prices = prices_at(instance, chosen, optimum.iterate)
        cut = cut_from(instance, outage, at, point, cost, prices, tolerance / 4)
    near, _ = reached_by_records(
        instance, normal, blocks, records, optimiser.attempt.strategy.likely
    )
    violations = taken.values[instance.belong_to(taken.numbers, *model.having(Role.VIOLATION))]
    at_stake = violation_price * violations.sum() if violation_price else cost
    solved = Entries.joined(as_entries(instance, blocks, records), given)
    return Recourse(
        *ending,
        records,
        near=np.flatnonzero(near.any(axis=0)),
        actions=taken,
        duals=optimum.iterate.duals,
        is_free=not len(taken.numbers) and all(is_free(instance, normal, blocks, records, ())),
        cost=cost,
        duality_gap=min(cost, optimum.duality_gap),
        at_stake=at_stake if (violations > VIOLATED).any() else 0.0,
        rate=float(day_at(instance, store, outage, solved).rates().sum()),
        cut=cut,
    )


def _needless_violations(
    instance: Instance, x: Entries, blocks: Parts, records: Floats
) -> tuple[int, ...]:
    """A power flow that breaks only limits with violations of their own is left as it is."""
    pattern = instance.model.block
    measuring = {
        str(pattern.families[k].declared.measures): k for k in pattern.declaring("measures")
    }
    others = tuple(name for name in pattern.checked if name not in measuring.values())
    if not is_free(instance, x, blocks, records, others).all():
        return ()
    names = [name for name in instance.model.having(Role.VIOLATION) if name not in measuring]
    return tuple(
        np.concatenate([instance.numbers(name, blocks).ravel() for name in names]).tolist()
    )
