"""Scenario files: renewable output by scenario and period, per unit of capacity."""

from dataclasses import dataclass
from pathlib import Path

from smpscopf.arrays import Floats
from smpscopf.files.atomic import write_text
from smpscopf.files.series import read_columns


@dataclass(frozen=True)
class Scenarios:
    names: tuple[str, ...]
    profiles: tuple[str, ...]
    values: Floats  # [scenario, period, profile]
    probabilities: Floats | None = None


def read_scenarios(path: Path) -> Scenarios:
    names, values = read_columns(path)
    return Scenarios(names, ("",), values.T[:, :, None])


def write_scenarios(scenarios: Scenarios, path: Path) -> None:
    rows = [["t", *scenarios.names]]
    rows += [[t + 1, *row] for t, row in enumerate(scenarios.values[:, :, 0].T.tolist())]
    write_text(path, "".join(",".join(map(str, row)) + "\n" for row in rows))
