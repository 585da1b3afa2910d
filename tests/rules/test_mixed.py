"""Random small studies that mix the rules and the controls."""

import numpy as np
import pytest
from grids import bus, line, solve, steer, total, unit, write_grid, write_table


def random_study(folder, seed):
    """A ring of five buses with a chord, in which every rule is likely to matter."""
    draw = np.random.default_rng(seed)

    def some(low, high, count=2):
        return draw.uniform(low, high, count).round(2).tolist()

    buses = [bus(1, kind=3), *(bus(n + 2, mw, mw / 5) for n, mw in enumerate(some(20, 70, 4)))]
    units = [unit(at, price, 170) for at, price in zip((1, 3, 5), some(10, 60, 3), strict=True)]
    ends = zip([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 3)], some(0.04, 0.1, 6), strict=True)
    lines = [line(*pair, x, r=x / 10, b=0.02, rating=110) for pair, x in ends]
    outages = {"branches": "all", "generators": [2], "weight": 0.05, "violation_cost": 5000}
    outages |= {"islanding": ["leave_out", "disconnect"][draw.integers(2)], "rating": 1.1}
    outages["hold"] = [[], [], ["dispatch"], "all"][draw.integers(4)]
    factors = ["t", "a", "b"], [1, *some(0.8, 1.2)], [2, *some(0.8, 1.2)]
    limits = {"max_mw": some(40, 100), "after_outage": {"max_mw": some(60, 110)}}
    moves = {"corrective_degrees": 2 * int(draw.integers(2))}
    steps = [{}, {"step_mvar": 10}, {}][seed % 3]
    return {
        "network": write_grid(folder, buses, units, lines),
        "periods": 2,
        "branch_limit": ["series_current", "apparent_power"][draw.integers(2)],
        "generators": {"corrective_mw": 30, "ramp_mw": 60},
        "contingencies": outages,
        "curtailment": {"load_cost": 1000},
        "load": {"scenarios": write_table(folder, "load.csv", *factors)},
        "branches": {
            "status": {int(draw.integers(1, 7)): [1, 0]},
            "rating_mva": {int(draw.integers(1, 7)): some(50, 110)},
        },
        "interfaces": [{"name": "West", "branches": [1, 6], "reversed": [5], **limits}],
        "reserves": [{"name": "r", "up_mw": some(60, 140), "down_mw": 30, "unit_mw": 60}],
        "redispatch": {"up_cost": some(30, 70, 3), "down_cost": some(-25, 10, 3)},
        "controls": {
            "phase_shifters": [{"branch": 6, "min_degrees": -5, "max_degrees": 5} | moves],
            "taps": [{"branch": 2, "min_ratio": 0.95, "max_ratio": 1.05}],
            "shunts": [{"bus": 4, "min_mvar": 0, "max_mvar": 20} | steps],
        },
    } | ({"two_stage": {"balancing_cost": 5}} if draw.integers(4) == 0 else {})


@pytest.mark.parametrize("seed", range(3))
def test_screening_costs_what_the_whole_program_does(tmp_path, monkeypatch, seed):
    study = random_study(tmp_path, seed)
    whole = solve(tmp_path, "per_scenario", **study)
    if seed % 2:
        steer(monkeypatch, large=True, most_joined=0, least_for_power_flows=1)
    screened = solve(tmp_path, "screened", **study)
    assert not screened.full_nlp_fallbacks
    assert total(screened) == pytest.approx(total(whole), rel=5e-4)
