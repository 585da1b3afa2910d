"""The master program: the normal state, the outages that have joined it, and cuts for the rest."""

from dataclasses import replace

import numpy as np

from smpscopf.arrays import Bools, Floats, union
from smpscopf.model.declarations import Kind
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.selection import Iterate, Selection, Terms
from smpscopf.screening.cuts import Cut
from smpscopf.screening.optimiser import CONFIRM, RETRIES, Optimiser, Optimum, Request
from smpscopf.screening.proximal import Proximal
from smpscopf.screening.state import State, Status, Unsolved
from smpscopf.screening.store import as_entries
from smpscopf.screening.working_set import Watch, reached_by_records, ties
from smpscopf.solvers.protocol import Termination

_MOST_MARGIN = 1e-4  # per unit


class Master:
    """It is one program for each span of periods that its rows tie together."""

    def __init__(self, state: State) -> None:
        self._state, instance = state, state.instance
        alone = state.strategy.screens or state.strategy.responds
        state.status[:, 0 if alone else state.has_a_say] = Status.MASTER
        self.iterate, self.proximal = Iterate(NOTHING), Proximal(instance)
        self.optima: dict[int, Optimum] = {}  # by the first period of each span
        # In a strict study, what violations cost once the program has needed them.
        self.violation_price: float | None = None
        at_first = [instance.model.block] if state.strategy.lazy_ties else []
        self._working_set = Selection.in_full(instance, self.blocks, *at_first).carried

    @property
    def blocks(self) -> Bools:
        return self._state.status == Status.MASTER

    @property
    def x(self) -> Entries:
        return self.iterate.x

    @property
    def objective(self) -> float:
        return sum(optimum.objective for optimum in self.optima.values())

    @property
    def has_converged(self) -> bool:
        return all(optimum.is_solved for optimum in self.optima.values())

    def join(self, blocks: Bools, records: Floats) -> None:
        """Take in `blocks`, which start at `records`, in place of any cuts for them."""
        state, instance, at = self._state, self._state.instance, np.nonzero(blocks)
        rows = instance.model.block.optional
        if state.strategy.lazy_limits:
            rows, _ = reached_by_records(instance, self.x, at, records)
        carried = instance.row_numbers(instance.model.block, at, rows)
        self._working_set = union(self._working_set, carried)
        state.status[blocks] = Status.MASTER
        state.pool.discard(state.whole(blocks))
        self._start_at(as_entries(instance, at, records))

    def add_cuts(self, cuts: list[Cut]) -> None:
        self._start_at(self._state.pool.add(cuts))

    def solve(self, *, patient: bool) -> Bools:
        """Solve the spans that have changed or not yet converged. Returns their periods."""
        state, moved = self._state, np.zeros(self._state.instance.shape[2], bool)
        while due := [(at, now) for at, now in self._selections() if self._is_due(at, now, moved)]:
            begin, request = self._plan(patient)
            failed = self._optimise({at: (each, begin, request) for at, each in due}, moved)
            if failed and self._is_in_doubt(failed):
                self.violation_price = penalty(state.instance, state.strategy.penalty)
            elif failed:
                raise _unsolved(failed)
        state.pool.drop_slack(self.iterate, moved)
        return moved

    def confirm(self) -> Bools:
        """Let the study's solver go on from each optimum that it has not seen, and decide."""
        moved, before = np.zeros(self._state.instance.shape[2], bool), self.x
        tasks = {
            first: (self._with_margin(first, optimum.selection), optimum.iterate, Request(CONFIRM))
            for first, optimum in self.optima.items()
            if not (optimum.by_solver and optimum.is_solved)
        }
        failed = self._optimise(tasks, moved) if tasks else None
        if failed := failed or next((o for o in self.optima.values() if not o.is_solved), None):
            raise _unsolved(failed)
        return moved & (abs(self.x.values - before.get(self.x.numbers)).max() >= 1e-7)

    def _is_in_doubt(self, failed: Optimum) -> bool:
        """Whether a strict program may yet have a solution, as it may on other `Sides`."""
        if failed.termination is Termination.INFEASIBLE:
            is_sided = failed.selection.sides is not None
            return is_sided and self._state.instance.is_strict and not self.violation_price
        return failed.termination is Termination.FAILED and not failed.by_solver

    def _with_margin(self, first: int, selection: Selection) -> Selection:
        margin = selection.margin or self._margin(first)
        return selection if margin == selection.margin else replace(selection, margin=margin)

    def _start_at(self, values: Entries) -> None:
        self.iterate = replace(self.iterate, x=Entries.joined(values, self.x))

    def _selections(self) -> list[tuple[int, Selection]]:
        """Each span's first period and program."""
        state, firsts, found = self._state, [0], []
        if state.strategy.splits_periods:
            firsts = np.flatnonzero(~ties(state.instance, self._working_set)).tolist()
        for span in map(slice, firsts, [*firsts[1:], state.instance.shape[2]]):
            blocks, (rows, cuts) = np.zeros_like(self.blocks), state.pool.within(span)
            blocks[..., span] = self.blocks[..., span]
            cuts = cuts and (cuts[0], Terms.joined([cuts[1], self.proximal.terms(span)]))
            carried = union(self._working_set, *rows) if rows else self._working_set
            selection = Selection(blocks, carried, None, cuts, self.violation_price)
            found.append((span.start, replace(selection, margin=self._margin(span.start))))
        return found

    def _margin(self, first: int) -> float:
        """What the span that begins then can afford, by the prices of its last solve."""
        state, pattern = self._state, self._state.instance.model.block
        if first not in self.optima or not state.strategy.for_margins:
            return 0.0
        optimum, (rows,) = self.optima[first], np.nonzero(pattern.by_margin)
        normal = np.nonzero(optimum.selection.blocks[:, :1])
        duals = optimum.iterate.duals.get(
            state.instance.first_rows(pattern, normal)[:, None] + rows
        )
        price = np.nan_to_num(abs(duals) @ pattern.by_margin[rows], nan=np.inf).sum()
        budget = state.strategy.for_margins * abs(optimum.objective)
        return min(_MOST_MARGIN, budget / max(price, 1e-9))

    def _is_due(self, first: int, now: Selection, moved: Bools) -> bool:
        """Whether a span has other blocks or new cuts, or is unfinished from an earlier round."""
        if first not in self.optima or not (self.optima[first].is_solved or moved[first]):
            return True
        then = self.optima[first].selection
        if now.violation_price != then.violation_price or (now.blocks != then.blocks).any():
            return True
        return not _cut_rows(now) <= _cut_rows(then)

    def _plan(self, patient: bool) -> tuple[Iterate, Request]:
        """Where the next solves begin, and how they go."""
        state, strategy, price = self._state, self._state.strategy, self.violation_price
        last = (optimum.selection for optimum in self.optima.values())
        solved = sum(each.blocks.sum() for each in last if each.violation_price == price)
        has_grown = self.blocks.sum() > (1 + strategy.most_new_for_warm_start) * solved
        afresh = bool(has_grown and not state.pool.cuts)
        inexact = afresh and strategy.inexact_solves and not price
        # Before a solver labours over a strict program, see whether it has a solution at all.
        doubtful = state.instance.is_strict and not price and self.blocks[:, 1:].any()
        tries = RETRIES[:-1] if doubtful else RETRIES
        patience = None if patient else strategy.patience
        widths = strategy.widths if self.blocks.sum() > solved else ()
        from_values = inexact or strategy.responds
        begin = Iterate(self.x if from_values else NOTHING) if afresh else self.iterate
        return begin, Request(tries, patience=patience, inexact=inexact, widths=widths)

    def _optimise(
        self, tasks: dict[int, tuple[Selection, Iterate, Request]], moved: Bools
    ) -> Optimum | None:
        """Solve some spans, and mark their periods. Returns the optimum of one that failed."""
        state, is_first = self._state, not self.optima
        optima = state.spread(Optimiser.optimise, list(tasks.values()))
        for first, optimum in zip(tasks, optima, strict=True):
            state.iterations += optimum.iterations
            if not optimum.is_usable:
                return optimum
            periods = optimum.selection.blocks[0, 0]
            self.optima = {at: o for at, o in self.optima.items() if at == first or not periods[at]}
            self.optima[first] = optimum
            moved |= periods
        self.iterate = Iterate.joined(*(optimum.iterate for optimum in self.optima.values()))
        self._update_working_set(afresh=is_first and state.strategy.lazy_limits)
        return None

    def _update_working_set(self, *, afresh: bool) -> None:
        """Rows between spans are carried only once one is broken, as they merge the spans."""
        instance, selections = self._state.instance, [o.selection for o in self.optima.values()]
        if afresh:
            carried = [Watch(instance, each.blocks).near(self.x) for each in selections]
        else:
            carried = [self._working_set, *(each.carried for each in selections)]
        self._working_set = union(*carried)
        between = Watch(instance, self.blocks, instance.model.normal_day)
        if between.breaks_another(self.x, self._working_set):
            self._working_set = union(self._working_set, between.near(self.x))


def penalty(instance: Instance, factor: float) -> float:
    """For each per unit of violation in a block: `factor` times the dearest price that is paid."""
    model, outage = instance.model, instance.state_weights[1:].max(initial=0)
    normal = instance.state_weights[0]
    dearest = model.base * normal
    for pattern, weight in zip(model.patterns, (outage, outage, normal), strict=True):
        paid = [
            pattern.rows + at for at, cost in enumerate(pattern.costs) if cost.kind is Kind.PAID
        ]
        term, one = pattern.terms_of(np.array(paid, np.int64))[0], len(pattern.periods) - 1
        term = term[(pattern.first[term] < one) & (pattern.second[term] == one)]
        largest = np.concatenate([*(abs(t.rows).max(axis=0) for t in pattern.tables), [1.0]])
        prices = abs(pattern.factor[term]) * largest[pattern.parameter[term]]
        dearest = max(dearest, weight * prices.max(initial=0))
    return float(factor * dearest)


def _cut_rows(selection: Selection) -> set[tuple[int, float]]:
    rows = selection.cuts and selection.cuts[0]
    return {*zip(rows.numbers, rows.low, strict=True)} if rows else set()


def _unsolved(failed: Optimum) -> Unsolved:
    termination = Termination.FAILED if failed.is_usable else failed.termination
    return Unsolved(termination, failed.status, failed.options, failed.selection.blocks)
