"""How the model's rows move after an outage, when the power flow follows what is changed."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Complexes, Floats, Ints
from smpscopf.powerflow.automatic import AutomaticResponse
from smpscopf.program.points import Points


class Sensitivities(NamedTuple):
    """A row for each function. They are those of the normal state's Jacobian, and so estimates."""

    direct: sparse.csr_array  # by the block pattern's x
    by_injection: Complexes  # by bus: per unit of active power, and as imaginary of reactive
    by_set_point: Floats  # by held bus, for a relative rise
    # By bus: how it follows the intact grid's relative magnitudes, and as imaginary its angles.
    by_voltage: Complexes


def sensitivities(
    automatic: AutomaticResponse, at: Points, sides: Floats, part: Ints, row: Ints, factor: Floats
) -> Sensitivities:
    """Of `factor` times a `row` in each `part`. `sides` has those of the held buses, as in `Flows`.

    The row -1 stands for the imbalance that the units of the first island share, and so on.
    """
    assert automatic.chord is not None
    direct = sparse.diags_array(factor * (row >= 0)) @ at.slopes(part, row.clip(min=0))
    by_e, by_f = (direct[:, at.pattern.slots[name, False]].toarray() for name in "ef")
    polar = (by_e + 1j * by_f) * (at.value("e") - 1j * at.value("f"))[part]
    gradient = np.hstack([polar.real, polar.imag]).T
    shared = factor * (-1 - row == np.arange(len(at.network.references))[:, None])
    by_fed, by_set_point, by_voltage = automatic.chord.adjoint(
        at.parts[1], sides, part, gradient, shared
    )
    (p, q), (magnitude, angle) = np.split(by_fed.T, 2, axis=1), np.split(by_voltage.T, 2, axis=1)
    return Sensitivities(direct, p + 1j * q, by_set_point.T, magnitude + 1j * angle)
