"""Prices are derivatives of the cost, so each is checked against a finite difference."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from grids import bus, five_bus, line, solve, total, unit, write_grid, write_study

from smpscopf.program.instance import Entries, Instance
from smpscopf.program.selection import Selection
from smpscopf.program.solution import costs
from smpscopf.run.job import Job
from smpscopf.run.workers import in_turn
from smpscopf.screening.loop import screen
from smpscopf.screening.optimiser import CONFIRM, Attempt, Optimiser, Request
from smpscopf.screening.state import State
from smpscopf.screening.store import BlockStore, as_entries, record_width
from smpscopf.screening.strategy import choose_strategy
from smpscopf.solvers.ipopt import Ipopt
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare


class Optimum:
    """A screened solve. Nudged problems start from it, to stay at the same local optimum."""

    def __init__(self, folder, study):
        checked = load_study(write_study(folder, **study))
        self.problem, self.settings = prepare(checked), checked.solver
        optimiser = self.optimiser(self.problem)
        instance, spread = optimiser.instance, in_turn(optimiser)
        store = BlockStore(folder / "blocks", instance.shape, record_width(instance))

        def keeping_the_master(task, arguments):
            for result in spread(task, arguments):
                if task is Optimiser.optimise:
                    self.iterate = result.iterate
                yield result

        state = State(instance, optimiser.attempt.strategy, keeping_the_master, store)
        solution = screen(state).solution
        outages = np.nonzero(np.broadcast_to(np.arange(instance.shape[1])[:, None], instance.shape))
        others = as_entries(instance, outages, store.read(outages)[0])
        self.iterate = replace(self.iterate, x=Entries.joined(self.iterate.x, others))
        scenarios = map(solution.scenario, range(instance.shape[0]))
        found = [piece for each in scenarios for _, piece in each.by_piece(self.problem)]
        declared = instance.model.prices.items()
        prices = {name: (price.dims, [each[name] for each in found]) for name, price in declared}
        self.prices = xr.Dataset(prices, self.problem.coords)

    def optimiser(self, problem):
        instance = Instance(Job(problem, self.settings).model, range(problem.sizes["scenario"]))
        attempt = Attempt("flat", choose_strategy(instance, self.settings))
        return Optimiser(instance, Ipopt(self.settings), attempt)

    def slope(self, name, at, step):
        """The change of the expected cost, for each unit of one input and each hour."""
        totals = []
        for sign in (1, -1):
            problem = self.problem.copy(deep=True)
            problem[name].loc[at] += sign * step
            if name == "load_p" and problem.reactive_shed_ratio.loc[at]:
                problem.reactive_shed_ratio.loc[at] = (problem.load_q / problem.load_p).loc[at]
            optimiser = self.optimiser(problem)
            every = np.ones(optimiser.instance.shape, bool)
            selection = Selection.in_full(optimiser.instance, every)
            optimum = optimiser.optimise(selection, self.iterate, Request(CONFIRM))
            assert optimum.is_solved
            cost = costs(optimiser.instance, every, optimum.iterate.x).sum(axis=1)
            totals.append(cost @ problem.probability.values)
        return (totals[0] - totals[1]) / (2 * step) / self.problem.period_hours.item()


@pytest.mark.parametrize(
    "changes",
    [
        {"period_hours": 0.5},
        {"curtailment": {"load_cost": 1000}, "branch_limit": "apparent_power"},
        {"two_stage": {"balancing_cost": 20}},
    ],
)
def test_nodal_prices_include_the_cost_of_security(tmp_path, changes):
    study = five_bus(tmp_path, [0.2, 0.95], [0.3, 0.5], outages=[2, 4]) | changes
    study["scenarios"]["probabilities"] = [0.7, 0.3]
    optimum = Optimum(tmp_path, study)
    price = optimum.prices.nodal_price
    expected = price.weighted(optimum.problem.probability).sum("scenario")
    for at in ({"period": 2, "bus": 1}, {"period": 1, "bus": 2}, {"period": 2, "bus": 5}):
        assert expected.loc[at].item() == pytest.approx(optimum.slope("load_p", at, 0.1), rel=1e-3)
    assert price.sel(scenario="s1", period=2, bus=1) > 500


def test_the_price_where_all_load_is_shed_is_that_of_shedding(tmp_path):
    grid = write_grid(tmp_path, [bus(1, 50, kind=3), bus(2, 20)], [unit(1, 90)], [line(1, 2)])
    result = solve(tmp_path, network=grid, curtailment={"load_cost": [None, 30]})
    assert result.nodal_price.values.ravel() == pytest.approx([90, 30], abs=1e-3)
    assert total(result) == pytest.approx(4500 + 600)


@pytest.mark.parametrize("kind", ["series_current", "apparent_power"])
def test_the_price_of_each_limit_is_what_relaxing_it_saves(tmp_path, kind):
    study = five_bus(tmp_path, [0.1, 0.95], outages=[2]) | {"branch_limit": kind}
    optimum = Optimum(tmp_path, study)
    prices, after = optimum.prices, {"state": "branch 2"}
    for limit, price, dim, step, at in (
        ("emergency_rating", prices.branch_price.sel(after), "branch", 0.1, {}),
        ("corrective_limit", abs(prices.corrective_price), "generator", 0.1, {}),
        ("ramp_limit", abs(prices.ramp_price), "generator", 0.1, {}),
        ("voltage_max", prices.voltage_price.clip(min=0).sel(after), "bus", 1e-4, after),
    ):
        by_element = price.sum([other for other in price.dims if other != dim])
        saving = -optimum.slope(limit, at | {dim: by_element.idxmax().item()}, step)
        assert saving > 1
        assert by_element.max().item() == pytest.approx(saving, rel=1e-3)


def test_the_prices_of_a_units_limits_are_what_relaxing_them_saves(tmp_path):
    buses = [bus(1, kind=3), bus(2, 150, 60)]
    units = [unit(1, 10, 120), unit(2, 50, pmin=10, qmax=5), unit(2, 80, pmin=15, qmin=0, qmax=0)]
    grid = write_grid(tmp_path, buses, units, [line(1, 2, 0.2, r=0.05)] * 3)
    study = {"network": grid, "period_hours": 2, "contingencies": {"branches": [1]}}
    optimum = Optimum(tmp_path, study | {"generators": {"corrective_mw": 5}})
    for limit, price, generator in (
        ("output_max", "generator_p_price", 1),
        ("output_min", "generator_p_price", 3),
        ("generator_q_max", "generator_q_price", 2),
    ):
        saving = -optimum.slope(limit, {"generator": generator}, 0.01)
        assert abs(saving) > 0.1
        assert optimum.prices[price].sel(generator=generator).sum() == pytest.approx(
            saving, rel=1e-3
        )


@pytest.mark.parametrize(
    "changes",
    [{}, {"two_stage": {"balancing_cost": 5}}, {"contingencies": {"duration_hours": 0.5}}],
    ids=["days", "one plan", "duration"],
)
def test_the_price_of_stored_energy_is_what_one_more_mwh_saves(tmp_path, changes):
    study = five_bus(tmp_path, [0.1, 0.3], [0.2, 0.1], outages=[2], devices=True)
    study["storage"][0] |= {"initial_mwh": 700, "final_mwh": 680, "cost": 1}
    study["scenarios"]["probabilities"] = [0.7, 0.3]
    study |= {key: study.get(key, {}) | change for key, change in changes.items()}
    optimum = Optimum(tmp_path, study | {"period_hours": 0.5})
    price = optimum.prices.stored_energy_price.sum(["state", "storage"])
    expected = price.weighted(optimum.problem.probability).sum("scenario").values
    assert expected.min() > 1
    assert expected[0] == pytest.approx(-optimum.slope("storage_initial", {}, 0.1) * 0.5, rel=1e-3)
    assert expected[-1] == pytest.approx(optimum.slope("storage_final", {}, 0.1) * 0.5, rel=1e-3)
