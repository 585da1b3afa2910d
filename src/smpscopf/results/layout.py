"""Names that the writers and readers of a result agree on."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import xarray as xr

from smpscopf.problem.vocabulary import BLOCK, Arrays

FORMAT_VERSION = 2

_PIECE_VALUES = 200_000

# What a result adds to its inputs: dimensions and units.
SOLUTION: dict[str, tuple[tuple[str, ...], str]] = {
    "voltage_magnitude": ((*BLOCK, "bus"), "pu"),
    "voltage_angle": ((*BLOCK, "bus"), "degrees"),
    "generator_p": ((*BLOCK, "generator"), "MW"),
    "generator_q": ((*BLOCK, "generator"), "Mvar"),
    "load_curtailment": ((*BLOCK, "bus"), "MW"),
    "renewable_curtailment": ((*BLOCK, "renewable"), "MW"),
    "storage_charge": ((*BLOCK, "storage"), "MW"),
    "storage_discharge": ((*BLOCK, "storage"), "MW"),
    "state_of_charge": ((*BLOCK, "storage"), "MWh"),
    "load_increase": ((*BLOCK, "flexible_load"), "MW"),
    "load_decrease": ((*BLOCK, "flexible_load"), "MW"),
    "dc_p": ((*BLOCK, "dc_line"), "MW"),
    "dc_q_from": ((*BLOCK, "dc_line"), "Mvar"),
    "dc_q_to": ((*BLOCK, "dc_line"), "Mvar"),
    "common_move": (BLOCK, "MW"),
    "branch_loading": ((*BLOCK, "branch"), "pu"),
    "active_violation": ((*BLOCK, "bus"), "MW"),
    "reactive_violation": ((*BLOCK, "bus"), "Mvar"),
    "branch_violation": ((*BLOCK, "branch"), "MVA"),
    "total_violation": (BLOCK, "MVA"),
    "cost": (("scenario", "component"), "currency"),
    "generator_schedule": (("period", "generator"), "MW"),
    "nodal_price": (("scenario", "period", "bus"), "currency/MWh"),
    "branch_price": ((*BLOCK, "branch"), "currency/MVAh"),
    "voltage_price": ((*BLOCK, "bus"), "currency/puh"),
    "corrective_price": ((*BLOCK, "generator"), "currency/MWh"),
    "ramp_price": (("scenario", "period", "generator"), "currency/MWh"),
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

DC_SOLUTION = ("dc_p", "dc_q_from", "dc_q_to")


def has_states(name: str) -> bool:
    return "state" in SOLUTION[name][0]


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
