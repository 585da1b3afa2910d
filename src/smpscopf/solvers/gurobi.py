"""Gurobi, through gurobipy: its local nonlinear barrier and, on request, its global search.

Pyomo's own interface maps neither of the barrier's statuses, so it is not used.
"""

import threading
import weakref
from dataclasses import replace

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from smpscopf.arrays import Floats
from smpscopf.errors import InputError, SmpscopfError
from smpscopf.program.quadratic import Point, Program
from smpscopf.progress import Heartbeat
from smpscopf.solvers.protocol import Options, SolverResult, Termination
from smpscopf.study.solver import SolverSettings

_LOCAL: Options = {"OptimalityTarget": 1, "NLBarPFeasTol": 1e-7}
_GLOBAL: Options = {"NonConvex": 2, "FeasibilityTol": 1e-7}
_SEARCH_SECONDS = 60
_TERMINATIONS = {
    GRB.OPTIMAL: Termination.SOLVED,
    GRB.LOCALLY_OPTIMAL: Termination.SOLVED,
    GRB.INFEASIBLE: Termination.INFEASIBLE,
    GRB.LOCALLY_INFEASIBLE: Termination.INFEASIBLE,
    GRB.TIME_LIMIT: Termination.TIME_LIMIT,
}
_STATUSES = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
_USE_IPOPT = "IPOPT needs no licence and has no size limit: choose it with `--solver ipopt`."


class Gurobi:
    retries: tuple[Options, ...] = ({"Presolve": 0}, {"NumericFocus": 3})

    def __init__(self, settings: SolverSettings, threads: int) -> None:
        self.version = "Gurobi " + ".".join(map(str, gp.gurobi.version()))
        self._settings = settings
        self._given = {"Threads": threads} | settings.options
        self._running, self._closing = threading.Lock(), threading.Event()
        try:
            self._environment = gp.Env(params={"OutputFlag": 0})
        except gp.GurobiError as error:
            raise SmpscopfError(
                f"Gurobi has no valid licence here: {error.message}. {_USE_IPOPT}"
            ) from None
        self._dispose = weakref.finalize(self, self._environment.dispose)  # acts only once
        refused = []
        with gp.Model(env=self._environment) as trial:
            for name, value in self._given.items():
                try:
                    trial.setParam(name, value)
                except (gp.GurobiError, TypeError, ValueError):
                    refused.append(f"solver.options: Gurobi does not take `{name}: {value}`")
            if trial.Params.LogFile:  # with no output at all, it would get only headers
                self._given = {"LogToConsole": 0} | self._given | {"OutputFlag": 1}
        if refused:
            self.close()
            raise InputError(*refused)

    def close(self) -> None:
        self._closing.set()
        with self._running:
            self._dispose()

    def solve(
        self, program: Program, start: Point, changes: Options, seconds: float
    ) -> SolverResult:
        local = self._run(program, start.x, _LOCAL | changes, seconds)
        if self._settings.search == "local":
            return local
        solved = local.termination is Termination.SOLVED
        budget = self._settings.time_limit or _SEARCH_SECONDS
        search = self._run(program, (local.point if solved else start).x, _GLOBAL, budget)
        if search.termination is not Termination.TIME_LIMIT:
            return search
        # The search was cut short, so its best point counts only once the barrier accepts it.
        best = self._run(program, search.point.x, _LOCAL | changes, seconds)
        costs = [program.objective(result.point.x)[0] for result in (local, best)]
        if solved and not (best.termination is Termination.SOLVED and costs[1] < costs[0]):
            best = local
        return replace(best, bound=search.bound, options=best.options | search.options)

    def _run(self, program: Program, x: Floats, chosen: Options, seconds: float) -> SolverResult:
        options, is_local = chosen | self._given, "OptimalityTarget" in chosen
        heartbeat = Heartbeat()

        def progress(model: gp.Model, where: int) -> None:
            if self._closing.is_set():
                model.terminate()
            elif where == GRB.Callback.MIP:
                heartbeat.beat(int(model.cbGet(GRB.Callback.MIP_ITRCNT)))
            elif where == GRB.Callback.NLBAR:
                heartbeat.beat(int(model.cbGet(GRB.Callback.NLBAR_ITRCNT)))

        try:
            with self._running, gp.Model(env=self._environment) as model:
                variables = _state(model, program)
                # Without a start, the barrier calls some feasible models infeasible.
                model.setAttr("PStart" if is_local else "Start", variables, x.tolist())
                for name, value in ({"TimeLimit": max(seconds, 0)} | options).items():
                    model.setParam(name, value)
                model.optimize(progress)
                if model.Status == GRB.INTERRUPTED:
                    raise KeyboardInterrupt
                termination = _TERMINATIONS.get(model.Status, Termination.FAILED)
                if model.SolCount or termination is Termination.SOLVED:
                    x = np.array(model.getAttr("X", variables))
                searched = not is_local and termination in (
                    Termination.SOLVED,
                    Termination.TIME_LIMIT,
                )
                return SolverResult(
                    termination,
                    _STATUSES[model.Status],
                    Point.without_duals(x, program.constraints.rows),
                    int(model.NLBarIterCount if is_local else model.IterCount),
                    options,
                    _bound(model) if searched else None,
                )
        except gp.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise SmpscopfError(
                    f"This model, of {program.constraints.size:,} variables, is too large for the "
                    f"Gurobi licence here; the one in the wheel allows 200. {_USE_IPOPT}"
                ) from None
            raise SmpscopfError(f"Gurobi stopped: {error.message}. {_USE_IPOPT}") from None


def _bound(model: gp.Model) -> float | None:
    """None if the search was stopped before it had one."""
    bound = getattr(model, "ObjBound", np.nan)
    return bound if abs(bound) < GRB.INFINITY else None


def _state(model: gp.Model, program: Program) -> list[gp.Var]:
    size = program.constraints.size
    variables = model.addMVar(size, lb=program.lower, ub=program.upper).tolist()
    model.setObjective(program.objective.expressions(variables, gp.quicksum)[0])
    rows = program.constraints.expressions(variables, gp.quicksum)
    for row, low, high in zip(rows, program.low.tolist(), program.high.tolist(), strict=True):
        # Two rows, since a range would cost a variable.
        if low == high:
            model.addConstr(row == low)
            continue
        if low > -np.inf:
            model.addConstr(row >= low)
        if high < np.inf:
            model.addConstr(row <= high)
    model.update()
    return variables
