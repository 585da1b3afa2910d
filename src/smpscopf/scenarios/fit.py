"""Fitting an ARIMA model to the normal scores of each farm's history."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.scenarios.history import History
from smpscopf.scenarios.model import LIMIT_FARMS, LIMIT_LAGS, FarmModel, Order, WindModel
from smpscopf.scenarios.scores import quantiles_of, to_scores
from smpscopf.tables.problems import quoted

LIMIT_PERIODS = 200_000
_FEWEST_VALUES = 48
_VALUES_PER_COEFFICIENT = 10
# Wind always has memory, and bounded output has no trend to difference away.
_CANDIDATES = tuple((p, 0, q) for p in (1, 2, 3) for q in range(3))
# Missing periods between records, after which the filter has forgotten the record before.
_SEPARATION = 200
_ITERATIONS = 300


@dataclass(frozen=True)
class _Estimate:
    farm: FarmModel
    bic: float
    innovations: Floats  # standardised; NaN in a gap


def fit(history: History, order: Sequence[int] | None = None) -> WindModel:
    """A model of the given order (p, d, q), or for each farm the order with the lowest BIC."""
    orders = _CANDIDATES if order is None else (_checked(order),)
    records, periods, farms = history.values.shape
    if records * periods > LIMIT_PERIODS or farms > LIMIT_FARMS:
        raise InputError(
            f"{history.source}: has {records * periods:,} periods of {farms:,} farms; "
            f"the limits are {LIMIT_PERIODS:,} and {LIMIT_FARMS}"
        )
    padded = np.pad(history.values, ((0, 0), (_SEPARATION, 0), (0, 0)), constant_values=np.nan)
    joined = padded.reshape(-1, farms)[_SEPARATION:]
    estimates = [
        _best_estimate(output, profile, orders, history.source)
        for profile, output in zip(history.profiles, joined.T, strict=True)
    ]
    return WindModel(
        farms=tuple(estimate.farm for estimate in estimates),
        correlation=_correlation(estimates, history.source),
    )


def _checked(order: Sequence[int]) -> Order:
    match tuple(order):
        case (int(p), 0 | 1 as d, int(q)) if 0 <= p <= LIMIT_LAGS and 0 <= q <= LIMIT_LAGS:
            return p, d, q
    raise InputError(
        f"the order {','.join(map(str, order))} must be p,d,q, "
        f"with p and q from 0 to {LIMIT_LAGS} and d 0 or 1"
    )


def _best_estimate(output: Floats, profile: str, orders: Sequence[Order], source: str) -> _Estimate:
    where = f"{source}: column {quoted(profile)}" if profile else source
    needed = max(_FEWEST_VALUES, _VALUES_PER_COEFFICIENT * min(map(sum, orders)))
    if (count := np.isfinite(output).sum()) < needed:
        raise InputError(f"{where}: has {count} values; this fit needs at least {needed}")
    quantiles = quantiles_of(output)
    if quantiles[0] == quantiles[-1]:
        raise InputError(f"{where}: is always {quantiles[0]:g}; a fit needs output that varies")
    scores = to_scores(output, quantiles)
    estimates = [e for order in orders if (e := _estimate(scores, order, profile, quantiles))]
    if not estimates:
        raise InputError(f"{where}: the fit did not converge; try a lower order, such as 1,0,0")
    return min(estimates, key=lambda estimate: estimate.bic)


def _estimate(
    scores: Floats, order: Order, profile: str, quantiles: tuple[float, ...]
) -> _Estimate | None:
    """The maximum-likelihood fit, or None if there is none."""
    try:
        with warnings.catch_warnings():
            # statsmodels warns whenever it replaces its own first guess; the outcome is checked.
            warnings.simplefilter("ignore")
            result = ARIMA(scores, order=order, trend="n").fit(
                cov_type="none", method_kwargs={"maxiter": _ITERATIONS}
            )
        if result.mle_retvals["iterations"] >= _ITERATIONS or not np.isfinite(result.llf):
            return None
        ar, ma = result.arparams, result.maparams
        farm = FarmModel(
            profile=profile,
            ar=tuple(ar),
            differences=order[1],
            ma=tuple(ma),
            innovation_std=np.sqrt(result.params[-1]) if order[1] else _unit_variance_std(ar, ma),
            quantiles=quantiles,
        )
    except ValueError:  # includes LinAlgError and FarmModel's own checks
        return None
    observed = np.isfinite(scores)
    # The BIC of statsmodels counts gaps as observations.
    bic = len(result.params) * np.log(observed.sum()) - 2 * result.llf
    return _Estimate(farm, bic, np.where(observed, result.standardized_forecasts_error[0], np.nan))


def _unit_variance_std(ar: Floats, ma: Floats) -> float:
    """The innovation that gives scores a variance of 1, and so output its measured distribution.

    The likelihood's own estimate is lower if many values are tied at 0 or at full output.
    """
    return float(arma_acovf(np.r_[1, -ar], np.r_[1, ma], nobs=1)[0] ** -0.5)


def _correlation(estimates: list[_Estimate], source: str) -> tuple[tuple[float, ...], ...]:
    innovations = np.array([estimate.innovations for estimate in estimates])
    shared = innovations[:, np.isfinite(innovations).all(axis=0)]
    if shared.shape[1] < _FEWEST_VALUES:
        raise InputError(
            f"{source}: only {shared.shape[1]} periods have a value for every farm; "
            f"their correlation needs at least {_FEWEST_VALUES}"
        )
    return tuple(map(tuple, np.atleast_2d(np.corrcoef(shared)).tolist()))
