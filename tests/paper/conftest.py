import numpy as np
import pytest

from smpscopf.bundled import bundled
from smpscopf.files.yaml import read_yaml
from smpscopf.paper.printed import WIND
from smpscopf.paper.systems import Setup
from smpscopf.results.read import open_result
from smpscopf.run.job import Job
from smpscopf.run.solve import solve_job
from smpscopf.scenarios.profiles import read_scenarios
from smpscopf.study.solver import SolverSettings
from smpscopf.workflow.variation import prepare_variation


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    """Five buses, case 3, RC10, with all ten scenarios but only a calm and a windy hour."""
    study = bundled("config/studies/five_bus_as_published.yaml")
    out = tmp_path_factory.mktemp("paper") / "result.nc"
    problem = prepare_variation(study, read_yaml(study), hours=[1, 12])
    solve_job(Job(problem, SolverSettings(method="per_scenario", start="published")), out)
    return open_result(out).load()


@pytest.fixture(scope="session")
def setup():
    return Setup("as_published", "wind.csv", read_scenarios(bundled(WIND)))


@pytest.fixture
def costing(result):
    """Makes a copy of the result in which each scenario has the given generation cost alone."""

    def make(generation):
        cost = np.zeros(result.cost.shape)
        cost[:, 0] = generation
        return result.assign(cost=result.cost.copy(data=cost))

    return make
