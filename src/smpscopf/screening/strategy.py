"""Every choice that steers screening, made in one place from the size and kind of the study."""

from dataclasses import dataclass

import numpy as np

from smpscopf.problem.vocabulary import holds
from smpscopf.program.instance import Instance
from smpscopf.study.solver import SMALL_GRID, SolverSettings

# Buses x blocks. In a smaller master, a further round costs more than an inexact solve saves.
_LEAST_FOR_INEXACT_SOLVES = 1000


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """The defaults suit a small grid. A result records its strategy under these names."""

    # Whether outages start outside the master. If not, it is the full NLP.
    screens: bool = True
    # Hard blocks join the master while it has no more outages than this, in buses x blocks for each
    # scenario and period. Coupling costs more than size, so a large grid has far less room.
    most_joined: int = 3000
    # From this round on, the `joining` outages that cuts describe worst join it in each round.
    # As many join it if their subproblems fail.
    rounds_of_cuts: int = 12
    joining: int = 2
    most_rounds: int = 40
    # The share of the cost that may be left between the master's estimates and what is paid,
    # and the share of that which the subproblems' duality gaps may take together.
    tolerance: float = 2e-4
    for_duality_gaps: float = 0.2

    # Whether power flows propose free points, in periods with enough outages to repay factorising.
    power_flows: bool = False
    least_for_power_flows: int = 8
    # Whether the automatic response proposes them instead. It then also gives each outage in the
    # master its first sides, so even the full NLP begins with the normal state alone.
    responds: bool = False
    # Whether hard blocks give cuts from those power flows, as they leave nothing to choose.
    linearises: bool = False
    # Where each block needs a power flow anew, all get one only in every so many rounds.
    rounds_between_sweeps: int = 1
    # The widths of the master's sides before the exact one, and the most solves at each.
    widths: tuple[float, ...] = (1e-2, 1e-3, 1e-4)
    most_switches: int = 12
    # Buses x blocks in one task of looking for free points.
    task_size: int = 500_000

    # Whether the master keeps, after its first solve, only the lazy rows that a point comes near.
    # The first carries all of the network's: without them it may stray to a poor local optimum.
    lazy_limits: bool = False
    # Whether rows between periods, such as ramps, are left out of the first solve.
    lazy_ties: bool = False
    # Whether periods that no carried row ties together are separate programs.
    splits_periods: bool = False
    # Whether a solve of the master is interrupted to take in the rows that it is about to break.
    watches_limits: bool = False
    # With more than this share of new blocks, the last optimum hinders a solve more than it helps.
    most_new_for_warm_start: float = 0.1
    # Whether such a solve starts from the last values, and ends once it shows the hard outages.
    # That is quicker, but the attempt's start then has less effect on the optimum.
    inexact_solves: bool = False

    # Whether our interior-point method goes before the study's solver, and whether it is damped.
    interior_point: bool = True
    damped: bool = True
    # A master that wanders among local optima is interrupted after this many iterations, to take
    # in the outages that it has made hard. After `most_idle_rounds` with none, it runs to its end.
    patience: int = 30
    most_idle_rounds: int = 3

    # A cut is dropped once it has been slack in this many solves on end.
    most_slack_solves: int = 3
    # The share of the change that a cut predicts by which it may be wrong.
    cut_error: float = 0.03
    # A lazy row that one subproblem comes this much nearer to than `Lazy.near` is carried for all.
    likely: float = 0.351

    # The normal state keeps up to 10 kVA inside its ratings, for at most this share of its cost.
    # On them, it would need an action of a few kW after most outages, however far away.
    for_margins: float = 0.0

    # In a strict study, violations are let in at this many times the dearest price.
    penalty: float = 300
    # How many of the blocks that keep one are given to the solver, to confirm that it must be so.
    suspects: int = 0
    # Whether a proof of a global optimum is sought: from the duals, and by the solver's search.
    proves: bool = False
    searches_globally: bool = False
    logs_each_round: bool = False
    # Whether the outages of the optimum are then replaced by their least actions.
    least_action: bool = False
    # An outage that pays stays as solved if its paid actions alone leave a limit broken by more
    # than this, in per unit. On a large grid its optimum then draws on nearly every control.
    most_to_mend: float = 1e9


def is_large(instance: Instance) -> bool:
    """Whether a block's arithmetic outweighs the cost of setting up a program for it."""
    return instance.sizes["bus"] + instance.sizes["generator"] > SMALL_GRID


def choose_strategy(
    instance: Instance,
    settings: SolverSettings,
    *,
    screens: bool = True,
    first: bool = True,
    careful: bool = False,
) -> Strategy:
    """For the `first` attempt or a later one. A `careful` one follows a failure to converge."""
    large = is_large(instance)
    plan = instance.shares_a_plan
    (scenarios, states, periods) = instance.shape
    buses, quick = instance.sizes["bus"], screens and (large or not careful)
    # The master is a relaxation only if something bounds the cost of the outages that it lacks.
    screens = screens and instance.model.cost_floor > -np.inf
    lazy, responds = screens and large, bool(instance.model.saturations)
    chooses = any(instance.model.variables[name].width for name in instance.model.controls)
    linearises = responds and holds(instance.model.problem, "voltages") and not chooses
    worthwhile = scenarios * periods * buses >= _LEAST_FOR_INEXACT_SOLVES and states > 1
    return Strategy(
        screens=screens,
        most_joined=(0 if responds else 1200) if large else 3000,
        power_flows=large or responds,
        responds=responds,
        linearises=linearises,
        rounds_between_sweeps=4 if linearises and large else 1,
        rounds_of_cuts=30 if responds and large else 12,
        most_rounds=80 if responds and large else 40,
        lazy_limits=lazy,
        lazy_ties=lazy or (screens and plan),
        splits_periods=lazy and not plan,
        watches_limits=large or plan,
        # Under one plan, inexact solves lead to a far longer walk among the local optima.
        inexact_solves=screens and first and worthwhile and not (large or plan or responds),
        interior_point=quick,
        damped=not large,
        # A solver is slow to call any but a tiny program infeasible.
        suspects=5 if buses <= 20 and not (large or responds) else 0,
        proves=settings.prove_first and settings.search == "local" and first and not large,
        searches_globally=settings.search == "global",
        most_to_mend=0.05 if large else 1e9,
        for_margins=1e-6 if large and states > 1 else 0,
        logs_each_round=large and states > 1,
        least_action=settings.least_action and states > 1 and not linearises,
    )
