"""What the files of a CGMES model say, for all that PowSyBl passes over or reads otherwise."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import unquote_plus


def identifier(text: str) -> str:
    """Without the marks that files and PowSyBl put before it, or do not."""
    return unquote_plus(text).rpartition("#")[2].removeprefix("urn:uuid:").lstrip("_")


def is_number(text: str) -> bool:
    try:
        return not math.isnan(float(text))
    except ValueError:
        return False


@dataclass
class Entry:
    """One object, with the attributes that all profiles give it, by the last part of their name."""

    kind: str = "unknown"
    file: int = -1  # The one that defines it.
    address: str = ""  # As a link to it is written.
    values: dict[str, str] = field(default_factory=dict)


@dataclass
class Model:
    """Objects go by their identifiers."""

    texts: list[str] = field(default_factory=list)
    entries: dict[str, Entry] = field(default_factory=dict)
    boundary_files: set[int] = field(default_factory=set)
    times: set[str] = field(default_factory=set)  # Of the steady-state hypotheses.

    def __getitem__(self, own: str) -> Entry:
        return self.entries.get(own) or Entry()

    def of_kind(self, *kinds: str) -> list[str]:
        return [own for own, entry in self.entries.items() if entry.kind in kinds]

    def text(self, own: str, attribute: str) -> str:
        return self[own].values.get(attribute, "")

    def number(self, own: str, *attributes: str, default: float = 0.0) -> float:
        """The first of these attributes that is a number."""
        given = (self.text(own, attribute) for attribute in attributes)
        return next((float(text) for text in given if is_number(text)), default)

    def choice(self, own: str, attribute: str) -> str:
        """A value of an enumeration, in lower case."""
        return self.text(own, attribute).rpartition(".")[2].lower()

    def link(self, own: str, attribute: str) -> str:
        return identifier(self.text(own, attribute))

    def name(self, own: str) -> str:
        return self.text(own, "name") or own

    @cached_property
    def terminals(self) -> dict[str, list[str]]:
        """The AC terminals of all equipment that has any."""
        found = defaultdict(list)
        for terminal in self.of_kind("Terminal"):
            if equipment := self.link(terminal, "ConductingEquipment"):
                found[equipment].append(terminal)
        return dict(found)

    @cached_property
    def has_topology(self) -> bool:
        """Whether terminals are given their buses, as in the TP profile."""
        return any(self.text(own, "TopologicalNode") for own in self.of_kind("Terminal"))

    @cached_property
    def winding_kv(self) -> dict[str, float]:
        """The rated voltage at each terminal of a transformer."""
        ends = self.of_kind("PowerTransformerEnd")
        return {self.link(end, "Terminal"): self.number(end, "ratedU") for end in ends}

    def node(self, terminal: str) -> str:
        """Its topological node, or else its connectivity node."""
        point = self.link(terminal, "ConnectivityNode")
        return (
            self.link(point, "TopologicalNode") or self.link(terminal, "TopologicalNode") or point
        )

    def is_in_service(self, equipment: str) -> bool:
        whole = equipment, self.link(equipment, "GeneratingUnit")
        return all(self.text(part, "inService") != "false" for part in whole)

    def is_motor_or_condenser(self, machine: str) -> bool:
        """By its mode, or else by what it can be and whether it draws power."""
        if mode := self.choice(machine, "operatingMode"):
            return mode != "generator"
        kind = self.choice(machine, "type") or "generator"
        return "generator" not in kind or ("motor" in kind and self.number(machine, "p") > 0)

    def conducts(self, terminal: str) -> bool:
        """Whether it is connected, and its equipment is in service and no open switch."""
        equipment = self.link(terminal, "ConductingEquipment")
        is_open = (self.text(equipment, "open") or self.text(equipment, "normalOpen")) == "true"
        is_connected = self.text(terminal, "connected") != "false"
        return is_connected and not is_open and self.is_in_service(equipment)
