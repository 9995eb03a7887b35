"""The detector, the mixture and the classifier on every small enough set of a public suite.

    python benchmarks/suites.py outliers CLONE                 # of Minqi824/ADBench
    python benchmarks/suites.py clusters|counts|classes CLONE  # of gagolews/clustering-data-v1

Both are on GitHub. A set is left out if it has more than --features columns or --clusters clusters,
and is cut at random to --rows rows. The clustering batteries are fcps, graves, other, sipu, uci and
wut, each set with its first labels, of which 0 marks noise. The classifier takes uci alone.
"""

import argparse
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from common import print_row, print_table
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, adjusted_rand_score, log_loss, roc_auc_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import sklearn_logconcave as lc

MOST_GAUSSIANS, SMALLEST_CLASS = 25, 10
BATTERIES = "fcps", "graves", "other", "sipu", "uci", "wut"
Labelled = tuple[str, np.ndarray, np.ndarray]


def outliers(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """AUC on the rows fitted; and on new rows, after a fit to every other ordinary one."""
    X, is_clean = scale(X), (y == 0) & (np.cumsum(y == 0) % 2 == 1)
    clean, new, labels = X[is_clean], X[~is_clean], y[~is_clean]
    detector, forest = lc.LogConcaveOutlierDetector(), IsolationForest(random_state=0)
    neighbours = NearestNeighbors(n_neighbors=5)
    return {
        "flagged": np.mean(detector.fit_predict(X) < 0),
        "fitted": roc_auc_score(y, -detector.training_scores_),
        "forest, fitted": roc_auc_score(y, -forest.fit(X).score_samples(X)),
        "neighbour, fitted": roc_auc_score(y, neighbours.fit(X).kneighbors()[0][:, -1]),
        "new": roc_auc_score(labels, -detector.fit(clean).score_samples(new)),
        "forest, new": roc_auc_score(labels, -forest.fit(clean).score_samples(new)),
        "neighbour, new": roc_auc_score(labels, neighbours.fit(clean).kneighbors(new)[0][:, -1]),
        "false alarms": np.mean(detector.predict(new[labels == 0]) < 0),
    }


def _index(model: object, X: np.ndarray, y: np.ndarray) -> float:
    return adjusted_rand_score(y[y > 0], model.fit_predict(X)[y > 0])


def clusters(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    k, found = len(np.unique(y[y > 0])), {}
    for model in lc.LogConcaveMixture(k), GaussianMixture(k, n_init=10):
        start, name = time.perf_counter(), type(model).__name__
        found[name] = _index(model.set_params(random_state=0), X, y)
        found[f"{name}, seconds"] = time.perf_counter() - start
    return found


def counts(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    ours, start = lc.LogConcaveMixture("auto", random_state=0), time.perf_counter()
    found = {"ours": _index(ours, X, y), "seconds": time.perf_counter() - start}
    rivals = (GaussianMixture(k + 1, random_state=0).fit(X) for k in range(MOST_GAUSSIANS))
    theirs = min(rivals, key=lambda rival: rival.bic(X))
    numbers = {"true count": len(set(y) - {0}), "our count": ours.n_components_}
    return found | {"GaussianMixture by BIC": _index(theirs, X, y)} | numbers


def classes(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    kept, found = np.bincount(y)[y] >= SMALLEST_CLASS, {}
    X, y = X[kept], np.unique(y[kept], return_inverse=True)[1]
    logistic = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    for name, model in ("ours", lc.LogConcaveClassifier()), ("logistic", logistic):
        folds = StratifiedKFold(5, shuffle=True, random_state=0)
        probabilities = cross_val_predict(model, X, y, cv=folds, method="predict_proba")
        found[f"{name}, log loss"] = log_loss(y, probabilities)
        found[f"{name}, accuracy"] = accuracy_score(y, probabilities.argmax(axis=1))
    return found


def read_outliers(clone: Path) -> Iterator[Labelled]:
    for path in sorted(clone.glob("adbench/datasets/Classical/*.npz")):
        stored = np.load(path)
        yield path.stem.partition("_")[2], stored["X"].astype(float), stored["y"].astype(int)


def read_clusters(clone: Path, batteries: Sequence[str]) -> Iterator[Labelled]:
    for battery in batteries:
        for path in sorted(clone.glob(f"{battery}/*.data.gz")):
            name = path.name.removesuffix(".data.gz")
            labels = np.loadtxt(path.with_name(f"{name}.labels0.gz"), dtype=int)
            yield f"{battery}/{name}", np.loadtxt(path, ndmin=2), labels


def small_sets(options: argparse.Namespace) -> Iterator[Labelled]:
    """A set of outliers needs some after the cut."""
    batteries = ["uci"] if options.job == "classes" else BATTERIES
    is_outliers = options.job == "outliers"
    sets = read_outliers(options.clone) if is_outliers else read_clusters(options.clone, batteries)
    for name, X, y in sets:
        kept = np.random.default_rng(0).permutation(len(X))[: options.rows]
        if X.shape[1] <= options.features and y.max() <= options.clusters and y[kept].sum() >= 5:
            yield name, X[kept], y[kept]


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (outliers, clusters, counts, classes)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=jobs)
    parser.add_argument("clone", type=Path)
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--features", type=int, default=60)
    parser.add_argument("--clusters", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    results = []
    for name, X, y in small_sets(options):
        results.append(jobs[options.job](X, y))
        if len(results) == 1:
            print_table(options.job, "set", *results[0])
        print_row(name, *(f"{value:.3f}" for value in results[-1].values()))
    if not results:
        parser.error(f"{options.clone} holds no such set")
    means = (f"{np.mean([own[key] for own in results]):.3f}" for key in results[0])
    print_row(f"mean of {len(results)}", *means)
