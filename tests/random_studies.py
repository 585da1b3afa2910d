"""Seeded studies of small meshed grids, whose ratings and reactive limits bind after outages."""

import numpy as np
from grids import bus, dc_line, line, unit, write_grid


def random_study(folder, seed, *, periods=1, devices=False):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 9))
    loads = rng.uniform(20, 90, size).round() * (rng.random(size) < 0.8)
    buses = [
        bus(n + 1, load, round(0.25 * load), kind=1 if n else 3, vmin=0.95, vmax=1.05)
        for n, load in enumerate(loads.tolist())
    ]
    units = [
        unit(
            at, int(rng.integers(10, 60)), int(rng.uniform(0.3, 0.8) * loads.sum()), qmin=-q, qmax=q
        )
        for at, q in zip(
            [1, *rng.integers(1, size + 1, 3).tolist()], [150, 60, 30, 20], strict=True
        )
    ]
    ends = [(n + 1, (n + 1) % size + 1) for n in range(size)]
    ends += [(rng.choice(size, 2, replace=False) + 1).tolist() for _ in range(2)]
    lines = [
        line(*pair, x, r=round(x / 8, 4), b=0.02, rating=int(rng.uniform(80, 180)))
        for pair, x in zip(ends, rng.uniform(0.03, 0.12, len(ends)).round(3).tolist(), strict=True)
    ]
    others = {"dcline": [dc_line(1, 3, -30, 30, q=10, losses=(0.1, 0.01))]} if devices else {}
    study = {
        "network": write_grid(folder, buses, units, lines, **others),
        "periods": periods,
        "load": {"shape": [1, 0.7, 0.85][:periods]},
        "branch_limit": "apparent_power",
        "generators": {"corrective_mw": 40},
        "contingencies": {
            "branches": "all",
            "generators": [4],
            "weight": 0.05,
            "voltage_margin": 0.04,
            "violation_cost": 20_000,
        },
        "curtailment": {"load_cost": 1000, "renewable_cost": 0},
    }
    if devices:
        store = {"name": "store", "bus": 2, "max_mwh": 40, "charge_mw": 15, "discharge_mw": 15}
        study["storage"] = [store | {"charge_efficiency": 0.9}]
        study["flexible_loads"] = [{"name": "shift", "bus": 4, "share": 0.1}]
        study["renewables"] = [{"name": "wind", "bus": 5, "capacity_mw": 50}]
    return study


def changed(study, **sections):
    """`study` with some keys of its sections replaced."""
    return study | {name: (study.get(name) or {}) | keys for name, keys in sections.items()}
