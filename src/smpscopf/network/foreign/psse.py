"""Reading a PSS/E .raw file with powerio, which converts the transformers' bases and codes."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from smpscopf.errors import InputError
from smpscopf.network.case import ISOLATED, PQ, PV, REFERENCE, Bus, Case
from smpscopf.network.foreign import libraries, psse_controls, psse_devices
from smpscopf.network.foreign.builder import Builder, PiModel
from smpscopf.network.foreign.psse_sections import APOSTROPHE, Line, RawFile, split
from smpscopf.network.stored_state import check_stored_state

Element = dict[str, Any]

_BUS_TYPES = {"PQ": PQ, "PV": PV, "REF": REFERENCE, "ISOLATED": ISOLATED}
_UNLIMITED = 9999.0  # The format's default for a unit's limits.
# For each section, how many values at the start of a record are buses.
_BUS_VALUES = {"LOAD": 1, "FIXED SHUNT": 1, "SWITCHED SHUNT": 1, "GENERATOR": 1}
_BUS_VALUES |= {"BRANCH": 2, "SYSTEM SWITCHING DEVICE": 2, "TRANSFORMER": 3}
# powerio's other findings are about what it could not write back.
_FINDINGS = ("VALUE_SUBSTITUTED", "VALUE_UNSUPPORTED", "REFERENCE_DROPPED")


def read_raw(text: str, path: Path, *, need_costs: bool) -> Case:
    raw = split(text, path)
    network, findings = _parse(raw, path)
    builder = Builder(path, network["base_mva"])
    for finding in findings:
        builder.warn("some values are not read as they stand", finding)
    for bus in network["buses"]:
        voltages, kind = (bus["vmin"], bus["vmax"]), _BUS_TYPES[bus["kind"]]
        place = bus["area"] or 1, bus["zone"] or 1
        builder.add_bus(bus["id"], bus["name"] or "", bus["base_kv"], voltages, kind, *place)
        builder.store_voltage(bus["id"], bus["vm"], bus["va"])
    for load, line in zip(network["loads"], raw.first_lines("LOAD"), strict=True):
        _add_load(builder, load, line)
    for shunt in network["shunts"]:
        _add_shunt(builder, shunt)
    _add_units(builder, network["generators"], raw)
    switched = [shunt for shunt in network["shunts"] if shunt.get("control")]
    with np.errstate(all="ignore"):  # Controls whose numbers make no sense get a note.
        _add_branches(builder, network, raw)
        for shunt, line in zip(switched, raw.first_lines("SWITCHED SHUNT"), strict=False):
            psse_controls.add_switched_shunt(builder.controls, shunt, line, raw.version)
    psse_devices.add_devices(builder, raw)
    if raw.records["SUBSTATION"]:
        builder.warn(
            "substation data is not used, so an open switch inside a bus does not split it",
            f"from line {raw.first_lines('SUBSTATION')[0].number_in_file} on",
        )
    builder.isolate_dead_buses()
    case = builder.case(need_costs)
    check_stored_state(case, path)
    return case


def _parse(raw: RawFile, path: Path) -> tuple[Element, list[str]]:
    powerio = libraries.load("powerio", "psse", path)
    try:
        module = powerio.parse(raw.labelled_text.encode(), format="psse", name="case.raw")
        # Only this form has everything, such as correction tables and the parts of a load.
        data = powerio.serialize(module).text
    except powerio.PowerIOError as error:
        raise _located(str(error).split("read error: ")[-1], raw, path) from None
    findings = [found.message for found in module.diagnostics if found.code.endswith(_FINDINGS)]
    return json.loads(data.replace(APOSTROPHE, "'"))["value"]["data"], findings


def _located(message: str, raw: RawFile, path: Path) -> InputError:
    """powerio names a value that it cannot read or a bus that it cannot find, but not its line."""
    if found := re.search(r'field (\d+) "(.*)"', message):
        index, value = int(found[1]), found[2]
        for line in raw.lines():
            if line.text(index) == value:
                return line.error(f"value {index + 1} is {value[:40]!r}; give a valid number")
    if found := re.search(r"unknown bus (\d+)", message):
        for section, count in _BUS_VALUES.items():
            for line in raw.first_lines(section):
                if found[1] in (line.text(index).lstrip("-") for index in range(count)):
                    return line.error(f"the bus data has no bus {found[1]}")
    return InputError(f"{path}: {message}")


def _add_load(builder: Builder, load: Element, line: Line) -> None:
    if not load["in_service"]:
        return
    parts = load["voltage_model"] or {}
    current, admittance = (
        complex(parts.get(f"p_constant_{part}", 0), parts.get(f"q_constant_{part}", 0))
        for part in ("current", "impedance")
    )
    power, scales = complex(load["p"], load["q"]) - admittance, line.number(12, 1) != 0
    builder.add_load(load["bus"], power, area=line.number(3), zone=line.number(4), scales=scales)
    builder.add_shunt(load["bus"], admittance.conjugate())
    if current:
        builder.warn("constant-current loads draw their power at 1 pu", f"bus {load['bus']}")
    if admittance:
        builder.warn(
            "constant-admittance loads are shunts, which are not scaled over time or curtailed",
            f"bus {load['bus']}",
        )


def _add_shunt(builder: Builder, shunt: Element) -> None:
    if shunt["in_service"]:
        builder.add_shunt(shunt["bus"], complex(shunt["g"], shunt["b"]))
        if shunt.get("control"):
            what = "unless they are among the study's `controls`, switched shunts are held at BINIT"
            builder.warn(what, f"bus {shunt['bus']}")


def _add_units(builder: Builder, units: list[Element], raw: RawFile) -> None:
    """The limits come from the records, since powerio reads one that is left out as 0."""
    maximum, wind_mode = (17, 28) if raw.version >= 35 else (16, 26)
    load_buses = {number for number, bus in builder.buses.items() if bus[Bus.TYPE] == PQ}
    for unit, line in zip(units, raw.first_lines("GENERATOR"), strict=True):
        machine_id = line.text(1, "1")
        name, output = f"G{unit['bus']}-{machine_id}", complex(unit["pg"], unit["qg"])
        mw = line.number(maximum + 1, -_UNLIMITED), line.number(maximum, _UNLIMITED)
        mvar = line.number(5, -_UNLIMITED), line.number(4, _UNLIMITED)
        on = unit["in_service"]
        if on and mw[0] <= -_UNLIMITED:
            builder.warn("units have no minimum (PB), so they may consume without limit", name)
        if on and unit["bus"] in load_buses:
            builder.warn("units in service at load buses (IDE 1) run like any other", name)
        if on and line.number(wind_mode) > 1:
            builder.warn("units whose power factor sets their Q (WMOD) keep QB and QT", name)
        builder.add_unit(name, unit["bus"], mw, mvar, on, output, machine_id=machine_id)


def _add_branches(builder: Builder, network: Element, raw: RawFile) -> None:
    """Lines, two-winding transformers, the windings of the others, and then switches."""
    lines = raw.first_lines("BRANCH")
    # One that has a winding out of service comes wrapped.
    three_winding = [each.get("value", each) for each in network["transformers_3w"]]
    given = Counter(each.get("name") for each in network["branches"] + three_winding)

    def name_of(element: Element, letter: str, *place: object) -> str:
        if element.get("name") and given[element["name"]] == 1:
            return element["name"]
        return letter + "-".join(map(str, place))

    transformers = raw.first_lines("TRANSFORMER")
    circuits = [line.text(2, "1") for line in lines]
    circuits += [line.text(3, "1") for line in transformers if not line.number(2)]
    for row, (branch, circuit) in enumerate(zip(network["branches"], circuits, strict=True)):
        ends, is_line = (branch["from"], branch["to"]), row < len(lines)
        section = _section(branch, charging=lines[row].number(5) if is_line else 0.0)
        name, on = name_of(branch, "L" if is_line else "T", *ends, circuit), branch["in_service"]
        builder.add_branch(name, ends, section, _ratings(branch), (on, on), circuit=circuit)
        tables = [branch["extras"].get("impedance_correction")]
        psse_controls.add_winding(builder.controls, row, branch, tables)
    circuits = [line.text(3, "1") for line in transformers if line.number(2)]
    for transformer, circuit in zip(three_winding, circuits, strict=True):
        buses = [winding["bus"] for winding in transformer["windings"]]
        _add_star(builder, transformer, name_of(transformer, "T", *buses, circuit), circuit)
    switches = raw.first_lines("SYSTEM SWITCHING DEVICE")
    for switch, line in zip(network["switches"], switches, strict=True):
        ends, circuit, on = (switch["from"], switch["to"]), line.text(2, "1"), switch["closed"]
        name = line.text(20, f"S{ends[0]}-{ends[1]}-{circuit}")
        section, ratings = PiModel(1j * line.number(3)), [line.number(at) for at in (4, 5, 6)]
        builder.add_branch(name, ends, section, ratings, (on, on), circuit=circuit)


def _section(branch: Element, charging: float) -> PiModel:
    shunts, tap = branch["charging"], branch["tap"]
    start = complex(shunts["g_fr"], shunts["b_fr"] - charging / 2) / (tap * tap or 1)
    end = complex(shunts["g_to"], shunts["b_to"] - charging / 2)
    factor = _correction(branch["extras"].get("impedance_correction"), branch)
    impedance = complex(branch["r"], branch["x"]) * factor
    return PiModel(impedance, charging, tap, branch["shift"], start, end)


def _add_star(builder: Builder, transformer: Element, name: str, circuit: str) -> None:
    """A three-winding transformer is a branch from each of its buses to a star point."""
    windings, extras = transformer["windings"], transformer["extras"]
    tables = extras.get("impedance_correction") or [None] * 3
    pairs = [complex(pair["r"], pair["x"]) for pair in transformer["z"]]  # 1-2, 2-3 and 3-1.
    follow = [[table] for table in tables]  # The tables that each winding's setting enters.
    if extras.get("psse_zcod") == 1 and any(tables):
        # The tables then scale the pairs, by the setting of the one winding that is adjusted.
        adjusted = next(filter(psse_controls.is_adjusted, windings), windings[0])
        follow = [tables if winding is adjusted else [] for winding in windings]
        pairs = [z * _correction(table, adjusted) for z, table in zip(pairs, tables, strict=True)]
        tables = [None] * 3
    first = windings[0]["bus"]
    star = builder.add_inner_bus(f"{name} star", builder.buses[first][Bus.BASE_KV], first)
    closed = extras.get("winding_in_service", [True] * 3)
    magnetising = complex(transformer["mag_g"], transformer["mag_b"])
    rows = []
    for index, winding in enumerate(windings):
        impedance = (sum(pairs) / 2 - pairs[(index + 1) % 3]) * _correction(tables[index], winding)
        shunt = magnetising if index == 0 else 0j
        section = PiModel(impedance, 0, winding["tap"], winding["shift"], shunt)
        on = transformer["in_service"] and closed[index]
        part, ends, ratings = f"{name} w{index + 1}", (winding["bus"], star), _ratings(winding)
        rows.append(builder.add_branch(part, ends, section, ratings, (on, on), circuit=circuit))
        psse_controls.add_winding(builder.controls, rows[-1], winding, follow[index])
    builder.add_assembly(name, rows)


def _correction(table: Element | None, winding: Element) -> complex:
    return complex(psse_controls.correction(table, winding["tap"], winding["shift"]))


def _ratings(element: Element) -> list[float]:
    return [element["rate_a"], element["rate_b"], element["rate_c"]]
