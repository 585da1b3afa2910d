"""Derivatives against central differences, which are exact for quadratics but for rounding."""

import numpy as np
import pytest
from core.parts import instance_of, random_quadratics, whole_program
from grids import five_bus, two_areas

from smpscopf.program.points import Points
from smpscopf.program.quadratic import Linearisation, Program
from smpscopf.program.solution import costs


def differences(function, x):
    return np.column_stack([(function(x + d) - function(x - d)) / 2 for d in np.eye(len(x))])


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-11 * max(1, abs(expected).max()), rtol=0)


def heater(model):
    model.add_variable("heat_mw", 0, 40)
    model.block.inject(2, -model.block.heat_mw)
    model.block.constrain("losses", model.block.p_from_mw[1] ** 2 <= 1e4 * model.block.heat_mw)
    after = model.outage
    after.add_cost("cold", (after.normal.heat_mw - after.heat_mw) ** 2)


@pytest.fixture(scope="module")
def instances(tmp_path_factory):
    folder = tmp_path_factory.mktemp("five_bus")
    study = five_bus(folder, [0.2, 0.9], [0.5, 0.1], outages=[2], devices=True)
    found = {"five buses": instance_of(folder, study, [heater])}
    folder = tmp_path_factory.mktemp("two_areas")
    study = two_areas(
        folder, contingencies={"branches": [1]}, generators={"participation": "capacity"}
    )
    return found | {"two areas": instance_of(folder, study)}


@pytest.fixture(params=[0, 1, 2, "five buses", "two areas"])
def program(request, instances):
    if request.param in instances:
        return whole_program(instances[request.param])[0].program
    random = np.random.default_rng(request.param)
    # The first has empty rows and columns, and the last repeats most of its terms.
    terms = (8, 60, 600)[request.param]
    functions = (random_quadratics(random, rows, 9, terms) for rows in (1, 7))
    return Program(*functions, *np.zeros((2, 9)), *np.zeros((2, 7)))


@pytest.fixture
def random():
    return np.random.default_rng(7)


def test_the_jacobian(program, random):
    x = random.normal(size=len(program.lower))
    for function in (program.objective, program.constraints):
        assert_close(function.jacobian().at(np.append(x, 1)).toarray(), differences(function, x))


def test_the_hessian_of_the_lagrangian(program, random):
    weights = random.normal(size=1 + program.constraints.rows)
    upper = program.hessian.at(weights).toarray()
    assert upper.any() and not np.tril(upper, -1).any()

    def lagrangian(x):
        return weights @ np.r_[program.objective(x), program.constraints(x)]

    for x, u, v in random.normal(size=(5, 3, len(program.lower))):
        second = sum(a * b * lagrangian(x + a * u + b * v) for a in (1, -1) for b in (1, -1)) / 4
        assert u @ (upper + np.triu(upper, 1).T) @ v == pytest.approx(second, rel=1e-9)


def test_a_linearisation_follows_its_point(program, random):
    for function in (program.objective, program.constraints):
        moving = Linearisation(function)
        for x, step in random.normal(size=(2, 2, function.size)):
            assert_close(moving.linearise(x), function(x))
            jacobian = differences(function, x)
            assert_close(moving.curvature(step), function(x + step) - function(x) - jacobian @ step)
            assert_close(moving.matrix.toarray(), jacobian)
            assert_close(moving.transposed.toarray(), jacobian.T)


@pytest.mark.parametrize("name", ["five buses", "two areas"])
def test_the_models_rows_and_costs_are_those_of_the_assembled_program(instances, name, random):
    instance, every = instances[name], np.ones(instances[name].shape, bool)
    assembled, flat = whole_program(instance)
    program = assembled.program
    x = (flat.x + random.uniform(0, 0.2, len(flat.x))).clip(program.lower, program.upper)
    x = assembled.start_at(x).x
    values, margins = assembled.values(x), {}
    for pattern, parts in instance.parts(every):
        rows, low, value, high = Points(instance, pattern, parts, values).rows(*pattern.families)
        numbers = instance.first_rows(pattern, parts)[:, None] + rows
        both = np.stack([value - low, high - value], axis=-1).reshape(-1, 2)
        margins |= zip(numbers.ravel().tolist(), both, strict=True)
    value = program.constraints(x)
    np.testing.assert_allclose(
        [margins[row] for row in assembled.rows.tolist()],
        np.column_stack([value - program.low, program.high - value]),
        atol=1e-9,
    )
    paid = costs(instance, every, values).sum()
    assert program.objective(x)[0] * assembled.currency == pytest.approx(paid, rel=1e-10)
