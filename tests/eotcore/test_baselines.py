"""Each comparison test against another implementation or a case worked by hand."""

import itertools

import numpy as np
import ot
import pytest
from scipy import stats

import eotcore
from eotcore import baselines
from eotcore.planning.limits import BASELINE_ROWS

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(30, 2)), RNG.normal(0.5, size=(20, 2))


def statistic(name, x, y):
    rows = np.vstack([np.reshape(x, (len(x), -1)), np.reshape(y, (len(y), -1))]).astype(float)
    split = np.arange(len(rows)) < len(x)
    return baselines.build(name, rows, np.random.default_rng(1))(split[None])[0]


def test_energy_is_scipys_distance_squared():
    expected = stats.energy_distance(X[:, 0], Y[:, 0]) ** 2
    assert statistic("energy", X[:, 0], Y[:, 0]) == pytest.approx(expected)


def test_mmd_by_hand():
    # Distances 1, 1, 2, 2, 3, 1 among 0, 1, 2, 3: the median squared distance is 2.5.
    one, two, three = np.exp(-np.array([1, 4, 9]) / 5)
    assert statistic("mmd", [0, 1], [2, 3]) == pytest.approx(1 + one - (one + 2 * two + three) / 2)


def test_knn_by_hand():
    assert statistic("knn", np.arange(6), np.arange(100, 106)) == 1
    # With six rows everyone else is a neighbour: 2 of 5 share the sample.
    assert statistic("knn", [0, 1, 2], [3, 4, 5]) == pytest.approx(0.4)


def test_wasserstein_is_the_best_matching():
    best = min(
        np.mean(np.sum((X[:5] - Y[list(p)]) ** 2, axis=1)) for p in itertools.permutations(range(5))
    )
    assert statistic("wasserstein", X[:5], Y[:5]) == pytest.approx(best)


def test_ot_rank_by_hand():
    # The first four Halton points are 1/2, 1/4, 3/4 and 1/8, taken in the rows' order.
    expected = stats.energy_distance([1 / 8, 1 / 2], [1 / 4, 3 / 4]) ** 2
    assert statistic("ot_rank", [-7, 3], [0, 1000]) == pytest.approx(expected)


def test_sinkhorn_divergence_matches_the_primal_problem():
    costs = ot.dist(np.vstack([X, Y])) / 2
    epsilon = 0.2 * np.median(costs[np.triu_indices(50, 1)])

    def cost(a, b):
        matrix = ot.dist(a, b) / 2
        plan = ot.sinkhorn(
            ot.unif(len(a)), ot.unif(len(b)), matrix, epsilon, numItermax=50_000, warn=False
        )
        return np.sum(plan * (matrix + epsilon * np.log(plan * plan.size)))

    expected = cost(X, Y) - (cost(X, X) + cost(Y, Y)) / 2
    assert statistic("sinkhorn", X, Y) == pytest.approx(expected, rel=1e-4)


def test_all_six_find_a_shift_and_not_a_copy():
    names = list(BASELINE_ROWS)
    apart = eotcore.compare(X, Y + 2, compare_with=names, replicates=39, seed=1).comparisons
    assert {name: found.p_value for name, found in apart.items()} == dict.fromkeys(names, 0.025)
    same = eotcore.compare(X, X[::-1], compare_with=names, replicates=39, seed=1).comparisons
    assert min(found.p_value for found in same.values()) > 0.5


def test_p_value_agrees_with_scipys_permutation_test():
    x, y = X[:6, 0], Y[:6, 0] + 0.5
    exact = stats.permutation_test((x, y), stats.energy_distance, alternative="greater").pvalue
    result = eotcore.compare(x, y, scaling="none", compare_with=["energy"], replicates=4000, seed=1)
    assert result.comparisons["energy"].p_value == pytest.approx(exact, abs=0.02)


def test_size_limit_is_named():
    with pytest.raises(eotcore.InputError, match="'sinkhorn' takes at most 1,000 rows"):
        eotcore.compare(np.arange(600.0), np.arange(600.0), compare_with=["sinkhorn"])
