import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import auc

from sklearn_logconcave import smooth_roc_curve, smooth_roc_interval

Y = np.arange(400) % 2


def test_the_interval_has_delongs_width_and_the_band_holds_the_truth(rng):
    scores, rates = rng.normal(Y), np.array([0.1, 0.3, 0.6])
    result = smooth_roc_interval(Y, scores, fpr=rates, n_resamples=300, random_state=0)
    wins = scores[Y == 1, None] > scores[Y == 0]
    error = np.sqrt((wins.mean(axis=0).var() + wins.mean(axis=1).var()) / 200)
    assert np.ptp(result.auc_interval) == pytest.approx(2 * 1.96 * error, rel=0.15)
    fpr, tpr, _ = smooth_roc_curve(Y, scores)
    assert result.auc == auc(fpr, tpr)
    assert_allclose(result.tpr, np.interp(rates, fpr, tpr))
    truth = stats.norm.sf(stats.norm.isf(rates) - 1)
    samples = rng.normal(Y, size=(12, len(Y)))
    bands = [
        smooth_roc_interval(Y, own, fpr=rates, n_resamples=99, random_state=0) for own in samples
    ]
    assert np.mean([(own.low < truth) & (truth < own.high) for own in bands]) > 0.85
    assert (result.high - result.low < 0.3).all()
    assert repr(result).startswith(f"RocInterval(auc={result.auc:.4g}, auc_interval=(0.")


@pytest.mark.processes
def test_labels_workers_and_progress_change_nothing(rng, capsys):
    scores, options = rng.poisson(2 + Y), {"n_resamples": 40, "random_state": 0}
    plain = smooth_roc_interval(Y, scores, **options)
    other = smooth_roc_interval(
        np.array(["well", "ill"])[Y], scores, pos_label="ill", n_jobs=2, verbose=1, **options
    )
    assert_array_equal(plain.low, other.low)
    assert capsys.readouterr().out.splitlines()[-1] == "40 of 40 tasks are done."


def test_classes_that_do_not_overlap_leave_some_doubt(rng):
    low, high = smooth_roc_interval(
        Y[:20], rng.random(20) + 5 * Y[:20], n_resamples=20
    ).auc_interval
    assert 0.5 < low < 0.9 < high == 1
