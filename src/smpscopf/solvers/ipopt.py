"""IPOPT, from the casadi wheel, with exact sparse derivatives."""

import io
import os
import re
import signal
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from importlib import metadata
from typing import Any

import casadi as ca
import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.program.quadratic import Point, Program
from smpscopf.progress import Heartbeat
from smpscopf.solvers.protocol import Options, SolverResult, Termination
from smpscopf.study.solver import SolverSettings

_DEFAULTS: Options = {
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "acceptable_iter": 0,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    "mu_min": 1e-7,  # much lower, and MUMPS stalls where periods are tied together
    "bound_relax_factor": 0.0,  # or curtailment goes slightly negative, and earns money
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "fast_step_computation": "yes",
    "print_level": 0,
    "sb": "yes",
}
_WARM: Options = (
    {"warm_start_init_point": "yes", "mu_strategy": "monotone", "mu_init": 1e-7}
    # Blocks that cost nothing have only the barrier's gradient, and would crawl along it.
    | {"tol": 1e-5, "compl_inf_tol": 1e-6}
    | {
        f"warm_start_{what}": 1e-12
        for what in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
    }
    | {"warm_start_mult_bound_push": 1e-12}
)
_CAREFUL: Options = {
    "mumps_scaling": 77,
    "mumps_permuting_scaling": 7,
    "fast_step_computation": "no",
    "max_iter": 1500,
}
_TERMINATIONS = {
    "Solve_Succeeded": Termination.SOLVED,
    "Infeasible_Problem_Detected": Termination.INFEASIBLE,
    "Maximum_WallTime_Exceeded": Termination.TIME_LIMIT,
    "Maximum_CpuTime_Exceeded": Termination.TIME_LIMIT,
}


class Ipopt:
    retries: tuple[Options, ...] = (
        _CAREFUL | {"mu_strategy": "monotone"},
        _CAREFUL | {"mu_strategy": "adaptive", "mumps_pivtol": 1e-4},
    )

    def __init__(self, settings: SolverSettings) -> None:
        self.version = _load()
        # Which local optimum is found depends on the barrier update as much as on the start.
        self._defaults = _DEFAULTS | (
            {"mu_strategy": "monotone"} if settings.start == "published" else {}
        )
        self._given = settings.options
        if self._given:
            _check_options(self._given)

    def solve(
        self, program: Program, start: Point, changes: Options, seconds: float
    ) -> SolverResult:
        options = self._defaults | changes | (_WARM if start.has_duals else {}) | self._given
        with _deferred_interrupt() as interrupted:
            return self._run(program, start, options, seconds, _Progress(interrupted))

    def close(self) -> None:
        pass

    def _run(
        self, program: Program, start: Point, options: Options, seconds: float, each: "_Progress"
    ) -> SolverResult:
        limit = {"max_wall_time": max(seconds, 1e-6)} if seconds < np.inf else {}
        problem, extras = _problem(program)
        extras["iteration_callback"] = each
        solver = ca.nlpsol("scopf", "ipopt", problem, extras | {"ipopt": limit | options})
        found = solver(
            x0=start.x,
            lam_x0=np.nan_to_num(start.bound_duals),
            lam_g0=np.nan_to_num(start.duals),
            lbx=program.lower,
            ubx=program.upper,
            lbg=program.low,
            ubg=program.high,
        )
        statistics = solver.stats()
        status = statistics["return_status"]
        point = Point(*(found[key].full().ravel() for key in ("x", "lam_x", "lam_g")))
        iterations = len(statistics.get("iterations", {}).get("obj", [0])) - 1
        return SolverResult(
            _TERMINATIONS.get(status, Termination.FAILED), status, point, iterations, options
        )


@cache
def _load() -> str:
    """Load IPOPT, and return its version.

    Its BLAS gets one thread, which it reads as it loads: the dense blocks here are too small to
    share, and results then do not depend on the number of cores.
    """
    before = os.environ.get("OPENBLAS_NUM_THREADS")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        version = re.search(r"Ipopt version ([\d.]*\d)", _trial({"sb": "yes"})[1])
    finally:
        del os.environ["OPENBLAS_NUM_THREADS"]
        os.environ.update({} if before is None else {"OPENBLAS_NUM_THREADS": before})
    return f"IPOPT {version[1] if version else ''} (casadi {metadata.version('casadi')})"


def _trial(options: Options) -> tuple[bool, str]:
    """Whether IPOPT takes `options` on a problem of one variable, and what it prints."""
    x, printed = ca.MX.sym("x"), io.StringIO()
    with _deferred_interrupt(), redirect_stdout(printed), redirect_stderr(printed):
        try:
            solver = ca.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, {"ipopt": options})
            solver(x0=1)
        except RuntimeError as error:
            return False, f"{printed.getvalue()}\n{str(error).strip().splitlines()[-1]}"
    return solver.stats()["return_status"] != "Invalid_Option", printed.getvalue()


def _check_options(options: Options) -> None:
    """They are tried together, since one may need another, as `linear_solver` needs `hsllib`."""
    taken, printed = _trial({"sb": "yes"} | options | {"print_level": 1})
    if taken and "print_level" in options:
        taken, printed = _trial({"sb": "yes"} | options)
    if taken:
        return
    suspects = [name for name, value in options.items() if not _trial({name: value})[0]]
    pairs = ", ".join(f"{name}: {options[name]}" for name in suspects or options)
    raise InputError(f"solver.options: IPOPT does not take `{pairs}`: {_reason(printed)}")


def _reason(printed: str) -> str:
    """IPOPT's words, without its source files' names and its page on the option."""
    said = printed.partition("Exception message:")[2] or printed
    said = re.sub(r"\S+\.[ch]pp:\d+:|EXIT:.*", "", said.partition("###")[0], flags=re.DOTALL)
    said = said.replace("Here is the documentation for the option:", "")
    return textwrap.shorten(said, 400, placeholder=" ...")


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Note a Ctrl-C, and raise it afterwards: casadi swallows one that is raised inside it."""
    interrupted = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted.is_set():
        raise KeyboardInterrupt


class _Progress(ca.Callback):
    """Called at each iteration, with no data. It stops the solve after a Ctrl-C."""

    def __init__(self, interrupted: threading.Event) -> None:
        ca.Callback.__init__(self)
        self._interrupted = interrupted
        self._heartbeat, self._iteration = Heartbeat(), 0
        self.construct("progress", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        self._heartbeat.beat(self._iteration)
        self._iteration += 1
        return [int(self._interrupted.is_set())]


class _Function(ca.Callback):
    """A function of arrays, which casadi calls for the entries of its results."""

    def __init__(
        self, function: Callable[..., Sequence[Floats]], sizes: dict[str, int], **results: Any
    ) -> None:
        """`sizes` has those of the arguments, and `results` the sparsity of each."""
        ca.Callback.__init__(self)
        self._function, self._sizes, self._results = function, sizes, results
        self.construct("function", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._results)

    def get_name_in(self, position: int) -> str:
        return list(self._sizes)[position]

    def get_name_out(self, position: int) -> str:
        return list(self._results)[position]

    def get_sparsity_in(self, position: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[self.get_name_in(position)])

    def get_sparsity_out(self, position: int) -> ca.Sparsity:
        return self._results[self.get_name_out(position)]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        with np.errstate(all="ignore"):
            values = self._function(*(np.frombuffer(given or b"") for given in arguments))
        for result, entries in zip(results, values, strict=True):
            if result:
                np.frombuffer(result)[:] = entries
        return 0


def _problem(program: Program) -> tuple[_Function, Options]:
    """casadi's problem and options. It is handed every derivative, and so builds no graph."""
    (objective, constraints), hessian = program.linearised, program.hessian
    (rows, size), jacobian = constraints.matrix.shape, constraints.matrix

    def values(x: Floats, _: Floats) -> Sequence[Floats]:
        return objective.linearise(x), constraints.linearise(x)

    def with_gradient(x: Floats, _: Floats) -> Sequence[Floats]:
        return objective.linearise(x), objective.transposed @ np.ones(1)

    def with_jacobian(x: Floats, _: Floats) -> Sequence[Floats]:
        return constraints.linearise(x), jacobian.data

    def second_order(_x: Floats, _: Floats, weight: Floats, duals: Floats) -> Sequence[Floats]:
        return [hessian.entries @ np.concatenate([weight, duals])]

    point, (f, g) = {"x": size, "p": 0}, map(ca.Sparsity.dense, (1, rows))
    by_row = ca.Sparsity(rows, size, jacobian.indptr.tolist(), jacobian.indices.tolist())
    upper = ca.Sparsity(size, size, hessian.column_starts().tolist(), hessian.row.tolist())
    return _Function(values, point, f=f, g=g), {
        "grad_f": _Function(with_gradient, point, f=f, gradient=ca.Sparsity.dense(size)),
        "jac_g": _Function(with_jacobian, point, g=g, jacobian=by_row),
        "hess_lag": _Function(second_order, point | {"weight": 1, "duals": rows}, hessian=upper),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
    }
