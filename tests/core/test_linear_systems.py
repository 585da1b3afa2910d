"""The sparse factorisations, against dense solves."""

import numpy as np
import pytest
from core.parts import quadratics
from scipy import sparse

from smpscopf.powerflow.factors import Factors
from smpscopf.solvers.kkt import KktSystem

VARIABLES, SLACKS, ROWS = 12, 4, 6
SIZE = VARIABLES + SLACKS


class System:
    """A random Newton system. The first row has two slacks, and the next two have one each."""

    def __init__(self, seed, shift, *, along_branches=False):
        self.random = random = np.random.default_rng(seed)
        upper = np.triu(random.normal(size=(VARIABLES,) * 2), 1)
        upper *= random.random(upper.shape) < 0.3
        self.hessian = np.pad(upper + upper.T + shift * np.eye(VARIABLES), (0, SLACKS))
        self.jacobian = random.normal(size=(ROWS, SIZE)) * (random.random((ROWS, SIZE)) < 0.5)
        self.jacobian[:, VARIABLES:] = 0
        self.jacobian[[0, 0, 1, 2], np.arange(VARIABLES, SIZE)] = -1, 2.5, -1, 0.5
        # This one looks like a slack, but has curvature and so must stay.
        self.jacobian[:, 0] = np.arange(ROWS) == 3
        bounded = (np.arange(SIZE) % 2 == 0) | (np.arange(SIZE) >= VARIABLES)
        self.barrier = bounded * random.uniform(0.1, 3, SIZE)
        terms = {at: value / 2 for at, value in np.ndenumerate(self.hessian) if value}
        self.kkt = KktSystem(
            *np.nonzero(self.jacobian),
            ROWS,
            quadratics(SIZE, terms).hessian(),
            bounded,
            damped=False,
            along_branches=along_branches,
        )

    def factorise(self, weight=1.0, *, shorten=False):
        entries = self.jacobian[np.nonzero(self.jacobian)]
        return self.kkt.factorise(entries, np.array([weight]), self.barrier, shorten=shorten)

    def dense(self, hessian):
        top = [hessian + np.diag(self.barrier), self.jacobian.T]
        return np.block([top, [self.jacobian, np.zeros((ROWS, ROWS))]])

    def assert_solves(self, hessian):
        right = self.random.normal(size=SIZE + ROWS)
        exact = np.linalg.solve(self.dense(hessian), right)
        found = np.concatenate(self.kkt.solve(right[:SIZE], right[SIZE:]))
        assert abs(found - exact).max() < 1e-4 * abs(exact).max()

    def descends(self, hessian):
        return (np.linalg.eigvalsh(self.dense(hessian)) > 0).sum() == SIZE


@pytest.mark.parametrize("seed", range(5))
def test_a_convex_newton_system_is_solved_as_it_stands(seed):
    system = System(seed, shift=6)
    for weight in (1.0, 20.0):
        assert system.factorise(weight) and system.kkt.correction == 0
        system.assert_solves(weight * system.hessian)
        system.jacobian *= system.random.uniform(0.5, 2, system.jacobian.shape)
        system.barrier *= 7


@pytest.mark.parametrize("along_branches", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_inertia_is_corrected_by_no_more_than_it_needs(seed, along_branches):
    system = System(seed, shift=-2, along_branches=along_branches)
    concave = (system.hessian - np.diag(system.hessian.diagonal())).clip(min=0) * along_branches
    shape = np.diag((np.arange(SIZE) < VARIABLES) + concave.sum(axis=1)) - concave
    assert system.factorise()
    correction = system.kkt.correction * shape
    assert system.descends(system.hessian + correction)
    assert not system.descends(system.hessian + correction / 16)
    system.assert_solves(system.hessian + correction)
    step = system.random.normal(size=SIZE)
    assert system.kkt.correction_term(step) == pytest.approx(abs(correction @ step).max())


def test_a_correction_can_be_asked_for_and_then_dies_away():
    system = System(0, shift=6)
    for _ in range(9):
        assert system.factorise(shorten=True)
    assert system.kkt.correction > 1
    system.assert_solves(
        system.hessian + system.kkt.correction * np.diag(np.arange(SIZE) < VARIABLES)
    )
    for _ in range(20):
        assert system.factorise()
    system.assert_solves(system.hessian)


@pytest.mark.parametrize("weight", [np.nan, 1e12])
def test_a_newton_system_beyond_repair_is_refused(weight):
    assert not System(0, shift=-2).factorise(weight)


@pytest.mark.parametrize("size", [1, 30, 400])
def test_the_factors_solve_an_unsymmetric_matrix_and_its_transpose(size):
    random = np.random.default_rng(size)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 4 / size)
    matrix += np.diag(1 + abs(matrix).sum(axis=1))
    matrix[:6] = matrix[:6][::-1]  # so that some pivots lie off the diagonal
    factors = Factors(sparse.csr_array(matrix))
    right = random.normal(size=(size, 3)).astype(np.float32)
    for solve, dense in ((factors.solve, matrix), (factors.solve_transposed, matrix.T)):
        exact = np.linalg.solve(dense, right)
        assert abs(solve(right) - exact).max() < 1e-4 * abs(exact).max()
