"""Names that the writers and readers of a result agree on."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import xarray as xr

from smpscopf.problem.vocabulary import BLOCK, Arrays

FORMAT_VERSION = 3

_PIECE_VALUES = 200_000

# Variables by name: their dimensions and units.
Layout = dict[str, tuple[tuple[str, ...], str]]

# What a result adds to its inputs, beside what the model declares.
RECORD: Layout = {
    "cost": (("scenario", "component"), "currency"),
    "optimised": (BLOCK, "1"),
    "start_cost": (("scenario", "start"), "currency"),
    "cost_bound": (("scenario",), "currency"),
    "screening_gap": (("scenario",), "currency"),
    "program_variables": (("scenario",), "1"),
    "program_constraints": (("scenario",), "1"),
    "solve_iterations": (("scenario",), "1"),
    "solve_seconds": (("scenario",), "s"),
    "solve_attempts": (("scenario",), "1"),
}

# The attribute in which a result lists all that it adds. Formats 1 and 2 have some of these.
LISTED = "solution_variables"
KNOWN_SOLUTION = (
    *("voltage_magnitude", "voltage_angle", "generator_p", "generator_q", "common_move"),
    *("load_curtailment", "renewable_curtailment", "load_increase", "load_decrease"),
    *("storage_charge", "storage_discharge", "state_of_charge", "dc_p", "dc_q_from", "dc_q_to"),
    *("active_violation", "reactive_violation", "branch_violation", "total_violation"),
    *("nodal_price", "branch_price", "voltage_price", "corrective_price", "ramp_price"),
    *("branch_loading", "generator_schedule", *RECORD),
)


def solution_names(dataset: xr.Dataset) -> list[str]:
    """The variables of a result that are not its inputs."""
    listed = dataset.attrs[LISTED].split() if LISTED in dataset.attrs else KNOWN_SOLUTION
    return [name for name in listed if name in dataset.variables]


def pieces(problem: xr.Dataset) -> list[slice]:
    """The runs of states in which a scenario is made, checked, written and read."""
    sizes = problem.sizes
    step = max(1, _PIECE_VALUES // (sizes["period"] * max(sizes["bus"], sizes["branch"])))
    return [slice(at, min(at + step, sizes["state"])) for at in range(0, sizes["state"], step)]


class ScenarioSolution(NamedTuple):
    """One scenario's variables. Those that have states are fetched a piece at a time."""

    overall: Arrays
    piece: Callable[[slice], Arrays]

    def by_piece(self, problem: xr.Dataset) -> Iterator[tuple[slice, Arrays]]:
        for states in pieces(problem):
            yield states, self.overall | self.piece(states)
