"""A model's operational limits, as ratings A, B and C and as voltage limits.

They come from the files, since PowSyBl drops some: those at the boundary, and voltages in 3.0.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from smpscopf.network.foreign.builder import Range
from smpscopf.network.foreign.cgmes_model import Model

NO_LIMIT = 1e20  # PowSyBl writes the largest number there is.

_PERMANENT = -1
_FLOW_TYPES = ("patl", "tatl")
_TYPES = dict.fromkeys(("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit"), _FLOW_TYPES)
_TYPES |= {"VoltageLimit": ("lowvoltage", "highvoltage")}


class _Limit(NamedTuple):
    own: str
    quantity: str
    type: str
    value: float
    seconds: float


class Limits:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._flows: dict[str, list[_Limit]] = defaultdict(list)  # By terminal.
        self._voltages: dict[str, list[_Limit]] = defaultdict(list)  # By voltage level or node.
        self._unused: dict[str, str] = {}  # The equipment of each limit.
        for own in model.of_kind(*_TYPES):
            self._add(own)

    def ratings(self, kv_by_terminal: dict[str, float]) -> list[float]:
        """The tightest permanent, longest and shortest temporary limits in MVA, or 0 for none."""
        candidates, has_temporary = [], False
        for terminal, kv in kv_by_terminal.items():
            for quantity, values in self._by_duration(terminal).items():
                to_mva = math.sqrt(3) * kv / 1000 if quantity == "CurrentLimit" else 1
                durations = sorted(set(values) - {_PERMANENT}) or [_PERMANENT]
                has_temporary |= durations != [_PERMANENT]
                permanent = values.get(_PERMANENT, min(values.values()))
                picked = permanent, values[durations[-1]], values[durations[0]]
                candidates.append([value * to_mva for value in picked])
        tightest = [min(column) for column in zip(*candidates, strict=True)] or [0.0] * 3
        return tightest if has_temporary else [tightest[0], 0.0, 0.0]

    def has_active_power(self, terminals: Iterable[str]) -> bool:
        limits = (limit for terminal in terminals for limit in self._flows.get(terminal, ()))
        return any(limit.quantity == "ActivePowerLimit" for limit in limits)

    def narrowed(self, kv: Range, places: Iterable[str]) -> Range:
        """Within the limits of these voltage levels or nodes. NaN is no limit."""
        low, high = kv
        for limit in (limit for place in places for limit in self._voltages.get(place, ())):
            if limit.type == "lowvoltage" and not limit.value > high:
                low = max(limit.value, low)
            elif limit.type == "highvoltage" and not limit.value < low:
                high = min(limit.value, high)
            else:
                continue
            self._unused.pop(limit.own, None)
        return low, high

    def unused(self) -> Iterator[str]:
        """What to call each limit of equipment in service that nothing has asked for."""
        model = self._model
        for own, equipment in self._unused.items():
            if model.is_in_service(equipment):
                its_type = model.name(model.link(own, "OperationalLimitType"))
                yield f"{model[own].kind} {its_type} of {model.name(equipment or own)}"

    def _add(self, own: str) -> None:
        model, quantity = self._model, self._model[own].kind
        value = model.number(own, "value", "normalValue")
        if not 0 < abs(value) < NO_LIMIT:
            return
        its_set, its_type = (model.link(own, f"OperationalLimit{end}") for end in ("Set", "Type"))
        terminal = model.link(its_set, "Terminal")
        equipment = model.link(terminal, "ConductingEquipment") or model.link(its_set, "Equipment")
        self._unused[own] = equipment
        said = (model.choice(its_type, attribute) for attribute in ("kind", "limitType", "name"))
        kind = next((word for word in said if word in _TYPES[quantity]), "")
        # The windings of a transformer differ in all but their power.
        is_ambiguous = not terminal and model[equipment].kind == "PowerTransformer"
        if not kind or value < 0 or (is_ambiguous and "Power" not in quantity):
            return
        seconds = model.number(its_type, "acceptableDuration", default=math.inf)
        limit = _Limit(own, quantity, kind, value, _PERMANENT if kind == "patl" else seconds)
        for at in [terminal] if terminal else model.terminals.get(equipment, []):
            if kind not in _FLOW_TYPES:
                self._voltages[self._place(at)].append(limit)
            elif kind == "patl" or model.choice(its_type, "direction") != "low":
                self._flows[at].append(limit)

    def _place(self, terminal: str) -> str:
        """The terminal's voltage level, or its node if that is in none."""
        model, node = self._model, self._model.node(terminal)
        container = model.link(node, "ConnectivityNodeContainer")
        level = model.link(container, "VoltageLevel") or container  # A bay is in a level.
        return level if model[level].kind == "VoltageLevel" else node

    def _by_duration(self, terminal: str) -> dict[str, dict[float, float]]:
        """For each quantity, the tightest limit of each duration."""
        found: dict[str, dict[float, float]] = defaultdict(dict)
        for limit in self._flows.get(terminal, ()):
            values = found[limit.quantity]
            values[limit.seconds] = min(limit.value, values.get(limit.seconds, math.inf))
            self._unused.pop(limit.own, None)
        return found
