"""Prices are derivatives of the cost, so each is checked against a finite difference."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from grids import bus, five_bus, line, solve, total, unit, write_grid, write_study

from smpscopf.program.compile import build_model
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.solution import costs
from smpscopf.program.subproblem import Selection
from smpscopf.results.layout import SOLUTION
from smpscopf.screening.loop import screen
from smpscopf.screening.optimiser import Aim, Attempt, Optimiser
from smpscopf.screening.store import BlockStore, as_entries
from smpscopf.screening.tasks import in_turn
from smpscopf.solvers.ipopt import Ipopt
from smpscopf.solvers.protocol import Termination
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare


class Optimum:
    """A screened solve. Nudged problems start from it, to stay at the same local optimum."""

    def __init__(self, folder, study):
        checked = load_study(write_study(folder, **study))
        self.problem = prepare(checked)
        self.solver = Ipopt(checked.solver)
        optimiser = self.optimiser(self.problem)
        instance, spread = optimiser.instance, in_turn(optimiser)
        store = BlockStore.of(instance, folder / "blocks")

        def keeping_the_master(task, arguments):
            for result in spread(task, arguments):
                if task is Optimiser.optimise:
                    self.iterate = result.iterate
                yield result

        solution = screen(instance, keeping_the_master, store).solution
        outages = np.nonzero(np.broadcast_to(np.arange(instance.shape[1])[:, None], instance.shape))
        others = as_entries(instance, outages, store.read(outages)[0])
        self.iterate = replace(self.iterate, x=Entries.joined(self.iterate.x, others))
        scenarios = map(solution.scenario, range(instance.shape[0]))
        found = [piece for each in scenarios for _, piece in each.by_piece(self.problem)]
        names = [name for name in found[0] if "price" in name]
        prices = {name: (SOLUTION[name][0], [each[name] for each in found]) for name in names}
        self.prices = xr.Dataset(prices, self.problem.coords)

    def optimiser(self, problem):
        instance = Instance(build_model(problem), range(problem.sizes["scenario"]))
        return Optimiser(instance, self.solver, Attempt("flat"))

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
            optimum = optimiser.optimise(Selection(every), self.iterate, Aim(ours=False))
            assert optimum.termination is Termination.SOLVED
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
