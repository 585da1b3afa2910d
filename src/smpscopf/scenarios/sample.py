"""Drawing paths from a fitted model."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.scenarios.history import History
from smpscopf.scenarios.model import FarmModel, WindModel
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.scenarios.scores import from_scores, to_scores
from smpscopf.series.horizon import MAX_PERIODS
from smpscopf.tables.problems import quoted

LIMIT_PATHS = 20_000
# As many as a scenario file can hold with its labels.
LIMIT_VALUES = 4_000_000
_CONDITIONING_PERIODS = 500
_DECIMALS = 4


@dataclass(frozen=True)
class _StateSpace:
    """scores = design @ state; the next state = transition @ state + loading @ white noise."""

    design: Floats
    transition: Floats
    loading: Floats
    covariance: Floats  # of the state, before anything is observed


def sample(
    model: WindModel, *, count: int, periods: int, seed: int, after: History | None = None
) -> Scenarios:
    """Equally likely paths: those that follow the last period of `after`, or of any day."""
    _check_request(count, periods, len(model.farms), seed)
    space = _state_space(model)
    mean, covariance = np.zeros(len(space.transition)), space.covariance
    if after is not None:
        mean, covariance = _next_state(space, _latest_scores(model, after))
    random = np.random.default_rng(seed)
    state = mean + random.standard_normal((count, len(mean))) @ _square_root(covariance)
    scores = np.empty((count, periods, len(model.farms)))
    for period in range(periods):
        scores[:, period] = state @ space.design.T
        noise = random.standard_normal((count, len(model.farms)))
        state = state @ space.transition.T + noise @ space.loading.T
    output = [from_scores(scores[..., i], farm.quantiles) for i, farm in enumerate(model.farms)]
    names = tuple(f"s{i + 1}" for i in range(count))
    return Scenarios(names, model.profiles, np.stack(output, axis=-1).round(_DECIMALS))


def _check_request(count: int, periods: int, farms: int, seed: int) -> None:
    problems = []
    if not 1 <= count <= LIMIT_PATHS:
        problems.append(f"count is {count:,}; it must be from 1 to {LIMIT_PATHS:,}")
    if not 1 <= periods <= MAX_PERIODS:
        problems.append(f"periods is {periods:,}; it must be from 1 to {MAX_PERIODS:,}")
    if not problems and count * periods * farms > LIMIT_VALUES:
        problems.append(
            f"count x periods x farms is {count * periods * farms:,}; the limit is {LIMIT_VALUES:,}"
        )
    if seed < 0:
        problems.append(f"seed is {seed}; it must not be negative")
    if problems:
        raise InputError(*problems)


def _state_space(model: WindModel) -> _StateSpace:
    """All farms as one process. The state holds their ARMA states, then their last levels."""
    transitions, loadings = zip(*map(_arma_form, model.farms), strict=True)
    arma = block_diag(*transitions)
    loading = block_diag(*loadings) @ _square_root(np.array(model.correlation))
    first_states = block_diag(*(np.eye(1, len(transition)) for transition in transitions))
    # Only a differenced farm has a level. Nothing observed, it is a standard normal score.
    levels = np.diag([float(farm.differences) for farm in model.farms])
    design = np.hstack([first_states, levels])
    return _StateSpace(
        design=design,
        transition=np.vstack([np.hstack([arma, np.zeros_like(loading)]), levels @ design]),
        loading=np.vstack([loading, np.zeros_like(levels)]),
        covariance=block_diag(
            solve_discrete_lyapunov(arma, loading @ loading.T),
            levels @ np.array(model.correlation) @ levels,
        ),
    )


def _arma_form(farm: FarmModel) -> tuple[Floats, Floats]:
    """Harvey's form of an ARMA process: its transition matrix and its innovation's column."""
    size = max(len(farm.ar), len(farm.ma) + 1)
    transition = np.eye(size, k=1)
    transition[: len(farm.ar), 0] = farm.ar
    loading = np.zeros((size, 1))
    loading[: len(farm.ma) + 1, 0] = (1, *farm.ma)
    return transition, farm.innovation_std * loading


def _latest_scores(model: WindModel, history: History) -> Floats:
    """The end of the history as scores by [period, farm], in the model's order of farms."""
    if sorted(history.profiles) != sorted(model.profiles):
        raise InputError(
            f"{history.source}: has {_describe(history.profiles)}, "
            f"but the model was fitted to {_describe(model.profiles)}"
        )
    latest = history.values[-1, -_CONDITIONING_PERIODS:]
    if np.isnan(latest).all():
        raise InputError(f"{history.source}: its last {len(latest)} periods have no values")
    return np.column_stack(
        [to_scores(latest[:, history.profiles.index(f.profile)], f.quantiles) for f in model.farms]
    )


def _describe(profiles: tuple[str, ...]) -> str:
    return "one farm" if len(profiles) == 1 else f"the farms {', '.join(map(quoted, profiles))}"


def _next_state(space: _StateSpace, scores: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of the state in the period after the observed scores."""
    # Slow to import, and unconditioned paths do without it.
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    states, farms = space.loading.shape
    kalman = KalmanFilter(
        farms,
        states,
        farms,
        design=space.design,
        # A trace of noise lets farms that always moved together be observed apart.
        obs_cov=1e-8 * np.eye(farms),
        transition=space.transition,
        selection=space.loading,
        state_cov=np.eye(farms),
    )
    kalman.bind(np.ascontiguousarray(scores))
    kalman.initialize_known(np.zeros(states), space.covariance)
    result = kalman.filter()
    return result.predicted_state[:, -1], result.predicted_state_cov[:, :, -1]


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root: it exists for a singular matrix, and is the same with any LAPACK."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
