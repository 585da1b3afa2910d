"""A made-up CGMES model that is written statement by statement, as PowSyBl would never export it.

G1 at A1 feeds 100 MW at A2, and 200 MW over TIE to the boundary point X. All is at 400 kV.
"""

from collections import defaultdict

from grids import solve
from network.formats_sample import read

NAMESPACES = {
    2: ("http://iec.ch/TC57/2013/CIM-schema-cim16#", "http://entsoe.eu/CIM/SchemaExtension/3/1#"),
    3: ("http://iec.ch/TC57/CIM100#", "http://iec.ch/TC57/CIM100-European#"),
}
PROFILES = {
    "EQ": ("EquipmentCore/3/1", "CoreEquipment"),
    "SSH": ("SteadyStateHypothesis/1/1", "SteadyStateHypothesis"),
    "TP": ("Topology/4/1", "Topology"),
    "SV": ("StateVariables/4/1", "StateVariables"),
    "EQBD": ("EquipmentBoundaryOperation/3/1", "EquipmentBoundary"),
    "TPBD": ("TopologyBoundary/3/1", None),
}


class Sample:
    """`version` 2 is CGMES 2.4.15 by buses, and 3 is CGMES 3.0 by connectivity nodes, with a TP."""

    def __init__(self, folder, version, charging=0):
        self.folder, self.version = folder / "model", version
        self.files = defaultdict(dict)
        self.add("BD_EQBD", "BaseVoltage", "kv", nominalVoltage=400)
        self.add("BD_EQBD", "Line", "VX")
        self.add("BD_EQBD", "ConnectivityNode", "cX", ConnectivityNodeContainer="#VX")
        if version == 2:
            self.set("BD_EQBD", "cX", {"eu:ConnectivityNode.boundaryPoint": "true"})
            self._add_node("BD_TPBD", "X", "VX")
            self.set("BD_TPBD", "X", {"eu:TopologicalNode.boundaryPoint": "true"})
        else:
            self.add("BD_EQBD", "eu:BoundaryPoint", "pX", ConnectivityNode="#cX")
        self.add_area("A", "A1", "A2")
        self.add_line("L12", "A1", "A2")
        self.add_line("TIE", "A2", "X", charging)
        self.add_machine("G1", "A1", 0, 1000)
        self.add_load("EnergyConsumer", "D2", "A2", 100)
        self.add_load("EquivalentInjection", "EXPORT", "X", 200)

    def add(self, file, kind, own, **values):
        self.files[file][own] = (kind, "ID", {"IdentifiedObject.name": own})
        self.set(file, own, {f"{kind}.{name}": value for name, value in values.items()})

    def set(self, file, own, values):
        """A value `#x` is a link, and `Kind.x` is of an enumeration. None removes it."""
        kind = next(objects[own][0] for objects in self.files.values() if own in objects)
        self.files[file].setdefault(own, (kind, "about", {}))[2].update(values)

    def add_area(self, area, *buses):
        file = f"{area}_EQ"
        self.add(file, "GeographicalRegion", f"R{area}")
        self.add(file, "SubGeographicalRegion", f"Z{area}", Region=f"#R{area}")
        for bus in buses:
            self.add(file, "Substation", f"S{bus}", Region=f"#Z{area}")
            limits = {"lowVoltageLimit": 380, "highVoltageLimit": 420}
            self.add(file, "VoltageLevel", f"V{bus}", Substation=f"#S{bus}", **limits)
            self.set(file, f"V{bus}", {"VoltageLevel.BaseVoltage": "#kv"})
            if self.version == 3:
                self.add(file, "ConnectivityNode", f"c{bus}", ConnectivityNodeContainer=f"#V{bus}")
            self._add_node(f"{area}_TP", bus, f"V{bus}")

    def add_equipment(self, kind, own, *buses, area="A", **values):
        self.add(f"{area}_EQ", kind, own, **values)
        place = {"Equipment.EquipmentContainer": f"#V{buses[0]}"}
        self.set(f"{area}_EQ", own, place | {"ConductingEquipment.BaseVoltage": "#kv"})
        for side, bus in enumerate(buses, 1):
            terminal = f"{own}_{side}"
            self.add(f"{area}_EQ", "Terminal", terminal, ConductingEquipment=f"#{own}")
            self.set(f"{area}_EQ", terminal, {"ACDCTerminal.sequenceNumber": side})
            self.set(f"{area}_SSH", terminal, {"ACDCTerminal.connected": "true"})
            if self.version == 3:
                self.set(f"{area}_EQ", terminal, {"Terminal.ConnectivityNode": f"#c{bus}"})
            if self.version == 2 or bus != "X":
                self.set(f"{area}_TP", terminal, {"Terminal.TopologicalNode": f"#{bus}"})

    def add_line(self, own, start, end, charging=0, area="A"):
        self.add_equipment("ACLineSegment", own, start, end, area=area, r=1, x=20, bch=charging)

    def add_load(self, kind, own, bus, mw, area="A"):
        self.add_equipment(kind, own, bus, area=area)
        self.set(f"{area}_SSH", own, {f"{kind}.p": mw, f"{kind}.q": 0})

    def add_machine(self, own, bus, low, high, kind="generator", mode="generator", mw=0):
        limits = {"minOperatingP": low, "maxOperatingP": high, "initialP": 0}
        self.add("A_EQ", "GeneratingUnit", f"u{own}", **limits)
        values = {"minQ": -500, "maxQ": 500, "type": f"SynchronousMachineKind.{kind}"}
        self.add_equipment("SynchronousMachine", own, bus, **values)
        self.set("A_EQ", own, {"RotatingMachine.GeneratingUnit": f"#u{own}"})
        mode = mode and f"SynchronousMachineOperatingMode.{mode}"
        state = {"RotatingMachine.p": mw, "RotatingMachine.q": 0}
        self.set("A_SSH", own, state | {"SynchronousMachine.operatingMode": mode})

    def add_neighbour(self):
        """Area B, which has its own half of the tie line and draws 150 MW through it."""
        self.add_area("B", "B1")
        self.add_line("TIEB", "X", "B1", area="B")
        self.add_load("EnergyConsumer", "DB", "B1", 150, "B")
        self.add_load("EquivalentInjection", "IMPORT", "X", -190, "B")

    def add_limit(self, quantity, at, kind, value, seconds=None):
        """`at` is a terminal or a piece of equipment."""
        own = f"limit{len(self.files['A_EQ'])}"
        self.add("A_EQ", "OperationalLimitType", f"{own}_type", acceptableDuration=seconds)
        key, enumeration = (
            ("limitType", "LimitTypeKind") if self.version == 2 else ("kind", "LimitKind")
        )
        self.set("A_EQ", f"{own}_type", {f"eu:OperationalLimitType.{key}": f"{enumeration}.{kind}"})
        holder = "Terminal" if "_" in at else "Equipment"
        self.add("A_EQ", "OperationalLimitSet", f"{own}_set", **{holder: f"#{at}"})
        self.add("A_EQ", quantity, own, **{"value" if self.version == 2 else "normalValue": value})
        links = {
            f"OperationalLimit.OperationalLimit{to}": f"#{own}_{to.lower()}"
            for to in ("Set", "Type")
        }
        self.set("A_EQ", own, links)
        return own

    def read(self):
        return read(self._write())

    def solve(self, **keys):
        keys |= {"branch_limit": "apparent_power", "generators": {"cost": 10}}
        return solve(self._write().parent, network="model", **keys)

    def _add_node(self, file, bus, container):
        links = {"BaseVoltage": "#kv", "ConnectivityNodeContainer": f"#{container}"}
        self.add(file, "TopologicalNode", bus, **links)
        if self.version == 3 or bus == "X":
            self.set(file, f"c{bus}", {"ConnectivityNode.TopologicalNode": f"#{bus}"})

    def _write(self):
        self.folder.mkdir(exist_ok=True)
        cim, eu = NAMESPACES[self.version]
        for file, objects in self.files.items():
            authority, profile = file.split("_")
            old, new = PROFILES[profile]
            address = f"http://iec.ch/TC57/ns/CIM/{new}-EU/3.0"
            lines = [
                f'<rdf:RDF xmlns:cim="{cim}" xmlns:{self._tag("eu:")[:-1]}="{eu}"',
                ' xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#"',
                ' xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">',
                f'<md:FullModel rdf:about="urn:uuid:{file}">',
                self._value("md:Model.scenarioTime", "2025-01-01T12:00:00Z"),
                self._value("md:Model.modelingAuthoritySet", f"http://example.org/{authority}"),
                self._value(
                    "md:Model.profile",
                    address if self.version == 3 else f"http://entsoe.eu/CIM/{old}",
                ),
                "</md:FullModel>",
            ]
            for own, (kind, key, values) in objects.items():
                lines.append(f'<{self._tag(kind)} rdf:{key}="{"#" * (key == "about")}_{own}">')
                lines += [self._value(*item) for item in values.items() if item[1] is not None]
                lines.append(f"</{self._tag(kind)}>")
            (self.folder / f"{file}.xml").write_text("\n".join([*lines, "</rdf:RDF>"]))
        return self.folder

    def _tag(self, name):
        name = name if ":" in name else f"cim:{name}"
        return name.replace("eu:", "entsoe:") if self.version == 2 else name

    def _value(self, name, value):
        tag, text = self._tag(name), str(value)
        if text.startswith("#"):
            return f'<{tag} rdf:resource="#_{text[1:]}"/>'
        if "Kind." in text or "Mode." in text:
            return (
                f'<{tag} rdf:resource="{NAMESPACES[self.version][name.startswith("eu:")]}{text}"/>'
            )
        return f"<{tag}>{text}</{tag}>"
