"""Choosing a solver by name."""

from smpscopf.errors import InputError
from smpscopf.solvers.protocol import Solver
from smpscopf.study.solver import SolverSettings


def make_solver(settings: SolverSettings, threads: int = 1) -> Solver:
    """The solver that `settings` name. Only that one is imported."""
    if settings.name == "gurobi":
        from smpscopf.solvers.gurobi import Gurobi

        return Gurobi(settings, threads)
    if settings.search == "global":
        raise InputError(f"`search: global` needs the solver gurobi, not {settings.name}")
    if settings.name == "interior_point":
        from smpscopf.solvers.interior_point import InteriorPoint

        return InteriorPoint(settings.options)
    if settings.name == "ipopt":
        from smpscopf.solvers.ipopt import Ipopt

        return Ipopt(settings)
    from smpscopf.solvers.pyomo_solver import PyomoSolver

    return PyomoSolver(settings)
