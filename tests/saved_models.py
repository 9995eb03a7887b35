"""The models kept in data/saved. Run this once for each new format, to add its file."""

import pickle

import numpy as np
from reference import DATA

import sklearn_logconcave as lc
from sklearn_logconcave._core.saving import FORMAT_VERSION


def outputs(estimator, X):
    if hasattr(estimator, "classes_"):
        return estimator.predict_log_proba(X)
    return estimator.score_samples(X)


def fitted_models():
    """Each estimator and each kind of distribution, with queries and the values at them."""
    y = np.arange(30) % 2
    X = np.random.default_rng(0).gamma(2.0, size=(30, 2)) + 9 * y[:, None]
    models = [
        (1, lc.LogConcaveDensity()),
        (1, lc.LogConcaveDensity(bandwidth="auto")),
        (1, lc.MultiLogConcaveDensity(extend_tails=False)),
        (2, lc.MultiLogConcaveDensity()),
        (2, lc.MultiLogConcaveDensity(bandwidth="auto")),
        (2, lc.LogConcaveCopulaDensity()),
        (1, lc.LogConcaveMixture(2, init_params="kmeans", tol=2e-4, random_state=0)),
        (2, lc.LogConcaveMixture(2, init_params="kmeans", tol=2e-4, random_state=0)),
        (2, lc.LogConcaveClassifier()),
        (1, lc.LogConcaveClassifier().set_params(estimator__bandwidth="auto")),
        # From format 2 on.
        (1, lc.LogConcaveDensity(bandwidth=1.0, support=(0, np.inf), mode=2.0)),
        (1, lc.AutoLogConcaveDensity(max_components=1, cv=2)),
        (2, lc.AutoLogConcaveDensity(max_components=2, cv=2)),
        (2, lc.LogConcaveICA(random_state=0)),
        (2, lc.LogConcaveOutlierDetector(estimator=lc.LogConcaveCopulaDensity())),
    ]
    queries = 1.3 * X[:8] - 2
    cases = [(model, X[:, :d], queries[:, :d]) for d, model in models]
    cases += [
        (lc.DiscreteLogConcaveDensity(), X[:, :1].round(), queries[:, :1].round()),
        (lc.CensoredLogConcaveDensity(), np.sort(X), np.sort(queries)),
    ]
    return [(model.fit(rows, y), new, outputs(model, new)) for model, rows, new in cases]


def results():
    """What is not an estimator, with a value of each."""
    x = np.random.default_rng(0).gamma(2.0, size=(30, 2))
    density = lc.MultiLogConcaveDensity().fit(x).distribution_
    options = {"n_resamples": 5, "random_state": 0}
    region, mean = density.highest_density_region(0.5), density.expect(random_state=0)
    interval = lc.bootstrap(lc.LogConcaveDensity(), x[:, 0], lambda fit: fit.ppf(0.5), **options)
    tests = lc.two_sample_test(*x.T, **options), lc.log_concavity_test(x, **options)
    return {
        "distribution": (density, x, density.logpdf(x)),
        "region": (region, x, region.contains(x)),
        "expectation": (mean, mean.value),
        "bootstrap": (interval, interval.confidence_interval.low),
        "tests": [(test, test.pvalue) for test in tests],
    }


if __name__ == "__main__":
    with open(DATA / "saved" / f"format_{FORMAT_VERSION}.pickle", "xb") as file:
        pickle.dump(fitted_models(), file, protocol=4)
    with open(DATA / "saved" / f"results_{FORMAT_VERSION}.pickle", "xb") as file:
        pickle.dump(results(), file, protocol=4)
