"""Measure the scenario generator on a year of hourly output from one farm.

    python benchmarks/wind.py HISTORY.csv

The model is fitted to January-September and forecasts each day of October-December.
The exit status is 1 if a target is missed. Runs on Linux and macOS.
"""

import argparse
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.scenarios.fit import fit
from smpscopf.scenarios.history import History, read_history
from smpscopf.scenarios.model import WindModel
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.scenarios.reduce import reduce
from smpscopf.scenarios.sample import sample
from smpscopf.scenarios.statistics import autocorrelation

DAY = 24
TRAINING_HOURS = 273 * DAY
LAGS = 6
LEADS = {"hour 1": slice(1), "hours 1-6": slice(6), "hours 1-24": slice(DAY)}


def crps(ensemble: Floats, observed: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2 in each period, for an ensemble by [member, period]."""
    members = len(ensemble)
    ranks = 2 * np.arange(members) + 1 - members
    return np.abs(ensemble - observed).mean(axis=0) - ranks @ np.sort(ensemble, axis=0) / members**2


def check(name: str, value: float, limit: float) -> bool:
    print(f"{name}: {value:.3f} (at most {limit:g}: {'met' if value <= limit else 'MISSED'})")
    return value <= limit


def compare_statistics(training: History, paths: Scenarios) -> list[bool]:
    measured, sampled = (
        np.r_[np.nanmean(values), autocorrelation(values[..., 0], LAGS)]
        for values in (training.values, paths.values)
    )
    print(f"{'':8}{'mean':>7}", *(f"{f'lag {lag + 1}':>6}" for lag in range(LAGS)))
    for name, row in (("history", measured), ("paths", sampled)):
        print(f"{name:8}", *(f"{value:6.3f}" for value in row))
    errors = np.abs(sampled - measured)
    return [check("mean error", errors[0], 0.03), check("worst lag error", errors[1:].max(), 0.05)]


def score_forecasts(model: WindModel, history: History) -> None:
    output = history.values[0, :, 0]
    climate = output[:TRAINING_HOURS][np.isfinite(output[:TRAINING_HOURS]), None]
    days = []
    for start in range(TRAINING_HOURS, len(output) - DAY + 1, DAY):
        if np.isnan(output[start - 1 : start + DAY]).any():
            continue
        past, observed = replace(history, values=history.values[:, :start]), output[start:][:DAY]
        paths = sample(model, count=1000, periods=DAY, seed=start, after=past).values[..., 0]
        low, high = np.quantile(paths, [0.1, 0.9], axis=0)
        days.append(
            {
                "80% band covers": (low <= observed) & (observed <= high),
                "CRPS, model": crps(paths, observed),
                "CRPS, persistence": np.abs(output[start - 1] - observed),
                "CRPS, climatology": crps(climate, observed),
            }
        )
    print(f"\n{f'{len(days)} forecasts':18}", *(f"{lead:>10}" for lead in LEADS))
    for name in days[0] if days else ():
        scores = np.array([day[name] for day in days])
        print(f"{name:18}", *(f"{scores[:, hours].mean():10.3f}" for hours in LEADS.values()))


def time_reduction(paths: Scenarios) -> list[bool]:
    started = time.perf_counter()
    reduce(paths, 30)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print()
    return [check("10,000 paths to 30, s", seconds, 30), check("peak memory, GB", gigabytes, 2)]


def main(path: Path) -> int:
    history = read_history(path)
    _, hours, farms = history.values.shape
    if farms > 1 or hours < TRAINING_HOURS + DAY:
        raise InputError(f"{path}: has {hours} hours of {farms} farms; give a year of one farm")
    training = replace(history, values=history.values[:, :TRAINING_HOURS])
    started = time.perf_counter()
    model = fit(training)
    print(f"ARIMA{model.farms[0].order}, chosen in {time.perf_counter() - started:.1f} s\n")
    paths = sample(model, count=10_000, periods=DAY, seed=0)
    met = compare_statistics(training, paths)
    score_forecasts(model, history)
    met += time_reduction(paths)
    return 0 if all(met) else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", type=Path, help="hourly output per unit, from 1 January")
    try:
        sys.exit(main(parser.parse_args().history))
    except InputError as error:
        parser.error(str(error))
