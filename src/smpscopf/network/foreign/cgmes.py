"""Reading a CGMES model with PowSyBl, which works out its topology and its tap changers."""

import io
import math
import re
import zipfile
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from smpscopf.errors import InputError
from smpscopf.network.case import Case
from smpscopf.network.foreign import libraries
from smpscopf.network.foreign.builder import Builder
from smpscopf.network.foreign.cgmes_files import RDF, read_model
from smpscopf.network.foreign.cgmes_model import Model, identifier
from smpscopf.network.foreign.powsybl import add_network
from smpscopf.network.foreign.powsybl_controls import SIDES
from smpscopf.network.stored_state import check_stored_state

BASE_MVA = 100.0  # CGMES has none.

_OPTION = "iidm.import.cgmes."
_AS_THE_FILES_SAY = {
    "convert-sv-injections": False,
    "disconnect-boundary-line-if-boundary-side-is-disconnected": False,
}
_CIM_3 = "{http://iec.ch/TC57/CIM100#}"
# Closed or open, these are in the buses that PowSyBl finds.
_TOPOLOGY = re.compile(r"Switch|Breaker|Disconnect|Busbar|Junction|Jumper|Fuse|Ground|^Cut$")
_CONVERTERS = ("CsConverter", "VsConverter")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
_VOLTAGE_DEPENDENCE = {
    "true": ("pVoltageExponent", "qVoltageExponent"),
    "false": ("pConstantCurrent", "qConstantCurrent", "pConstantImpedance", "qConstantImpedance"),
}


def read_cgmes(path: Path, *, need_costs: bool) -> Case:
    model = read_model(path)
    builder = Builder(path, BASE_MVA)
    with libraries.silenced_log("powsybl"):
        powsybl = libraries.load("pypowsybl", "cgmes", path)
        try:
            network = _imported(powsybl, model)
            _set_symmetrical_shifters(network, model)
            taken = add_network(builder, network, model)
        except powsybl.PyPowsyblError as error:
            raise InputError(
                f"{path}: cannot be read as CGMES: {str(error)[:300]}; check that it has the "
                "EQ, TP and SSH files of one model, and the boundary files that they refer to"
            ) from None
    _report_omissions(builder, model, taken)
    builder.isolate_dead_buses()
    case = builder.case(need_costs)
    check_stored_state(case, path, taps_may_differ=_has_moved_taps(model), numbered=False)
    return case


def _imported(powsybl: ModuleType, model: Model) -> Any:
    """With the TP profile's buses if it can be, as those found from the switches have no names."""
    archive = _archive(model)

    def load(use_topology: bool, by_authority: bool = False) -> Any:
        """As one grid if it can be, since a file may describe those of several authorities."""
        chosen = _AS_THE_FILES_SAY | {
            "import-node-breaker-as-bus-breaker": use_topology,
            "cgm-with-subnetworks": by_authority,
        }
        options = {_OPTION + name: str(value).lower() for name, value in chosen.items()}
        try:
            return powsybl.network.load_from_binary_buffer(io.BytesIO(archive), options)
        except powsybl.PyPowsyblError:
            if by_authority:
                raise
        return load(use_topology, by_authority=True)

    network = load(model.has_topology)
    # A TP profile may leave out the DC terminals, and PowSyBl then loses their lines.
    lines = len(network.get_hvdc_lines())
    if model.has_topology and 2 * lines < len(model.of_kind(*_CONVERTERS)):
        from_switches = load(False)
        return from_switches if len(from_switches.get_hvdc_lines()) > lines else network
    return network


def _set_symmetrical_shifters(network: Any, model: Model) -> None:
    """Without an SV profile, PowSyBl leaves these at their normal step, whatever the SSH says."""
    if not model.of_kind("PhaseTapChangerSymmetrical"):
        return
    aliases = network.get_aliases()
    aliases = aliases[aliases.alias_type.str.startswith("CGMES.PhaseTapChanger")]
    shifters = network.get_phase_tap_changers(all_attributes=True)
    for own, side, low, high in shifters[["side", "low_tap", "high_tap"]].itertuples():
        named = aliases.loc[aliases.index == own]
        changers = named.alias[named.alias_type.str.endswith(SIDES[side])].map(identifier).tolist()
        if [model[changer].kind for changer in changers] == ["PhaseTapChangerSymmetrical"]:
            step = model.number(changers[0], "step", default=math.nan)
            if low <= step <= high and side:
                position = {f"phase_tap_position{SIDES[side]}": round(step)}
                network.update_3_windings_transformers(id=own, **position)
            elif low <= step <= high:
                network.update_phase_tap_changers(id=own, tap=round(step))


def _archive(model: Model) -> bytes:
    """One flat zip of all the files."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for index, text in enumerate(model.texts):
            added = _boundary_topology(model, index) if index in model.boundary_files else ""
            body, end = (
                re.split(r"(?=</(?:[\w.-]+:)?RDF\s*>)", text, maxsplit=1) if added else (text, "")
            )
            packed.writestr(f"model_{index}.xml", body + added + end)
    return archive.getvalue()


def _boundary_topology(model: Model, file: int) -> str:
    """Statements that give each boundary point in a file its topological node, if it has none.

    CGMES 3.0 has no TP profile of the boundary, and without one PowSyBl loses the tie lines.
    """
    if not model.has_topology or _CIM_3.strip("{}") not in model.texts[file]:
        return ""
    given = {
        model.link(terminal, "ConnectivityNode"): node
        for terminal in model.of_kind("Terminal")
        if (node := model.text(terminal, "TopologicalNode"))
    }
    added: list[ElementTree.Element] = []
    for own in model.of_kind("ConnectivityNode"):
        if model[own].file != file or model.text(own, "TopologicalNode"):
            continue
        node = given.get(own, f"#_{len(added)}_boundary_{file}")
        added.append(_statement("ConnectivityNode", model[own].address, "TopologicalNode", node))
        if own not in given:
            container = model.text(own, "ConnectivityNodeContainer")
            added.append(
                _statement("TopologicalNode", node, "ConnectivityNodeContainer", container)
            )
            ElementTree.SubElement(added[-1], f"{_CIM_3}IdentifiedObject.name").text = model.name(
                own
            )
    return "".join(ElementTree.tostring(each, encoding="unicode") for each in added)


def _statement(kind: str, subject: str, attribute: str, target: str) -> ElementTree.Element:
    element = ElementTree.Element(_CIM_3 + kind, {f"{RDF}about": subject})
    ElementTree.SubElement(element, f"{_CIM_3}{kind}.{attribute}", {f"{RDF}resource": target})
    return element


def _report_omissions(builder: Builder, model: Model, taken: set[str]) -> None:
    for own in sorted(filter(model.is_in_service, model.terminals)):
        kind, name = model[own].kind, model.name(own)
        if own not in taken and not _TOPOLOGY.search(kind):
            what = f"{kind} equipment is left out, as it is not modelled or its nodes are missing"
            builder.warn(what, name)
        if kind in _LOADS and not model.text(own, "p"):
            builder.refuse("loads have no power in the SSH profile; add it", name)
        if kind == "EquivalentInjection" and not model.text(own, "p"):
            builder.warn("equivalent injections have no power in the SSH profile", name)
        response = model.link(own, "LoadResponse")
        terms = _VOLTAGE_DEPENDENCE.get(model.text(response, "exponentModel") or "false", ())
        if any(model.text(response, term).strip("0.+-eE") for term in terms):
            builder.warn("loads that depend on voltage draw a constant power", name)
    for own in model.of_kind("SvInjection"):
        if abs(complex(model.number(own, "pInjection"), model.number(own, "qInjection"))) >= 1:
            what = "what a load flow left over at buses (SvInjection) is not load, and is left out"
            builder.warn(what, model.name(model.link(own, "TopologicalNode")))


def _has_moved_taps(model: Model) -> bool:
    """Whether the load flow behind the SV profile has left the SSH profile's taps."""
    return any(
        model.number(own, "position") != model.number(model.link(own, "TapChanger"), "step")
        for own in model.of_kind("SvTapStep")
    )
