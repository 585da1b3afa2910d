"""Cuts from power flows, for a study that leaves nothing to choose after an outage.

Each is for one limit of one outage, and only the outage that breaks a limit worst gives one (Alsac
et al., 1990). By compensation, a quantity after the outage follows the normal state's voltages at
its own buses and at the ends of what is lost. So the cut has a few terms, where one in the links
would have every unit and set-point, and would fill the master's factors.
"""

import numpy as np

from smpscopf.arrays import Bools, Complexes, Ints, union
from smpscopf.model.part_data import Parts, among, normal_of
from smpscopf.powerflow.automatic import AutomaticResponse
from smpscopf.program.instance import NOTHING, Entries
from smpscopf.program.points import Points, batches
from smpscopf.program.selection import Iterate, Terms
from smpscopf.program.solution import Price
from smpscopf.screening.cuts import Cut, links
from smpscopf.screening.free_points import ACCEPTED
from smpscopf.screening.master import Master, penalty
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.optimiser import Optimiser
from smpscopf.screening.sensitivity import sensitivities
from smpscopf.screening.state import State, Status
from smpscopf.screening.store import BlockStore, by_family

_MARGIN = 2e-5  # per unit: aiming inside a limit reaches it in finitely many rounds
_AT_A_LIMIT = 1e-5
_NEGLIGIBLE = 0.01  # a slope, beside that of the injection with most effect
_BATCH = 128
_BALANCES = "active_balance", "reactive_balance"


def cut_limits(state: State, master: Master, hard: Bools, moved: Bools, tolerance: float) -> Bools:
    """Give the master cuts for `hard` blocks, and renew those that hold it back for nothing.

    Returns the blocks that wait for the next round. Those that the master chooses to pay for, and
    those with no power flow, need a subproblem instead.
    """
    instance, pool, multipliers = state.instance, state.pool, state.pool.multipliers(master.iterate)
    paid = np.zeros(instance.shape)
    for row, cut in pool.cuts.items():
        paid[cut.outage] += multipliers[row] / instance.weights[cut.outage[0]]
    waiting = hard & (paid < 0.99) & state.has_a_say[:, None]
    binding = {
        row: cut
        for row, cut in pool.cuts.items()
        if cut.limit is not None
        and pool.binds(row, multipliers[row], master.x)
        and moved[cut.outage[2]]
        and state.status[cut.outage] == Status.FREE
        and waiting[cut.outage] == hard[cut.outage]
    }
    watched = np.array([(*c.outage, c.limit) for c in binding.values()], np.int64).reshape(-1, 4)
    periods = sorted(
        {*map(tuple, np.argwhere(waiting.any(axis=1))), *map(tuple, watched[:, [0, 2]])}
    )
    tasks = []
    for scenario, period in periods:
        normal = links(
            instance, master.x, (np.array([scenario]), NOTHING.numbers, np.array([period]))
        )
        own = watched[(watched[:, [0, 2]] == (scenario, period)).all(axis=1)][:, [1, 3]]
        states = np.flatnonzero(waiting[scenario, :, period])
        tasks.append((state.store, normal, int(scenario), int(period), states, own))
    fresh: dict[tuple[object, object], Cut] = {}
    for (scenario, period), (cuts, unsolved) in zip(
        periods, state.spread(limit_cuts, tasks), strict=True
    ):
        waiting[scenario, unsolved, period] = False
        fresh |= {(cut.outage, cut.limit): cut for cut in cuts}

    excess = {
        row: cut.at(master.x) - fresh[key].cost
        for row, cut in binding.items()
        if (key := (cut.outage, cut.limit)) in fresh
    }
    gains = {row: multipliers[row] * each for row, each in excess.items() if each > 0}
    renewed = set()
    if sum(gains.values()) > tolerance / 2:
        for row in (row for row, gain in gains.items() if gain > tolerance / 4 / len(gains)):
            cut = pool.cuts.pop(row)
            renewed.add((cut.outage, cut.limit))
            waiting[cut.outage] = True
    master.add_cuts(
        [c for k, c in fresh.items() if k in renewed or (hard[c.outage] and c.cost > 0)]
    )
    return waiting


def limit_cuts(
    optimiser: Optimiser,
    store: BlockStore,
    x: Entries,
    scenario: int,
    period: int,
    states: Ints,
    watched: Ints,
) -> tuple[list[Cut], Ints]:
    """Those for the limits that `states` break, and for the `watched` pairs of a state and a row.

    Also returns the states whose stored point is no power flow.
    """
    instance, pattern = optimiser.instance, optimiser.instance.model.block
    normal = ModelledState(instance, x, scenario, period)
    automatic = AutomaticResponse(normal)
    if automatic.chord is None:
        return [], states

    def points(blocks: Parts) -> Points:
        return Points(instance, pattern, blocks, x, by_family(instance, store.read(blocks)[0]))

    rows = np.flatnonzero(pattern.rows_in(*pattern.checked))
    worst, culprit, unsolved = (
        np.full(len(rows), ACCEPTED / 2),
        np.zeros(len(rows), np.int64),
        [states[:0]],
    )
    for _, blocks in batches(pattern, normal.blocks(states)):
        at = points(blocks)
        _, low, _, high = at.rows(*pattern.checked)
        excess, _ = at.beyond(*pattern.checked)
        excess[((excess > ACCEPTED) & (low == high)).any(axis=1)] = 0
        unsolved.append(blocks[1][excess.max(axis=1) <= ACCEPTED / 2])
        worse = excess.max(axis=0) > worst
        worst[worse], culprit[worse] = (
            excess.max(axis=0)[worse],
            blocks[1][excess.argmax(axis=0)][worse],
        )
    pairs = np.unique(np.vstack([np.column_stack([culprit, rows])[culprit > 0], watched]), axis=0)
    pairs, cuts = pairs[~np.isin(pairs[:, 0], np.concatenate(unsolved))], []
    for first in range(0, len(pairs), _BATCH):
        state, row = pairs[first : first + _BATCH].T
        distinct, part = np.unique(state, return_inverse=True)
        cuts += _cuts(optimiser, automatic, x, points(normal.blocks(distinct)), part, row)
    return cuts, np.concatenate(unsolved)


def _cuts(
    optimiser: Optimiser,
    automatic: AutomaticResponse,
    x: Entries,
    at: Points,
    part: Ints,
    row: Ints,
) -> list[Cut]:
    instance, pattern, held = optimiser.instance, at.pattern, automatic.response.held
    place = np.searchsorted(np.flatnonzero(pattern.rows_in(*pattern.checked)), row)
    excess, factor = (each[part, place] for each in at.beyond(*pattern.checked))
    voltage = automatic.normal.voltage
    sag = abs(voltage[held]) - np.hypot(at.value("e"), at.value("f"))[:, held]
    sides = np.sign(sag) * (abs(sag) > 1e-6) * at.network.losses["bus"].kept(at.parts[1])[held].T
    direct, fed, _, by_voltage = sensitivities(automatic, at, sides.T, part, row, factor)

    # The least violation that would meet the limit is one of its own, or else an injection.
    price = penalty(instance, optimiser.attempt.strategy.penalty)
    if not instance.is_strict:
        price = (
            instance.model.given("violation_cost")
            * at.base
            * instance.state_weights[at.parts[1][part]]
        )
    effect = np.maximum(abs(fed.real), abs(fed.imag)).max(axis=1).clip(min=1e-3)
    effect[pattern.rows_in(*pattern.declaring("measures"))[row]] = 1
    price = price / effect

    # What has stopped at a limit no longer follows the normal state, unless it was there already.
    fed = fed * at.network.losses["bus"].kept(at.parts[1]).T[part]
    effects = {"generator_p": fed.real[:, at.network.generator_bus]}
    effects |= {name: fed.imag[:, buses] for name, buses in instance.model.regulators.items()}
    normal, pinned, slopes = normal_of(at.parts), {}, {}
    for name, each in effects.items():
        value, (lower, upper) = at.value(name), at.ranges(name)
        pinned[name] = -each * (np.minimum(value - lower, upper - value) < _AT_A_LIMIT)[part]
        stopped = (abs(value - at.normal(name)) > _AT_A_LIMIT)[part]
        slopes[name] = pinned[name] * (stopped & (abs(each) > _NEGLIGIBLE * effect[:, None]))
    for slot in {*pattern.links, *((name, False) for name in instance.model.controls)}:
        slopes[slot[0]] = slopes.get(slot[0], 0) + direct[:, pattern.slots[slot]].toarray()
    numbers = np.hstack([instance.numbers(name, among(normal, slice(1)))[0] for name in slopes])
    savings = -price[:, None] * np.hstack(list(slopes.values()))

    cuts, phasor = [], [instance.numbers(name, among(normal, slice(1)))[0] for name in "ef"]
    for k, block in enumerate(among(at.parts, [each]) for each in part):
        balances = [instance.family_rows(pattern, name, block)[0] for name in _BALANCES]
        duals = Entries.joined(
            Entries(np.hstack(balances), -price[k] * np.hstack([fed[k].real, fed[k].imag])),
            Entries(instance.first_rows(pattern, block) + row[k], price[[k]] * factor[k]),
        )
        bound_duals = Entries.joined(
            *(
                Entries(instance.numbers(name, block)[0], price[k] * pinned[name][k])
                for name in pinned
            )
        )
        stored = {name: at.members(name)[[part[k]]] for name in instance.model.free}
        priced = Points(instance, pattern, block, Iterate(x, bound_duals, duals), stored)
        products = _following(price[k] * by_voltage[k], voltage, *phasor)
        linear = Entries.joined(Entries(numbers, savings[k]).only(savings[k] != 0))
        used = union(linear.numbers, products.first, products.second)
        cuts.append(
            Cut(
                (int(block[0][0]), int(block[1][0]), int(block[2][0])),
                float(price[k] * (excess[k] + _MARGIN)),
                Entries(used, x.get(used)),
                linear.get(used),
                NOTHING.numbers,
                [
                    Price(name, block, each.function(priced))
                    for name, each in pattern.prices.items()
                ],
                products,
                int(row[k]),
            )
        )
    return cuts


def _following(slopes: Complexes, voltage: Complexes, e: Ints, f: Ints) -> Terms:
    """Products of `e` and `f` that have these slopes at `voltage`, and ignore a turn of all angles."""
    (bus,) = np.nonzero(slopes)
    first = np.full(len(bus), bus[0] if len(bus) else 0)
    square = slopes.real[bus] / (2 * abs(voltage[bus]) ** 2)
    turn = slopes.imag[bus] / (voltage[bus] * voltage[first].conj()) * (bus != first)
    sides = np.r_[e[bus], f[bus], e[bus], f[bus], f[bus], e[bus]]
    others = np.r_[e[bus], f[bus], e[first], f[first], e[first], f[first]]
    coefficient = np.r_[square, square, turn.imag, turn.imag, turn.real, -turn.real]
    return Terms(0 * sides, sides, others, coefficient).only(coefficient != 0)
