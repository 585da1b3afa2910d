"""One block of a result as a MATPOWER case, whose power flow gives the block's voltages."""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.files.atomic import require_writable
from smpscopf.findings.violations import UNSECURED
from smpscopf.network.case import (
    ISOLATED,
    PIECEWISE_LINEAR,
    POLYNOMIAL,
    PQ,
    PV,
    REFERENCE,
    Branch,
    Bus,
    Case,
    Cost,
    Gen,
    Interface,
)
from smpscopf.network.write import write_case
from smpscopf.problem.controls import as_set
from smpscopf.problem.outages import KINDS, kept
from smpscopf.problem.vocabulary import by_state, has_interfaces, is_assessed
from smpscopf.results.select import one_each
from smpscopf.results.upgrade import upgraded
from smpscopf.verify.physics import injection
from smpscopf.verify.states import States

_STAND_IN = "stand-in slack"


def export_block(result: xr.Dataset, out: Path, *, force: bool, **labels: Any) -> str:
    """Write a block as a case, and say what was written."""
    if out.exists() and not force:
        raise InputError(
            f"{out}: exists, and may be your own case; --force (force=True) replaces it"
        )
    block = select_block(result, **labels)
    require_writable(out)
    title = (
        f"Scenario {block.scenario.item()}, state {labels['state']}, period {block.period.item()}"
    )
    if not block.get("converged", True):
        raise InputError(f"{title}: has no power flow solution, so there is no case to write")
    unmet, caution = float(block.get("total_violation", 0)), ""
    if is_assessed(result) and (lacking := float(abs(block.active_violation).sum())) > UNSECURED:
        caution = f" The units miss the balance by {lacking:,.3f} MW, which is written as load."
    if unmet > UNSECURED:
        caution = (
            f" It is not secure: {unmet:,.3f} MW, Mvar and MVA are violated, and what a bus's "
            "balance misses is written as load."
        )
    case = block_case(block)
    if len(case.gen) > block.sizes["generator"]:
        caution += (
            " No unit runs in the grid or in one of its islands, so a unit named"
            f" `{_STAND_IN}`, with no output, is added to hold the voltage."
        )
    write_case(case, out, f"{title}, as {result.status} by smpscopf.{caution}")
    return f"{title}: written to {out}.{caution}"


def select_block(result: xr.Dataset, **labels: Any) -> xr.Dataset:
    """The block with these labels along scenario, state and period. None takes the first.

    It says what is in service, as `branch_in_service` and the like, and its `net_load` is what each
    bus draws apart from its generators, shunt and branches. Its taps, shifts and shunts are as set.
    """
    result = upgraded(result)
    found = one_each(result, "a case holds one block, so choose one {dim}", **labels)
    at = dict.fromkeys(labels, 0) | found
    state = result.isel(state=[at["state"]])
    in_service = {f"{kind}_in_service": kept(state, kind) for kind in KINDS}
    v = States(result, at.get("scenario", 0), [at["state"]])
    drawn = ("period", "bus"), -injection(v, v.additions.injection())[0]
    return as_set(state.assign({**in_service, "net_load": drawn}).isel(at | {"state": 0}).load())


def block_case(block: xr.Dataset) -> Case:
    at = block.indexes["bus"].get_indexer
    running = block.generator_in_service.values & (block.generator_status.values == 1)
    rating = by_state(block, "rating")
    bus = _table(
        Bus,
        NUMBER=block.bus,
        TYPE=_bus_types(block, block.generator_bus.values[running].tolist()),
        PD=block.net_load.real,
        QD=block.net_load.imag,
        GS=block.shunt_conductance * block.shunt_in_service * block.conductance_in_service,
        BS=block.shunt_susceptance * block.shunt_in_service * block.susceptance_in_service,
        AREA=1,
        VM=block.voltage_magnitude,
        VA=block.voltage_angle,
        BASE_KV=block.base_kv.fillna(0),
        ZONE=1,
        VMAX=block.voltage_max,
        VMIN=block.voltage_min,
    )
    gen = _table(
        Gen,
        BUS=block.generator_bus,
        PG=block.generator_p,
        QG=block.generator_q,
        QMAX=block.generator_q_max,
        QMIN=block.generator_q_min,
        VG=block.voltage_magnitude.values[at(block.generator_bus.values)],
        MBASE=block.base_mva,
        STATUS=running,
        PMAX=block.output_max,
        PMIN=block.output_min,
    )
    branch = _table(
        Branch,
        FROM=block.from_bus,
        TO=block.to_bus,
        R=block.resistance,
        X=block.reactance,
        B=block.charging_susceptance,
        RATE_A=rating.where(np.isfinite(rating), 0),
        TAP=block.tap_ratio.where((block.tap_ratio != 1) | (block.phase_shift != 0), 0),
        SHIFT=block.phase_shift,
        STATUS=block.branch_in_service,
        ANGMIN=block.angle_min.clip(min=-360),
        ANGMAX=block.angle_max.clip(max=360),
    )
    curves = [_cost_row(block.isel(generator=g)) for g in range(len(gen))]
    gencost = np.array([row + [0] * (max(map(len, curves)) - len(row)) for row in curves], float)
    # Version 2 of the format has eleven more columns, which power flow programs expect.
    gen = np.pad(gen, ((0, 0), (0, 11)))
    names = (block[f"{dim}_name"].values.tolist() for dim in ("bus", "generator", "branch"))
    buses, units, branches = (tuple(each) if any(each) else () for each in names)
    case = Case(float(block.base_mva), bus, gen, branch, gencost, buses, units, branches)
    return _with_a_unit_at_each_slack(replace(case, interfaces=tuple(_interfaces(block))))


def _interfaces(block: xr.Dataset) -> Iterator[Interface]:
    """With the limits of the block's state, and numbered by their place in the study."""
    for at in range(block.sizes["interface"] if has_interfaces(block) else 0):
        direction = block.interface_direction.values[at]
        along, against = (tuple((1 + np.flatnonzero(direction == s)).tolist()) for s in (1, -1))
        least, most = (float(by_state(block, f"interface_{side}")[at]) for side in ("min", "max"))
        if direction.any():
            yield Interface(at + 1, along, against, least, most)


def _with_a_unit_at_each_slack(case: Case) -> Case:
    """A power flow needs one. It gives nothing, as the loads already balance."""
    fed = case.gen[case.gen[:, Gen.STATUS] > 0, Gen.BUS]
    slacks = case.bus[(case.bus[:, Bus.TYPE] == REFERENCE) & ~np.isin(case.bus[:, Bus.NUMBER], fed)]
    if not len(slacks):
        return case
    gen, gencost = (np.pad(table, ((0, len(slacks)), (0, 0))) for table in (case.gen, case.gencost))
    gen[len(case.gen) :, : len(Gen)] = _table(
        Gen, BUS=slacks[:, Bus.NUMBER], VG=slacks[:, Bus.VM], MBASE=case.base_mva, STATUS=1
    )
    gencost[len(case.gen) :, : Cost.DATA] = POLYNOMIAL, 0, 0, 1
    names = (case.gen_names or ("",) * len(case.gen)) + (_STAND_IN,) * len(slacks)
    return replace(case, gen=gen, gencost=gencost, gen_names=names)


def _table(columns: type[IntEnum], **values: Any) -> Floats:
    arrays = (np.asarray(values.get(column.name, 0), dtype=float) for column in columns)
    return np.column_stack(np.broadcast_arrays(*arrays))


def _bus_types(block: xr.Dataset, fed: list[int]) -> list[int]:
    """The reference bus stays the slack if it has a running unit; else its island's first does."""
    grid = nx.Graph(zip(block.from_bus.values.tolist(), block.to_bus.values.tolist(), strict=True))
    grid.add_nodes_from(block.bus.values.tolist())
    types, live = dict.fromkeys(fed, PV), block.bus.values[block.bus_in_service.values].tolist()
    for reference in block.bus.values[block.is_reference.values == 1].tolist():
        island = nx.node_connected_component(grid, reference)
        best_first = [reference] * (reference in fed) + fed + [reference] * (reference in live)
        types[next((bus for bus in best_first + live if bus in island), reference)] = REFERENCE
    types |= dict.fromkeys(block.bus.values[~block.bus_in_service.values].tolist(), ISOLATED)
    return [types.get(bus, PQ) for bus in block.bus.values.tolist()]


def _cost_row(unit: xr.Dataset) -> list[float]:
    given = unit.cost_slope.notnull().values
    slope, intercept = unit.cost_slope.values[given], unit.cost_intercept.values[given]
    if not given.any():
        terms = (unit.cost_quadratic, unit.cost_linear, unit.cost_constant)
        return [POLYNOMIAL, 0, 0, 3, *map(float, terms)]
    bends = np.diff(slope) > 0
    corners = -np.diff(intercept)[bends] / np.diff(slope)[bends]
    # The outer segments go on for ever, so any point on them will do.
    output = np.unique([corners.min(initial=0) - 1, *corners, corners.max(initial=0) + 1])
    cost = (output[:, None] * slope + intercept).max(axis=1)
    return [PIECEWISE_LINEAR, 0, 0, len(output), *np.column_stack([output, cost]).ravel()]
