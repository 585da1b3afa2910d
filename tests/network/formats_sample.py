"""One made-up grid as a MATPOWER case, a PSS/E .raw file, a CGMES model and a pandapower net.

Each is written from the engineering data by that format's own rules, and none from another.
"""

import numpy as np
import pandas as pd
from grids import solve, total
from pypower.makeYbus import makeYbus

from smpscopf.network.case import Branch, Bus
from smpscopf.network.read import read_case

PRICES = [20, 45]
BUS_NAMES = ("B1", "B2", "B3", "B4", "B5")

# T1 is rated 400/115 kV on a 110 kV bus, with 0.5 + j10% on 200 MVA and a shift of 3 degrees.
# T3 is rated 410/110/21 kV, with star impedances of j8, j2 and j12% on 100 MVA.
MATPOWER = """\
function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0  0 0  0 1 1 0 400 1 1.08 0.92;
    2 1  60 10 0  0 1 1 0 400 1 1.08 0.92;
    3 2 150 40 0 25 2 1 0 110 7 1.08 0.92;
    4 1  70 20 0  0 2 1 0 110 7 1.08 0.92;
    5 1  15  5 0  0 2 1 0  20 8 1.08 0.92;
    6 1   0  0 0  0 1 1 0 400 1 1.5  0.5;
];
mpc.gen = [
    1 0 0 200 -200 1 100 1 400 10;
    3 0 0  80  -80 1 100 1 250  0;
];
w2 = 115/110;
mpc.branch = [
    1 2 0.002 0.02 0.08 180 200 220 0 0 1 -360 360;
    3 4 0.01  0.08 0.02  90 100 110 0 0 1 -360 360;
    3 4 0.01  0.09 0.02  90 100 110 0 0 0 -360 360;
    2 3 0.0025*w2^2 0.05*w2^2 0 200 240 260 1/w2 3 1 -360 360;
    2 6 0 0.08 0 150 160 170 410/400 0 1 -360 360;
    4 6 0 0.02 0 120 130 140 1       0 1 -360 360;
    5 6 0 0.12 0  40  45  50 21/20   0 1 -360 360;
];
"""

SECTIONS = (
    "BUS,LOAD,FIXED SHUNT,GENERATOR,BRANCH,SYSTEM SWITCHING DEVICE,TRANSFORMER,AREA,"
    "TWO-TERMINAL DC,VSC DC LINE,IMPEDANCE CORRECTION,MULTI-TERMINAL DC,MULTI-SECTION LINE,ZONE,"
    "INTER-AREA TRANSFER,OWNER,FACTS DEVICE,SWITCHED SHUNT,GNE DEVICE,INDUCTION MACHINE"
)


def raw_text(version=33, comments=True, **extra):
    """`extra` adds records to a section, such as `fixed_shunt="3,'2',1,0,5"`."""
    new = version >= 34

    def ratings(*values):
        return ",".join(map(str, [*values, *[0] * 9 * new]))

    def unit(bus, mvar, pmax, pmin):
        regulated = "0,0" if version >= 35 else "0"
        return f"{bus},'1 ',0,0,{mvar},{-mvar},1.0,{regulated},100,0,1,0,0,1,1,100,{pmax},{pmin}"

    def line(ends, circuit, series, limits, status):
        name = "' '," * new
        return f"{ends},'{circuit}',{series},{name}{ratings(*limits)},0,0,0,0,{status},1,0"

    def winding(kv, shift, *limits):
        return f"{kv},{kv},{shift},{ratings(*limits)}"

    places = ("400,3,1,1", "400,1,1,1", "110,2,2,7", "110,1,2,7", "20,1,2,8")
    loads = ((2, 1, 60, 10), (3, 1, 150, 40), (4, 1, 70, 20), (5, 1, 15, 5), (1, 0, 99, 9))
    records = {
        "BUS": [f"{n},'B{n}  ',{at},1,1.0,0.0,1.08,0.92" for n, at in enumerate(places, 1)],
        "LOAD": [f"{bus},'1',{on},1,1,{p},{q},0,0,0,0,1,1" for bus, on, p, q in loads],
        "FIXED SHUNT": ["3,'1',1,0,25", "4,'1',0,0,50"],
        "GENERATOR": [unit(1, 200, 400, 10), unit(3, 80, 250, 0)],
        "BRANCH": [
            line("1,2", 1, "0.002,0.02,0.08", (180, 200, 220), 1),
            line("3,4", 1, "0.01,0.08,0.02", (90, 100, 110), 1),
            line("3,4", 2, "0.01,0.09,0.02", (90, 100, 110), 0),
        ],
        "TRANSFORMER": [
            "2,3,0,'1',2,2,1,0,0,2,'T1',1",
            "0.005,0.1,200",
            winding(400, 3, 200, 240, 260),
            "115,115",
            "2,4,5,'1',2,1,1,0,0,2,'T3',1",
            "0,0.10,100,0,0.14,100,0,0.20,100,1.0,0.0",
            winding(410, 0, 150, 160, 170),
            winding(110, 0, 120, 130, 140),
            winding(21, 0, 40, 45, 50),
        ],
    }
    lines = [f"0, 100.0, {version}, 0, 1, 50.0 / made up", "It's a title", ""]
    if new:
        lines += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA" if comments else "0"]
    for name in SECTIONS.split(","):
        if new or name != "SYSTEM SWITCHING DEVICE":
            lines += records.get(name, [])
            lines += extra.get(name.lower().replace(" ", "_").replace("-", "_"), "").splitlines()
            lines.append(f"0 / END OF {name} DATA" if comments else "0")
    return "\n".join([*lines, "Q", ""])


def powsybl_network():
    import pypowsybl

    network = pypowsybl.network.create_empty("made_up")
    network.create_substations(id="S")
    kv = dict(zip(BUS_NAMES, (400.0, 400.0, 110.0, 110.0, 20.0), strict=True))
    for bus, nominal in kv.items():
        network.create_voltage_levels(
            id=f"V{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=nominal,
            low_voltage_limit=0.92 * nominal, high_voltage_limit=1.08 * nominal,
        )  # fmt: skip
        network.create_buses(id=bus, voltage_level_id=f"V{bus}")

    def at(*numbers):
        sides = [""] if len(numbers) == 1 else range(1, 4)
        pairs = list(zip(sides, numbers, strict=False))
        levels = {f"voltage_level{side}_id": f"VB{n}" for side, n in pairs}
        return levels | {f"bus{side}_id": f"B{n}" for side, n in pairs}

    for bus, p, q in ((2, 60, 10), (3, 150, 40), (4, 70, 20), (5, 15, 5), (1, 99, 9)):
        network.create_loads(id=f"D{bus}", p0=p, q0=q, **at(bus))
    network.update_loads(id="D1", connected=False)
    for bus, mvar, pmax, pmin in ((1, 200, 400, 10), (3, 80, 250, 0)):
        network.create_generators(
            id=f"G{bus}", min_p=pmin, max_p=pmax, target_p=100, target_q=0,
            voltage_regulator_on=False, **at(bus),
        )  # fmt: skip
        network.create_minmax_reactive_limits(id=f"G{bus}", min_q=-mvar, max_q=mvar)
    network.create_shunt_compensators(
        _frame(id="C", model_type="LINEAR", section_count=1, **at(3)),
        _frame(id="C", g_per_section=0.0, b_per_section=25 / 110**2, max_section_count=1),
    )
    lines = (("L1", 1, 2, 0.002, 0.02, 0.08), ("L2", 3, 4, 0.01, 0.08, 0.02))
    for name, start, end, r, x, b in (*lines, ("L3", 3, 4, 0.01, 0.09, 0.02)):
        ohms = kv[f"B{start}"] ** 2 / 100
        half = b / 2 / ohms
        network.create_lines(id=name, r=r * ohms, x=x * ohms, b1=half, b2=half, **at(start, end))
    network.update_lines(id="L3", connected1=False, connected2=False)
    ohms = 115**2 / 200
    network.create_2_windings_transformers(
        id="T1", rated_u1=400, rated_u2=115, r=0.005 * ohms, x=0.1 * ohms, g=0, b=0, **at(2, 3)
    )
    network.create_phase_tap_changers(
        _frame(id="T1", target_deadband=0.0, regulation_mode="CURRENT_LIMITER", low_tap=0, tap=0),
        _frame(id="T1", b=0.0, g=0.0, r=0.0, x=0.0, rho=1.0, alpha=-3.0),
    )
    ohms = 410**2 / 100
    network.create_3_windings_transformers(
        id="T3", rated_u0=410, rated_u1=410, rated_u2=110, rated_u3=21, r1=0, r2=0, r3=0,
        x1=0.08 * ohms, x2=0.02 * ohms, x3=0.12 * ohms, **at(2, 4, 5),
    )  # fmt: skip
    limits = {
        ("L1", "ONE", 400): (180, 200, 220),
        ("L2", "TWO", 110): (90, 100, 110),
        ("L3", "ONE", 110): (90, 100, 110),
        ("T1", "TWO", 110): (200, 240, 260),
        ("T3", "ONE", 400): (150, 160, 170),
        ("T3", "TWO", 110): (120, 130, 140),
        ("T3", "THREE", 20): (40, 45, 50),
    }
    for (name, side, nominal), mva in limits.items():
        network.create_loading_limits(
            element_id=[name] * 3, side=[side] * 3, name=list("ABC"), type=["CURRENT"] * 3,
            value=[1000 * each / 3**0.5 / nominal for each in mva],
            acceptable_duration=[-1, 1200, 60],
        )  # fmt: skip
    return network


def run_load_flow(network):
    from pypowsybl import loadflow

    tight = {"newtonRaphsonConvEpsPerEq": "1e-10", "slackBusPMaxMismatch": "1e-5"}
    main, *_ = loadflow.run_ac(network, loadflow.Parameters(provider_parameters=tight))
    assert main.status.name == "CONVERGED"


def _frame(**values):
    return pd.DataFrame([values]).set_index("id")


def pandapower_net():
    import pandapower as pp

    net = pp.create_empty_network(sn_mva=100)
    for index, kv in enumerate((400, 400, 110, 110, 20), 1):
        pp.create_bus(net, kv, f"B{index}", index=index, min_vm_pu=0.92, max_vm_pu=1.08)
    for bus, p, q in ((2, 60, 10), (3, 150, 40), (4, 70, 20), (5, 15, 5), (1, 99, 9)):
        pp.create_load(net, bus, p, q, in_service=bus != 1)
    for bus, mvar, pmax, pmin in ((1, 200, 400, 10), (3, 80, 250, 0)):
        pp.create_gen(
            net, bus, 100, slack=bus == 1, controllable=True, min_p_mw=pmin, max_p_mw=pmax,
            min_q_mvar=-mvar, max_q_mvar=mvar,
        )  # fmt: skip
    pp.create_shunt(net, 3, -25)
    rated = {"max_loading_percent": 100}
    lines = ((1, 2, 0.002, 0.02, 0.08, 180, True), (3, 4, 0.01, 0.08, 0.02, 90, True))
    for start, end, r, x, b, mva, on in (*lines, (3, 4, 0.01, 0.09, 0.02, 90, False)):
        kv = net.bus.vn_kv[start]
        ohms = kv**2 / 100
        nanofarads, ka = 1e9 * b / ohms / (2 * np.pi * net.f_hz), mva / 3**0.5 / kv
        pp.create_line_from_parameters(
            net, start, end, 1, r * ohms, x * ohms, nanofarads, ka, in_service=on, **rated
        )
    pp.create_transformer_from_parameters(
        net, 2, 3, 200, 400, 115, 0.5, np.hypot(0.5, 10), 0, 0, shift_degree=3, **rated
    )
    # Each pair's impedance is on the smaller of its two ratings.
    pp.create_transformer3w_from_parameters(
        net, 2, 4, 5, 410, 110, 21, 150, 120, 40, 10 * 1.2, 14 * 0.4, 20 * 0.4, 0, 0, 0, 0, 0,
        **rated,
    )  # fmt: skip
    return net


def read(path, text=None):
    if text is not None:
        path.write_text(text)
    return read_case(path, need_costs=False)


def admittance_matrix(case):
    row_of = {number: row for row, number in enumerate(case.bus[:, Bus.NUMBER])}
    bus, branch = case.bus.copy(), case.branch.copy()
    bus[:, Bus.NUMBER] = range(len(bus))
    branch[:, :2] = np.vectorize(row_of.get)(branch[:, [Branch.FROM, Branch.TO]])
    return makeYbus(case.base_mva, bus, branch)[0].toarray()


def imbalance(case, kv_by_row, generation):
    """In MVA, at these complex voltages. Those of the other buses are worked out."""
    given, matrix = list(kv_by_row), admittance_matrix(case) * case.base_mva
    inner = np.setdiff1d(range(len(case.bus)), given)
    voltage = np.ones(len(case.bus), complex)
    voltage[given] = list(kv_by_row.values()) / case.bus[given, Bus.BASE_KV]
    fed = generation - (case.bus[:, Bus.PD] + 1j * case.bus[:, Bus.QD])
    for _ in range(20):
        current = np.conj(fed / voltage)[inner] - matrix[np.ix_(inner, given)] @ voltage[given]
        voltage[inner] = np.linalg.solve(matrix[np.ix_(inner, inner)], current)
    return voltage * np.conj(matrix @ voltage) - fed


def optimum(path):
    keys = {"branch_limit": "apparent_power", "generators": {"cost": PRICES}}
    return total(solve(path.parent, network=path.name, **keys))
