"""The model is the only statement of the problem: nothing that solves it knows its families."""

import re

import numpy as np
import pytest
from grids import ROOT, bus, line, solve, total, unit, write_grid

from smpscopf.model import equations

DEVICE = re.compile(
    r"storage|state.of.charge|(dis|_)charg|flexible|load_(in|de)crease|\bdc.?(line|link|[pq]\b)",
    re.IGNORECASE,
)


@pytest.mark.parametrize("package", ["program", "solvers", "powerflow", "screening"])
def test_no_module_that_solves_names_a_device(package):
    paths = list((ROOT / "src/smpscopf" / package).rglob("*.py"))
    lines = [(path.name, text) for path in paths for text in path.read_text("utf-8").splitlines()]
    assert lines and not [each for each in lines if DEVICE.search(each[1])]


def test_a_row_put_into_the_model_holds_in_every_state_of_a_large_grid(tmp_path, monkeypatch):
    buses = [bus(1, kind=3), *(bus(number, 5, 1) for number in range(2, 105))]
    # A ladder with two rails, which branches 1 and 2 feed from the cheap unit at bus 1.
    lines = [line(1, 2, 0.002), line(1, 3, 0.002)]
    lines += [line(n, n + 2, 0.002, r=2e-4) for n in range(2, 103)]
    lines += [line(n, n + 1, 0.002) for n in range(2, 103, 6)]
    study = {
        "network": write_grid(tmp_path, buses, [unit(1, 10), unit(104, 50)], lines),
        "generators": {"corrective_mw": 20},
        "contingencies": {"branches": list(range(50, 60))},
    }
    add_network = equations.add_network

    def with_a_corridor(model):
        """The independent check knows nothing of this row, so it cannot catch its loss."""
        grid = add_network(model)
        limit = model.block.value_by_state(np.array([4.5]), np.array([4.0]))

        @model.block.constraint("corridor")
        def _():
            return grid.flows[0, 0][0] + grid.flows[1, 0][0] <= limit[0]

        return grid

    monkeypatch.setattr(equations, "add_network", with_a_corridor)
    screened, full = (solve(tmp_path, method, **study) for method in ("screened", "per_scenario"))
    through = screened.generator_p.sel(generator=1).values.ravel()
    assert through == pytest.approx([420] + [400] * 10, abs=0.01)
    assert total(screened) == pytest.approx(total(full), rel=2e-4)
