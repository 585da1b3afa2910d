"""Tables I to IV: the data that were solved, in the paper's units."""

import numpy as np
import xarray as xr

from smpscopf.paper.table import Column, Row, TypesetTable, column
from smpscopf.scenarios.profiles import Scenarios

_GENERATOR = {
    "generator_p_in_case": column("p_mw", "P", "MW"),
    "generator_q_in_case": column("q_mvar", "Q", "Mvar"),
    "generator_p_min": column("p_min_mw", "P min", "MW"),
    "generator_p_max": column("p_max_mw", "P max", "MW"),
    "generator_q_min": column("q_min_mvar", "Q min", "Mvar"),
    "generator_q_max": column("q_max_mvar", "Q max", "Mvar"),
    "ramp_limit": column("ramp_mw", "Ramp", "MW"),
    "cost_quadratic": column("a", "a", "€/MW²h"),
    "cost_linear": column("b", "b", "€/MWh"),
    "cost_constant": column("c", "c", "€/h"),
}
_BUS = {
    "load_p": column("load_mw", "Load", "MW"),
    "load_q": column("load_mvar", "Load", "Mvar"),
    "voltage_min": column("v_min_pu", "V min", "pu"),
    "voltage_max": column("v_max_pu", "V max", "pu"),
}
_STORAGE = {
    "storage_energy_min": column("min_mwh", "Lowest level", "MWh"),
    "storage_energy_max": column("max_mwh", "Highest level", "MWh"),
    "storage_charge_max": column("charge_mw", "Charge", "MW"),
    "storage_discharge_max": column("discharge_mw", "Discharge", "MW"),
    "storage_charge_efficiency": column("charge_efficiency", "Efficiency, charge"),
    "storage_discharge_efficiency": column("discharge_efficiency", "Efficiency, discharge"),
}


def _cells(problem: xr.Dataset, columns: dict[str, Column], position: int) -> Row:
    return {column.key: float(problem[name].values[position]) for name, column in columns.items()}


def bus_table(problem: xr.Dataset) -> TypesetTable:
    peak = problem.isel(state=0, period=int(problem.load_p.sum("bus").values.argmax()))
    rows: list[Row] = []
    for position, bus in enumerate(problem.bus.values):
        units = np.flatnonzero(problem.generator_bus.values == bus).tolist()
        first, *others = [_cells(problem, _GENERATOR, unit) for unit in units] or [{}]
        name: Row = {"bus": str(problem.bus_name.values[position])}
        rows += [name | _cells(peak, _BUS, position) | first, *(name | unit for unit in others)]
    return TypesetTable(
        name="table_i",
        title="Table I. Five-bus system: buses and generators at peak load",
        is_input=True,
        columns=[column("bus", "Bus"), *_BUS.values(), *_GENERATOR.values()],
        rows=rows,
        notes=[
            "Generation costs aP² + bP + c an hour. P and Q are the case file's. The paper's "
            "column of voltages is left out, as it is no input to the model."
        ],
    )


def line_table(problem: xr.Dataset) -> TypesetTable:
    kv = problem.base_kv.sel(bus=problem.from_bus)
    ohms = kv**2 / problem.base_mva
    values = [
        (column("from_bus", "From bus"), problem.from_bus),
        (column("to_bus", "To bus"), problem.to_bus),
        (column("kv", "Voltage", "kV"), kv),
        (column("r_ohm", "R", "ohm"), problem.resistance * ohms),
        (column("x_ohm", "X", "ohm"), problem.reactance * ohms),
        (column("b_microsiemens", "B", "µS"), 1e6 * problem.charging_susceptance / ohms),
        (column("limit_a", "Limit", "A", 1), 1e3 * problem.rating / (np.sqrt(3) * kv)),
    ]
    return TypesetTable(
        name="table_ii",
        title="Table II. Five-bus system: lines",
        is_input=True,
        columns=[column("line", "Line"), *(heading for heading, _ in values)],
        rows=[
            {"line": f"L{branch}", **{heading.key: float(cells[i]) for heading, cells in values}}
            for i, branch in enumerate(problem.branch.values)
        ],
    )


def wind_table(problem: xr.Dataset, wind: Scenarios) -> TypesetTable:
    """The solved scenarios and hours. A problem holds them in MW, which is all 0 at RC0."""
    names = problem.scenario.values.tolist()
    shares = {name: wind.values[wind.names.index(name), :, 0] for name in names}
    decimals = 2 if np.array_equal(wind.values, wind.values.round(2)) else None
    return TypesetTable(
        name="table_iii",
        title="Table III. Wind scenarios, per unit of capacity",
        is_input=True,
        columns=[column("t", "Hour"), *(column(name, name, decimals=decimals) for name in names)],
        rows=[
            {"t": str(hour), **{name: float(share[hour - 1]) for name, share in shares.items()}}
            for hour in problem.period.values
        ],
    )


def storage_table(problem: xr.Dataset) -> TypesetTable:
    units = zip(problem.storage_bus.values, problem.storage.values, strict=True)
    rows: list[Row] = [
        {"bus": str(bus), "name": str(name), **_cells(problem, _STORAGE, unit)}
        for unit, (bus, name) in enumerate(units)
    ]
    return TypesetTable(
        name="table_iv",
        title="Table IV. Storage",
        is_input=True,
        columns=[column("bus", "Bus"), column("name", "Name"), *_STORAGE.values()],
        rows=rows,
        notes=[] if rows else ["No case with storage was solved."],
    )
