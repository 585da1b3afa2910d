"""The cheapest answer to one outage, with the normal state as it is."""

from dataclasses import dataclass, replace

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.table import Parts
from smpscopf.program.instance import Entries
from smpscopf.program.prices import block_prices
from smpscopf.program.solution import actions, largest_violation
from smpscopf.program.subproblem import Iterate, Selection
from smpscopf.screening.cuts import Cut, Outage, cut_from
from smpscopf.screening.free_blocks import secure_blocks
from smpscopf.screening.limits import block_rows, network_rows
from smpscopf.screening.optimiser import Aim, Optimiser
from smpscopf.screening.store import BlockStore, as_entries, record_numbers, record_voltages
from smpscopf.solvers.protocol import Termination

# A branch that one outage loads this far is carried for the others from the start.
_LIKELY = 0.95


@dataclass(frozen=True)
class Recourse:
    """Costs are as eq. (1) weighs them."""

    outage: Outage
    termination: Termination
    status: str
    periods: Bools  # those optimised; with devices, the others have a point at no further cost
    records: Floats  # of those periods
    actions: Entries
    duals: Entries  # of its constraints, for the next solve to start from
    cost: float
    duality_gap: float
    violation: float  # the largest, in per unit
    cut: Cut | None
    near: Ints  # the rows of the block pattern that it comes near
    iterations: int

    @property
    def warm_start(self) -> Iterate:
        """All but the voltages and dispatch, which are in the store."""
        return Iterate(self.actions, Entries.joined(), self.duals)

    @property
    def blocks(self) -> Parts:
        (period,) = np.nonzero(self.periods)
        return np.full(len(period), self.outage[0]), np.full(len(period), self.outage[1]), period


def solve_apart(
    optimiser: Optimiser,
    store: BlockStore,
    normal: Entries,
    outage: Outage,
    periods: Bools,
    likely: Ints,
    earlier: Iterate | None,
    tolerance: float,
    violation_price: float | None,
) -> Recourse:
    """Optimise the outage's `periods` within `tolerance`, carrying the `likely` limits."""
    instance, (scenario, state, _) = optimiser.instance, outage
    aim, iterations = Aim(gap=tolerance, relative_gap=1e-5), 0
    while True:
        chosen = np.zeros(instance.shape, bool)
        chosen[scenario, state] = periods
        blocks = np.nonzero(chosen)
        records, _ = store.read(blocks)
        rows, _ = network_rows(instance, record_voltages(instance, records), blocks[1])
        rows[:, likely] = True
        selection = Selection(
            chosen, block_rows(instance, blocks, rows), normal, None, violation_price
        )
        x = as_entries(instance, blocks, records)
        begin = replace(earlier, x=Entries.joined(x, earlier.x)) if earlier else x
        optimum = optimiser.optimise(selection, begin, aim)
        iterations += optimum.interior_point_iterations + optimum.solver_iterations
        # One that ran out of iterations goes on from where it is, and then with the solver.
        for further in (aim, replace(aim, ours=False)):
            if optimum.termination is Termination.INTERRUPTED:
                optimum = optimiser.optimise(optimum.selection, optimum.iterate.x, further)
                iterations += optimum.interior_point_iterations + optimum.solver_iterations
        records = optimum.iterate.x.get(record_numbers(instance, blocks))
        taken = actions(instance, blocks, optimum.iterate.x)
        if optimum.termination is not Termination.SOLVED:
            break
        store.write(blocks, records, np.full(len(records), not len(taken.numbers)))
        # The other periods must carry what the devices draw in them.
        (rest,) = np.nonzero(~periods & instance.model.outages_have_days)
        others = np.full(len(rest), scenario), np.full(len(rest), state), rest
        given = Entries.joined(normal, taken)
        if not len(rest) or (found := secure_blocks(optimiser, store, given, others)).all():
            break
        periods = periods | np.isin(np.arange(len(periods)), rest[~found])
        earlier = None

    cost, cut = max(0.0, optimum.objective), None
    if not instance.is_strict and not instance.state_weights[state]:
        cost = 0.0
    elif optimum.termination is Termination.SOLVED:
        prices = block_prices(instance, blocks, optimum.iterate)
        cut = cut_from(
            instance, outage, blocks, optimum.iterate, normal, cost, prices, tolerance / 4
        )
    near, _ = network_rows(instance, record_voltages(instance, records), blocks[1], _LIKELY)
    return Recourse(
        outage,
        optimum.termination,
        optimum.status,
        periods,
        records,
        taken,
        optimum.iterate.duals,
        cost,
        min(cost, optimum.duality_gap),
        largest_violation(instance, taken),
        cut,
        np.flatnonzero(near.any(axis=0)),
        iterations,
    )
