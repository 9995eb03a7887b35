"""Neither the vector instructions nor the number of threads leave a trace in a result."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from sklearn_logconcave import MultiLogConcaveDensity
from sklearn_logconcave._core import threads
from sklearn_logconcave._multivariate.geometry._lanes import allow_avx2
from sklearn_logconcave._multivariate.solvers.local_metric import LocalMetric


def results(X, **parameters):
    fit = MultiLogConcaveDensity(**parameters).fit(X)
    return np.concatenate([fit.mle_.log_density, fit.mle_.cov()[0], fit.score_samples(X[:20])])


@pytest.mark.parametrize(("n", "d"), [(700, 2), (200, 3), (60, 4), (30, 5)])
def test_the_plain_path_gives_the_bits_of_the_vector_one(rng, n, d):
    if not allow_avx2(True):
        pytest.skip("Every other test takes the plain path on this processor.")
    X = rng.gamma(3.0, size=(n, d))
    vector = results(X, bandwidth=1.0)
    try:
        assert not allow_avx2(False)
        assert_array_equal(results(X, bandwidth=1.0), vector)
    finally:
        allow_avx2(True)


@pytest.mark.parametrize("shape", [(12_000, 2), (2500, 3)])
def test_any_number_of_threads_gives_the_same_fit(rng, monkeypatch, shape):
    X = rng.gamma(3.0, size=shape)
    with threadpool_limits(1):
        alone = results(X)
    for count in (2, 5):
        monkeypatch.setattr(threads, "allowed_threads", lambda count=count: count)
        assert_array_equal(results(X), alone)


@pytest.mark.parametrize("limit", [1, 2])
def test_helpers_obey_threadpoolctl_and_end_with_an_interrupted_fit(rng, monkeypatch, limit):
    before, during = threading.active_count(), []

    def interrupt(self):
        during.append(threading.active_count())
        raise KeyboardInterrupt

    monkeypatch.setattr(LocalMetric, "step", interrupt)
    with threadpool_limits(limit), pytest.raises(KeyboardInterrupt):
        MultiLogConcaveDensity().fit(rng.normal(size=(10_000, 2)))
    assert during == [before + limit - 1]
    assert threading.active_count() == before


def test_fits_in_several_threads_do_not_share_helpers(rng, monkeypatch):
    monkeypatch.setattr(threads, "allowed_threads", lambda: 2)
    X, found = rng.normal(size=(6000, 2)), []
    callers = [threading.Thread(target=lambda: found.append(results(X))) for _ in range(2)]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert_array_equal(found, [results(X)] * 2)
