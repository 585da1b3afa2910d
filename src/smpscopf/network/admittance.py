"""MATPOWER's model of a branch, as admittances."""

import numpy as np

from smpscopf.arrays import Complexes, Floats


def two_port(
    impedance: Complexes | complex, charging: Floats | float, ratio: Complexes | complex
) -> Complexes:
    """[a, b] is the current into end a for each unit of voltage at end b, of one branch or many.

    `ratio` is the tap at the first end, with its phase shift.
    """
    series = 1 / impedance
    own = series + 0.5j * charging
    return np.array([[own / np.abs(ratio) ** 2, -series / np.conj(ratio)], [-series / ratio, own]])
