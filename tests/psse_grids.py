"""Small PSS/E grids without losses, and what the states of a problem lose."""


def raw(loads=((2, 150),), units=((1, 1), (2, 1)), lines=(), transformers=(), areas=(1, 1, 1)):
    """Buses B1, B2... at 220 kV. A load is its bus, MW, and perhaps its area and SCALE.

    A unit is its bus and ID, a line its buses, circuit and MVA, and a transformer its three buses,
    circuit and name.
    """

    def load(bus, mw, area=None, scales=1):
        return f"{bus},'1',1,{area or areas[bus - 1]},1,{mw},{mw / 10},0,0,0,0,1,{scales}"

    def transformer(*record):
        first = "{},{},{},'{}',1,1,1,0,0,2,'{}',1".format(*record)
        return "\n".join([first, "0,0.02,100,0,0.02,100,0,0.02,100,1,0", *["1,0,0,100"] * 3])

    sections = [
        [f"{n},'B{n}',220,{3 if n == 1 else 2},{area},1" for n, area in enumerate(areas, start=1)],
        [load(*each) for each in loads],
        [],
        [f"{bus},'{own}',0,0,300,-300,1,0,100,0,1,0,0,1,1,100,500,0" for bus, own in units],
        [f"{a},{b},'{circuit}',0,0.01,0,{mva}" for a, b, circuit, mva in lines],
        [transformer(*each) for each in transformers],
    ]
    body = "".join(f"{record}\n" for records in sections for record in [*records, 0])
    return f"0,100.0,33\n\n\n{body}Q\n"


def losses(problem):
    """Such as `{"tower": "branch 1, branch 2"}`."""
    found = {state: [] for state in problem.state.values[1:].tolist()}
    columns = (problem[f"outage_{name}"].values for name in ("state", "kind", "element"))
    for state, kind, element in zip(*columns, strict=True):
        found[state].append(f"{kind} {element}")
    return {state: ", ".join(lost) for state, lost in found.items()}


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
