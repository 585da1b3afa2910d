"""QDLDL's factors of a quasi-definite matrix whose values change and whose pattern stays."""

import numpy as np
import qdldl
from scipy import sparse

from smpscopf.arrays import Floats


class Ldl:
    """`matrix` is the upper triangle. Change its data, and then `factorise`."""

    def __init__(self, matrix: sparse.csc_matrix) -> None:
        self.matrix = matrix
        self._solver: qdldl.Solver | None = None

    def factorise(self) -> bool:
        """Whether QDLDL went through. That is no proof of sound factors: see `pivots`."""
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self.matrix, upper=True)
            else:
                self._solver.update(self.matrix, upper=True)
        except RuntimeError:
            return False
        return True

    def pivots(self) -> Floats | None:
        """Factorise, and give the pivots, or None if one is zero.

        QDLDL raises for that only the first time. Later it stops without a word, and `solve` then
        uses the rest of the earlier factors. Asking costs about as much as a small factorisation,
        so who makes many of those checks the solutions instead.
        """
        if not self.factorise():
            return None
        assert self._solver is not None
        pivots = self._solver.factors()[1]
        return pivots if np.all(abs(pivots) > 0) else None

    def solve(self, right: Floats) -> Floats:
        assert self._solver is not None
        return self._solver.solve(right)
