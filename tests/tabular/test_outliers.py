import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from tables import customers, with_gaps

from sklearn_logconcave import (
    AutoLogConcaveDensity,
    LogConcaveCopulaDensity,
    LogConcaveOutlierDetector,
    bootstrap,
)


def test_false_alarms_come_at_the_stated_rate(rng):
    detector, new = (
        LogConcaveOutlierDetector(estimator=LogConcaveCopulaDensity()),
        rng.gamma(2.0, size=(2000, 3)),
    )
    rates = [
        np.mean(detector.fit(rng.gamma(2.0, size=(300, 3))).predict(new) < 0) for _ in range(30)
    ]
    assert np.mean(rates) == pytest.approx(0.05, abs=0.01)


def test_the_detector_flags_a_valley_and_its_own_strays(rng):
    X = np.append(rng.normal(size=200) + 20 * (np.arange(200) % 2), [-60, 90])[:, None]
    detector = LogConcaveOutlierDetector().set_params(estimator__max_components=4)
    assert (detector.fit_predict(X)[-2:] == -1).all()
    assert detector.predict([[0], [10], [20]]).tolist() == [1, -1, 1]
    assert_allclose(detector.decision_function(X), detector.score_samples(X) - detector.offset_)
    with pytest.raises(ValueError, match="contamination must be"):
        detector.set_params(contamination=0.7).fit(X)


def test_the_detector_can_be_bootstrapped(rng):
    detector = LogConcaveOutlierDetector(estimator=LogConcaveCopulaDensity())
    result = bootstrap(
        detector, rng.normal(size=(300, 2)), lambda fit: fit.offset_, n_resamples=5, random_state=0
    )
    assert 0 < result.standard_error < 1


@pytest.mark.parametrize("estimator", [None, LogConcaveCopulaDensity()])
def test_the_share_asked_for_is_flagged_among_old_rows_and_new(rng, estimator):
    X, new = rng.gamma(2.0, size=(2, 1500, 3))
    detector = LogConcaveOutlierDetector(estimator=estimator, contamination=0.08)
    flags = detector.fit_predict(X)
    assert (flags < 0).sum() == 120
    assert detector.training_scores_[flags < 0].max() < detector.training_scores_[flags > 0].min()
    assert detector.contamination_ == 0.08
    assert np.mean(detector.predict(new) < 0) == pytest.approx(0.08, abs=0.025)
    assert isinstance(detector.estimator_, type(estimator or AutoLogConcaveDensity()))


def test_a_given_density_keeps_its_own_scores_and_judges_rows_unseen(rng):
    X = np.append(rng.normal(size=199), 9)[:, None]
    detector = LogConcaveOutlierDetector(estimator=LogConcaveCopulaDensity()).fit(X)
    assert (detector.score_samples(X) == LogConcaveCopulaDensity().fit(X).score_samples(X)).all()
    assert detector.training_scores_[-1] < detector.score_samples(X)[-1] - 3


@pytest.mark.parametrize(("contamination", "count"), [(0.05, 30), ("auto", 30), ("auto", 100)])
def test_a_clump_of_sentinels_is_flagged(rng, contamination, count):
    X = rng.normal(size=(1000, 3))
    X[:count, 1] = -999
    flags = LogConcaveOutlierDetector(contamination=contamination).fit_predict(X)
    assert (flags[:count] == -1).all()
    assert np.mean(flags[count:] == -1) < 0.025


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=(600, 3)),
        lambda rng: rng.gamma(2.0, size=(600, 2)),
        lambda rng: rng.normal(size=(600, 2)) + 8 * (rng.random((600, 1)) < 0.3),
        lambda rng: rng.poisson(3, size=(600, 1)),
    ],
)
def test_auto_flags_almost_nothing_in_clean_data(rng, draw):
    detector = LogConcaveOutlierDetector(contamination="auto")
    flagged = np.mean(detector.fit_predict(draw(rng)) < 0)
    assert flagged < 0.01
    assert detector.contamination_ == pytest.approx(flagged)


def test_a_clump_of_anomalies_is_ranked_as_well_as_by_a_forest(rng):
    X, y = rng.normal(size=(800, 4)), np.arange(800) < 30
    X[y] = 2.5 + 0.05 * X[y]
    ours = roc_auc_score(y, -LogConcaveOutlierDetector().fit(X).training_scores_)
    forest = roc_auc_score(y, -IsolationForest(random_state=0).fit(X).score_samples(X))
    assert ours > forest - 0.02


def test_categories_and_gaps():
    detector = LogConcaveOutlierDetector().fit(
        with_gaps(customers(1000), 0.05).drop(columns="spent")
    )
    new = customers(1000, 1).drop(columns="spent")
    for table in (new, with_gaps(new, 0.2)):
        assert 0.02 < np.mean(detector.predict(table) < 0) < 0.08
    young = new[new.region == "east"][:30]
    for strange in (young.assign(region="south"), young.assign(region="west")):
        assert np.mean(detector.predict(strange) < 0) > 0.85


def test_every_row_gets_a_training_score_whatever_its_weight(rng):
    X, weights = rng.normal(size=(200, 2)), rng.integers(3, size=200)
    detector = LogConcaveOutlierDetector(contamination=0.1)
    flags = detector.fit_predict(X, sample_weight=weights)
    assert np.average(flags < 0, weights=weights) == pytest.approx(0.1, abs=0.01)
    unused = weights == 0
    assert_allclose(detector.training_scores_[unused], detector.score_samples(X[unused]))


@pytest.mark.parametrize("contamination", [0.01, "auto"])
def test_a_rare_combination_of_categories_alone_is_the_strangest(rng, contamination):
    answers = np.repeat(rng.choice(["no", "yes"], (600, 1)), 4, axis=1)
    answers[0] = ["no", "yes", "no", "yes"]
    detector = LogConcaveOutlierDetector(contamination=contamination)
    assert detector.fit_predict(answers)[0] == -1
    assert detector.training_scores_.argmin() == 0
    assert (detector.predict(answers[1:]) < 0).mean() <= 0.01
