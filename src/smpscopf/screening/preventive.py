"""Cuts from power flows, for a study that leaves nothing to choose after an outage.

Each is for one limit of one outage, and only the outage that breaks a limit worst gives one (Alsac
et al., 1990). By compensation, a quantity after the outage follows the normal state's voltages at
its own buses and at the ends of what is lost. So the cut has a few terms, where one in the links
would have every unit and set-point, and would fill the master's factors.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Ints, union
from smpscopf.model.part_data import Parts, among
from smpscopf.powerflow.compensation import following
from smpscopf.program.instance import NOTHING, Entries
from smpscopf.program.points import Points, batches
from smpscopf.program.selection import Iterate, Terms
from smpscopf.program.solution import Price
from smpscopf.screening.cuts import Cut, is_near_corner, links
from smpscopf.screening.free_points import ACCEPTED
from smpscopf.screening.master import Master, penalty
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.optimiser import Optimiser
from smpscopf.screening.sensitivity import BALANCES, Sensitivities
from smpscopf.screening.state import State, Status
from smpscopf.screening.store import BlockStore, by_family

_MARGIN = 2e-5  # per unit: aiming inside a limit reaches it in finitely many rounds
_NEGLIGIBLE = 0.002  # a slope, beside that of the injection with most effect
_BATCH = 128


def cut_limits(state: State, master: Master, hard: Bools, moved: Bools, tolerance: float) -> Bools:
    """Give the master cuts for `hard` blocks, and renew those that hold it back for nothing.

    Returns the blocks that wait for the next round. Those that the master chooses to pay for, and
    those with no power flow, need a subproblem instead.
    """
    instance, pool, multipliers = state.instance, state.pool, state.pool.multipliers(master.iterate)
    paid = np.zeros(instance.shape)
    for row, cut in pool.cuts.items():
        paid[cut.outage] += multipliers[row] / instance.weights[cut.outage[0]]
    waiting = hard & (paid < 0.9) & state.has_a_say[:, None]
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
    pairs = pairs[~np.isin(pairs[:, 0], np.concatenate(unsolved))]
    cuts: list[Cut] = []
    for first in range(0, len(pairs), _BATCH):
        state, row = pairs[first : first + _BATCH].T
        distinct, part = np.unique(state, return_inverse=True)
        cuts += _cuts(optimiser, normal, x, points(normal.blocks(distinct)), part, row)
    return cuts, np.concatenate(unsolved)


def _cuts(
    optimiser: Optimiser, normal: ModelledState, x: Entries, at: Points, part: Ints, row: Ints
) -> Iterator[Cut]:
    """One for a `row` of each `part`."""
    instance, pattern, network = optimiser.instance, at.pattern, normal.network
    place = np.searchsorted(np.flatnonzero(pattern.rows_in(*pattern.checked)), row)
    excess, factor = (each[part, place] for each in at.beyond(*pattern.checked))
    buses = {"generator_p": network.generator_bus, **normal.regulators}
    sensitivities = Sensitivities(normal, at)
    is_pinned, (direct, by_part) = sensitivities.is_pinned, sensitivities.of(part, row, factor)
    polar, fed, _, by_setting = map(np.vstack, zip(*(each for *_, each in by_part), strict=True))
    intact = normal.blocks(np.zeros(1, np.int64))
    # Both grids have the same settings, so only the difference in what those do counts.
    by_setting -= sensitivities.through_grid(Points(instance, pattern, intact, x), 0, fed)
    direct += (
        sparse.csr_array(by_setting)
        @ sparse.eye_array(direct.shape[1], format="csr")[sensitivities.shaping]
    )

    # The least violation that would meet the limit is one of its own, or else an injection.
    effect = np.maximum(abs(fed.real), abs(fed.imag)).max(axis=1).clip(min=1e-3)
    effect[pattern.rows_in(*pattern.declaring("measures"))[row]] = 1
    price = penalty(instance, optimiser.attempt.strategy.penalty) / effect
    if not instance.is_strict:
        weight = instance.state_weights[at.parts[1][part]]
        price = at.given("violation_cost") * at.base * weight / effect

    # What has stopped at a limit no longer follows the normal state.
    pulls, slopes = {}, {}
    for name, bus in buses.items():
        pull = (
            -(fed.imag if name in normal.regulators else fed.real)[:, bus] * is_pinned[name][part]
        )
        counts = ~is_near_corner(instance, at, name)[part] & (
            abs(pull) > _NEGLIGIBLE * effect[:, None]
        )
        pulls[name], slopes[name] = price[:, None] * pull, pull * counts
    for slot in pattern.slots:
        if slot in pattern.links or slot[0] in buses:
            slopes[slot[0]] = slopes.get(slot[0], 0) + direct[:, pattern.slots[slot]].toarray()
    numbers = np.hstack([instance.numbers(name, intact)[0] for name in slopes])
    savings = -price[:, None] * np.hstack(list(slopes.values()))

    voltage, (e, f) = (
        at.value("e") + 1j * at.value("f"),
        (instance.numbers(k, intact)[0] for k in "ef"),
    )
    for k in np.flatnonzero(np.isfinite(price * fed[:, 0].real)):
        block = among(at.parts, part[[k]])
        forms = following(
            network,
            block[1],
            normal.voltage,
            voltage[part[k]],
            polar[k],
            fed[k],
            _NEGLIGIBLE * effect[k],
        )
        products = _as_terms(*forms, e, f, price[k])
        linear = Entries.joined(Entries(numbers, savings[k]).only(savings[k] != 0))
        used = union(linear.numbers, products.first, products.second)
        balances = np.hstack([instance.family_rows(pattern, name, block)[0] for name in BALANCES])
        duals = Entries.joined(
            Entries(balances, -price[k] * np.hstack([fed[k].real, fed[k].imag])),
            Entries(instance.first_rows(pattern, block) + row[k], price[[k]] * factor[k]),
        )
        bounds = Entries.joined(
            *(Entries(instance.numbers(n, block)[0], pulls[n][k]) for n in pulls)
        )
        stored = {name: at.members(name)[part[[k]]] for name in instance.model.free}
        priced = Points(instance, pattern, block, Iterate(x, bounds, duals), stored)
        yield Cut(
            (int(block[0][0]), int(block[1][0]), int(block[2][0])),
            float(price[k] * (excess[k] + _MARGIN)),
            Entries(used, x.get(used)),
            linear.get(used),
            NOTHING.numbers,
            [Price(name, block, each.function(priced)) for name, each in pattern.prices.items()],
            products,
            int(row[k]),
        )


def _as_terms(pairs: Ints, factors: Complexes, e: Ints, f: Ints, price: float) -> Terms:
    """The real parts of `factors` times V conj(V'), for some `pairs` of buses."""
    (a, b), real, imaginary = (
        pairs,
        price * factors.real,
        price * factors.imag * (pairs[0] != pairs[1]),
    )
    first, second = np.r_[e[a], f[a], f[a], e[a]], np.r_[e[b], f[b], e[b], f[b]]
    coefficient = np.r_[real, real, -imaginary, imaginary]
    return Terms(0 * first, first, second, coefficient).only(coefficient != 0)
