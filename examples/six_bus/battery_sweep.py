"""What does a battery in the city save? `python battery_sweep.py` writes battery_sweep.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import yaml

import smpscopf

FOLDER = Path(__file__).parent
HOURS = 4  # of storage at full power


def sweep(sizes_mw: list[float]) -> pd.Series:
    """The expected cost of the day, for each size."""
    study = yaml.safe_load((FOLDER / "study.yaml").read_text())
    study |= {"network": FOLDER / "grid.m", "scenarios": {"file": FOLDER / "wind.csv"}}
    (battery,) = study["storage"]
    costs = {}
    for mw in sizes_mw:
        size = {"charge_mw": mw, "discharge_mw": mw, "max_mwh": HOURS * mw}
        level = {"initial_mwh": HOURS * mw / 2}
        costs[mw] = smpscopf.solve(study | {"storage": [battery | size | level]}).total_cost
    return pd.Series(costs)


if __name__ == "__main__":
    cost = sweep([0, 20, 40, 80, 120])
    saving = cost[0] - cost
    print(saving.round().to_string())
    saving.plot(marker="o", xlabel="Battery (MW, for four hours)", ylabel="Expected saving a day")
    plt.savefig("battery_sweep.png", dpi=150, bbox_inches="tight")
