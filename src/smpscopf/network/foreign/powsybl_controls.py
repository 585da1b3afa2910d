"""The tap changers and switched shunts of a CGMES model, as PowSyBl gives them."""

from collections import Counter
from typing import Any

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.network.case import Bus, ControlKind
from smpscopf.network.foreign.builder import Builder
from smpscopf.network.foreign.cgmes_model import Model, identifier
from smpscopf.network.foreign.controls import (
    MOST_POSITIONS,
    OUT_OF_SERVICE,
    UNUSABLE,
    Controls,
    Positions,
)

Element = dict[str, Any]
# A transformer's ID, and the side of a winding if it has three.
Winding = tuple[str, str]

SIDES = {"": "", "ONE": "1", "TWO": "2", "THREE": "3"}
_KINDS: dict[str, ControlKind] = {"ratio": "tap", "phase": "phase_shifter"}


def add_changers(controls: Controls, network: Any, model: Model, rows: dict[Winding, int]) -> None:
    """PowSyBl has moved each changer to its branch's start, and corrected its steps for that."""
    found: Counter[str] = Counter()
    for family, kind in _KINDS.items():
        steps = _steps(getattr(network, f"get_{family}_tap_changer_steps")(all_attributes=True))
        changers = getattr(network, f"get_{family}_tap_changers")(all_attributes=True)
        for own, side, tap, on_load in changers[["side", "tap", "oltc"]].itertuples():
            row, table = rows[own, SIDES[side]], steps[own, side]
            if len(table) < 2:
                continue
            found[identifier(own)] += 1
            present = table[table[:, 0] == tap]
            if not on_load:
                controls.hold_changer(row, kind, "it cannot move under load (ltcFlag)")
            elif len(present) != 1:
                controls.hold_changer(row, kind, UNUSABLE)
            else:
                controls.add_changer(row, _positions(table, present[0]))
    for own in sorted(_declared(model) - found):
        why = "it is incomplete, at the boundary, or the transformer's second of its kind"
        controls.hold(f"a tap changer of {model.name(own)}", why)


def add_shunts(builder: Builder, network: Any, shunts: list[Element]) -> None:
    """Each of the `shunts` that is connected has its `bus_number`."""
    controls, linear = builder.controls, network.get_linear_shunt_compensator_sections()
    each = dict(zip(linear.index, linear.g_per_section + 1j * linear.b_per_section, strict=True))
    totals: dict[str, list[complex]] = {}
    sections = network.get_non_linear_shunt_compensator_sections()[["g", "b"]]
    for (own, _), g, b in sections.itertuples():
        totals.setdefault(own, [0j]).append(complex(g, b))
    for shunt in shunts:
        own, name, count = shunt["id"], shunt["name"], shunt["max_section_count"]
        if not shunt["connected"]:
            controls.hold_bank(name, OUT_OF_SERVICE)
        elif count == 1 and not shunt.get("CGMES.RegulatingControl"):
            controls.take_as_fixed(name)
        elif count > MOST_POSITIONS:
            controls.hold_bank(name, UNUSABLE)
        else:
            bus = shunt["bus_number"]
            kv = builder.buses[bus][Bus.BASE_KV]
            siemens = each[own] * np.arange(count + 1) if own in each else np.array(totals[own])
            controls.add_bank(name, bus, (siemens - complex(shunt["g"], shunt["b"])) * kv**2)


def _steps(frame: Any) -> dict[Winding, Floats]:
    """For each changer, a row for each position in order: its number, rho, alpha, r and x."""
    frame = frame.reset_index().sort_values("position")
    table = frame.reindex(columns=["position", "rho", "alpha", "r", "x"], fill_value=0)
    values = table.to_numpy(float)
    return {key: values[rows] for key, rows in frame.groupby(["id", "side"]).indices.items()}


def _positions(table: Floats, present: Floats) -> Positions:
    """The ratio and the angle are the inverse of MATPOWER's, and r and x are changes in percent."""
    drift = np.abs((100 + table[:, 3:]) / (100 + present[3:]) - 1)
    drift[table[:, 3:] == present[3:]] = 0
    return Positions(present[1] / table[:, 1] - 1, present[2] - table[:, 2], drift.max(axis=1))


def _declared(model: Model) -> Counter[str]:
    """How many changers with several positions each transformer has in the files."""
    return Counter(
        model.link(model.link(own, "TransformerEnd"), "PowerTransformer")
        for own, entry in model.entries.items()
        if "highStep" in entry.values
        and model.number(own, "lowStep") < model.number(own, "highStep")
    )
