"""A quantity after an outage, as a sparse quadratic function of the voltages before it.

Both grids are fed alike, so the quantity moves as it does itself, plus what the intact grid's flows
exceed the other's by, weighed by its sensitivities to injections. That is exact to first order.
Far from the outage the two grids' flows cancel, and those terms are left out.
"""

import numpy as np

from smpscopf.arrays import Complexes, Ints
from smpscopf.problem.network import Network

_LIKELY_RISE = 0.05  # of a voltage, beside one per unit of flow


def following(
    network: Network,
    state: Ints,
    before: Complexes,
    after: Complexes,
    polar: Complexes,
    by_injection: Complexes,
    least: float,
) -> tuple[Ints, Complexes]:
    """Pairs of buses, and for each the factor c of a term Re(c V conj(V')).

    The quantity has `polar` slopes at the voltages `after`. A branch is left out if one per unit
    more on it would change the quantity by less than `least`.
    """
    ends, ratio = network.ends, after / before
    stays = network.closed(state)[:, 0] * ratio[ends][:, None] * ratio[ends].conj()
    factors = (by_injection[ends][:, None] * network.two_port).conj() * (1 - stays)
    own, across = factors[[0, 1], [0, 1]].real, factors[0, 1] + factors[1, 0].conj()
    turned = across * before[ends[0]] * before[ends[1]].conj()
    rises = 2 * own * abs(before[ends]) ** 2 + turned.real
    by_flow = (abs(turned.imag) + abs(rises[0] - rises[1]) / 2) / abs(network.series)
    counts = by_flow + _LIKELY_RISE * abs(rises.sum(axis=0)) > least

    shunts = network.shunts["shunt"] - network.shunt(state) * abs(ratio) ** 2
    squares = (by_injection * shunts).real
    squares *= 2 * _LIKELY_RISE * abs(squares) > least
    squares += np.bincount(ends[:, counts].ravel(), own[:, counts].ravel(), network.buses)
    squares += polar.real / (2 * abs(before) ** 2)
    (bus,), (turning,) = np.nonzero(squares), np.nonzero(abs(polar.imag) > 1e-9)
    # Angles count from the first of them.
    others, origin = turning[1:], turning[:1].repeat(len(turning[1:]))
    turns = -1j * polar.imag[others] / (before[others] * before[origin].conj())
    pairs = np.hstack([ends[:, counts], [bus, bus], [others, origin]])
    return pairs, np.r_[across[counts], squares[bus], turns]
