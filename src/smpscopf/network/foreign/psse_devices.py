"""The DC lines, FACTS devices and other special equipment of a PSS/E .raw file."""

import math

from smpscopf.network.foreign.builder import Builder, Range
from smpscopf.network.foreign.psse_sections import Line, RawFile

_HOLDS_DC_VOLTAGE, _HOLDS_POWER = 1, 2
_BLOCKED, _HOLDS_CURRENT = 0, 2
_LARGEST_OVERLAP = math.radians(60)
_INSTEAD = "are not modelled; take them out of service"


def add_devices(builder: Builder, raw: RawFile) -> None:
    for line, rectifier, inverter in raw.records["TWO-TERMINAL DC"]:
        ends, mw = (_bus(builder, rectifier, 0), _bus(builder, inverter, 0)), _schedule(line)
        mvar = _consumption(rectifier, mw[0]), _consumption(inverter, mw[1])
        builder.add_scheduled_dc_line(line.text(0), ends, mw, mvar, line.number(1) != 0)
    for record in raw.records["VSC DC LINE"]:
        _add_vsc_line(builder, *record)
    for device in raw.first_lines("FACTS DEVICE"):
        _add_facts_device(builder, device)
    for grid in raw.first_lines("MULTI-TERMINAL DC"):
        if grid.number(4):
            builder.refuse(f"multi-terminal DC lines {_INSTEAD}", _place(grid))
    for machine in raw.first_lines("INDUCTION MACHINE"):
        if machine.number(2, 1):
            what = f"induction machines {_INSTEAD}, and enter them as loads"
            builder.refuse(what, f"bus {_place(machine)}")
    for device in raw.first_lines("GNE DEVICE"):
        builder.refuse("GNE devices are not modelled; remove them", _place(device))


def _schedule(line: Line) -> Range:
    """The MW that a two-terminal line takes in and gives out.

    VSCHD is held RCOMP ohms from the inverter. A negative power is the inverter's.
    """
    mode, ohms, order, kv, _, compounding = (line.number(index) for index in range(1, 7))
    if mode == _BLOCKED or (kv <= 0 and mode != _HOLDS_CURRENT):
        return abs(order), abs(order)
    if mode == _HOLDS_CURRENT:
        current_ka = abs(order) / 1000
    else:
        # The power at the end that is scheduled is (kv + beyond * current) * current.
        beyond = ohms * (order > 0) - compounding
        if (discriminant := kv * kv + 4 * beyond * abs(order)) < 0:
            raise line.error(f"no current gives SETVL, {order:g} MW, at this VSCHD and RCOMP")
        current_ka = 2 * abs(order) / (kv + math.sqrt(discriminant))
    received = (kv - compounding * current_ka) * current_ka
    return received + ohms * current_ka * current_ka, received


def _consumption(converter: Line, mw: float) -> Range:
    """The Mvar that a line-commutated converter may inject, between its firing angles."""
    largest, least = (math.radians(min(converter.number(index), 89)) for index in (2, 3))
    worst_power_factor = (math.cos(largest) + math.cos(_LARGEST_OVERLAP)) / 2
    low, high = sorted(-abs(mw) * math.tan(a) for a in (math.acos(worst_power_factor), least))
    return low, high


def _add_vsc_line(builder: Builder, line: Line, *converters: Line) -> None:
    by_type = {converter.number(1): converter for converter in converters}
    if not line.number(1, 1) or 0 in by_type:
        return
    if (
        set(by_type) != {_HOLDS_DC_VOLTAGE, _HOLDS_POWER}
        or by_type[_HOLDS_DC_VOLTAGE].number(3) <= 0
    ):
        raise line.error("one converter must hold a DC voltage above 0, and the other a power")
    scheduled, other = by_type[_HOLDS_POWER], by_type[_HOLDS_DC_VOLTAGE]
    fed_mw = scheduled.number(3)
    current_ka = abs(fed_mw) / other.number(3)
    loss_mw = current_ka * current_ka * line.number(2) + sum(
        max(each.number(5) + each.number(6) * 1000 * current_ka, each.number(7)) / 1000
        for each in converters
    )
    if fed_mw > 0:
        start, end, mw = other, scheduled, (fed_mw + loss_mw, fed_mw)
    else:
        start, end, mw = scheduled, other, (-fed_mw, -fed_mw - loss_mw)
    ends = _bus(builder, start, 0), _bus(builder, end, 0)
    mvar = _reactive_range(start), _reactive_range(end)
    builder.add_scheduled_dc_line(line.text(0), ends, mw, mvar, True)


def _reactive_range(converter: Line) -> Range:
    return converter.number(12, -9999), converter.number(11, 9999)


def _add_facts_device(builder: Builder, device: Line) -> None:
    if not device.number(3, 1):
        return
    if device.number(2):
        builder.refuse(f"FACTS devices with a series element {_INSTEAD}", _place(device))
        return
    most = device.number(7, 9999)
    builder.add_unit(device.text(0), _bus(builder, device, 1), (0, 0), (-most, most), True)
    builder.warn("STATCOMs are units with no MW and their Mvar range at 1 pu", device.text(0))


def _bus(builder: Builder, line: Line, index: int) -> int:
    if line.number(index) not in builder.buses:
        raise line.error(f"the bus data has no bus {line.text(index)}")
    return int(line.number(index))


def _place(line: Line) -> str:
    return f"{line.text(0)} (line {line.number_in_file})"
