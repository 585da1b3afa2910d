"""Grids and devices whose numbers are far from the usual."""

import pytest
from grids import bus, line, solve, total, unit, write_grid

from smpscopf.verify.verdict import verify_dataset

pytestmark = pytest.mark.parametrize("method", ["screened", "per_scenario"])


def on_base(folder, base, buses, units, lines):
    """The grid of 100 MVA, written on another base."""
    rebased = [[*row[:2], row[2] * base / 100, row[3] * base / 100, *row[4:]] for row in lines]
    path = folder / write_grid(folder, buses, units, rebased)
    path.write_text(path.read_text().replace("baseMVA = 100", f"baseMVA = {base}"))
    return path.name


@pytest.mark.parametrize(("shift", "base"), [(150, 1), (-150, 100), (330, 0.001), (0, 1e5)])
@pytest.mark.parametrize("lowest", [-1e9, 0])
def test_a_feeder_costs_the_same_behind_any_shift_and_on_any_base(
    tmp_path, method, shift, base, lowest
):
    buses = [
        bus(1, kind=3, vmin=1.02, vmax=1.02),
        bus(2),
        *(bus(n, 1.2, 0.3) for n in range(3, 13)),
    ]
    lines = [line(1, 2, 0.45, r=0.01, tap=1, shift=shift)]
    lines += [line(n, n + 1, 0.012, r=0.015, rating=1e9) for n in range(2, 12)]
    source = unit(1, 50, 1e9, pmin=lowest, qmin=-1e9, qmax=1e9)
    result = solve(tmp_path, method, network=on_base(tmp_path, base, buses, [source], lines))
    assert total(result) == pytest.approx(605.24, abs=0.01)  # a power flow gives 12.1049 MW


@pytest.mark.parametrize("kind", ["series_current", "apparent_power"])
@pytest.mark.parametrize(("load", "shed"), [(0.02, 0), (0.05, 0.02)])
def test_a_tiny_rating_is_met_and_passes_the_check(tmp_path, method, kind, load, shed):
    buses = [bus(1, kind=3), bus(2, load, vmin=1, vmax=1), bus(3, 50, 10)]
    lines = [line(2, 3, 0.003518, r=0.000529, rating=0.03), line(1, 3, 0.1, rating=100)]
    result = solve(
        tmp_path,
        method,
        network=write_grid(tmp_path, buses, [unit(1, 30)], lines),
        branch_limit=kind,
        curtailment={"load_cost": 1000},
    )
    assert result.load_curtailment.sum() == pytest.approx(shed, abs=1e-4)
    assert total(result) == pytest.approx(30 * (50 + load - shed) + 1000 * shed, abs=0.05)


@pytest.mark.parametrize("base", [1, 1e5])
def test_the_check_allows_a_kilowatt_on_any_base(tmp_path, method, base):
    grid = on_base(tmp_path, base, [bus(1, kind=3), bus(2, 200)], [unit(1, 10)], [line(1, 2)])
    result = solve(tmp_path, method, network=grid).copy(deep=True)
    result.generator_q.values[:] += 0.0005
    assert verify_dataset(result).passed
    result.generator_q.values[:] += 0.001
    assert not verify_dataset(result).passed


def test_a_bus_gives_no_more_relief_than_it_has_load(tmp_path, method):
    # 30 MW are short. Bus 2 shifts 2.5 and sheds its other 7.5; bus 3 sheds 20.
    buses, lines = [bus(1, kind=3), bus(2, 10), bus(3, 100)], [line(1, 2), line(1, 3)]
    result = solve(
        tmp_path,
        method,
        network=write_grid(tmp_path, buses, [unit(1, 10, 80)], lines),
        periods=2,
        load={"shape": [0.5, 1]},
        flexible_loads=[{"name": "f", "bus": 2, "share": 0.5, "cost": 1}],
        curtailment={"load_cost": [None, 100, 1000]},
    ).copy(deep=True)
    assert total(result) == pytest.approx(5 + 750 + 20_000 + 1375, abs=0.05)
    # One more MWh at bus 2 is shed there, at 100.
    assert result.nodal_price.values[0, 1, 1] == pytest.approx(100, abs=0.01)
    result.load_curtailment.values[0, 0, 1, 1] += 1
    assert "load relief limit" in [failure.check for failure in verify_dataset(result).failures]


@pytest.mark.parametrize("efficiency", [1, 0.9])
def test_idle_devices_do_not_run_both_ways_at_once(tmp_path, method, efficiency):
    buses, units = [bus(1, kind=3), bus(2, 100)], [unit(1, 10, 300), unit(2, 50, 300)]
    store = {"name": "b", "bus": 2, "max_mwh": 100, "charge_mw": 40, "discharge_mw": 40}
    result = solve(
        tmp_path,
        method,
        network=write_grid(tmp_path, buses, units, [line(1, 2)] * 2),
        periods=2,
        load={"shape": [0.5, 1]},
        contingencies={"branches": [1]},
        storage=[store | {"charge_efficiency": efficiency}],
        flexible_loads=[{"name": "f", "bus": 2, "share": 0.2}],
    )
    assert total(result) == pytest.approx(1500, abs=0.01)
    assert result.simultaneous_storage == 0
    assert (result.load_increase * result.load_decrease).max() == 0
