"""Our interior-point method, by itself and as the first try at every program of a solve."""

import json
import logging

import numpy as np
import pytest
from core.parts import cold_start, instance_of, pglib, small_program, solver, whole_program
from grids import five_bus, paper_study, solve, steer, total, write_wind

from smpscopf import InputError, SolveError
from smpscopf.solvers.interior_point import InteriorPoint
from smpscopf.solvers.ipopt import Ipopt
from smpscopf.solvers.protocol import Termination

INF = np.inf
FREE, POSITIVE = (-INF, INF), (0, INF)
CIRCLE = {(0, 0): 1, (1, 1): 1}
# A program and its start; then the optimum, the duals of its bounds and those of its rows.
KNOWN = {
    "linear": (
        small_program(
            {(0,): -3, (1,): -5},
            [(0, 4), POSITIVE],
            (-INF, {(1,): 2}, 12),
            (-INF, {(0,): 3, (1,): 2}, 18),
        ),
        [0, 0],
        ([2, 6], [0, 0], [1.5, 1]),
    ),
    "only bounds": (
        small_program(CIRCLE | {(0,): -6, (1,): 2}, [(0, 1), POSITIVE]),
        [5, 5],
        ([1, 0], [4, -2], []),
    ),
    "no bounds": (
        small_program(CIRCLE, [FREE, FREE], (2, {(0,): 1, (1,): 1}, 2)),
        [7, -3],
        ([1, 1], [0, 0], [-2]),
    ),
    "on a circle": (
        small_program({(0,): 3, (1,): 4}, [(-9, 9)] * 2, (25, CIRCLE, 25)),
        [1, -2],
        ([-3, -4], [0, 0], [0.5]),
    ),
    "outside a circle": (
        small_program({(0,): 1, (1,): 3}, [POSITIVE] * 2, (4, CIRCLE, 9)),
        [2, 0.5],
        ([2, 0], [0, -3], [-0.25]),
    ),
    "concave, from beside its maximum": (
        small_program({(0, 0): -1, (1, 1): -1}, [(-1, 2), (-1, 3)], (-INF, {(0,): 1}, 5)),
        [0.6, 1.1],
        ([2, 3], [4, 6], [0]),
    ),
}


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize("name", KNOWN)
def test_known_optima_and_duals(name, damped):
    program, start, expected = KNOWN[name]
    result = solver(damped=damped).solve(program, cold_start(program, start), {}, INF)
    assert result.solved
    point = result.point
    for found, known in zip((point.x, point.bound_duals, point.duals), expected, strict=True):
        assert found == pytest.approx(known, abs=1e-5)


@pytest.mark.parametrize(
    "program",
    [
        small_program({(0,): 1}, [(0, 1), (0, 1)], (4, CIRCLE, INF)),
        small_program({(0,): -1}, [POSITIVE, POSITIVE], (0, {(0,): 1, (1,): -1}, 0)),
    ],
    ids=["infeasible", "unbounded"],
)
def test_a_program_with_no_optimum_is_not_called_solved(program):
    assert not solver().solve(program, cold_start(program, [0.5, 0.5]), {}, INF).solved


@pytest.fixture(scope="module")
def opf(tmp_path_factory):
    """IEEE 30's program, its flat start, and IPOPT's optimum."""
    study = {"network": pglib("30_ieee"), "branch_limit": "apparent_power"}
    assembled, start = whole_program(instance_of(tmp_path_factory.mktemp("opf"), study))
    result = solver("ipopt").solve(assembled.program, start, {}, INF)
    assert result.solved
    return assembled.program, start, result.point


def cost(program, point):
    return program.objective(point.x)[0]


def infeasibility(program, point):
    rows = program.constraints(point.x)
    beyond = (
        program.low - rows,
        rows - program.high,
        program.lower - point.x,
        point.x - program.upper,
    )
    return np.concatenate(beyond).max()


@pytest.mark.parametrize("changes", [{}, *InteriorPoint.retries], ids=str)
def test_it_agrees_with_ipopt_on_an_opf_and_its_duals(opf, changes):
    program, start, theirs = opf
    result = solver().solve(program, start, changes, INF)
    assert result.solved and result.options == changes
    assert infeasibility(program, result.point) < 1e-7
    assert cost(program, result.point) == pytest.approx(cost(program, theirs), rel=1e-6)
    np.testing.assert_allclose(result.point.duals, theirs.duals, rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(result.point.bound_duals, theirs.bound_duals, rtol=1e-3, atol=1e-2)


def test_an_allowed_duality_gap_bounds_how_far_the_cost_is_from_the_optimum(opf):
    program, start, theirs = opf
    result = solver(gap=0.1).solve(program, start, {}, INF)
    assert result.solved and infeasibility(program, result.point) < 1e-6
    excess = cost(program, result.point) - cost(program, theirs)
    assert 1e-4 < excess <= program.duality_gap(result.point) <= 0.1


def test_a_warm_start_begins_at_the_optimum_and_ends_there(opf):
    program, _, theirs = opf
    begun, ended = (solver().solve(program, theirs, {}, seconds) for seconds in (-1, INF))
    assert cost(program, begun.point) == pytest.approx(cost(program, theirs), rel=1e-4)
    np.testing.assert_allclose(begun.point.duals, theirs.duals, rtol=1e-2, atol=0.1)
    assert ended.solved
    assert cost(program, ended.point) == pytest.approx(cost(program, theirs), rel=1e-6)


def test_an_interrupted_solve_is_nearly_feasible_and_can_be_taken_up(opf):
    program, start, theirs = opf
    stopped = InteriorPoint({}, lambda x, barrier: True).solve(program, start, {}, INF)
    assert stopped.termination is Termination.INTERRUPTED
    assert infeasibility(program, stopped.point) < 1e-2
    ended = solver().solve(program, stopped.point, {}, INF)
    assert ended.solved
    assert cost(program, ended.point) == pytest.approx(cost(program, theirs), rel=1e-6)


def test_it_says_which_limit_stopped_it(opf):
    program, start, theirs = opf
    assert solver().solve(program, start, {}, -1).termination is Termination.TIME_LIMIT
    brief = solver(most_iterations=1)
    assert brief.solve(program, start, {}, INF).termination is Termination.FAILED
    assert brief.solve(program, theirs, {}, INF).termination is Termination.UNFINISHED


def test_its_log_follows_the_iterations_to_the_optimum(opf, caplog):
    program, start, _ = opf
    caplog.set_level(logging.INFO, "smpscopf")
    solver().solve(program, start, {}, INF)
    assert not caplog.messages
    result = solver(log=True).solve(program, start, {}, INF)
    header, *lines, ending = caplog.messages
    columns = dict(zip(header.split(), np.loadtxt(lines).T, strict=True))
    assert columns["iteration"].tolist() == list(range(len(lines))) and ending == "converged"
    assert columns["objective"][-1] == pytest.approx(cost(program, result.point), rel=1e-7)
    for condition in ("feasibility", "gradient", "barrier"):
        assert columns[condition][-1] < 1e-5 < columns[condition][0]


@pytest.mark.parametrize("method", ["screened", "direct"])
def test_a_study_can_name_it_as_its_solver(tmp_path, monkeypatch, method):
    monkeypatch.delattr(Ipopt, "solve")
    named = {"name": "interior_point", "options": {"most_iterations": 345, "damped": True}}
    result = solve(tmp_path, method, **five_bus(tmp_path, [0]), solver=named)
    assert total(result) == pytest.approx(70_550.38, abs=0.05)
    assert result.solver == "interior_point" and result.nodal_price.notnull().all()
    assert json.loads(result.solver_options)["most_iterations"] == 345


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"options": {"most_iteration": 5}}, InputError, "did you mean `most_iterations`"),
        ({"options": {"most_iterations": 0}}, InputError, "most_iterations"),
        ({"options": {"first_barrier": -1}}, InputError, "first_barrier"),
        ({"options": {"gap": -1}}, InputError, "gap"),
        ({"options": {"most_iterations": 1}}, SolveError, "too many iterations"),
        ({"time_limit": 1e-6}, SolveError, "reached its time limit"),
    ],
)
def test_bad_options_and_limits_reach_the_user(tmp_path, settings, error, message):
    study = five_bus(tmp_path, [0], outages=[2])
    with pytest.raises(error, match=message):
        solve(tmp_path, "direct", **study, solver={"name": "interior_point"} | settings)


@pytest.fixture
def unaided(monkeypatch):
    """Solves a study, and fails if IPOPT had to do more than confirm an optimum of ours.

    IPOPT takes over whatever our method fails on, so costs alone would not show that it broke.
    """
    ours, theirs, endings, changes = InteriorPoint.solve, Ipopt.solve, set(), []

    def our_solve(self, *arguments):
        result = ours(self, *arguments)
        endings.add(result.termination)
        return result

    def their_solve(self, program, start, *others):
        assert start.has_duals, "IPOPT was started cold"
        result = theirs(self, program, start, *others)
        changes.append(cost(program, result.point) / cost(program, start) - 1)
        assert result.solved and infeasibility(program, start) < 1e-6
        return result

    def solved(folder, study):
        result = solve(folder, **study)
        assert endings - {Termination.INTERRUPTED} == {Termination.SOLVED}
        assert max(map(abs, changes)) < 1e-6
        assert all(len(json.loads(made)) == 1 for made in result.solve_attempts.values)
        return result

    monkeypatch.setattr(InteriorPoint, "solve", our_solve)
    monkeypatch.setattr(Ipopt, "solve", their_solve)
    return solved


def test_it_needs_no_rescue_on_five_buses_with_devices(tmp_path, unaided):
    result = unaided(tmp_path, five_bus(tmp_path, [0.2, 0.5, 0.95, 0.3], devices=True))
    assert result.storage_discharge.max() > 10 and result.optimised.sum() > 4


def test_it_needs_no_rescue_on_nordic32(tmp_path, unaided):
    study = paper_study("nordic_as_published", 3)
    study["load"]["shape"] = [0.8, 0.9, 0.85]
    study |= {"periods": 3, "scenarios": write_wind(tmp_path, [0.3, 0.9, 0.6])}
    assert unaided(tmp_path, study).optimised.sum() > 3


def test_it_needs_no_rescue_on_the_subproblems_of_118_buses(tmp_path, monkeypatch, unaided):
    steer(monkeypatch, most_joined=0)
    outages = {"branches": [8, 32, 38, 51, 104, 107], "weight": 0.2, "violation_cost": 1e4}
    study = {"network": pglib("118_ieee"), "branch_limit": "apparent_power"}
    study |= {"generators": {"corrective_mw": 20}, "curtailment": {"load_cost": 1000}}
    assert unaided(tmp_path, study | {"contingencies": outages}).optimised.sum() > 3
