"""A pandapower net as a case, through pandapower's own converter."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np

from smpscopf.errors import InputError
from smpscopf.network.case import ISOLATED, PQ, Branch, Bus, Case, Gen
from smpscopf.network.foreign import pandapower_controls, pandapower_costs
from smpscopf.network.foreign.builder import Builder, PiModel, Range
from smpscopf.network.foreign.libraries import silenced_log
from smpscopf.network.stored_state import check_stored_state

_SOURCE = "pandapower net"
_NO_LIMIT = 1e9  # What the converter puts for a limit that is not given.
_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_NOT_MODELLED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_MOST_CIRCUITS = 100
_INSIDES = {"trafo3w": "star", "xward": "inside"}
_AS_LOAD = "are part of their bus's load, and are scaled over time with it"
_WARNINGS = {
    "asymmetric_load": "asymmetric loads are taken as balanced",
    "asymmetric_sgen": f"asymmetric generators are taken as balanced and {_AS_LOAD}",
    "controller": "controllers are not run, so they move no taps or set points",
}


def is_pandapower(obj: object) -> bool:
    return any(
        kind.__name__ == "pandapowerNet" and kind.__module__.startswith("pandapower")
        for kind in type(obj).__mro__
    )


def case_from_pandapower(net: Any, *, need_costs: bool = True) -> Case:
    """The checked case, whose bus numbers are the index of `net.bus`. The net is not changed."""
    _check_elements(net)
    converted = _converted(net)
    builder = Builder(_SOURCE, float(net.sn_mva))
    numbers = _add_buses(builder, converted)
    number_of = numbers[converted._pd2ppc_lookups["bus"]]
    _add_asymmetric_elements(builder, net, number_of)
    units = _add_units(builder, converted, numbers)
    rows = _add_branches(builder, converted, numbers)
    with np.errstate(all="ignore"):  # Controls whose numbers make no sense get a note.
        pandapower_controls.add_changers(builder.controls, converted, rows)
        names = [_name(net, "shunt", index) for index in net.shunt.index]
        pandapower_controls.add_shunts(builder.controls, converted, names, number_of)
    lines = _add_dc_lines(builder, net, number_of)
    _report_the_rest(builder, converted)
    builder.isolate_dead_buses(needs_slack=True)
    costs = pandapower_costs.cost_rows(builder, net, units)
    _store_voltages(builder, net)
    case = builder.case(need_costs, costs, pandapower_costs.cost_rows(builder, net, lines))
    # A power flow may ignore phase shifts, and a net that was saved does not say if its last did.
    has_shifts = net.get("_options", {}).get("calculate_voltage_angles")
    if has_shifts or not case.branch[:, Branch.SHIFT].any():
        check_stored_state(case, _SOURCE)
    return case


def _store_voltages(builder: Builder, net: Any) -> None:
    """Those of its last power flow, unless that was a DC one, whose branches take no Mvar."""
    if any(
        net[f"res_{table}"].ql_mvar.any() for table in ("line", "trafo", "trafo3w", "impedance")
    ):
        for index, per_unit, degrees in net.res_bus[["vm_pu", "va_degree"]].itertuples():
            if index in net.bus.index and index in builder.buses:
                builder.store_voltage(index, per_unit, degrees)


def _check_elements(net: Any) -> None:
    for table in _NOT_MODELLED:
        if table in net and (names := _names_in_service(net, table)):
            some = ", ".join(names[:5])
            raise InputError(f"{_SOURCE}: net.{table} is not modelled; take {some} out of service")
    # The converter would put an element whose bus is missing at another.
    for table, column in import_module("pandapower.toolbox").element_bus_tuples():
        for index, bus in net[table][column].items():
            if bus not in net.bus.index:
                raise InputError(f"{_SOURCE}: {table} {index} is at bus {bus}, which net.bus lacks")


def _converted(net: Any) -> Any:
    """A copy that holds the converter's tables and look-ups, for elements out of service too."""
    to_ppc = import_module("pandapower.converter.pypower").to_ppc
    net = copy.deepcopy(net)
    # The converter drops or refuses some of these, so they are taken from the net itself.
    for table in ("dcline", "poly_cost", "pwl_cost"):
        net[table] = net[table].iloc[:0]
    for table in ("gen", "sgen", "load", "storage"):
        net[table] = net[table].assign(**{c: np.nan for c in _LIMITS if c not in net[table]})
    # The converter would hold a unit that is not controllable at its power before scaling.
    net["gen"] = net.gen.assign(p_mw=net.gen.p_mw * net.gen.scaling, scaling=1.0)
    try:
        with silenced_log("pandapower"):
            to_ppc(net, init="flat", mode="opf", check_connectivity=False)
            # That sets the options, but keeps only what is in service.
            net["_ppc"], _ = import_module("pandapower.pd2ppc")._pd2ppc(net)
    except Exception as error:  # It raises whatever it meets, down to UserWarning.
        raise InputError(
            f"{_SOURCE}: pandapower cannot convert it ({type(error).__name__}: {error}); "
            "check that its own power flow, runpp, runs"
        ) from error
    return net


def _add_buses(builder: Builder, net: Any) -> Any:
    """Gives the number of the bus in each of the converter's rows."""
    rows, row_of = net._ppc["bus"], net._pd2ppc_lookups["bus"]
    numbers = np.full(len(rows), -1)
    for index in sorted(net.bus.index):
        row, name = row_of[index], _name(net, "bus", index)
        if numbers[row] >= 0:
            what = "buses that closed switches join go by the lowest of their numbers"
            builder.warn(what, f"{index} is {numbers[row]}")
            continue
        low, high, kind = rows[row, [Bus.VMIN, Bus.VMAX, Bus.TYPE]]
        if net.bus.in_service[index]:
            kind = PQ if kind == ISOLATED else kind  # It may be on a DC line alone.
            if (low, high) == (0, 2):
                builder.warn("buses without min_vm_pu and max_vm_pu have no voltage limits", name)
        kv, zone = rows[row, Bus.BASE_KV], _whole(net.bus.zone[index])
        numbers[row] = builder.add_bus(int(index), name, kv, (low, high), int(kind), zone=zone)
    builder.highest_number = int(net.bus.index.max())
    for row, (name, beside) in _inner_buses(net, numbers).items():
        numbers[row] = builder.add_inner_bus(name, rows[row, Bus.BASE_KV], beside)
        builder.buses[numbers[row]][Bus.TYPE] = rows[row, Bus.TYPE]
    for number, row in zip(numbers, rows, strict=True):
        builder.add_load(number, complex(row[Bus.PD], row[Bus.QD]))
        builder.add_shunt(number, complex(row[Bus.GS], row[Bus.BS]))
    return numbers


def _inner_buses(net: Any, numbers: Any) -> dict[int, tuple[str, int | None]]:
    """The converter's rows for star points, the insides of xwards and the open ends of branches.

    Each has a name, and the number of a neighbour if it has one in the net.
    """
    found: dict[int, tuple[str, int | None]] = {}
    for table, index, name, row in _branch_rows(net):
        start, end = int(row[Branch.FROM]), int(row[Branch.TO])
        # The hv winding runs to the star point, and the others from it.
        inside = start if table == "trafo3w" and not name.endswith("hv") else end
        for near, far in ((start, end), (end, start)):
            part = _INSIDES.get(table) if near == inside else None
            called = f"{_name(net, table, index)} {part}" if part else f"{name} open end"
            found.setdefault(near, (called, numbers[far] if numbers[far] >= 0 else None))
    inner = np.flatnonzero(numbers < 0).tolist()
    return {row: found.get(row, ("unconnected", None)) for row in inner}


def _add_asymmetric_elements(builder: Builder, net: Any, number_of: Any) -> None:
    """The converter counts these in a power flow, but not in an OPF."""
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for element in net[table].to_dict("records"):
            if element["in_service"]:
                power = sum(complex(element[f"p_{x}_mw"], element[f"q_{x}_mvar"]) for x in "abc")
                builder.add_load(number_of[element["bus"]], sign * element["scaling"] * power)


def _add_units(builder: Builder, net: Any, numbers: Any) -> list[tuple[str, int]]:
    """Gives the table and index of each unit."""
    units = []
    for kind, (start, stop) in net._gen_order.items():
        table = kind.removesuffix("_controllable")
        indices = net[table].index[net._is_elements[kind]]
        for index, row in zip(indices, net._ppc["gen"][start:stop], strict=True):
            name, bus = _name(net, table, index), numbers[int(row[Gen.BUS])]
            mw, mvar = _range(row[Gen.PMIN], row[Gen.PMAX]), _range(row[Gen.QMIN], row[Gen.QMAX])
            builder.add_unit(name, bus, mw, mvar, True, complex(row[Gen.PG], row[Gen.QG]))
            units.append((table, index))
            if table == "xward":
                builder.buses[bus][Bus.VMIN] = builder.buses[bus][Bus.VMAX] = row[Gen.VG]
            elif table == "storage":
                what = "controllable storage has no energy limit unless it is moved to the study"
                builder.warn(what, name)
            if table != "ext_grid" and not all(map(math.isfinite, mw)):
                builder.warn("units without min_p_mw or max_p_mw have no such limit", name)
    return units


def _add_branches(builder: Builder, net: Any, numbers: Any) -> dict[tuple[str, int], list[int]]:
    """Gives the rows of each element, by its table and index.

    The further circuits of `parallel` elements come last, so that they move no other row.
    """
    found: dict[tuple[str, int], list[int]] = defaultdict(list)
    parallel = []
    for table, index, name, row in _branch_rows(net):
        count = float(net[table].at[index, "parallel"]) if table in ("line", "trafo") else 1.0
        circuits = int(count) if count.is_integer() and 1 < count <= _MOST_CIRCUITS else 1
        if circuits < count:
            builder.warn(
                f"more than {_MOST_CIRCUITS} circuits, or a fraction, are one branch", name
            )
        on, rating = bool(row[Branch.STATUS]), np.nan_to_num(row[Branch.RATE_A]) / circuits
        if on and not rating and table in ("line", "trafo", "trafo3w"):
            builder.warn("branches without max_loading_percent have no rating", name)
        ends = numbers[int(row[Branch.FROM])], numbers[int(row[Branch.TO])]
        section = _circuit(builder, name, row, circuits, has_tap=table != "line")
        circuit = ends, section, (rating, 0, 0), (on, on)
        found[table, index].append(builder.add_branch(name, *circuit))
        if circuits > 1:
            parallel.append((name, found[table, index], circuits, circuit))
    for index in net.trafo3w.index:
        builder.add_assembly(_name(net, "trafo3w", index), found["trafo3w", index])
    for name, rows, circuits, circuit in parallel:
        rows += [builder.add_branch(f"{name} #{n + 1}", *circuit) for n in range(1, circuits)]
        builder.add_assembly(name, rows, parallel=True)
        builder.warn("each parallel circuit is a branch, and the further ones come last", name)
    return found


def _circuit(builder: Builder, name: str, row: Any, circuits: int, *, has_tap: bool) -> PiModel:
    """One of the equal circuits that a row of the converter stands for."""
    columns, tap = import_module("pandapower.pypower.idx_brch"), row[Branch.TAP]
    if row[Branch.STATUS] and (row[columns.BR_R_ASYM] or row[columns.BR_X_ASYM]):
        builder.refuse("impedances that differ by direction are not modelled", name)
    conductance = row[columns.BR_G] / circuits
    difference = complex(row[columns.BR_G_ASYM], row[columns.BR_B_ASYM]) / circuits
    return PiModel(
        complex(row[Branch.R], row[Branch.X]) * circuits,
        row[Branch.B] / circuits,
        tap if has_tap else 0,
        row[Branch.SHIFT],
        conductance / 2 / tap**2,
        (conductance + difference) / 2,
    )


def _branch_rows(net: Any) -> Iterator[tuple[str, int, str, Any]]:
    """The table, index and name of each of the converter's branches, and its row."""
    for table, (start, stop) in net._pd2ppc_lookups["branch"].items():
        indices = net[table].index
        if table == "switch":
            indices = indices[net._impedance_bb_switches]
        parts = product((" hv", " mv", " lv") if table == "trafo3w" else ("",), indices)
        for (side, index), row in zip(parts, net._ppc["branch"][start:stop].real, strict=True):
            yield table, index, _name(net, table, index) + side, row


def _add_dc_lines(builder: Builder, net: Any, number_of: Any) -> list[tuple[str, int]]:
    """As in pandapower, the sign of `p_mw` fixes the direction."""
    for index, line in net.dcline.iterrows():
        start, end = ("to", "from") if line["p_mw"] < 0 else ("from", "to")
        at_start, at_end = (
            _range(line.get(f"min_q_{side}_mvar", np.nan), line.get(f"max_q_{side}_mvar", np.nan))
            for side in (start, end)
        )
        builder.add_dc_line(
            _name(net, "dcline", index),
            (number_of[line[f"{start}_bus"]], number_of[line[f"{end}_bus"]]),
            _range(0, line.get("max_p_mw", np.nan)),
            (at_start, at_end),
            (line["loss_mw"], line["loss_percent"] / 100),
            bool(line["in_service"]),
        )
    return [("dcline", index) for index in net.dcline.index]


def _report_the_rest(builder: Builder, net: Any) -> None:
    for table, what in _WARNINGS.items():
        for name in _names_in_service(net, table):
            builder.warn(what, name)
    for table in ("sgen", "storage"):
        is_unit = net._is_elements.get(f"{table}_controllable", np.False_)
        for name in _names_in_service(net, table, ~is_unit):
            builder.warn(f"elements of net.{table} that are not controllable {_AS_LOAD}", name)
    shares = net.load.filter(regex="^const_[zi]_").fillna(0)
    for name in _names_in_service(net, "load", shares.any(axis=1)):
        builder.warn("loads that depend on voltage draw a constant power", name)
    for table in ("gen", "sgen"):
        if "reactive_capability_curve" in net[table]:
            curved = net[table]["reactive_capability_curve"].isin([True])
            for name in _names_in_service(net, table, curved):
                builder.warn("capability curves give the Mvar range that they have at p_mw", name)


def _names_in_service(net: Any, table: str, among: Any = True) -> list[str]:
    indices = net[table].index[net[table]["in_service"].to_numpy(bool) & among]
    return [_name(net, table, index) for index in indices]


def _name(net: Any, table: str, index: int) -> str:
    """The index stands in for no name, and for a bare number, which would pass for a row."""
    name = net[table].at[index, "name"] if "name" in net[table] else None
    is_usable = isinstance(name, str) and name.strip() and not name.strip().isdecimal()
    return str(name).strip() if is_usable else f"{table}_{index}"


def _whole(zone: object) -> float:
    text = str(zone).removesuffix(".0")
    return int(text) if text.isdecimal() else 1


def _range(low: float, high: float) -> Range:
    return low if low > -_NO_LIMIT else -math.inf, high if high < _NO_LIMIT else math.inf
