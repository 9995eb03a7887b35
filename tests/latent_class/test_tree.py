import numpy as np
import pytest
from scipy.stats import entropy

from sklearn_logconcave._base.data import Data
from sklearn_logconcave._latent_class import tree


def _data(X, weights=None):
    return Data(X, weights, len(X), [])


def _agreement(labels, truth):
    same = np.mean(labels == truth)
    return max(same, 1 - same)


def test_gains_are_those_of_separate_fits(rng, monkeypatch):
    monkeypatch.setattr(tree, "BORROWED_ROWS", 0)
    X = np.column_stack([rng.gamma(2, size=(90, 2)), rng.integers(3, size=(90, 2))])
    X[:7, 3] = np.nan
    counts = rng.integers(1, 4, 90)
    sides = np.array([X[:, 0] <= 1.5, X[:, 2] <= 0])

    def log_likelihood(rows):
        own = np.repeat(X[rows], counts[rows], axis=0)
        smooth = -0.5 * np.linalg.slogdet(np.cov(own[:, :2].T, bias=True))[1]
        levels = -sum(entropy(np.unique(x, return_counts=True)[1]) for x in own[:, 2:].T)
        share = len(own) / counts.sum()
        return share * (np.log(share) + smooth + levels)

    whole = log_likelihood(np.ones(90, dtype=bool))
    expected = [log_likelihood(side) + log_likelihood(~side) - whole for side in sides]
    assert tree._gains(X, (3, 3), counts.astype(float), sides) == pytest.approx(expected)


def test_a_split_finds_a_change_of_slope_that_distances_do_not_show(rng):
    X = rng.normal(size=(1000, 3))
    X[:, 1] = np.sign(X[:, 2]) * X[:, 0] + 0.1 * X[:, 1]
    assert _agreement(tree.tree_labels(_data(X), (), 2, rng), X[:, 2] > 0) > 0.85


def test_a_split_finds_levels_that_go_together(rng):
    X = rng.integers(2, size=(500, 4)).astype(float)
    X[:, 3] = X[:, 1]
    assert _agreement(tree.tree_labels(_data(X), (2, 2, 2, 2), 2, rng), X[:, 1]) == 1


def test_no_leaf_crosses_a_stratum(rng):
    strata = rng.choice([2.5, 7, np.nan], 300)
    labels = tree.tree_labels(_data(rng.normal(size=(300, 2))), (), 8, rng, strata)
    assert len(set(labels)) == len(set(zip(labels, np.nan_to_num(strata)))) == 8


def test_splitting_ends_where_the_rows_do(rng):
    labels = tree.tree_labels(_data(rng.normal(size=(40, 2))), (), 30, rng)
    assert labels.max() >= 3
    assert np.bincount(labels).min() >= tree.FEWEST_ROWS
    assert not tree.tree_labels(_data(np.ones((40, 2))), (), 3, rng).any()
