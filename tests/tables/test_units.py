"""A unit that a table gives is converted or named, and a key settles what is unclear."""

import pytest
from grids import bus, line, prepared, unit, write_grid
from timed import read_as, save, stamped

from smpscopf.errors import InputError

# Each is 2 MW and then 3 MW, in hourly rows.
HEADINGS = {
    1: [
        *("Load", "Load (MW)", "Load [MWh]", "Load (MWh/h)", "Load (net MW)", "P [MWe]", "TVA"),
        *("Load (DE)", "var1", "Solar 50MW", "Coal (200 MW)", "Lower", "P90%", "Load (VA)"),
    ],
    1e3: [
        *("Load (kW)", "load_kW", "LOAD_KW", "load_kw_avg", "kW_load", "Load in kW", "Load/kW"),
        *(
            "LoadKW",
            "loadkw",
            "kW",
            "Load [kWh]",
            "Load (kilowatts)",
            "Wind 50 MW (kW)",
            "Load [kW] - FR",
        ),
    ],
    1e-3: [
        "Load (GW)",
        "Load[GW]",
        "Load\uff08GW\uff09",
        "load gw",
        "loadGW",
        "Load (Gigawatt hours)",
    ],
    1e6: ["Load (W)", "Load in W", "Load [Wh]"],
    0.25: ["Load (MWh/15min)"],
    0.024: ["Load (GWh/d)"],
}
LAYOUTS = [
    "t,x\nh,kW\n1,2000\n2,3000\n",
    "t,x\n,[GW]\n1,0.002\n2,0.003\n",
    "time,x\nhh:mm,kW\n00:00,2000\n01:00,3000\n",
    "Zeit;Last\nEinheit;kW\n00:00;2000\n01:00;3000\n",
    ",kW\nt,x\n1,2000\n2,3000\n",
    ",101\n,kW\n00:00,2000\n01:00,3000\n",
    "time,x,air\nlocal,kW,degC\n00:00,2000,a\n01:00,3000,b\n",
    "x\nkW\n2000\n3000\n",
    "t,x\n1,2000 kW\n2,3MW\n",
    "2000 kW\n3000 kW\n",
    "t;x\n1;0,002 GW\n2;3.000,0 kW\n",
    "t,x (kW)\n1,2000\n2,3000 kW\n",
    "t,value,unit\n1,2000,kW\n2,3,megawatthours\n",
    "5 GW\nx\n2\n3\n",
    "t,x\nh,W\n1,2e6\n2,3e6\n",
    "Peak,5 GW\nt,x\n1,2\n2,3\n",
]


@pytest.mark.parametrize(("size", "name"), [(s, n) for s, names in HEADINGS.items() for n in names])
def test_units_in_a_heading(tmp_path, caplog, size, name):
    path = save(tmp_path, f"t,{name}\n1,{2 * size}\n2,{3 * size}\n")
    assert read_as("MW", path, 2, 1) == pytest.approx([2, 3])
    assert not caplog.text


@pytest.mark.parametrize("text", LAYOUTS)
def test_units_elsewhere(tmp_path, caplog, text):
    assert read_as("MW", save(tmp_path, text), 2, 1) == pytest.approx([2, 3])
    assert not caplog.text


def test_energy_is_spread_over_its_own_row(tmp_path, caplog):
    caplog.set_level("INFO")
    hours = stamped("2025-09-30 21:00", [8] * 3, header="time,x (MWh)")
    path = save(tmp_path, hours + stamped("2025-10-01", [3] * 4, 15).partition("\n")[2])
    assert read_as("MW", path, 2, 1, "2025-09-30 23:00") == [8, 12]
    assert "15 min to 1 h apart" in caplog.text
    assert "converted MWh to MW" in caplog.text
    assert read_as("MW", save(tmp_path, "t,kWh\n1,500\n"), 1, 0.25) == [2]


@pytest.mark.parametrize(
    "unit", ["%", "pu", "Mvar", "MVA", "m/s", "EUR/MWh", "1000 MW", "W/m2", "MWh/a"]
)
def test_another_unit_is_refused_until_a_key_overrules_it(tmp_path, unit):
    path = save(tmp_path, f"t,x ({unit})\n1,80\n")
    with pytest.raises(InputError, match=f"is in '{unit}', where MW is expected.*`unit`"):
        read_as("MW", path)
    assert read_as("MW", path, unit="GW") == [80_000]


@pytest.mark.parametrize(
    ("quantity", "text", "said"),
    [
        ("MW", "t,Load_W\n1,2\n", "W"),
        ("MW", "t,W\n1,2\n", "W"),
        ("MW", "t,x\n-,1000 kW\n1,2\n", "kW"),
        ("MW", "t,KW Nord\n1,2\n", "KW"),
        ("MW", "t,Load (x1000)\n1,2\n", "(x1000)"),
        ("MW", "All values in GW\n\nt,x\n1,2\n", "GW"),
        ("per unit", "t,Load (GW)\n1,2\n", "GW"),
    ],
)
def test_a_possible_unit_is_warned_of(tmp_path, caplog, quantity, text, said):
    assert read_as(quantity, save(tmp_path, text), unit=quantity) == [2]
    assert not caplog.text
    assert read_as(quantity, save(tmp_path, text)) == [2]
    assert f"says '{said}'; state the unit of its values with `unit`" in caplog.text


def test_a_bare_number_among_cells_with_units_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3, column 'x': 950 has no unit.*`unit`"):
        read_as("MW", save(tmp_path, "t,x\n1,900 kW\n2,950\n"))


@pytest.mark.parametrize(
    "text",
    ["x (%)\n80\n50\n", "x_pct\n80\n50\n", "x [%]\n80%\n50\n", "t,x\n,%\n1,80\n2,50\n"],
)
def test_per_cent_of_a_shape(tmp_path, caplog, text):
    assert read_as("per unit", save(tmp_path, text)) == [0.8, 0.5]
    assert not caplog.text


def test_fractions_under_a_per_cent_sign_are_warned_of(tmp_path, caplog):
    path = save(tmp_path, "x (%)\n0.8\n1\n")
    assert read_as("per unit", path, unit="percent") == [0.008, 0.01]
    assert read_as("per unit", path) == [0.8, 1]
    assert "`unit: pu` or `unit: percent`" in caplog.text


def test_reactive_power(tmp_path):
    assert read_as("Mvar", save(tmp_path, "t,Q [kVArh]\n1,500\n"), 1, 0.5) == [1]


@pytest.mark.parametrize(
    "text",
    ["x\n950\n1.050\n", "t|x\n1|950\n2|1.051\n", "t,x\n1,950\n2,1.050\n", "1 950\n2 1.050\n"],
)
def test_points_that_may_group_thousands(tmp_path, text):
    path = save(tmp_path, text)
    with pytest.raises(InputError, match=r"may have decimals or thousands; .*`decimal: comma`"):
        read_as("MW", path)
    assert read_as("MW", path, decimal=",")[1] == pytest.approx(1050, abs=1)
    assert read_as("MW", path, decimal="point")[1] == pytest.approx(1.05, abs=0.01)


@pytest.mark.parametrize(
    ("text", "is_doubted"),
    [
        ("t\tx\n1\t1.050\n2\t1.120\n", True),
        ("t,x\n1,1.051\n2,950\n", True),
        ("t\tx\n1\t1.050\n2\t0.950\n", False),
        ("t,x\n1,1.050\n2,1.120\n", False),
    ],
)
def test_points_that_are_likely_decimal(tmp_path, caplog, text, is_doubted):
    assert read_as("MW", save(tmp_path, text))[0] == pytest.approx(1.05, abs=0.01)
    assert ("`decimal: point`" in caplog.text) == is_doubted


def test_a_stated_mark_is_held_to(tmp_path):
    assert read_as("MW", save(tmp_path, "1,5\n2,5\n"), decimal="comma") == [1.5, 2.5]
    assert read_as("MW", save(tmp_path, "1,5\n2,5\n"), decimal="point") == [5, 5]
    with pytest.raises(InputError, match=r"'1\.5' is not a number with the `decimal` mark ','"):
        read_as("MW", save(tmp_path, "t;x\n1;1.5\n"), decimal="comma")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t,Hydro,Solar\n,Actual,Actual\n1,0,2\n2,0,3\n", {"column": "Solar"}),
        (",Hydro,Solar\n,Actual,Forecast\n1,0,2\n2,0,3\n", {"column": "solar"}),
        (",A,A,B\n,in,out,out\ntime,,,\n00:00,0,2,0\n01:00,0,3,0\n", {"column": "A out"}),
        (",A,B (kW)\nt,Actual,Actual\n1,0,2000\n2,0,3000\n", {"column": "B"}),
        ("t,Zu\u0308rich,x\n1,2,0\n2,3,0\n", {"column": "Z\u00fcrich"}),
        ("1;1\n101;102\n2;0\n3;0\n", {"header_row": 2, "column": "101"}),
        ("at,a,b\nsome,more,words\n1,2,0\n2,3,0\n", {"header_row": 1, "column": "a"}),
    ],
)
def test_headers_of_several_rows(tmp_path, text, keys):
    assert read_as("MW", save(tmp_path, text), **keys) == [2, 3]


@pytest.mark.parametrize("heading", ["Feeder [A]", "Carga (GWmed)", "実績(万kW)", "Load 90 %"])
def test_what_only_seems_a_unit_is_named(tmp_path, caplog, heading):
    assert read_as("MW", save(tmp_path, f"t,{heading}\n1,2\n2,3\n")) == [2, 3]
    assert "state the unit of its values with `unit`" in caplog.text


@pytest.mark.parametrize("first", [",North,,South (kW),\nt", "t,North,,South (kW),\n"])
def test_a_name_in_an_upper_row_covers_the_blanks_after_it(tmp_path, first):
    path = save(tmp_path, f"{first},Actual,Plan,Actual,Plan\n1,1,2,3000,4000\n2,5,6,7000,8000\n")
    assert read_as("MW", path, column="North Plan") == [2, 6]
    assert read_as("MW", path, column="South Plan") == [4, 8]


@pytest.mark.parametrize(
    ("load", "mw"),
    [
        ({"shape": "percent.csv", "scale": 0.01}, 50),
        ({"shape": "percent.csv", "scale": 0.5}, 25),
        ({"bus_mw": "kw.csv", "scale": 0.0011}, 55),
        ({"bus_mw": {1: "kw.csv"}, "scale": 0.001}, 50),
        ({"bus_mw": {"file": "kw.csv", "unit": "kW"}, "scale": 0.001}, 0.05),
    ],
)
def test_a_scale_that_converts_the_unit_is_not_applied_twice(tmp_path, caplog, load, mw):
    save(tmp_path, "t,load (%)\n1,50\n", "percent.csv")
    save(tmp_path, "t,bus 1 (kW)\n1,50000\n", "kw.csv")
    grid = write_grid(tmp_path, [bus(1, 100, kind=3), bus(2)], [unit(1, 1)], [line(1, 2)])
    assert prepared(tmp_path, network=grid, load=load).load_p.sum() == pytest.approx(mw)
    assert ("is not converted" in caplog.text) == (mw >= 50)
