"""What a planner's series and lists of outages come to, and what is said when they are wrong."""

import logging

import numpy as np
import pytest
from grids import bus, line, prepared, two_areas, unit, write_grid, write_table

from smpscopf import InputError


@pytest.fixture
def loads(tmp_path):
    """MW and Mvar by bus: two buses in area 1, and two in area 2 with a zone each."""
    buses = [
        bus(1, 10, 5, kind=3),
        bus(2, 30, 6),
        bus(3, 50, 10, area=2, zone=7),
        bus(4, 0, 4, area=2, zone=8),
    ]
    grid = write_grid(tmp_path, buses, [unit(1, 1)], [line(1, n) for n in (2, 3, 4)])

    def by_bus(**keys):
        problem = prepared(tmp_path, network=grid, load=keys)
        return problem.load_p.values[0].tolist(), problem.load_q.values[0].tolist()

    return by_bus


def test_an_areas_load_is_shared_as_in_the_case_and_the_shape_serves_the_rest(loads, tmp_path):
    areas = write_table(tmp_path, "areas.csv", ["t", "Area 1"], [1, 80])
    assert loads(area_mw=areas, shape=[0.5]) == ([20, 60, 25, 0], [10, 12, 5, 2])


def test_a_bus_wins_over_its_area_and_the_scale_holds_for_all(loads):
    keys = {"area_mw": {1: 80}, "bus_mw": {2: 15, 4: 7}, "bus_mvar": {1: -1}, "scale": 2}
    assert loads(**keys) == ([40, 30, 100, 14], [-2, 6, 20, 8])


def test_reactive_load_may_stay_constant_or_follow_its_own_series(loads):
    assert loads(zone_mw={7: 100}, reactive="constant") == ([10, 30, 100, 0], [5, 6, 10, 4])
    assert loads(area_mvar={1: 22}) == ([10, 30, 50, 0], [10, 12, 10, 4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"area_mw": {3: 1}}, "no area 3; its areas are 1, 2"),
        ({"zone_mw": {8: 1}}, "zone 8 has no such load"),
        ({"area_mw": {2: 1}, "zone_mw": {7: 1}}, "both an area and a zone"),
        ({"bus_mw": {1: 1, "bus 1": 2}}, "two series for bus 1"),
    ],
)
def test_load_that_cannot_be_placed_is_refused(loads, keys, message):
    with pytest.raises(InputError, match=message):
        loads(**keys)


@pytest.fixture
def example(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    return lambda **changes: prepared(tmp_path, **two_areas(tmp_path, **changes))


def test_periods_carry_their_times_and_columns_go_by_name(example):
    problem = example()
    assert (
        problem.time.values.tolist()
        == np.array(["2030-01-16T12", "2030-01-16T16"], problem.time.dtype).tolist()
    )
    assert problem.generator_status.sel(generator=4).values.tolist() == [0, 1]
    assert problem.output_max.sel(generator=2).values == pytest.approx([37.5, 3.5])


def states(example, **keys):
    return example(contingencies={"branches": [], "groups": []} | keys).state.values.tolist()[1:]


@pytest.mark.parametrize(
    "name",
    [6, "branch 6", "102-203", "Dunes to Plateau", [203, "plateau"], {"from": 102, "to": 203}],
)
def test_a_branch_goes_by_its_row_or_its_two_buses(example, name):
    assert states(example, branches=[name]) == ["branch 6"]


def test_except_leaves_outages_out(example):
    keys = {"except": {"branches": [*range(2, 10)], "generators": ["Port gas", 1, 2]}}
    found = states(example, branches="all", generators="all", **keys)
    assert found == ["branch 1", "branch 10", "generator 4", "generator 5"]


def test_a_change_table_is_read_as_it_is_and_what_is_out_already_is_skipped(
    example, tmp_path, caplog
):
    (tmp_path / "contab.m").write_text(
        "function chgtab = contab\ndefine_constants;\nchgtab = [\n"
        "1 0 CT_TBRCH 3 BR_STATUS CT_REP 0;\n"
        "2 0 CT_TGEN 4 GEN_STATUS CT_REP 0;\n"
        "3 0 CT_TBRCH 4 BR_STATUS CT_REP 0;\n"
        "3 0 CT_TGEN 3 GEN_STATUS CT_REP 0;\n];\n"
    )
    problem = example(
        generators={"status": None},
        contingencies={"branches": [], "groups": [], "file": "contab.m"},
    )
    assert problem.state.values.tolist() == ["normal", "branch 3", "contingency 3"]
    assert "already out of service: generator 4" in caplog.text


def test_a_table_has_a_row_for_each_lost_element(example, tmp_path):
    rows = [["Outage", "Type", "Element"], ["", "line", 2], ["bay", "unit", "Port gas"]]
    file = write_table(tmp_path, "list.csv", *rows, ["bay", "shunt", "Port"])
    problem = example(contingencies={"branches": [], "groups": [], "file": file})
    lost = zip(*(problem[f"outage_{k}"].values for k in ("state", "kind", "element")), strict=True)
    assert list(lost) == [("branch 2", "branch", 2), ("bay", "generator", 3), ("bay", "shunt", 201)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contingencies": {"branches": ["Pass-Port"]}}, "joined by rows 4, 5"),
        ({"contingencies": {"generators": ["Port gaz"]}}, "did you mean `Port gas`"),
        ({"contingencies": {"islanding": None, "branches": [10]}}, "islanding: disconnect"),
        ({"contingencies": {"groups": [{"name": "branch 1", "branches": [2]}]}}, "another state"),
        ({"contingencies": {"groups": [{"name": "a", "shunts": [101]}]}}, "has no shunt"),
        ({"contingencies": {"rating": 120}}, "factor on rateA"),
        ({"curtailment": {"load_cost": None}}, "load_cost: is needed for bus 204"),
        ({"generators": {"cost": None}}, "generators.cost"),
        ({"generators": {"cost": {"Port gas": 60}}}, "generator 1"),
        ({"generators": {"status": {3: [1, 0.5]}}}, "0 or 1 is expected"),
        ({"renewables": [{"generator": "Plateau solar"}]}, "takes no `max_mw`"),
        ({"start": "2030-01-16 20:00"}, "has no values from 2030-01-17 00:00"),
    ],
)
def test_a_mistake_is_named(example, changes, message):
    with pytest.raises(InputError, match=message):
        example(**changes)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"status": {"Delta condenser": 0}}, "synchronous condensers off: Delta condenser"),
        ({"corrective_mw": 0}, "set `contingencies.hold: all`"),
    ],
)
def test_a_likely_mistake_gets_a_warning(example, caplog, keys, warning):
    example()
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    example(generators=keys)
    assert warning in caplog.text


def test_two_references_in_one_island_get_a_warning(tmp_path, caplog):
    grid = write_grid(tmp_path, [bus(1, kind=3), bus(2, 9, kind=3)], [unit(1, 1)], [line(1, 2)])
    assert prepared(tmp_path, network=grid).is_reference.values.tolist() == [1, 0]
    assert "several reference buses" in caplog.text
