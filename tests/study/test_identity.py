"""Elements keep the identity that their file gives them."""

import unicodedata

import pytest
from grids import bus, line, prepared, solve, total, unit, write_grid, write_table
from psse_grids import losses, raw, warnings

import smpscopf
from smpscopf import InputError

PREVENTIVE = {"cost": [10, 50], "corrective_mw": 0, "participation": "capacity"}
THREE_WINDING = raw(lines=[(1, 2, 1, 100), (2, 3, 1, 100)], transformers=[(1, 2, 3, 1, "T3")])
WHOLE = "branch 3, branch 4, branch 5, bus 4"


def double(first, second, **keys):
    return raw(lines=[(1, 2, first, 60), (2, 1, second, 200), (2, 3, 1, 0)], **keys)


@pytest.mark.parametrize(
    ("ids", "name", "row"),
    [
        ((2, 3), "1-2-2", 1),
        ((2, 1), "1-2-1", 2),
        ((2, 1), {"from": 2, "to": 1, "circuit": 2}, 1),
        (("A", "B "), "B1 to B2 #b", 2),
        (("A", "B"), [1, 2, "'B '"], 2),
        (("02", "01"), "1-2 circuit 1", 2),
        (("01", "1"), "1-2-1", 2),
    ],
)
def test_a_circuit_goes_by_its_id(study, caplog, ids, name, row):
    assert list(losses(study(double(*ids), contingencies={"branches": [name]}))) == [
        f"branch {row}"
    ]
    assert not warnings(caplog)


def test_a_circuit_that_the_file_lacks_is_not_counted_off_in_silence(study, caplog):
    with pytest.raises(InputError, match=r"no one circuit `1`.* circuits 2, 3 as in `1-2-2`"):
        study(double(2, 3), contingencies={"branches": ["1-2-1"]})
    assert "branch 2" in losses(study(double("A", "B"), contingencies={"branches": ["1-2-2"]}))
    assert "taken to be the one whose ID is `B`" in caplog.text


def test_a_unit_goes_by_its_bus_and_machine_id(study):
    grid = double(1, 2, units=[(1, 1), (2, 2), (2, 1)])
    problem = study(grid, contingencies={"generators": [{"bus": 2, "id": 1}, {"bus": "B1"}]})
    assert list(losses(problem)) == ["generator 3", "generator 1"]
    with pytest.raises(InputError, match="bus 2 has several generators; give one of the IDs 2, 1"):
        study(grid, contingencies={"generators": [{"bus": 2}]})


@pytest.mark.parametrize(
    "keys",
    [
        {"branches": ["t3"]},
        {"branches": ["3-1-2"]},
        {"branches": ["1-2-3"]},
        {"branches": ["1-2-3-1"]},
        {"branches": ["B1 to B3"]},
        {"branches": [{"from": 1, "to": 2, "third": 3}]},
        {"branches": "all", "except": {"branches": [1, 2]}},
        {"groups": [{"name": "T3", "branches": ["T3 w1", "T3 w2", "T3 w3"]}]},
        {
            "branches": "all",
            "except": {"branches": [1, 2]},
            "groups": [{"name": "T3", "branches": [3, 4, 5]}],
        },
        {
            "branches": "all",
            "except": {"branches": [1, 2, 3, 4, 5]},
            "groups": [{"name": "T3", "branches": [3, 4, 5]}],
        },
    ],
)
def test_a_three_winding_transformer_is_one_outage(study, keys):
    assert losses(study(THREE_WINDING, contingencies=keys)) == {"T3": WHOLE}


def test_a_transformer_gives_way_to_a_group_with_its_name(study):
    keys = {"branches": ["T3", "T3 w1"], "groups": [{"name": "T3", "branches": [1]}]}
    expected = {"branches 3, 4, 5": WHOLE, "branch 3": "branch 3", "T3": "branch 1"}
    assert losses(study(THREE_WINDING, contingencies=keys)) == expected


def test_a_tertiary_with_nothing_on_it_goes_with_its_transformer(study):
    parts = {"lines": [(1, 2, 1, 100)], "transformers": [(1, 2, 3, 1, "T3")]}
    assert "bus 3" in losses(study(raw(**parts), contingencies={"branches": "all"}))["T3"]
    loaded = raw(loads=[(3, 10)], **parts)
    assert study(loaded, contingencies={"branches": "all"}).groups_left_out == "T3"
    with pytest.raises(InputError, match=r"T3 splits the grid and cuts off bus 3 \(B3\);"):
        study(loaded, contingencies={"branches": ["T3"]})
    with pytest.raises(InputError, match=r"branch 4 \(bus 3 to T3 star\) splits"):
        study(loaded, contingencies={"branches": ["T3 w3"]})


def test_the_tables_name_the_star_point_and_keep_their_buses_whole_numbers(tmp_path):
    (tmp_path / "grid.raw").write_text(THREE_WINDING)
    keys = {"branch_limit": "apparent_power", "contingencies": {"branches": ["T3"]}}
    result = smpscopf.solve({"network": tmp_path / "grid.raw", "generators": PREVENTIVE} | keys)
    assert result.total_cost == pytest.approx(100 * 10 + 50 * 50, abs=5)
    assert result.table("buses").set_index("bus")["name"][4] == "T3 star"
    assert result.table("branches", state="T3").to_bus.tolist() == [2, 3, 4, 4, 4]
    result.write_tables(tmp_path / "tables")
    assert ",T3 w1,1,4," in (tmp_path / "tables/branches.csv").read_text(encoding="utf-8")


def test_the_number_of_a_star_point_is_no_bus_of_the_file(study, caplog):
    with pytest.raises(InputError, match=r"no bus 9; its buses are 1, 2, 3$"):
        study(THREE_WINDING, load={"bus_mw": {9: 1}})
    study(THREE_WINDING, load={"bus_mw": {4: 1}})
    assert "has no bus `4`. It is taken to mean `T3 star`" in caplog.text


@pytest.mark.parametrize(
    ("loads", "keys", "mw"),
    [
        ([(2, 100), (3, 50, 2)], {"area_mw": {1: 200}}, [200, 50]),
        ([(2, 100), (2, 20, 2), (3, 60, 2)], {"area_mw": {2: 40}, "shape": [2]}, [210, 30]),
        ([(2, 100), (3, 50, 1, 0)], {"shape": [0.5]}, [50, 50]),
        ([(2, 100), (2, 20, 1, 0)], {"scale": 2}, [220, 0]),
        ([(2, 100), (3, 50, 1, 0)], {"area_mw": {1: 80}}, [30, 50]),
        ([(2, 100), (3, 50, 1, 0)], {"bus_mw": {3: 20}}, [100, 20]),
        ([(2, 100), (3, 50, 2, 0)], {"area_mw": {2: 20}}, [100, 20]),
    ],
)
def test_a_load_has_its_own_area_and_may_not_scale(study, loads, keys, mw):
    problem = study(double(1, 2, loads=loads), load=keys)
    assert problem.load_p.values[0, 1:] == pytest.approx(mw)
    assert problem.load_q.values[0, 1:] == pytest.approx([each / 10 for each in mw])


def test_an_area_cannot_fall_below_its_fixed_load(study):
    with pytest.raises(InputError, match=r"area 1 falls to 40 MW, but .* draw 50 MW"):
        study(double(1, 2, loads=[(2, 100), (3, 50, 1, 0)]), load={"area_mw": {1: 40}})


def test_loads_whose_areas_are_not_filled_in_go_by_their_buses(study, caplog):
    grid = double(1, 2, loads=[(2, 100, 1), (3, 50, 1)], areas=(1, 1, 2))
    assert study(grid, load={"area_mw": {1: 10, 2: 20}}).load_p.values[0].tolist() == [0, 10, 20]
    assert "the loads' own areas are not used" in caplog.text


@pytest.mark.parametrize(
    ("mw", "mvar", "expected"), [(-2, 10, 10), (0.1, 10, 10), (-20, 2, 2), (10, 2, 8), (30, 60, 80)]
)
def test_reactive_load_keeps_only_a_ratio_that_is_a_power_factor(
    tmp_path, caplog, mw, mvar, expected
):
    grid = write_grid(tmp_path, [bus(1, kind=3), bus(2, mw, mvar)], [unit(1, 1)], [line(1, 2)])
    problem = prepared(tmp_path, network=grid, load={"bus_mw": {2: 40}})
    assert problem.load_q.values[0, 1] == pytest.approx(expected)
    assert ("Reactive load does not follow" in caplog.text) == (expected == mvar)


def test_an_area_whose_loads_cancel_gets_a_warning(tmp_path, caplog):
    grid = write_grid(tmp_path, [bus(1, 100, kind=3), bus(2, -98)], [unit(1, 1)], [line(1, 2)])
    prepared(tmp_path, network=grid, load={"area_mw": {1: 40}})
    assert "area 1 largely cancel" in caplog.text


@pytest.mark.parametrize("form", ["NFD", "NFKD"])
def test_names_match_in_any_unicode_form(study, form):
    def other(name):
        return unicodedata.normalize(form, name)

    files = {
        "load.csv": other("Zü\u00adrich\n90\n"),
        "wind.csv": "scenario,profile,t1\nété,Süd,0.5\nété,Nord,1\nhiver,Süd,0\nhiver,Nord,0\n",
        "outages.csv": f"name,branch\nPylône,1\n{other('Pylône')},2\n",
    }
    problem = study(
        raw(lines=[(1, 2, n, 0) for n in (1, 2, 3)]).replace("B2", "ZÜRICH"),
        files,
        load={"bus_mw": "load.csv"},
        scenarios={"file": "wind.csv", "select": [other("été")]},
        renewables=[{"name": other("Süd"), "bus": other("zürich"), "capacity_mw": 10}],
        contingencies={"file": "outages.csv", "weight": {other("Pylône"): 0.5}},
    )
    assert problem.load_p.values.tolist() == [[0, 90]]
    assert problem.renewable_available.item() == 5
    assert losses(problem) == {"Pylône": "branch 1, branch 2"}
    assert problem.state_weight.values.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("name", "message"),
    [("two\nlines", r"'two\\nlines' has a line break"), ("x" * 201, "has 201 characters")],
    ids=["line break", "long"],
)
def test_a_name_is_refused_in_plain_words(study, name, message):
    with pytest.raises(InputError, match=message):
        study(double(1, 2), contingencies={"groups": [{"name": name, "branches": [1]}]})


def test_the_part_that_survives_an_outage_has_a_unit(tmp_path):
    buses = [bus(1, kind=3), bus(2, 100), bus(3, 40)]
    result = solve(
        tmp_path,
        network=write_grid(tmp_path, buses, [unit(1, 10)], [line(1, 2), line(2, 3)]),
        contingencies={"branches": [1], "islanding": "disconnect"},
        curtailment={"load_cost": 1000, "renewable_cost": 0},
        renewables=[{"name": "wind", "bus": 3, "capacity_mw": 100}],
    )
    assert total(result) == pytest.approx(400 + 140 * 1000, abs=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"contingencies": {"groups": [{"name": "bay", "branches": [1], "generators": [2]}]}},
        {"contingencies": {"branches": [1]}, "generators": {"status": {2: 0}}},
    ],
)
def test_a_unit_that_is_lost_or_off_keeps_no_part_alive(tmp_path, keys):
    buses, units = [bus(1, kind=3), bus(2), bus(3)], [unit(1, 10), unit(3, 10)]
    grid = write_grid(tmp_path, buses, units, [line(1, 2), line(2, 3)])
    keys["contingencies"]["islanding"] = "disconnect"
    (lost,) = losses(prepared(tmp_path, network=grid, **keys)).values()
    assert lost.endswith("bus 2, bus 3")


def test_a_state_with_no_unit_at_all_gets_a_warning(tmp_path, caplog):
    grid = write_grid(tmp_path, [bus(1, 10, kind=3)], [unit(1, 1), unit(1, 2)], [])
    status = {"status": write_table(tmp_path, "on.csv", ["t", "unit 2"], [1, 1], [2, 0])}
    prepared(
        tmp_path, network=grid, periods=2, generators=status, contingencies={"generators": "all"}
    )
    assert "in these states: generator 1. A solve" in caplog.text


@pytest.mark.parametrize(
    ("far", "keys", "is_kept"),
    [
        (bus(2), {}, False),
        (bus(2, kind=3), {}, False),
        (bus(2, 1), {}, False),
        (bus(2, 8), {}, True),
        (bus(2), {"load": {"bus_mw": {2: 8}}}, True),
    ],
)
def test_a_unit_that_is_cut_off_with_no_one_to_feed_is_left_out(
    tmp_path, caplog, far, keys, is_kept
):
    caplog.set_level("INFO", "smpscopf")
    units = [unit(1, 10), unit(2, 10, pmin=5)]
    grid = write_grid(tmp_path, [bus(1, 60, kind=3), far, bus(3)], units, [line(1, 2, status=0)])
    assert prepared(tmp_path, network=grid, **keys).generator.size == 1 + is_kept
    assert ("2 islands" if is_kept else "with its units and load: bus 2") in caplog.text
    assert "no unit reaches them: bus 3" in caplog.text
