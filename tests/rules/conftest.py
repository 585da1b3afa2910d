import pytest
from grids import solve, steer, write_grid


@pytest.fixture(params=["screened", "large"])
def solved(request, tmp_path, monkeypatch):
    """Solves a grid by screening. A `large` one has power flows, and outages as subproblems."""
    if request.param == "large":
        steer(monkeypatch, large=True, most_joined=0, least_for_power_flows=1)

    def solve_on(buses, units, lines=(), **keys):
        method = request.param.replace("large", "screened")
        result = solve(tmp_path, method, network=write_grid(tmp_path, buses, units, lines), **keys)
        assert not result.full_nlp_fallbacks
        return result

    return solve_on
