"""The report's charts as figures."""

import numpy as np
import pytest
from grids import ROOT
from pages import OPTIONAL_CHARTS

import smpscopf
from smpscopf.errors import InputError
from smpscopf.report.figures import CHARTS, figure
from smpscopf.report.hours import Hours


def named(chart):
    return {trace.name: trace for trace in chart.data}


def test_the_default_is_the_dearest_outage_where_it_costs_most(six_bus):
    result = smpscopf.open_result(six_bus)
    title = figure(result, "network").layout.title.text
    assert "scenario front, outage of branch 4 (Junction to City), period 6" in title
    shown = figure(result, "curtailment", state="Dam-Ridge")
    spilt = result.renewable_curtailment.sel(scenario="front", state="branch 1").sum("renewable")
    assert named(shown)["renewables"].y == pytest.approx(spilt.values, abs=0.01)
    assert spilt.max() > 10


def test_the_map_has_expected_costs_or_one_scenarios(six_bus):
    result = smpscopf.open_result(six_bus)
    expected = np.array(named(figure(result, "outages"))["expected cost"].z)
    paid = result.cost.sel(component="contingency_renewable_curtailment")
    assert np.nansum(expected) == pytest.approx(float(paid @ result.probability), rel=1e-3)
    assert np.isnan(expected[:, :4]).all()
    front = named(figure(result, "outages", scenario="front"))["cost"].z
    assert np.nansum(front) == pytest.approx(paid.sel(scenario="front").item(), rel=1e-3)
    assert not figure(result, "outages", scenario="calm").data


def test_a_cost_has_one_colour_whatever_other_costs_there_are(six_bus, planners):
    six, two = (named(figure(smpscopf.open_result(p), "costs")) for p in (six_bus, planners))
    name = "storage in the normal state"
    assert list(six).index(name) != list(two).index(name)
    assert six[name].marker.color == two[name].marker.color
    assert len({trace.marker.color for trace in (six | two).values()}) == len(six | two)


def test_colours_fit_the_voltages_of_the_buses_that_are_live(planners):
    result = smpscopf.open_result(planners)
    chart = named(figure(result, "network", state="branch 10", period=2))
    live = result.voltage_magnitude.sel(state="branch 10", period=2).drop_sel(bus=204).values
    marker = chart["buses"].marker
    assert (marker.cmin, marker.cmax) == pytest.approx((live.min(), live.max()), abs=0.002)
    assert "Island" in chart["names"].text
    assert len(chart["cut off"].x) == 1


@pytest.mark.parametrize("name", sorted({*CHARTS} - {"dc_lines", *OPTIONAL_CHARTS}))
def test_a_result_of_the_first_format_has_every_chart(name):
    result = smpscopf.open_result(ROOT / "tests/results/version_1/result.nc")
    assert figure(result, name).data


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("pie", {}, "no chart `pie`; the charts are costs, outages, network"),
        ("dc_lines", {}, "the study has none"),
        ("extensions", {}, "the study has none"),
        ("network", {"scenario": "frnt"}, "did you mean `front`"),
        ("network", {"period": 0}, "no period `0`"),
        ("network", {"state": "all"}, "one state"),
    ],
)
def test_bad_choices_are_explained(six_bus, name, choice, message):
    with pytest.raises(InputError, match=message):
        figure(smpscopf.open_result(six_bus), name, **choice)


def test_periods_go_by_the_clock_where_there_is_one(planners, six_bus):
    result = smpscopf.open_result(planners)
    chosen = np.array([True, False, True])
    assert Hours(result).spans(chosen) == "04:00 to 08:00, 12:00 to 16:00"
    late = result.assign_coords(time=result.time + np.timedelta64(12, "h"))
    assert Hours(late).spans(~chosen) == "15 Jan 20:00 to 16 Jan 00:00"
    overnight = Hours(result.isel(period=[2]).assign(period_hours=24))
    assert overnight.names == ["period 3, 15 Jan 12:00 to 16 Jan 12:00"]
    assert Hours(smpscopf.open_result(six_bus)).spans(np.arange(6) > 3) == "5 to 6"
