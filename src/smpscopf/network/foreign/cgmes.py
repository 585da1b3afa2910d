"""Reading a CGMES model with PowSyBl, which works out its topology and its tap changers."""

import io
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from smpscopf.errors import InputError
from smpscopf.network.case import Case
from smpscopf.network.foreign import libraries
from smpscopf.network.foreign.builder import Builder
from smpscopf.network.foreign.cgmes_files import Model, identifier, read_model
from smpscopf.network.foreign.powsybl import add_network

BASE_MVA = 100.0  # CGMES has none.

_USE_TOPOLOGY = "iidm.import.cgmes.import-node-breaker-as-bus-breaker"
# Closed or open, these are in the buses that PowSyBl finds.
_TOPOLOGY = re.compile(r"Switch|Breaker|Disconnect|Busbar|Junction|Jumper|Fuse|Ground|^Cut$")
_CONVERTERS = ("CsConverter", "VsConverter")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")


def read_cgmes(path: Path, *, need_costs: bool) -> Case:
    model = read_model(path)
    builder = Builder(path, BASE_MVA)
    with libraries.silenced_log("powsybl"):
        powsybl = libraries.load("pypowsybl", "cgmes", path)
        try:
            network = _imported(powsybl, model)
            add_network(builder, network, model.out_of_service)
            _report_omissions(builder, model, network)
        except powsybl.PyPowsyblError as error:
            raise InputError(
                f"{path}: cannot be read as CGMES: {str(error)[:300]}; check that it has the "
                "EQ, TP and SSH files of one model, and the boundary files that they refer to"
            ) from None
    builder.isolate_dead_buses()
    return builder.case(need_costs)


def _imported(powsybl: ModuleType, model: Model) -> Any:
    """With the TP profile's buses if it can be, as those found from the switches have no names."""

    def load(use_topology: bool) -> Any:
        options = {_USE_TOPOLOGY: str(use_topology).lower()}
        return powsybl.network.load_from_binary_buffer(io.BytesIO(model.archive), options)

    network = load(model.has_topology)
    converters = sum(kind in _CONVERTERS for kind in model.kinds.values())
    lines = len(network.get_hvdc_lines())
    # A TP profile may leave out the DC terminals, and PowSyBl then loses their lines.
    if model.has_topology and 2 * lines < converters:
        from_switches = load(False)
        return from_switches if len(from_switches.get_hvdc_lines()) > lines else network
    return network


def _report_omissions(builder: Builder, model: Model, network: Any) -> None:
    known = set(network.get_identifiables().index)
    # An injection at the boundary becomes part of its line.
    lines = network.get_boundary_lines(all_attributes=True)
    known.update(lines.get("CGMES.EquivalentInjection", ()))
    in_service = model.connected - model.out_of_service
    for own in sorted(in_service - set(map(identifier, known))):
        kind = model.kinds.get(own, "unknown")
        if not _TOPOLOGY.search(kind):
            what = f"{kind} equipment is left out, as it is not modelled or its nodes are missing"
            builder.warn(what, model.names.get(own, own))
    for own in sorted(in_service - model.scheduled):
        if model.kinds.get(own) in _LOADS:
            builder.refuse("loads have no power in the SSH profile; add it", model.names[own])
    for load, response in model.responses.items():
        if response in model.voltage_dependent:
            what = "loads that depend on voltage draw a constant power"
            builder.warn(what, model.names.get(load, load))
