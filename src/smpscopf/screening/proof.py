"""Showing that a local optimum is the global one.

Every function is quadratic, and so is the Lagrangian at an optimum's duals. It is stationary there,
equals the objective there, and is nowhere above the objective on the feasible set. So if it is
convex, no feasible point is cheaper. That holds where the semidefinite relaxation is exact, and
fails where it pays to waste power.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smpscopf.arrays import Floats
from smpscopf.screening.optimiser import Optimiser, Optimum

# The share of the objective by which a feasible point may still be cheaper.
_TOLERANCE = 1e-5


def is_global(optimiser: Optimiser, optimum: Optimum) -> bool:
    """Whether it is proven, for a program that holds no variable back. False proves nothing."""
    instance, assembled = optimiser.instance, optimiser.assembled(optimum.selection)
    program, duals = assembled.program, optimum.iterate.duals.get(assembled.rows)
    if optimum.selection.withheld or optimum.selection.sides or np.isnan(duals).any():
        return False
    ranges = program.upper - program.lower
    highest = instance.model.given("voltage_max").max()
    ranges[instance.belong_to(assembled.columns, "e", "f")] = 2 * highest
    hessian = program.hessian.at(np.concatenate([[assembled.currency], duals]))
    fall = optimum.duality_gap + greatest_fall(hessian, ranges)
    return fall <= _TOLERANCE * abs(optimum.objective)


def greatest_fall(upper_triangle: sparse.csc_array, ranges: Floats) -> float:
    """A bound on -d'Hd / 2 for steps d within `ranges`. H is block diagonal, in some order."""
    _, block = csgraph.connected_components(upper_triangle, directed=False)
    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    place = np.empty(len(block), np.int64)
    place[order] = np.arange(len(block)) - (np.cumsum(sizes) - sizes)[block[order]]
    entries, least = upper_triangle.tocoo(), np.zeros(len(sizes))
    for size in np.unique(sizes):
        alike = sizes == size
        here, dense = alike[block[entries.row]], np.zeros((alike.sum(), size, size))
        row, column = entries.row[here], entries.col[here]
        dense[(np.cumsum(alike) - 1)[block[row]], place[row], place[column]] = entries.data[here]
        least[alike] = np.linalg.eigvalsh(dense, UPLO="U")[:, 0]
    concave = least < 0
    return float(-least[concave] @ np.bincount(block, ranges**2)[concave] / 2)
