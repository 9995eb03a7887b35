"""The models kept in data/saved. Run this once for each new format, to add its file."""

import pickle

import numpy as np
from reference import DATA

import sklearn_logconcave as lc
from sklearn_logconcave._core.saving import FORMAT_VERSION


def outputs(estimator, X):
    if hasattr(estimator, "classes_"):
        return estimator.predict_log_proba(X)
    if isinstance(estimator, lc.LogConcaveImputer):
        filled = estimator.transform(X)
        return np.column_stack([filled[:, 0] == "north", filled[:, 1:]]).astype(float)
    if isinstance(estimator, lc.LogConcaveRegressor):
        return estimator.predict_quantiles(X, [0.1, 0.9])
    return estimator.score_samples(X)


def raw_table():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    table = np.empty((200, 4), dtype=object)
    table[:, 0] = np.where(rng.random(200) < 0.2 + 0.6 * y, "north", "south")
    table[:, 1] = np.where(rng.random(200) < 0.3, 0, rng.lognormal(3, 1.5, 200).round(2))
    table[:, 2] = rng.normal(40 + 60 * y, 15).round(-1) + (rng.random(200) < 0.2) * rng.integers(
        9, size=200
    )
    table[:, 3] = rng.binomial(3, 0.2 + 0.5 * y)
    table[2::9, 0], table[3::11, 2] = None, np.nan
    return table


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
    # From format 3 on: a table with text, zeros, a long tail, a bound, favourite values and gaps.
    table, small = raw_table(), {"estimator__max_components": 1, "estimator__cv": 2}
    tabular = [
        lc.AutoLogConcaveDensity(max_components=2, cv=2, support={1: (0, np.inf)}),
        lc.LogConcaveMixture(2, random_state=0),
        lc.LogConcaveClassifier(),
        lc.LogConcaveOutlierDetector().set_params(**small),
        lc.LogConcaveImputer().set_params(**small),
    ]
    cases += [(model, table, table[:8]) for model in tabular]
    cases += [(lc.AutoLogConcaveDensity(max_components=1, cv=2), table[:, 1:2], table[:8, 1:2])]
    # From format 4 on.
    dated = np.column_stack([table[:, 3], np.datetime64("2020") + np.arange(200).astype("m8[D]")])
    times = lc.intervals_from_events(np.minimum(X[:, 0], 8), y == 0)
    listed = [None, lc.LogConcaveDensity(), "noise"]
    cases += [
        (lc.LogConcaveRegressor(), X, queries),
        (lc.CensoredLogConcaveDensity(cure=True), times, times[:8]),
        (lc.AutoLogConcaveDensity(max_components=1, cv=2), dated, dated[:8]),
        (lc.LogConcaveMixture(3, estimator=listed, random_state=0), X[:, :1], queries[:, :1]),
    ]
    return [
        (model.fit(rows, np.arange(len(rows)) % 2), new, outputs(model, new))
        for model, rows, new in cases
    ]


def results():
    """What is not an estimator, with a value of each."""
    x = np.random.default_rng(0).gamma(2.0, size=(30, 2))
    density = lc.MultiLogConcaveDensity().fit(x).distribution_
    options = {"n_resamples": 5, "random_state": 0}
    region, mean = density.highest_density_region(0.5), density.expect(random_state=0)
    interval = lc.bootstrap(lc.LogConcaveDensity(), x[:, 0], lambda fit: fit.ppf(0.5), **options)
    tests = lc.two_sample_test(*x.T, **options), lc.log_concavity_test(x, **options)
    roc = lc.smooth_roc_interval(np.arange(30) % 2, x[:, 0], **options)
    return {
        "roc": (roc, roc.auc),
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
