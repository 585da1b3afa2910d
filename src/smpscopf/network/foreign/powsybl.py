"""The elements of a PowSyBl network, which are in kV, ohms and siemens, as those of a case."""

import logging
import math
import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from smpscopf.network.case import REFERENCE, Bus
from smpscopf.network.foreign import powsybl_controls
from smpscopf.network.foreign.builder import Builder, PiModel, Range
from smpscopf.network.foreign.cgmes_limits import NO_LIMIT, Limits
from smpscopf.network.foreign.cgmes_model import Model, identifier

Element = dict[str, Any]

DEFAULT_VOLTAGES = (0.9, 1.1)
_AS_LOADS = "exchanges with other grids are loads, which are scaled over time like the rest"
_HELD_SHUNTS = (
    "unless they are among the study's `controls`, switched shunts are held at their present "
    "sections"
)
_NOT_GENERATING = (
    "machines that run as motors or condensers are units with no MW, beside a fixed load of what "
    "they draw"
)

logger = logging.getLogger(__name__)


def add_network(builder: Builder, network: Any, model: Model) -> set[str]:
    """Gives the equipment that was taken. `model` supplies what PowSyBl does not keep."""
    converter = _Converter(builder, network, model)
    converter.add_buses()
    converter.add_loads_and_shunts()
    converter.add_units()
    converter.add_branches()
    converter.add_boundary_lines()
    converter.add_dc_lines()
    converter.add_controls()
    for limit in converter.limits.unused():
        builder.warn("limits do not hold, as their type or their equipment is not modelled", limit)
    return converter.taken


class _Converter:
    def __init__(self, builder: Builder, network: Any, model: Model) -> None:
        self._builder = builder
        self._model = model
        self._network = network
        self._numbers: dict[str, int] = {}  # Of the buses that closed switches join, alike.
        self._aliases: dict[str, dict[str, str]] = defaultdict(dict)  # Such as its terminals.
        for own, alias, role in network.get_aliases()[["alias", "alias_type"]].itertuples():
            self._aliases[own][role.removeprefix("CGMES.")] = identifier(alias)
        self._windings: dict[tuple[str, str], int] = {}  # Their rows, by transformer and side.
        self._shunts = self._all("shunt_compensators")
        self.limits = Limits(model)
        self.taken = set(map(identifier, network.get_identifiables().index))

    def add_buses(self) -> None:
        builder = self._builder
        levels = {level["id"]: level for level in self._all("voltage_levels")}
        substations = {each["id"]: each for each in self._all("substations")}
        areas = self._numbered(substations, "CGMES.regionName", "areas")
        zones = self._numbered(substations, "geo_tags", "zones")
        joined: dict[str, int] = {}
        for bus in self._all("bus_breaker_view_buses"):
            key, level = bus["bus_id"] or bus["id"], levels[bus["voltage_level_id"]]
            if key not in joined:
                kv, site = level["nominal_v"], level["substation_id"]
                low, high = (limit / kv for limit in self._voltage_limits(level))
                if not (low >= 0 and high > 0) and bus["bus_id"]:
                    builder.warn("buses without voltage limits get 0.9 to 1.1 pu", bus["name"])
                voltages = (
                    low if low >= 0 else DEFAULT_VOLTAGES[0],
                    high if high > 0 else DEFAULT_VOLTAGES[1],
                )
                place = {"area": areas.get(site, 1), "zone": zones.get(site, 1)}
                joined[key] = builder.add_bus(None, bus["name"], kv, voltages, **place)
                builder.store_voltage(joined[key], bus["v_mag"] / kv, bus["v_angle"])
            self._numbers[bus["id"]] = joined[key]
        for switch in self._all("switches"):
            if not (switch["open"] or self._model.is_in_service(identifier(switch["id"]))):
                builder.warn("closed switches conduct, though out of service", switch["name"])

    def add_loads_and_shunts(self) -> None:
        builder = self._builder
        for load in self._connected("loads"):
            scales = self._model[identifier(load["id"])].kind != "NonConformLoad"
            drawn = self._drawn(load, load["p0"], load["q0"])
            builder.add_load(self._bus(load), drawn, scales=scales)
            if drawn and not scales:
                builder.warn("non-conforming loads are not scaled over time", load["name"])
        for shunt in self._shunts:
            if not shunt["connected"]:
                continue
            bus = shunt["bus_number"] = self._bus(shunt)
            builder.add_shunt(bus, complex(shunt["g"], shunt["b"]) * self._kv(bus) ** 2)
            if shunt["max_section_count"] > 1 or shunt["voltage_regulation_on"]:
                builder.warn(_HELD_SHUNTS, shunt["name"])

    def add_units(self) -> None:
        builder, units = self._builder, self._all("generators")
        plants = Counter(unit.get("CGMES.GeneratingUnit") for unit in units)
        priorities = self._network.get_extensions("referencePriorities")
        for unit in units:
            name, bus, on = unit["name"], self._bus(unit), unit["connected"]
            output = -self._drawn(unit, -unit["target_p"], -unit["target_q"])
            mw = _range(unit["min_p"], unit["max_p"])
            is_motor = self._model.is_motor_or_condenser(identifier(unit["id"]))
            if unit.get("CGMES.originalClass") == "EquivalentInjection":
                mw = output.real, output.real
                if not unit["voltage_regulator_on"]:
                    if on and output:
                        builder.add_load(bus, -output)
                        builder.warn(_AS_LOADS, name)
                    continue
            elif is_motor and -math.inf < mw[0] <= output.real < 0:
                if on:
                    builder.warn("motors are dispatched over all of their unit's MW range", name)
            elif is_motor:
                if on:
                    builder.add_load(bus, -output.real, scales=False)
                    builder.warn(_NOT_GENERATING, name)
                mw, output = (0.0, 0.0), 1j * output.imag
            elif unit["condenser"] and not all(map(math.isfinite, mw)):
                mw = 0.0, 0.0
            if on and not all(map(math.isfinite, mw)):
                builder.warn("units have no limit on their active power", name)
            if (plant := unit.get("CGMES.GeneratingUnit")) and plants[plant] > 1:
                builder.warn("machines that share a generating unit each have all its MW", name)
            builder.add_unit(name, bus, mw, self._reactive_range(unit), on, output)
            if on and priorities["priority"].get(unit["id"]) == 1:
                builder.buses[bus][Bus.TYPE] = REFERENCE
        for compensator in self._connected("static_var_compensators"):
            name, bus = compensator["name"], self._bus(compensator)
            low, high = _range(compensator["b_min"], compensator["b_max"])
            squared = self._kv(bus) ** 2
            builder.add_unit(name, bus, (0, 0), (low * squared, high * squared), True)
            builder.warn("SVCs are units with no MW and their Mvar range at 1 pu", name)

    def add_branches(self) -> None:
        for line in self._all("lines"):
            shunts = complex(line["g1"], line["b1"]), complex(line["g2"], line["b2"])
            ends = self._bus(line, "1"), self._bus(line, "2")
            section = self._section(ends, complex(line["r"], line["x"]), shunts)
            self._add_branch(line, line["name"], ends, section, "12")
        for transformer in self._all("2_windings_transformers"):
            ends = self._bus(transformer, "1"), self._bus(transformer, "2")
            section = self._winding(transformer, "", ends)
            row = self._add_branch(transformer, transformer["name"], ends, section, "12")
            self._windings[transformer["id"], ""] = row
        for transformer in self._all("3_windings_transformers"):
            name, first = transformer["name"], self._bus(transformer, "1")
            star = self._builder.add_inner_bus(f"{name} star", transformer["rated_u0"], first)
            rows = []
            for side in "123":
                ends = self._bus(transformer, side), star
                section = self._winding(transformer, side, ends)
                rows.append(self._add_branch(transformer, f"{name} w{side}", ends, section, side))
                self._windings[transformer["id"], side] = rows[-1]
            self._builder.add_assembly(name, rows)

    def add_boundary_lines(self) -> None:
        """Each runs to a bus at the border, where its other half or an exchange is."""
        builder, model = self._builder, self._model
        borders: dict[str, int] = {}
        lines: dict[str, list[Element]] = defaultdict(list)
        for line in self._all("boundary_lines"):
            name, bus = line["name"], self._bus(line)
            near, far = (self._aliases[line["id"]][f"Terminal{end}"] for end in ("1", "_Boundary"))
            node, kv = model.node(far), self._kv(bus)
            if node not in borders:
                borders[node] = self._add_border(node, line["pairing_key"] or f"{name} border", bus)
            lines[node].append(line)
            ends, shunts = (bus, borders[node]), (complex(line["g"], line["b"]), 0j)
            section = self._section(ends, complex(line["r"], line["x"]), shunts)
            ratings = self._ratings(name, {near: kv, far: model.winding_kv.get(far, kv)})
            builder.add_branch(
                name, ends, section, ratings, (line["connected"], model.conducts(far))
            )
            if far in model.winding_kv:
                builder.warn("transformers at the boundary lose their ratio and phase shift", name)
        self._add_exchanges(borders, lines)

    def add_dc_lines(self) -> None:
        both = self._all("vsc_converter_stations") + self._all("lcc_converter_stations")
        stations = {station["id"]: station for station in both}
        for line in self._all("hvdc_lines"):
            start, end = (stations[line[f"converter_station{side}_id"]] for side in (1, 2))
            if line["converters_mode"].startswith("SIDE_1_INVERTER"):
                start, end = end, start
            sent = line["target_p"]
            carried = sent * (1 - start["loss_factor"] / 100)
            arrived = carried - line["r"] * (carried / line["nominal_v"]) ** 2
            received = arrived * (1 - end["loss_factor"] / 100)
            on = start["connected"] and end["connected"] and line["connected1"]
            if on and sent and not start["loss_factor"] + end["loss_factor"]:
                what = "converters have no losses, which come from poleLossP in the SV profile"
                self._builder.warn(what, line["name"])
            self._builder.add_scheduled_dc_line(
                line["name"],
                (self._bus(start), self._bus(end)),
                (sent, received),
                (self._converter_range(start, sent), self._converter_range(end, received)),
                on,
            )

    def add_controls(self) -> None:
        with np.errstate(all="ignore"):  # Those whose numbers make no sense get a note.
            controls = self._builder.controls
            powsybl_controls.add_changers(controls, self._network, self._model, self._windings)
            powsybl_controls.add_shunts(self._builder, self._network, self._shunts)

    def _all(self, table: str) -> list[Element]:
        """In the order of their names, since the files have no order."""
        frame = getattr(self._network, f"get_{table}")(all_attributes=True)
        elements = frame.reset_index().to_dict("records")
        for element in elements:
            element["name"] = element.get("name") or element["id"]
            if not self._model.is_in_service(identifier(element["id"])):
                element.update({key: False for key in element if key.startswith("connected")})
        return sorted(elements, key=lambda each: (_natural_order(each["name"]), each["id"]))

    def _connected(self, table: str) -> list[Element]:
        return [element for element in self._all(table) if element["connected"]]

    def _bus(self, element: Element, side: str = "") -> int:
        key = element[f"bus_breaker_bus{side}_id"]
        if key not in self._numbers:  # A disconnected terminal may be at no bus.
            return self._builder.add_inner_bus(f"{element['name']} end", 1, None)
        return self._numbers[key]

    def _kv(self, bus: int) -> float:
        return self._builder.buses[bus][Bus.BASE_KV]

    def _voltage_limits(self, level: Element) -> Range:
        """In kV. PowSyBl merges levels that switches join, and makes one up for a node in none."""
        own = identifier(level["id"])
        places = [own, own.removesuffix("_VL"), *self._aliases[level["id"]].values()]
        given = level["low_voltage_limit"], level["high_voltage_limit"]
        return self.limits.narrowed(given, places)

    def _add_border(self, node: str, name: str, beside: int) -> int:
        kv = self._kv(beside)
        number = self._builder.add_inner_bus(name, kv, beside)
        row = self._builder.buses[number]
        low, high = self.limits.narrowed((row[Bus.VMIN] * kv, row[Bus.VMAX] * kv), [node])
        row[Bus.VMIN], row[Bus.VMAX] = low / kv, high / kv
        return number

    def _add_exchanges(self, borders: dict[str, int], lines: dict[str, list[Element]]) -> None:
        """An injection at the border stands for the grid beyond it, unless the model has that."""
        model = self._model
        for own in model.of_kind("EquivalentInjection"):
            for terminal in model.terminals.get(own, ()):
                if (node := model.node(terminal)) not in borders:
                    continue
                self.taken.add(own)
                files = {model[identifier(line["id"])].file for line in lines[node]}
                is_joined = len(files) > 1 or any(line["paired"] for line in lines[node])
                power = complex(model.number(own, "p"), model.number(own, "q"))
                if power and model.conducts(terminal) and not is_joined:
                    self._builder.add_load(borders[node], power)
                    self._builder.warn(_AS_LOADS, lines[node][0]["name"])

    def _drawn(self, element: Element, mw: float, mvar: float) -> complex:
        """As stated. PowSyBl's `mw` and `mvar` lack that if another attribute is missing."""
        own, number = identifier(element["id"]), self._model.number
        return complex(
            number(own, "p", default=_or_zero(mw)), number(own, "q", default=_or_zero(mvar))
        )

    def _numbered(self, substations: dict[str, Element], column: str, what: str) -> dict[str, int]:
        """The number of each substation's region: its name, if all names are numbers."""
        regions = {key: each.get(column) or "" for key, each in substations.items()}
        names = sorted(set(regions.values()), key=_natural_order)
        numbers = {name: number for number, name in enumerate(names, 1)}
        if all(name.isdecimal() for name in names):
            numbers = {name: int(name) for name in names}
        elif len(names) > 1:
            key = ", ".join(f"{number} {name or '(none)'}" for name, number in numbers.items())
            logger.info("%s: the %s are its regions: %s", self._builder.source, what, key)
        return {key: numbers[name] for key, name in regions.items()}

    def _reactive_range(self, unit: Element) -> Range:
        if unit["reactive_limits_kind"] != "CURVE":
            return _range(unit["min_q"], unit["max_q"])
        what = "capability curves give the Mvar range that they have at the scheduled MW"
        self._builder.warn(what, unit["name"])
        return _range(unit["min_q_at_target_p"], unit["max_q_at_target_p"])

    def _converter_range(self, station: Element, mw: float) -> Range:
        if "power_factor" not in station:
            return self._reactive_range(station)
        mvar = -abs(mw * math.tan(math.acos(station["power_factor"])))
        return mvar, mvar

    def _winding(self, transformer: Element, side: str, ends: tuple[int, int]) -> PiModel:
        r, x, g, b = (transformer[f"{part}{side}_at_current_tap"] for part in "rxgb")
        ratio, angle = transformer[f"rho{side}"], transformer[f"alpha{side}"]
        return self._section(ends, complex(r, x), (complex(g, b), 0j), ratio, angle)

    def _section(
        self,
        ends: tuple[int, int],
        ohms: complex,
        siemens: tuple[complex, complex],
        ratio: float | None = None,
        angle: float = 0.0,
    ) -> PiModel:
        """The start's voltage is multiplied by the ratio, and all else lies behind that."""
        start_kv, end_kv = map(self._kv, ends)
        base_ohms = end_kv**2 / self._builder.base_mva
        tap = end_kv / (start_kv * (ratio or 1))
        start, end = (shunt * base_ohms for shunt in siemens)
        half = min(start.imag, end.imag, key=abs) if start.imag * end.imag > 0 else 0.0
        further = (start - 1j * half) / tap**2, end - 1j * half
        is_plain_line = ratio is None and tap == 1
        return PiModel(ohms / base_ohms, 2 * half, 0 if is_plain_line else tap, -angle, *further)

    def _add_branch(
        self,
        element: Element,
        name: str,
        ends: tuple[int, int],
        section: PiModel,
        sides: str,
    ) -> int:
        """`sides` are the element's terminals at the branch's ends. An inner end has none."""
        closed = [element[f"connected{side}"] for side in sides] + [True]
        terminals = (self._aliases[element["id"]][f"Terminal{side}"] for side in sides)
        ratings = self._ratings(name, dict(zip(terminals, map(self._kv, ends), strict=False)))
        return self._builder.add_branch(name, ends, section, ratings, (closed[0], closed[1]))

    def _ratings(self, name: str, kv_by_terminal: dict[str, float]) -> list[float]:
        if self.limits.has_active_power(kv_by_terminal):
            self._builder.warn("limits in MW are taken as ratings in MVA", name)
        return self.limits.ratings(kv_by_terminal)


def _natural_order(name: str) -> list[tuple[int, str]]:
    """So that B2 comes before B10."""
    parts = re.findall(r"\d+|\D+", name)
    return [(len(part), part) if part.isdecimal() else (1000, part) for part in parts]


def _range(low: float, high: float) -> Range:
    return low if low > -NO_LIMIT else -math.inf, high if high < NO_LIMIT else math.inf


def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value
