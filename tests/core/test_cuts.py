"""Cuts against their subproblems, solved again from other normal states."""

import numpy as np
import pytest
from core.parts import estimate, instance_of, normal_optimum, subproblem
from grids import bus, line, unit, write_grid

from smpscopf.program.instance import Entries

OUTAGE = 0, 1, 0
NORMAL = tuple(np.zeros((3, 1), np.int64))
STORE = {"name": "store", "bus": 3, "max_mwh": 100, "charge_mw": 50, "discharge_mw": 50, "cost": 2}
STORE |= {"initial_mwh": 20, "final_mwh": 20, "discharge_efficiency": 0.9}


def electrolyser(model):
    """What it draws can be dropped after an outage, at a price that grows."""
    model.add_variable("h2_mw", 0, 60)
    model.block.inject(3, -model.block.h2_mw)
    model.day.constrain("quota", model.day.h2_mw[1] == 40)
    after = model.outage
    after.constrain("turndown", after.h2_mw >= 0.5 * after.normal.h2_mw)
    after.add_cost("dropped", (after.normal.h2_mw - after.h2_mw) ** 2)


def insurance(model):
    """It reads the level that the store's own rows read, so that their slopes must add up."""
    model.outage.add_cost("insurance", 0.1 * (100 - model.outage.normal.state_of_charge[1]) ** 2)


# The study's further keys, its extensions, and a variable with the members that the cost hangs on.
LINKS = {
    "a range's top": ({}, [], "generator_p", [2]),
    "a range's bottom": ({"generators": {"corrective_mw": 15}}, [], "generator_p", [0, 1, 2]),
    "participation": (
        {"generators": {"corrective_mw": 15, "participation": "capacity"}},
        [],
        "generator_p",
        [0, 1, 2],
    ),
    "a store's level": (
        {"storage": [STORE], "contingencies": {"duration_hours": 2}},
        [],
        "state_of_charge",
        [0],
    ),
    "a level that is read twice": (
        {"storage": [STORE], "contingencies": {"duration_hours": 2}},
        [insurance],
        "state_of_charge",
        [0],
    ),
    "an added variable": ({}, [electrolyser], "h2_mw", [0]),
    "a day": ({"storage": [STORE], "periods": 2}, [], "generator_p", [2]),
}


class Solved:
    """An outage that leaves too little room to carry cheap power to the load at bus 3."""

    def __init__(self, folder, keys, extensions, variable, members):
        buses = [bus(1, kind=3), bus(2), bus(3, 300, 40)]
        units = [unit(1, [2, 0, 0, 3, 0.05, 10, 0], 400), unit(2, [2, 0, 0, 3, 0.1, 20, 0], 200)]
        units.append(unit(3, [2, 0, 0, 3, 0.2, 45, 0], 50))
        lines = [line(1, 3, 0.1, r=0.01, rating=110)] * 2
        lines += [line(1, 2, 0.1, r=0.01), line(2, 3, 0.1, r=0.02, rating=110)]
        study = {
            "network": write_grid(folder, buses, units, lines),
            "generators": {"corrective_mw": [200, 200, 15]},
            "contingencies": {"branches": [1], "weight": 0.3, "violation_cost": 5000},
            "curtailment": {"load_cost": 1000},
            "period_hours": 0.5,
        }
        for key, change in keys.items():
            study[key] = study[key] | change if key in study else change
        self.instance = instance_of(folder, study, extensions)
        self.normal = normal_optimum(self.instance)
        self.numbers, self.members = self.instance.numbers(variable, NORMAL)[0], members
        self.recourse = subproblem(self.instance, self.normal, OUTAGE)

    def costs(self, numbers, change):
        """By the cut, and by solving again, once these variables have moved so many per unit."""
        moved = Entries.joined(Entries(numbers, self.normal.get(numbers) + change), self.normal)
        return np.array(
            [
                estimate(self.instance, self.recourse, moved),
                subproblem(self.instance, moved, OUTAGE).cost,
            ]
        )


@pytest.fixture(scope="module", params=LINKS)
def solved(request, tmp_path_factory):
    return Solved(tmp_path_factory.mktemp("study"), *LINKS[request.param])


def test_a_cut_is_the_subproblems_cost_where_it_was_made(solved):
    assert solved.recourse.cost > 500
    here = estimate(solved.instance, solved.recourse, solved.normal)
    assert here == pytest.approx(solved.recourse.cost, rel=1e-6)


def test_its_slopes_are_those_of_the_subproblems_cost(solved):
    for member, number in enumerate(solved.numbers[:, None]):
        by_cut, by_solving = (solved.costs(number, 0.01) - solved.costs(number, -0.01)) / 2
        assert (abs(by_solving) > 10) == (member in solved.members)
        assert by_cut == pytest.approx(by_solving, rel=2e-3, abs=1e-5 * solved.recourse.cost)


def test_it_claims_no_more_than_the_subproblem_costs_nearby(solved):
    random = np.random.default_rng(0)
    for change in random.uniform(-0.15, 0.15, (4, len(solved.numbers))):
        by_cut, by_solving = solved.costs(solved.numbers, change)
        assert by_cut <= by_solving + 1e-3 * solved.recourse.cost


def test_it_stays_exact_once_a_range_reaches_the_units_capacity(tmp_path):
    solved = Solved(tmp_path, *LINKS["a range's top"])
    number = solved.numbers[2:]
    near, at = (solved.costs(number, pu - solved.normal.get(number)) for pu in (0.35, 0.5))
    assert at == pytest.approx(near, rel=1e-4)
    assert at[1] < 0.9 * solved.recourse.cost
    assert at[0] == pytest.approx(at[1], abs=2e-3 * solved.recourse.cost)
