"""The binding table's order and periods, and the limits that a result keeps no price of."""

import numpy as np
import pytest
from grids import bus, dc_line, line, solve, unit, write_grid

import smpscopf
from smpscopf.report.binding import binding_table

FIXED = {"vmin": 1, "vmax": 1}


def limits(result, state):
    table = binding_table(result)
    rows = table[(table.state == state) & (table.limit != "")]
    return dict(zip(rows.limit, rows.periods, strict=True))


def test_states_are_in_the_order_of_the_payments_shown_with_the_periods_that_bind(six_bus):
    table = binding_table(smpscopf.open_result(six_bus))
    states = table[table.limit == ""]
    assert states.payment.is_monotonic_decreasing
    paying = states[1:4]
    assert paying.state.str.extract(r"branch (\d)")[0].tolist() == ["4", "5", "1"]
    assert paying.payment.tolist() == pytest.approx([47.11, 47.06, 35.56], abs=0.02)
    assert paying.periods.tolist() == ["5 to 6"] * 3
    assert set(states.periods[4:]) == {""}
    assert set(table.periods[table["rank"].between(2, 4)]) <= {"5", "6", "5 to 6"}


def test_angle_output_and_dc_limits_are_listed_where_they_are_reached(tmp_path):
    """Cheap power comes over a DC line and across 2 degrees: 35 MW, and the load is 20 or 100."""
    buses = [bus(1, kind=3, **FIXED), bus(2, 100, **FIXED)]
    units = [unit(1, 10), unit(2, 20, pmax=15), unit(2, 30), unit(2, 5, pmax=0)]
    network = write_grid(
        tmp_path,
        buses,
        units,
        [line(1, 2, 0.1, angles=(-2, 2))],
        dcline=[dc_line(1, 2, -10, 10)],
    )
    result = solve(tmp_path, network=network, periods=2, load={"shape": [0.2, 1]})
    found = limits(result, "normal state")
    assert {name: periods for name, periods in found.items() if "voltage" not in name} == {
        "maximum angle of branch 1 (bus 1 to 2)": "2",
        "maximum flow of DC line 1 (bus 1 to 2)": "2",
        "maximum output of generator 2 (bus 2)": "2",
        "minimum output of generator 2 (bus 2)": "1",
        "minimum output of generator 3 (bus 2)": "1",
    }
    unpriced = binding_table(result).query("limit.str.contains('angle')")
    assert unpriced.shadow_price.isna().all()


def test_an_outage_has_the_limits_that_it_brings_units_and_devices_to(tmp_path):
    """Without the first unit, a peak of 100 MW gets 50 from the second and 10 from a device."""
    buses = [bus(1, kind=3), bus(2, 100)]
    units = [unit(1, 10), unit(1, 20, pmax=50), unit(1, 1, pmax=5)]
    store = {"max_mwh": 100, "charge_mw": 30, "discharge_mw": 10, "cost": 1}
    result = solve(
        tmp_path,
        network=write_grid(tmp_path, buses, units, [line(1, 2)]),
        periods=2,
        load={"shape": [0.2, 1]},
        contingencies={"generators": [1]},
        storage=[{"name": "store", "bus": 2, **store}],
        flexible_loads=[{"name": "works", "bus": 2, "limit_mw": 10, "cost": 1}],
        curtailment={"load_cost": 1000},
    )
    # One more MW of either unit would spare shedding at the peak.
    table = binding_table(result).set_index(["state", "limit"]).loc["outage of generator 1 (bus 1)"]
    for number, most in ((2, 50), (3, 5)):
        row = table.loc[f"maximum output of generator {number} (bus 1)"]
        assert (row.periods, row.unit) == ("2", "currency/MW")
        assert [row.shadow_price, row.saving] == pytest.approx([1000, 10 * most], rel=1e-3)

    result = result.drop_vars(["generator_p_price", "generator_q_price"])  # as formats 1 and 2
    # The third unit is at its maximum anyway, and the flexible load pays back in full in period 1.
    assert limits(result, "outage of generator 1 (bus 1)") == {
        "maximum output of generator 2 (bus 1)": "2",
        "maximum discharge of storage store": "2",
        "maximum decrease of flexible load works": "2",
    }
    assert limits(result, "normal state")["maximum output of generator 3 (bus 1)"] == "1 to 2"


def test_nothing_binds_in_the_part_that_is_cut_off_even_without_duals(planners):
    result = smpscopf.open_result(planners)
    blind = result.assign(
        voltage_price=result.voltage_price * np.nan, optimised=result.optimised * 0 + 1
    )
    assert limits(blind, "normal state")
    assert not any(
        "Island" in name for name in limits(blind, "outage of branch 10 (Dunes to Island)")
    )
