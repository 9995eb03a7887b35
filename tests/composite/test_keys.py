"""Parts that start from the values of a column that nearly decides another."""

import numpy as np
import pytest

from sklearn_logconcave import AutoLogConcaveDensity
from sklearn_logconcave._composite.solvers import stacking

MONTHS = 12


def priced_months(n, seed):
    """Each month has its own price index. A few months hold most rows, and so get more parts."""
    rng = np.random.default_rng(seed)
    month = rng.choice(MONTHS, n, p=np.r_[[0.2] * 3, [0.4 / 9] * 9])
    index = np.random.default_rng(0).permutation(MONTHS)[month] + 0.01 * rng.normal(size=n)
    return np.column_stack([month, index])


@pytest.mark.parametrize("most", [9, MONTHS, 20])
def test_no_mixture_has_more_parts_than_allowed(most, monkeypatch):
    pruned, counts = stacking._pruned, []

    def counting(stacked, folds):
        counts.extend(len(model.weights) for c in stacked.candidates for model in c.models)
        return pruned(stacked, folds)

    monkeypatch.setattr(stacking, "_pruned", counting)
    AutoLogConcaveDensity(max_components=most, cv=2).fit(priced_months(1000, 0))
    assert most / 2 < max(counts) <= most


def test_a_column_that_follows_another_is_drawn_with_it():
    X = priced_months(1000, 0)
    index_of = np.array([X[X[:, 0] == month, 1].mean() for month in range(MONTHS)])
    month, index = AutoLogConcaveDensity(cv=3).fit(X).sample(1000, random_state=0).T
    nearest = month.round().clip(0, MONTHS - 1).astype(int)
    assert np.mean(np.abs(index - index_of[nearest]) < 0.1) > 0.9
