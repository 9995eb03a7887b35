"""Which candidates a stack tries, and which it keeps."""

import numpy as np
import pytest
from scipy import stats

from sklearn_logconcave import AutoLogConcaveDensity
from sklearn_logconcave._tabular import stacking

SPREADS = [0.001, 0.001, 1, 1, 1, 1]


def panel(n, seed):
    """Pupils of 50 schools. Two columns describe the school, and four the pupil."""
    schools, rng = np.random.default_rng(0).normal(size=(50, 2)), np.random.default_rng(seed)
    school = rng.integers(50, size=n)
    noise = rng.normal(size=(n, 6)) * SPREADS
    return np.column_stack([school, noise + np.pad(schools[school], [(0, 0), (0, 4)])]), noise


def test_a_panel_is_fitted_nearly_as_well_as_its_law_allows():
    (train, _), (test, noise) = panel(1500, 1), panel(2000, 2)
    fit = AutoLogConcaveDensity().fit(train)
    test[:, 0] += np.random.default_rng(3).uniform(-0.5, 0.5, len(test))
    truth = stats.norm.logpdf(noise, scale=SPREADS).sum(axis=1).mean() - np.log(50)
    assert truth - 1 < fit.score_samples(test).mean() < truth


@pytest.mark.parametrize("limit", [5, 8, 12])
def test_a_table_of_many_clusters_gets_all_the_components_allowed(limit, rng):
    centres = 20 * rng.normal(size=(15, 2))
    X = rng.normal(size=(600, 2)) + centres[rng.integers(15, size=600)]
    fit = AutoLogConcaveDensity(max_components=limit, cv=2).fit(X)
    assert max(k for _, k, _ in fit._stack_weights) == limit


@pytest.mark.parametrize("limit", [12, 60])
def test_strata_keep_to_the_most_components(limit):
    fit = AutoLogConcaveDensity(max_components=limit, cv=2).fit(panel(1500, 1)[0])
    counts = [k for _, k, _ in fit._stack_weights]
    assert max(counts) <= limit
    assert (50 in counts) == (limit >= 50)


def test_pruning_saves_components_and_loses_little(rng, monkeypatch):
    X = rng.gamma(2, size=(1500, 2)) + 6 * rng.integers(2, size=(1500, 2))
    pruned = AutoLogConcaveDensity(cv=2).fit(X)
    monkeypatch.setattr(stacking, "_pruned", lambda stacked, folds: stacked)
    whole = AutoLogConcaveDensity(cv=2).fit(X)
    assert len(pruned.distribution_.latent.weights) < len(whole.distribution_.latent.weights) / 2
    assert pruned._held_out == pytest.approx(whole._held_out, abs=0.005)


@pytest.mark.parametrize("row", [0, 1])  # so that either fold lacks it
@pytest.mark.parametrize("limit", [50, 51])
def test_a_rare_stratum_counts_and_spoils_nothing(row, limit):
    X = np.insert(panel(1500, 1)[0], row, [50, 0, 0, 0, 0, 0, 0], axis=0)
    folds = [(np.arange(1 - j, 1501, 2), np.arange(j, 1501, 2)) for j in range(2)]
    fit = AutoLogConcaveDensity(max_components=limit, cv=folds).fit(X)
    assert any(k == 51 for _, k, _ in fit._stack_weights) == (limit == 51)
