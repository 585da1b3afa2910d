"""From a study's schedule to a verified result of every state under the automatic response."""

import time
from collections.abc import Container, Iterator, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from smpscopf import __version__
from smpscopf.arrays import Floats
from smpscopf.assessment.schedule import scheduled
from smpscopf.findings.summary import Summary
from smpscopf.model.part_data import Parts
from smpscopf.powerflow.automatic import AutomaticResponse, Responded
from smpscopf.problem.controls import OWN_UNIT, settings_per_unit
from smpscopf.problem.network import Network
from smpscopf.problem.variables import variable
from smpscopf.problem.vocabulary import BLOCK, TWO_STAGE_INPUTS, Arrays, has_controls
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.polish import tightened
from smpscopf.program.solution import Solution
from smpscopf.progress import Heartbeat
from smpscopf.results.layout import RECORD, ScenarioSolution
from smpscopf.results.write import require_result_or_nothing
from smpscopf.run.job import Job
from smpscopf.run.solve import write_verified
from smpscopf.screening.normal_state import ModelledState, as_in_normal_state
from smpscopf.screening.store import BlockStore, as_entries, by_family, record_width
from smpscopf.study.prepare import prepare
from smpscopf.study.schema import Study

_DAY = (np.zeros(1, np.int64),) * 2  # the one scenario's normal state
_OWN = {
    "converged": (BLOCK, "1"),
    "active_violation": ((*BLOCK, "bus"), "MW"),
    "cost": RECORD["cost"],
}


def assess_study(study: Study, out: Path) -> Summary:
    began = time.monotonic()
    require_result_or_nothing(out)
    # What only an optimisation needs is left out.
    unused = ["violation_cost", "held", "corrective_cost", *TWO_STAGE_INPUTS]
    problem = prepare(study).drop_vars(unused, errors="ignore")
    problem, schedule = scheduled(study, problem.drop_dims("reserve", errors="ignore"))
    # Nothing is chosen, so the controls' settings only change each period's grid.
    job = Job(problem.drop_dims("control", errors="ignore"), study.solver)
    layout = {name: at for name, at in job.layout.items() if name in job.model.outputs} | _OWN
    layout.pop("common_move", None)
    if has_controls(problem):
        layout["control_setting"] = (*BLOCK, "control"), OWN_UNIT
    inputs = (
        problem.assign_coords(component=job.described.component)
        .assign(
            scheduled_p=variable("scenario period generator", schedule.generator_p.values, "MW"),
            voltage_set_point=variable(
                "scenario period bus", schedule.voltage_magnitude.values, "pu"
            ),
        )
        .assign_attrs(
            status="assessed", method="power flow", solver="none", smpscopf_version=__version__
        )
    )

    def solutions(folder: str) -> Iterator[ScenarioSolution]:
        for scenario in range(problem.sizes["scenario"]):
            own, instance = schedule.isel(scenario=scenario), Instance(job.model, [scenario])
            yield _Analysis(instance, problem, own, Path(folder, "blocks")).run(layout)

    with TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as folder:
        return write_verified(inputs, layout, solutions(folder), out, began, lambda _: {})


class _Analysis:
    """Of one scenario."""

    def __init__(
        self, instance: Instance, problem: xr.Dataset, schedule: xr.Dataset, path: Path
    ) -> None:
        self._schedule = schedule
        # By period, if the schedule has settings.
        self._grids: list[Network] = [
            instance.model.network.in_period(period, **settings_per_unit(problem, settings))
            for period, settings in enumerate(
                schedule.control_setting.values if has_controls(problem) else ()
            )
        ]
        self._instance, self._store = (
            instance,
            BlockStore(path, instance.shape, record_width(instance)),
        )
        self._converged = np.zeros(instance.shape[1:], np.int8)
        self._unmet = np.zeros((*instance.shape[1:], len(instance.model.network.references)))
        self._heartbeat = Heartbeat()

    def run(self, names: Container[str]) -> ScenarioSolution:
        schedule = self._schedule
        instance, (_, states, periods) = self._instance, self._instance.shape
        x, outages = as_normal_state(instance, schedule), np.arange(1, states)
        for period, set_points in enumerate(schedule.voltage_magnitude.values):
            normal = self._response(x, period, set_points).normal_state()
            blocks, records = self._keep(period, normal)
            x = Entries.joined(as_entries(instance, blocks, records), x)
            if normal.converged.all():
                for responded in self._response(x, period, set_points).outages(outages):
                    self._keep(period, responded)
            else:  # there is nothing for an outage to start from
                blocks = 0 * outages, outages, np.full(states - 1, period)
                free = {
                    name: as_in_normal_state(instance, x, blocks, name)
                    for name in instance.model.free
                }
                self._store.write(blocks, np.hstack(list(free.values())), outages < 0)
            self._heartbeat.say(f"  assessed {period + 1} of {periods} periods")

        every, x = np.ones(instance.shape, bool), _with_costs_measured(instance, x)
        blocks = np.nonzero(every)
        for name in instance.model.scheduled:
            as_normal = as_in_normal_state(instance, x, blocks, name)
            x = Entries.joined(x, instance.entries(NOTHING, name, blocks, as_normal))
        solution = Solution(instance, x, every, None, partial(self._values, x)).scenario(0)
        return ScenarioSolution(
            {"cost": solution.overall["cost"]}, partial(self._piece, solution, names)
        )

    def _response(self, x: Entries, period: int, set_points: Floats) -> AutomaticResponse:
        normal = ModelledState(self._instance, x, 0, period)
        if self._grids:
            normal.network = self._grids[period]
        return AutomaticResponse(normal, set_points)

    def _keep(self, period: int, responded: Responded) -> tuple[Parts, Floats]:
        states, values, unmet, converged = responded
        blocks = 0 * states, states, np.full(len(states), period)
        records = np.hstack([values[name] for name in self._instance.model.free])
        self._store.write(blocks, records, converged)
        self._converged[states, period], self._unmet[states, period] = converged, unmet
        return blocks, records

    def _values(self, x: Entries, blocks: Parts) -> dict[str, Floats]:
        instance, free = self._instance, by_family(self._instance, self._store.read(blocks)[0])
        steady = (instance.model.scales.keys() & instance.model.outputs.keys()) - free.keys()
        return free | {name: as_in_normal_state(instance, x, blocks, name) for name in steady}

    def _piece(self, solution: ScenarioSolution, names: Container[str], states: slice) -> Arrays:
        model, unmet = self._instance.model, self._unmet[states]
        piece = {name: values for name, values in solution.piece(states).items() if name in names}
        lacking = np.zeros((*unmet.shape[:2], model.sizes["bus"]))
        lacking[..., model.network.references] = unmet * model.base * (abs(unmet) > 1e-9)
        piece |= {"converged": self._converged[states], "active_violation": lacking}
        return piece | (self._as_set(piece, states) if self._grids else {})

    def _as_set(self, piece: Arrays, states: slice) -> Arrays:
        voltage = piece["voltage_magnitude"] * np.exp(1j * np.radians(piece["voltage_angle"]))
        own = np.arange(states.start, states.stop)
        loadings = [grid.loadings(voltage[:, t].T, own).T for t, grid in enumerate(self._grids)]
        settings = np.tile(self._schedule.control_setting.values, (len(own), 1, 1))
        return {"branch_loading": np.stack(loadings, axis=1), "control_setting": settings}


def as_normal_state(instance: Instance, schedule: xr.Dataset) -> Entries:
    """The schedule as the normal state. Without angles, it starts from no load."""
    model = instance.model
    values = {
        str(k): v.values / model.scales[str(k)] for k, v in schedule.items() if k in model.scales
    }
    voltage = np.tile(np.exp(1j * model.network.no_load_angles), (instance.shape[2], 1))
    if "voltage_angle" in schedule:
        voltage = schedule.voltage_magnitude.values * np.exp(
            1j * np.radians(schedule.voltage_angle.values)
        )
    values |= {"e": voltage.real, "f": voltage.imag}
    return _of_the_day(instance, {name: each.ravel() for name, each in values.items()})


def _of_the_day(instance: Instance, values: Mapping[str, Floats | float]) -> Entries:
    return Entries.joined(*(instance.entries(NOTHING, k, _DAY, v) for k, v in values.items()))


def _with_costs_measured(instance: Instance, x: Entries) -> Entries:
    """`x` with the variables that only measure a cost of the normal state."""
    model = instance.model
    measured = (
        model.normal_day.families[name].declared.measures
        for name in model.normal_day.declaring("measures")
    )
    values: dict[str, Floats | float] = {str(name): 1e12 for name in measured}
    if "redispatch_up" in model.variables:
        change = (
            instance.values(x, "generator_p", _DAY)
            - model.given("market_dispatch").ravel() / model.base
        )
        values |= {"redispatch_up": change.clip(min=0), "redispatch_down": (-change).clip(min=0)}
    normal = np.zeros(instance.shape, bool)
    normal[:, 0] = True
    return Entries.joined(
        x, tightened(instance, normal, Entries.joined(x, _of_the_day(instance, values)))
    )
