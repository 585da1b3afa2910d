import numpy as np
import pytest
from scipy.spatial.distance import cdist

from smpscopf.errors import InputError
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.scenarios.reduce import reduce


def points(*values):
    names = tuple("abcdef"[: len(values)])
    return Scenarios(names, ("",), np.reshape(values, (-1, 1, 1)).astype(float))


def test_selection_agrees_with_its_definition(monkeypatch):
    monkeypatch.setattr("smpscopf.scenarios.reduce._BLOCK_DISTANCES", 500)
    random = np.random.default_rng(0)
    values, weights = random.random((80, 5, 2)), random.dirichlet(np.ones(80))
    distances = cdist(values.reshape(80, -1), values.reshape(80, -1))
    chosen = []
    for _ in range(12):
        chosen.append(min(range(80), key=lambda u: weights @ distances[[*chosen, u]].min(axis=0)))

    kept = reduce(Scenarios(tuple(map(str, range(80))), ("a", "b"), values, weights), 12)

    assert kept.names == tuple(map(str, chosen))
    np.testing.assert_array_equal(kept.values, values[chosen])
    assert kept.probabilities == pytest.approx(np.bincount(distances[chosen].argmin(0), weights))


def test_each_cluster_gets_its_share():
    kept = reduce(points(0.0, 0.1, 0.2, 0.1, 0.9), 2)
    assert (kept.names, kept.probabilities.tolist()) == (("b", "e"), [0.8, 0.2])


def test_keeping_all_changes_no_probability():
    assert reduce(points(0.1, 0.5, 0.7, 0.8), 4).probabilities.tolist() == [0.25] * 4


@pytest.mark.parametrize(("keep", "cause"), [(0, "from 1 to"), (4, "from 1 to"), (3, "only 2")])
def test_impossible_counts(keep, cause):
    with pytest.raises(InputError, match=cause):
        reduce(points(0.1, 0.1, 0.5), keep)
