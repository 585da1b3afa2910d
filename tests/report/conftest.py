"""Results that the tests of the report share."""

import csv
from pathlib import Path

import pytest
import yaml
from grids import FIVE_BUS, ROOT, bus, line, solve, two_areas, unit, write_grid, write_study
from hostile import HOSTILE

import smpscopf


@pytest.fixture(scope="session")
def rich(tmp_path_factory):
    """Two stages, both kinds of outage, apparent power, and a hostile name wherever one fits."""
    folder = tmp_path_factory.mktemp("rich")
    rows = [["t", "calm", "middling", HOSTILE], [1, 0, 0.2, 0.3], [2, 0.1, 0.5, 1], [3, 0, 0.3, 1]]
    with (folder / "wind.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    names = f"mpc.bus_name = {{'{HOSTILE}'; 'B'; 'C'; 'D'; 'E'}};\n"
    names += f"mpc.gen_name = {{'{HOSTILE}'; 'Two'; 'Three'}};\n"
    (folder / "case.m").write_text(Path(FIVE_BUS).read_text() + names)
    study = yaml.safe_load((ROOT / "config/studies/five_bus_as_published.yaml").read_text())
    for devices in ("renewables", "storage", "flexible_loads"):
        study[devices][0]["name"] = f"{HOSTILE} {devices}"
    study["contingencies"] |= {"branches": [2, 4], "generators": [1]}
    study |= {
        "network": "case.m",
        "periods": 3,
        "branch_limit": "apparent_power",
        "scenarios": {"file": "wind.csv"},
        "two_stage": {"balancing_cost": 20, "cvar_weight": 0.2},
        "solver": {"starts": 2},
    }
    smpscopf.solve_study(write_study(folder, **study), folder / "result.nc")
    return folder / "result.nc"


@pytest.fixture(scope="session")
def planners(tmp_path_factory):
    """A clock, an island, groups, a DC line and emergency ratings; violations undercut shedding."""
    folder = tmp_path_factory.mktemp("planners")
    changes = {"start": "2030-01-15 04:00", "periods": 3, "contingencies": {"violation_cost": 2000}}
    solve(folder, **two_areas(folder, **changes))
    return folder / "result.nc"


@pytest.fixture(scope="session")
def six_bus(tmp_path_factory):
    out = tmp_path_factory.mktemp("six_bus") / "day.nc"
    smpscopf.solve_study(ROOT / "examples/six_bus/study.yaml", out)
    return out


@pytest.fixture(scope="session")
def extended(tmp_path_factory):
    """The shipped extensions, with costs of each scope and sign, and hostile text where it fits."""

    def further(model):
        block, day = model.block, model.day
        model.add_variable("share", lower=0.25, upper=0.5, unit=HOSTILE)
        block.inject("City", mvar=-0.2 * block.h2_mw)
        block.constrain("floor", {HOSTILE: block.h2_mw >= 5, "idle": block.share >= 0})
        block.add_cost(HOSTILE, 100 * block.share)
        block.add_cost("normal_sales", -10 * block.h2_mw)
        day.add_cost("grant", -2 * day.h2_mw[1])

    out = tmp_path_factory.mktemp("extended") / "result.nc"
    shipped = [f"{ROOT}/examples/extensions/{n}.py:{n}" for n in ("electrolyser", "corridor")]
    smpscopf.solve_study(ROOT / "examples/six_bus/study.yaml", out, extensions=[*shipped, further])
    return out


@pytest.fixture(scope="session")
def reconnecting(tmp_path_factory):
    """Bus 2 sheds 50.1 MW with no outage, which the higher rating after one lets it reconnect.

    Losing branch 2 leaves 70 MVA for the 100 MW of bus 3, and losing branch 4 cuts off bus 4.
    """
    folder, band = tmp_path_factory.mktemp("reconnecting"), {"vmin": 0.95, "vmax": 1.05}
    buses = [
        bus(1, kind=3, **band),
        *(bus(n + 2, mw, **band) for n, mw in enumerate((150, 100, 80))),
    ]
    ratings = (2, 100, 160), (3, 70, 70), (3, 70, 70), (4, 100, 100)
    lines = [line(1, to, 0.02, r=0.001, rating=(a, b, 0)) for to, a, b in ratings]
    solve(
        folder,
        network=write_grid(folder, buses, [unit(1, 20, 600)], lines),
        branch_limit="apparent_power",
        contingencies={"branches": [2, 4], "rating": "rate_b", "islanding": "disconnect"},
        curtailment={"load_cost": 1000},
    )
    return folder / "result.nc"
