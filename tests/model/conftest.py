import pytest
from grids import solve, write_grid


@pytest.fixture(params=["screened", "per_scenario"])
def solved(request, tmp_path):
    """Solves a grid with each method. `tables` are the case's further ones."""

    def solve_on(buses, units, lines=(), tables=None, **keys):
        network = write_grid(tmp_path, buses, units, lines, **(tables or {}))
        return solve(tmp_path, request.param, network=network, **keys)

    return solve_on
