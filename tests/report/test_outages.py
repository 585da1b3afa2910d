"""What each outage adds to the normal state, on grids that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from grids import ROOT, bus, line, near, solve, unit, write_grid, write_wind

import smpscopf
from smpscopf.findings.summary import summarise
from smpscopf.report.binding import binding_table
from smpscopf.report.outages import outage_effects, outage_table
from smpscopf.report.ranking import View, dearest_view, ranked_outages
from smpscopf.results import layout

FIXED = {"vmin": 1, "vmax": 1}


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """200 MW of wind behind two lines of 60 MVA. Two more, to a load, are never full."""
    folder = tmp_path_factory.mktemp("export")
    buses = [bus(1, **FIXED), bus(2, 300, kind=3, **FIXED), bus(3, 10)]
    lines = [line(1, 2, 1e-4, rating=60)] * 2 + [line(2, 3)] * 2
    return solve(
        folder,
        network=write_grid(folder, buses, [unit(2, 10)], lines),
        periods=3,
        period_hours=2,
        renewables=[{"name": "wind", "bus": 1, "capacity_mw": 200}],
        scenarios=write_wind(folder, [0.1, 0.1, 0.4], [0.1, 1, 0.5]),
        contingencies={"branches": [1, 3], "weight": 0.1},
        curtailment={"renewable_cost": 50},
    )


def test_an_outage_costs_what_it_adds_to_the_normal_states_curtailment(export):
    table = outage_table(export).set_index(["scenario", "state"])
    assert len(table) == 2 * 2 * 3
    cause, repeat = table.loc["s2", "branch 1"], table.loc["s2", "branch 3"]
    assert cause.renewable_curtailed_mw.tolist() == near([0, 140, 40])
    assert cause.added_renewable_curtailed_mw.tolist() == near([0, 60, 40])
    assert cause.redispatch_up_mw.tolist() == near([0, 60, 40])
    # Each MW costs 50 for two hours, at a weight of 0.1.
    assert cause.cost.tolist() == pytest.approx([0, 600, 400], abs=0.1)
    assert repeat.payment.tolist() == pytest.approx([0, 800, 0], abs=0.1)
    assert repeat.cost.tolist() == [0, 0, 0]
    assert table.secured.all()
    assert ranked_outages(outage_effects(export)) == [1]


def test_the_view_is_where_the_dearest_outage_costs_most(export):
    effects = outage_effects(export)
    assert dearest_view(export, effects) == View(scenario=1, state=1, period=1)
    assert dearest_view(export, effects, scenario=0) == View(0, 1, 2)
    # No outage matters in the first hour. The calmer scenario burns more, but curtails nothing.
    dearest = export.cost.sum("component").values.argmax()
    assert dearest_view(export, effects, period=0) == View(dearest, 0, 0)


def test_an_outage_that_costs_nothing_afterwards_may_still_hold_back_the_dispatch(tmp_path):
    """The cheap unit may send 60 MW and 20 more that it can take back, of the 100 MW wanted."""
    buses = [bus(1, kind=3, **FIXED), bus(2, 100, **FIXED), bus(3, 0)]
    lines = [line(1, 2, 1e-4, rating=60)] * 2 + [line(2, 3)] * 2
    result = solve(
        tmp_path,
        network=write_grid(tmp_path, buses, [unit(1, 10), unit(2, 30)], lines),
        generators={"corrective_mw": [20, 50]},
        contingencies={"branches": [3, 1]},
    )
    table = outage_table(result).set_index("state")
    assert table.cost.tolist() == [0, 0]
    assert table.corrective_price["branch 1"] == near(30 - 10)
    assert table.corrective_price["branch 3"] == 0
    assert result.state.values[ranked_outages(outage_effects(result))].tolist() == ["branch 1"]


def test_unsecured_outages_come_first_and_islands_are_shed(planners):
    result = smpscopf.open_result(planners)
    table, summary = outage_table(result), summarise(result)
    assert set(table.state[~table.secured]) == set(summary.unsecured) == {"Pass towers"}
    effects = outage_effects(result)
    for weighed in (effects, effects.assign(cost=effects.cost * effects.secured)):
        assert result.state.values[ranked_outages(weighed)].tolist() == ["Pass towers", "branch 10"]
    island = table[table.state == "branch 10"]
    assert island.load_shed_mw.tolist() == near(result.load_p.sel(bus=204).values.tolist())
    assert island.time.dt.hour.tolist() == [4, 8, 12]


def test_paying_back_in_other_hours_is_no_cost_of_those_hours(six_bus):
    result = smpscopf.open_result(six_bus)
    effects = outage_effects(result)
    assert set(effects.period.values[effects.cost.any(["scenario", "state"])]) == {5, 6}


@pytest.mark.parametrize("name", ["rich", "planners", "version_1", "version_2"])
def test_payments_add_up_however_the_result_is_cut_into_pieces(name, request, monkeypatch):
    stored = ROOT / "tests/results" / name / "result.nc"
    result = smpscopf.open_result(stored if stored.exists() else request.getfixturevalue(name))
    whole, binding = outage_table(result), binding_table(result)
    costs = summarise(result).costs
    paid = sum(cost for component, cost in costs.items() if component.startswith("contingency"))
    assert whole.payment @ whole.probability == pytest.approx(paid)
    assert (np.diff(binding.payment.dropna()) <= 0).all()
    monkeypatch.setattr(layout, "_PIECE_VALUES", 1)
    pd.testing.assert_frame_equal(outage_table(result), whole)
    pd.testing.assert_frame_equal(binding_table(result), binding)


def test_a_study_without_outages_has_no_rows(export):
    table = outage_table(export.isel(state=[0]))
    assert table.empty
    assert list(table) == list(outage_table(export))


def test_load_that_is_reconnected_at_one_bus_does_not_hide_shedding_at_another(reconnecting):
    result = smpscopf.open_result(reconnecting)
    table = outage_table(result)
    assert table.added_load_shed_mw.tolist() == near([30.05, 80])
    assert table.cost.tolist() == pytest.approx([30_050, 80_000], rel=1e-4)
    assert result.state.values[ranked_outages(outage_effects(result))].tolist() == [
        "branch 4",
        "branch 2",
    ]
