import pytest
from grids import bus, line, solve, unit, write_grid
from hostile import HOSTILE

FIXED = {"vmin": 1, "vmax": 1}


@pytest.fixture(scope="session")
def controlled(tmp_path_factory):
    """A folder with a `result.nc`, and its study. Each control must move after one outage.

    Branches 1 and 2 are weak beside the phase shifter. Buses 3 and 5 must be at 1 pu, by the
    shunt at the one and the tap before the other. The last outage takes the reactor at bus 4.
    """
    folder = tmp_path_factory.mktemp("controls")
    buses = [
        *(bus(1, kind=3, **FIXED), bus(2, 360, **FIXED), bus(3, 50, 20, bs=5, **FIXED)),
        *(bus(4, bs=-10), bus(5, 40, 30, **FIXED)),
    ]
    lines = [
        *[line(1, 2, 0.1, rating=80)] * 2,
        line(1, 2, 0.1, shift=-1, rating=400),
        *[line(1, 3, 0.2, r=0.04)] * 2,
        *[line(1, 4, 0.1)] * 2,
        line(4, 5, 0.05, tap=1.02),
    ]
    units, names = [unit(1, 10), unit(2, 50)], ["A", "B", HOSTILE, "D", "E"]
    network = write_grid(folder, buses, units, lines, bus_name=names)
    study = {
        "network": str(folder / network),
        "periods": 2,
        "load": {"shape": [1, 0.8]},
        "generators": {"corrective_mw": 5},
        "contingencies": {
            "branches": [1, 4, 6],
            "groups": [{"name": "reactor", "shunts": [4]}],
        },
        "controls": {
            "phase_shifters": [
                {"branch": 3, "min_degrees": -5, "max_degrees": 5, "corrective_degrees": 20}
            ],
            "taps": [
                {"branch": "4-5", "min_ratio": 0.9, "max_ratio": 1.1, "corrective_ratio": 0.1}
            ],
            "shunts": [
                {"bus": HOSTILE, "min_mvar": 0, "max_mvar": 60, "corrective_mvar": 30},
                {"bus": 4, "min_mvar": -20, "max_mvar": -20},
            ],
        },
    }
    solve(folder, **study)
    return folder, study
