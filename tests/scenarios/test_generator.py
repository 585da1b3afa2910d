import numpy as np
import pytest
from grids import SHARED
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri
from statsmodels.tsa.arima.model import ARIMA

from smpscopf.errors import InputError
from smpscopf.scenarios.fit import fit
from smpscopf.scenarios.history import History, paper_history, read_history
from smpscopf.scenarios.model import FarmModel, WindModel, read_model, write_model
from smpscopf.scenarios.sample import sample
from smpscopf.scenarios.scores import to_scores
from smpscopf.scenarios.statistics import autocorrelation

KELMARSH = SHARED / "data/kelmarsh_2019.csv"
UNIFORM = tuple((np.arange(500) + 0.5) / 500)


def ar1(periods, farms=1):
    """Independent standard normal AR(1) series with a coefficient of 0.8, by [period, farm]."""
    noise = np.random.default_rng(1).standard_normal((periods, farms))
    return lfilter([0.6], [1, -0.8], noise, axis=0)


def record(output, profiles=("",)):
    return History("test", profiles, np.reshape(output, (1, -1, len(profiles))))


def test_a_known_process_is_recovered_through_skew_and_gaps():
    output = ndtr(ar1(800)) ** 3
    output[100:130] = output[::17] = np.nan
    (farm,) = fit(record(output)).farms
    assert farm.order == (1, 0, 0)
    assert farm.ar[0] == pytest.approx(0.8, abs=0.05)


def test_table_iii_is_fitted_as_ten_independent_days(paper_model):
    (farm,) = paper_model.farms
    days = to_scores(paper_history().values[..., 0], farm.quantiles)

    def exact_ar1_estimate(records):
        def deviance(ar):
            first, rest = records[:, 0], records[:, 1:] - ar * records[:, :-1]
            squares = (1 - ar**2) * (first**2).sum() + (rest**2).sum()
            return records.size * np.log(squares) - len(records) * np.log(1 - ar**2)

        return pytest.approx(minimize_scalar(deviance, bounds=(0, 0.99)).x, abs=1e-3)

    assert farm.ar[0] == exact_ar1_estimate(days)
    assert farm.ar[0] != exact_ar1_estimate(days.reshape(1, -1))


def test_calm_and_full_hours_keep_their_shares():
    output = (0.3 + 0.6 * ar1(1000)).clip(0, 1)
    paths = sample(fit(record(output), (1, 0, 0)), count=4000, periods=24, seed=0).values
    for bound in (0, 1):
        assert (paths == bound).mean() == pytest.approx((output == bound).mean(), abs=0.01)


def test_farms_stay_correlated_from_the_first_period():
    output = ndtr(ar1(1500, 2) @ [[1, 0.6], [0, 0.8]])
    model = fit(record(output, ("a", "b")), (1, 0, 0))
    assert model.correlation[0][1] == pytest.approx(0.6, abs=0.05)
    paths = sample(model, count=4000, periods=12, seed=0)
    assert paths.profiles == ("a", "b")
    for period in (0, -1):
        assert np.corrcoef(paths.values[:, period].T)[0, 1] == pytest.approx(0.58, abs=0.06)


def test_identical_farms_get_identical_paths():
    history = record(ndtr(ar1(200)).repeat(2, axis=1), ("a", "b"))
    paths = sample(fit(history, (1, 0, 0)), count=20, periods=6, seed=0, after=history).values
    np.testing.assert_allclose(paths[..., 0], paths[..., 1], atol=1e-3)


@pytest.mark.parametrize("differences", [0, 1])
def test_conditioned_paths_match_the_forecast_of_statsmodels(differences):
    ar, ma, std = (0.5, 0.2), (0.3,), 0.1
    farm = FarmModel(
        profile="", ar=ar, differences=differences, ma=ma, innovation_std=std, quantiles=UNIFORM
    )
    output = ndtr(0.3 * ar1(60)[:, 0])
    output[-3] = output[-1] = np.nan
    model = WindModel(farms=(farm,), correlation=((1,),))
    paths = sample(model, count=20_000, periods=3, seed=0, after=record(output))
    reference = ARIMA(to_scores(output, UNIFORM), order=farm.order, trend="n")
    forecast = reference.filter([*ar, *ma, std**2], cov_type="none").get_forecast(3)
    scores = ndtri(paths.values[..., 0])
    np.testing.assert_allclose(scores.mean(axis=0), forecast.predicted_mean, atol=0.015)
    np.testing.assert_allclose(scores.std(axis=0), forecast.se_mean, rtol=0.02)


def test_observations_are_matched_to_farms_by_name():
    model = fit(record(ndtr(ar1(200, 2)), ("a", "b")), (1, 0, 0))
    paths = sample(model, count=200, periods=1, seed=0, after=record([0.95, 0.05], ("b", "a")))
    a, b = paths.values.mean(axis=(0, 1))
    assert a < 0.3 < 0.7 < b
    with pytest.raises(InputError, match="has one farm, but the model was fitted to the farms"):
        sample(model, count=1, periods=1, seed=0, after=record([0.5]))


def test_the_seed_decides_the_paths(paper_model):
    a, b, c = (sample(paper_model, count=50, periods=24, seed=s).values for s in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)
    assert 0 <= a.min() < a.max() <= 1


def test_a_model_reads_back_exactly(paper_model, tmp_path):
    write_model(paper_model, tmp_path / "model.json")
    assert read_model(tmp_path / "model.json") == paper_model


def test_a_damaged_model_is_refused(paper_model, saved):
    with pytest.raises(InputError, match="stationary"):
        read_model(saved(paper_model.model_dump_json().replace('"ar":[0.', '"ar":[1.')))
    with pytest.raises(InputError, match="not a fitted wind model"):
        read_model(saved("t,s1\n"))


@pytest.mark.parametrize(
    ("output", "order", "cause"),
    [
        (np.linspace(0, 1, 47), None, "at least 48"),
        (np.zeros(100), None, "always 0"),
        (np.linspace(0, 1, 100), (1, 2, 0), "d 0 or 1"),
        (np.zeros(200_001), None, "limits"),
    ],
)
def test_impossible_fits(output, order, cause):
    with pytest.raises(InputError, match=cause):
        fit(record(output), order)


def test_impossible_requests_are_reported_together(paper_model):
    with pytest.raises(InputError, match=r"count is 0.*\nperiods is 0.*\nseed is -1"):
        sample(paper_model, count=0, periods=0, seed=-1)


@pytest.mark.skipif(not KELMARSH.exists(), reason="the Kelmarsh history is not here")
def test_paths_match_nine_months_of_a_real_turbine():
    measured = read_history(KELMARSH).values[:, : 273 * 24, 0]
    paths = sample(fit(record(measured)), count=10_000, periods=24, seed=0).values[..., 0]
    assert paths.mean() == pytest.approx(measured.mean(), abs=0.03)
    assert autocorrelation(paths, 6) == pytest.approx(autocorrelation(measured, 6), abs=0.05)
