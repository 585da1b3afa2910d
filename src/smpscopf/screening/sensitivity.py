"""How the model's rows move after an outage, when the power flow follows what is changed."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.powerflow.newton import Newton
from smpscopf.program.points import Points


class Sensitivities(NamedTuple):
    """A row for each function, of NaN where the Jacobian is singular."""

    direct: sparse.csr_array  # by the block pattern's x
    # By bus: to its relative magnitude, and as imaginary to its angle, with all else held.
    polar: Complexes
    by_injection: Complexes  # by bus: to active power, and as imaginary to reactive
    by_set_point: Floats  # by bus, for a relative rise of one that holds its voltage


def sensitivities(
    at: Points, holding: Bools, weights: Floats, part: Ints, row: Ints, factor: Floats
) -> Sensitivities:
    """Of `factor` times a `row` in each `part`, by one adjoint solve each.

    By part, the buses that are `holding` keep their voltage, and units share by their `weights`.
    The row -1 stands for what those of the first island share, -2 for the second, and so on.
    """
    network, voltage = at.network, at.value("e") + 1j * at.value("f")
    direct = sparse.diags_array(factor * (row >= 0)) @ at.slopes(part, row.clip(min=0))
    by_e, by_f = (direct[:, at.pattern.slots[name, False]].toarray() for name in "ef")
    polar = (by_e + 1j * by_f) * voltage[part].conj()
    by_shared = factor[:, None] * (-1 - row[:, None] == np.arange(len(network.references)))
    shares = (network.units_to_buses @ weights.T).T
    shares[:, network.references] += 1e-9  # where no unit can move
    shares /= (shares @ (network.islands[:, None] == np.arange(len(network.references))))[
        :, network.islands
    ]
    by_injection, by_set_point = np.full(polar.shape, np.nan + 0j), np.full(polar.shape, np.nan)
    for each in np.unique(part):
        newton, own = Newton(network, at.parts[1][[each]]), part == each
        with suppress(RuntimeError):
            by_injection[own], by_set_point[own] = newton.adjoint(
                voltage[each],
                shares[each],
                np.flatnonzero(holding[each] & newton.live),
                polar[own],
                by_shared[own],
            )
    return Sensitivities(direct, polar, by_injection, by_set_point)
