"""One seed gives one result: serially, in processes, and on a Dask cluster that loses a worker."""

import os
import subprocess
import sys

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

from sklearn_logconcave import (
    AutoLogConcaveDensity,
    LogConcaveDensity,
    LogConcaveMixture,
    MultiLogConcaveDensity,
    bootstrap,
    log_concavity_test,
    two_sample_test,
)
from sklearn_logconcave._core.threads import allowed_threads

pytestmark = pytest.mark.processes

X = np.random.default_rng(0).gamma(2.0, size=(60, 2)) + 9 * (np.arange(60)[:, None] % 2)


def everything(n_jobs):
    options = {"random_state": 7, "n_jobs": n_jobs}
    mixture = LogConcaveMixture(2, n_init=3, init_params="hierarchical", **options)
    search = GridSearchCV(MultiLogConcaveDensity(), {"bandwidth": [0.0, 1.0]}, cv=2, n_jobs=n_jobs)
    results = [
        two_sample_test(*X.T, n_resamples=200, **options).null_distribution,
        log_concavity_test(X, n_resamples=6, **options).null_distribution,
        log_concavity_test(X, method="permutation", n_resamples=30, **options).null_distribution,
        log_concavity_test(
            X[:20, 0], method="multiscale", n_resamples=3, **options
        ).null_distribution,
        bootstrap(
            LogConcaveMixture(2), X[:, :1], lambda f: f.lower_bound_, n_resamples=6, **options
        ).bootstrap_distribution,
        mixture.fit(X).score_samples(X),
        mixture.set_params(init_params="random").fit(X[:, :1]).lower_bounds_,
        AutoLogConcaveDensity(max_components=2, cv=2, n_jobs=n_jobs).fit(X).score_samples(X),
        search.fit(X).cv_results_["mean_test_score"],
    ]
    return np.concatenate(results).tolist()


@pytest.fixture(scope="module")
def serial():
    return everything(None)


@pytest.fixture
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.slow
def test_processes_agree_with_one(serial):
    assert everything(2) == serial


@pytest.mark.slow
def test_dask_agrees_also_when_a_worker_is_lost(serial, client, tmp_path):
    with joblib.parallel_config(backend="dask"):
        assert everything(-1) == serial

    workers, marker = set(client.run(os.getpid).values()), tmp_path / "ended"

    def median(fit):
        # The first worker to get this far ends itself, in the middle of its batch.
        if os.getpid() in workers:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return fit.mle_.median()
            os._exit(1)
        return fit.mle_.median()

    arguments = LogConcaveDensity(), X[:, 0], median
    expected = bootstrap(*arguments, n_resamples=200, random_state=3)
    with joblib.parallel_config(backend="dask"):
        found = bootstrap(*arguments, n_resamples=200, random_state=3, n_jobs=-1)
    assert marker.exists()
    assert (found.bootstrap_distribution == expected.bootstrap_distribution).all()
    assert found.failures == ()


def test_scoring_threads_keep_to_the_limit_and_change_nothing():
    fit, queries = MultiLogConcaveDensity(bandwidth="auto").fit(X), X.repeat(4, axis=0)
    scores = []
    for limit in (1, 2):
        with threadpool_limits(limit):
            assert allowed_threads() == limit
            scores.append(fit.score_samples(queries))
    assert np.array_equal(*scores)


def test_more_resamples_extend_the_same_sequence(capsys):
    few = two_sample_test(*X.T, n_resamples=10, random_state=np.random.default_rng(1))
    many = two_sample_test(*X.T, n_resamples=50, random_state=1, verbose=1)
    assert (many.null_distribution[:10] == few.null_distribution).all()
    assert "50 tasks" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call",
    [
        "estimator.fit(rng.normal(size=(1000, 5)))",
        "lc.two_sample_test(*rng.normal(size=(2, 5000)), n_resamples=10**7)",
        "lc.bootstrap(estimator, rng.normal(size=(50, 2)), id, n_resamples=10**6, n_jobs=2)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_ends_long_work(call, tmp_path):
    script = f"""
import os, signal, threading, numpy as np, sklearn_logconcave as lc
signal.signal(signal.SIGINT, signal.default_int_handler)
rng, estimator = np.random.default_rng(0), lc.MultiLogConcaveDensity(tol=1e-12)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {call}
except KeyboardInterrupt:
    print("interrupted", hasattr(estimator, "n_features_in_"))
"""
    # Left alone, each call runs for many times this limit.
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=90, cwd=tmp_path
    )
    assert done.stdout == "interrupted False\n", done.stderr
