"""`prove_first`: stopping at an optimum that is proven to be the global one."""

import json

import numpy as np
import pytest
from grids import five_bus, paper_study, solve, total
from scipy import linalg, sparse

from smpscopf.report.page.write import _start_spread
from smpscopf.screening.proof import greatest_fall


def attempts(result):
    return [json.loads(made) for made in result.solve_attempts.values]


@pytest.mark.parametrize("method", ["screened", "per_scenario"])
def test_a_calm_scenario_is_solved_once_and_a_windy_one_as_before(tmp_path, method):
    study = five_bus(tmp_path, [0.1, 0.4], [0.1, 0.95], devices=True)
    solver = {"start": "published", "starts": 3}
    before = solve(tmp_path, method, **study, solver=solver)
    result = solve(tmp_path, method, **study, solver=solver | {"prove_first": True})
    (calm,), windy = attempts(result)
    assert calm["is_global"] and calm["kept"] and calm["screened"]
    assert not any(attempt["is_global"] for attempt in windy)
    assert len(windy) == 3 + (method == "per_scenario")
    assert np.isnan(result.start_cost.values[0]).tolist() == [False, True, True]
    assert result.start_cost.values[1].tolist() == before.start_cost.values[1].tolist()
    assert total(result) == pytest.approx(total(before), rel=1e-6)
    assert _start_spread(result).failed == 0


def test_an_optimum_that_another_start_beats_has_no_proof(tmp_path):
    study = paper_study("five_bus_as_published", case=0)
    study["scenarios"]["select"] = ["s8"]
    study["solver"] |= {"starts": 5, "prove_first": True}
    result = solve(tmp_path, **study)
    assert total(result) < result.start_cost.values[0, 0] - 100
    assert not attempts(result)[0][0]["is_global"]


def test_a_solver_without_duals_proves_nothing(tmp_path):
    solver = {"name": "gurobi", "prove_first": True}
    result = solve(tmp_path, "per_scenario", **five_bus(tmp_path, [0.0]), solver=solver)
    assert [(made["screened"], made["kept"]) for made in attempts(result)[0]] == [
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_the_greatest_fall_is_that_of_each_blocks_least_eigenvalue(seed):
    random = np.random.default_rng(seed)
    blocks = [random.normal(size=(n, n)) for n in (3, 1, 3, 4, 1)]
    blocks = [block + block.T for block in blocks]
    order = random.permutation(12)
    hessian = linalg.block_diag(*blocks)[order][:, order]
    expected = sum(max(0, -linalg.eigvalsh(b)[0]) * len(b) * 2**2 / 2 for b in blocks)
    found = greatest_fall(sparse.csc_array(np.triu(hessian)), np.full(12, 2.0))
    assert found == pytest.approx(expected)
    steps = random.uniform(-2, 2, (200, 12))
    assert np.einsum("si,ij,sj->s", steps, hessian, steps).min() / 2 >= -found


def test_only_a_concave_variable_needs_a_range():
    ranges = np.array([np.inf, 1])
    assert greatest_fall(sparse.csc_array(np.diag([1.0, -4])), ranges) == 2
    assert greatest_fall(sparse.csc_array(np.diag([-1e-9, 4])), ranges) == np.inf
