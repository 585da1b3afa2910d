"""Any solver that Pyomo knows by name."""

import importlib
import importlib.util
import logging
import subprocess
import time

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Condition

from smpscopf.errors import InputError, SmpscopfError
from smpscopf.program.quadratic import Point, Program
from smpscopf.solvers.protocol import Options, SolverResult, Termination
from smpscopf.study.solver import SolverSettings
from smpscopf.validation import suggestion

_TERMINATIONS = {
    Condition.optimal: Termination.SOLVED,
    Condition.locallyOptimal: Termination.SOLVED,
    Condition.globallyOptimal: Termination.SOLVED,
    Condition.infeasible: Termination.INFEASIBLE,
    Condition.maxTimeLimit: Termination.TIME_LIMIT,
}
_STOPPED = "stopped at the time limit"


class PyomoSolver:
    retries: tuple[Options, ...] = ({}, {})  # its options are unknown to us: only the start changes

    def __init__(self, settings: SolverSettings) -> None:
        name = self._name = settings.name
        try:
            # A solver that installs as the package `pyomo_<name>` registers itself when imported.
            if name.isidentifier() and importlib.util.find_spec(f"pyomo_{name}"):
                importlib.import_module(f"pyomo_{name}")
            with LoggingIntercept(module="pyomo", level=logging.WARNING):
                self._solver = pyo.SolverFactory(name)
                available = self._solver.available(exception_flag=False)
                version = (available and self._solver.version()) or ()
        except Exception as error:
            raise InputError(f"the solver `{name}` cannot be used: {error}") from None
        if not available and name in pyo.SolverFactory:
            raise InputError(f"Pyomo knows the solver `{name}`, but it is not installed")
        if not available:
            hint = suggestion(
                name, ["ipopt", "gurobi", "interior_point", *sorted(pyo.SolverFactory)]
            )
            raise InputError(f"there is no solver `{name}`; {hint}")
        self.version = f"{name} {'.'.join(map(str, version))}".strip()
        self._options, self._gives_duals = settings.options, True

    def solve(
        self, program: Program, start: Point, changes: Options, seconds: float
    ) -> SolverResult:
        model, began = _pyomo_model(program, start, duals=self._gives_duals), time.monotonic()
        try:
            with LoggingIntercept(module="pyomo", level=logging.WARNING):
                termination, status = self._run(model, seconds)
        except subprocess.TimeoutExpired:  # Pyomo kills a solver's process at the limit
            termination, status = Termination.TIME_LIMIT, _STOPPED
        except Exception as error:  # each interface raises its own solver's kinds
            if not self._gives_duals:
                raise SmpscopfError(f"the solver {self._name} stopped: {error}") from None
            # Some fail when asked for duals that they do not have.
            self._gives_duals, self._solver = False, pyo.SolverFactory(self._name)
            return self.solve(program, start, changes, seconds - (time.monotonic() - began))
        x = np.array([variable.value for variable in model.x.values()], dtype=float)
        # Pyomo's duals have the opposite sign. Those of the bounds follow from stationarity.
        duals = -np.array([model.dual.get(row, np.nan) for row in model.row.values()], dtype=float)
        jacobian = program.objective.above(program.constraints).jacobian()
        slopes = (jacobian.entries @ np.append(x, 1.0)) * np.r_[1.0, duals][jacobian.row]
        point = Point(x, -np.bincount(jacobian.column, slopes, len(x)).astype(float), duals)
        return SolverResult(termination, status, point, 0, dict(self._options))

    def close(self) -> None:
        pass

    def _run(self, model: pyo.ConcreteModel, seconds: float) -> tuple[Termination, str]:
        if seconds <= 0:
            return Termination.TIME_LIMIT, _STOPPED
        limit, options = {}, self._options
        if seconds < np.inf:
            limit = {"timelimit": max(seconds, 1)}
            if "gurobi" in self._name:  # Pyomo's direct interfaces to it ignore `timelimit`
                options = {"TimeLimit": seconds} | options
        result = self._solver.solve(model, options=options, load_solutions=False, **limit)
        condition = result.solver.termination_condition
        termination = _TERMINATIONS.get(condition, Termination.FAILED)
        if termination is Termination.SOLVED and result.solver.status != pyo.SolverStatus.ok:
            termination = Termination.FAILED
        if termination is Termination.SOLVED:
            model.solutions.load_from(result)
        return termination, str(condition)


def _pyomo_model(program: Program, start: Point, *, duals: bool) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(program.constraints.size))
    variables = list(model.x.values())
    for variable, *numbers in zip(variables, program.lower, program.upper, start.x, strict=True):
        lower, upper, value = map(float, numbers)
        variable.bounds = lower, upper
        variable.set_value(value, skip_validation=True)
    model.cost = pyo.Objective(expr=program.objective.expressions(variables, pyo.quicksum)[0])
    model.row = pyo.ConstraintList()
    rows = program.constraints.expressions(variables, pyo.quicksum)
    for row, low, high in zip(rows, program.low.tolist(), program.high.tolist(), strict=True):
        model.row.add(row == low if low == high else (low, row, high))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if duals else pyo.Suffix.LOCAL)
    return model
