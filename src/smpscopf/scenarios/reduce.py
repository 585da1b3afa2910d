"""Scenario reduction by the fast forward selection of Heitsch and Römisch."""

import numpy as np
from scipy.spatial.distance import cdist

from smpscopf.arrays import Floats, Ints
from smpscopf.errors import InputError
from smpscopf.scenarios.profiles import Scenarios

# Distances are computed a block at a time: all pairs of 10,000 paths would take 800 MB.
_BLOCK_DISTANCES = 1_000_000
_TIE = 1e-10


def reduce(scenarios: Scenarios, keep: int) -> Scenarios:
    """The `keep` scenarios that best stand for all, in the order of their selection.

    Each step adds the one that most lowers the expected Euclidean distance from a scenario to
    its nearest kept one. A kept scenario takes the probability of those nearest to it.
    """
    count = len(scenarios.names)
    if not 1 <= keep <= count:
        raise InputError(f"keep is {keep:,}; it must be from 1 to the {count:,} paths there are")
    paths, weights = scenarios.values.reshape(count, -1), scenarios.weights
    # No two paths in [0, 1] are this far apart, so it stands for "nothing is kept yet".
    nearest = np.full(count, np.sqrt(paths.shape[1]) + 1)
    owner = np.zeros(count, dtype=np.int64)
    gain = _gain(paths, weights, np.arange(count), np.zeros(count), nearest)
    kept: list[int] = []
    while len(kept) < keep:
        gain[nearest == 0] = -np.inf
        if np.isneginf(gain).all():
            raise InputError(f"keep is {keep:,}, but only {len(kept):,} of the paths differ")
        # The first of those that tie, so that round-off does not decide.
        chosen = int(np.argmax(gain >= gain.max() - _TIE))
        distance = cdist(paths[[chosen]], paths)[0]
        moved = np.flatnonzero(distance < nearest)
        gain -= _gain(paths, weights, moved, distance, nearest)
        nearest[moved], owner[moved] = distance[moved], len(kept)
        kept.append(chosen)
    probabilities = np.bincount(owner, weights) / weights.sum()
    names = tuple(scenarios.names[i] for i in kept)
    return Scenarios(names, scenarios.profiles, scenarios.values[kept], probabilities.round(14))


def _gain(paths: Floats, weights: Floats, rows: Ints, lower: Floats, upper: Floats) -> Floats:
    """How much closer each candidate would bring `rows`, from `upper` to no less than `lower`."""
    gain = np.zeros(len(paths))
    for block in np.array_split(rows, 1 + len(rows) * len(paths) // _BLOCK_DISTANCES):
        distances = cdist(paths[block], paths)
        distances.clip(lower[block, None], upper[block, None], out=distances)
        gain += weights[block] @ upper[block] - weights[block] @ distances
    return gain
