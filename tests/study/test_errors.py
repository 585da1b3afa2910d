from contextlib import suppress

import pytest
import xarray as xr
import yaml
from grids import FIVE_BUS, bus, five_bus, line, unit, write_grid, write_study, write_wind
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smpscopf import InputError
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare

FUZZ = settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def problems(path):
    with pytest.raises(InputError) as raised:
        prepare(load_study(path))
    return [problem.removeprefix(f"{path}: ") for problem in raised.value.problems]


def test_all_errors_come_together_with_file_and_key(tmp_path):
    path = write_study(
        tmp_path,
        network=FIVE_BUS,
        periods=2,
        peroid_hours=1,
        load={"shape": [1, 1, 1]},
        generators={"ramp_mw": [1, 2], "corrective_mw": float("nan")},
        contingencies={"branches": [1, 9], "voltage_margin": 5},
        scenarios=write_wind(tmp_path, [0, 0], [1, 1]) | {"probabilities": [0.5, 0.4]},
        renewables=[{"name": "farm", "bus": 44, "capacity_mw": -1}],
        storage=[{"name": "s", "bus": 1, "max_mwh": 1, "charge_mw": 1, "dischrage_mw": 1}],
    )
    with pytest.raises(InputError) as raised:
        load_study(path)
    assert all(problem.startswith(f"{path}: ") for problem in raised.value.problems)
    assert problems(path) == [
        "load.shape: has 3 values; expected 2, one for each period",
        "generators.ramp_mw: has 2 values; expected 3, one for each row of mpc.gen",
        "generators.corrective_mw: should be a number, with a decimal point and no unit, not .nan",
        "contingencies.branches: mpc.branch has no row 9; it has 6 rows",
        "contingencies.voltage_margin: is 5, but should be per unit, from 0 to 1, "
        "not in MW or percent",
        "scenarios.probabilities: sum to 0.9; they should sum to 1",
        "renewables[1].bus: the network has no bus 44; its buses are 1, 2, 3, 4, 5",
        "renewables[1].capacity_mw: should be greater than or equal to 0, not -1",
        "storage[1].discharge_mw: this key is required",
        "storage[1].dischrage_mw: unknown key; did you mean `discharge_mw`?",
        "peroid_hours: unknown key; did you mean `period_hours`?",
    ]


FARM = {"name": "farm", "bus": 4, "capacity_mw": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"network": "absent.m"}, "absent.m"),
        ({"network": None}, "network: this key is required"),
        ({"periods": 0}, "periods: should be greater than or equal to 1"),
        ({"periods": 10**9}, "periods: should be less than or equal to 8784"),
        ({"period_hours": "0,5"}, "with a decimal point"),
        ({"load": {"shape": [1200]}}, "per unit, not MW"),
        ({"load": 5}, "load: should be a set of `key: value` pairs"),
        ({"scenarios": {"file": "mw.csv"}}, "per unit"),
        ({"scenarios": {"file": "wind.csv"}, "periods": 3}, "has 1 periods, but `periods` is 3"),
        ({"scenarios": {"file": "wind.csv", "select": ["s11"]}}, "expected one of s1, s2"),
        ({"scenarios": {"file": "wind.csv", "probabilities": [1]}}, "expected 2, one for each"),
        ({"contingencies": {"branches": [1, 1]}}, "listed twice"),
        ({"contingencies": {"branches": "every"}}, "should be `all` or a list"),
        (
            {"contingencies": {"generators": "all", "weight": [1]}},
            "expected 3, one for each outage",
        ),
        ({"renewables": [FARM, FARM]}, "the name `farm` is used twice"),
        ({"renewables": [FARM | {"profile": "north"}]}, "no profile `north`"),
        ({"renewables": [FARM], "curtailment": {"renewable_cost": [1, 2]}}, "one for each farm"),
        ({"flexible_loads": [{"name": "f", "bus": 1}]}, "either `share` or `limit_mw`"),
        ({"flexible_loads": [{"name": "f", "bus": 3, "share": 0.1}]}, "bus 3 has no load"),
        ({"redispatch": {"market_dispatch": [1, 2]}}, "expected 3, one for each row of mpc.gen"),
        (
            {"two_stage": {"balancing_cost": 1, "cvar_level": 1}},
            "cvar_level: should be less than 1",
        ),
        ({"solver": {"strat": "flat"}}, "solver.strat: unknown key; did you mean `start`?"),
    ],
)
def test_a_wrong_value_is_named(tmp_path, keys, message):
    write_wind(tmp_path, [0.1], [0.2])
    write_wind(tmp_path, [350], name="mw.csv")
    (problem,) = problems(write_study(tmp_path, **{"network": FIVE_BUS} | keys))
    assert message in problem


@pytest.fixture
def spur(tmp_path):
    """A double circuit from 1 to 2, a spur on to 30 and 40, and a line that is out of service."""
    buses = [bus(1, kind=3), bus(2, 10), bus(30, 10), bus(40, 10)]
    lines = [line(1, 2), line(2, 1), line(2, 30), line(30, 40), line(1, 40, status=0)]
    return write_grid(tmp_path, [*buses, bus(5)], [unit(1, 1)], [*lines, line(1, 5)])


def test_all_leaves_out_and_lists_the_outages_that_split_the_grid(tmp_path, spur, caplog):
    caplog.set_level("INFO", "smpscopf")
    path = write_study(tmp_path, network=spur, contingencies={"branches": "all"})
    problem = prepare(load_study(path))
    assert problem.state.values.tolist() == ["normal", "branch 1", "branch 2"]
    assert problem.outages_left_out == "3 4 6"
    assert "split the grid: branches 3, 4, 6" in caplog.text


def test_naming_such_an_outage_says_which_buses_it_cuts_off(tmp_path, spur):
    split, off = problems(write_study(tmp_path, network=spur, contingencies={"branches": [3, 5]}))
    assert "branch 3 (bus 2 to 30) splits the grid and cuts off bus 30, 40" in split
    assert "row 5 of mpc.branch is already out of service" in off


def test_load_that_no_generator_reaches(tmp_path):
    grid = write_grid(tmp_path, [bus(1, kind=3), bus(2, 10)], [unit(1, 1)], [line(1, 2, status=0)])
    assert (
        "no generator reaches the load at bus 2" in problems(write_study(tmp_path, network=grid))[0]
    )


def test_a_lesser_load_that_is_cut_off_is_left_out_with_a_warning(tmp_path, caplog):
    buses, lines = [bus(1, 50, kind=3), bus(2, 10, 3)], [line(1, 2, status=0)]
    grid = write_grid(tmp_path, buses, [unit(1, 1)], lines)
    assert prepare(load_study(write_study(tmp_path, network=grid))).bus.values.tolist() == [1]
    assert "10 MW and 3 Mvar of load that no unit reaches: bus 2." in caplog.text


def test_a_problem_beyond_the_size_limit(tmp_path):
    ring = range(1, 161)
    grid = write_grid(
        tmp_path, [*map(bus, ring)], [unit(1, 1)], [line(n, n % 160 + 1) for n in ring]
    )
    path = write_study(tmp_path, network=grid, periods=8760, contingencies={"branches": "all"})
    assert "160 buses x 161 states x 8,760 periods is over the limit" in problems(path)[0]


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected lines of the form"),
        ("periods: 1\nperiods: 2\n", "line 2: the key `periods` is given twice"),
        ("load:\n\tscale: 1\n", "YAML takes spaces, not tabs"),
        ("a: " + "[" * 21 + "]" * 21, "nested more than 20 levels"),
        ("a: " + "[" * 100_000, "nest"),
        ("a: &a [*a]\n", "aliases nest more than 20 levels"),
        (BOMB, "once aliases are expanded"),
        ("network: !!python/object/apply:os.getcwd []\n", "is not supported"),
        ("#" * 2_000_001, "MB"),
    ],
    ids=range(9),
)
def test_yaml_that_is_refused(tmp_path, text, message):
    (tmp_path / "study.yaml").write_text(text)
    assert message in problems(tmp_path / "study.yaml")[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_typed_on_windows_is_the_same_study(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    write_wind(tmp_path, [0.5], name="data/wind.csv")
    farms = [{"name": name, "bus": 4, "capacity_mw": 1000} for name in ("NO", "Süd", "010")]
    clean = {"network": FIVE_BUS, "renewables": farms, "scenarios": {"file": "data/wind.csv"}}
    expected = prepare(
        load_study(write_study(tmp_path, **clean, contingencies={"branches": "all"}))
    )
    typed = f"""Network: {FIVE_BUS}
        Contingencies:\xa0{{Branches: ALL}}
        Storage:
        Scenarios:
          File: data\\wind.csv
        Renewables:
          - &farm {{Name: NO, Bus: 04, Capacity_MW: 1e3}}
          - {{<<: *farm, Name: Süd}}
          - {{<<: *farm, Name: 010}}
    """.replace("\n        ", "\r\n")
    (tmp_path / "typed.yaml").write_bytes(typed.encode(encoding))
    typed = prepare(load_study(tmp_path / "typed.yaml"))
    xr.testing.assert_identical(typed, expected.assign_attrs(study="typed"))


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 30) | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@FUZZ
@given(st.data())
def test_any_value_anywhere_gives_a_problem_or_an_input_error(tmp_path, data):
    study = five_bus(tmp_path, [0.1, 0.2], [0.3, 0.4], devices=True) | {
        "load": {"shape": [1, 1], "scale": 1},
        "redispatch": {"market_dispatch": [1, 2, 3], "cost": [1, 2, 3]},
        "two_stage": {"balancing_cost": 1, "balancing_mw": [1, 2, 3]},
        "solver": {"name": "ipopt", "options": {"tol": 1}},
    }
    study["scenarios"] |= {"select": ["s1", "s2"], "probabilities": [1, 0.00001]}
    parent, key = data.draw(st.sampled_from(list(places(study))))
    parent[key] = data.draw(ANYTHING)
    with suppress(InputError):
        problem = prepare(load_study(write_study(tmp_path, **study)))
        assert problem.probability.sum() == pytest.approx(1)


@FUZZ
@given(st.integers(0, 400), st.integers(0, 5), st.text("[]{}:,-&*!|>'\"#%?\n\t a1\0", max_size=6))
def test_any_typing_error_gives_a_study_or_an_input_error(tmp_path, at, cut, typed):
    text = yaml.safe_dump(five_bus(tmp_path, [0.1], devices=True))
    (tmp_path / "study.yaml").write_text(text[:at] + typed + text[at + cut :])
    with suppress(InputError):
        assert load_study(tmp_path / "study.yaml").periods >= 1
