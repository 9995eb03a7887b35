"""The universal test of Dunn, Gangrade, Wasserman and Ramdas.

Some of the rows choose a direction and a density g. On the others, the likelihood ratio of g to
the log-concave MLE has a mean of at most one under the hypothesis, whatever g is. That still holds
if g is refitted after each block of those rows, to all the rows before. An average of such ratios
is one too, and its inverse is a p-value.
"""

import numpy as np
from scipy.special import betaln

from .._base.data import Data
from .._core.arrays import Floats, log_sum
from .._core.random import Seeds
from .._latent_class.gaussian import fit_from_kmeans
from .._univariate.solvers._columns import fit_sorted
from .directions import learn_directions

_COMPONENTS = 2, 4
_MANY_ROWS = 200  # from which more than two components are tried
_FIRST_SHARE, _DIRECTION_SHARE = 0.12, 0.3  # of the rows, that only train
_PRIOR_ROWS = 25  # that even out the components' weights and variances
_DEGREES = np.array([[2.0], [30.0]])  # of Student's t, in place of each Gaussian
_TAIL_SHARES = 0.15, 0.85  # of those two in the average
_LOG_CONSTANTS = -betaln(0.5, _DEGREES / 2) - np.log(_DEGREES) / 2  # of those densities
_MOST_TRAINING_ROWS = 2000
_DIRECTIONS_TRIED = 2


def log_ratios(X: Floats, seeds: Seeds) -> list[float]:
    """The log of one split's e-value for each seed."""
    return [_log_ratio(X, np.random.default_rng(seed)) for seed in seeds]


def _log_ratio(X: Floats, generator: np.random.Generator) -> float:
    count = int(len(X) * (_FIRST_SHARE if X.shape[1] == 1 else _DIRECTION_SHARE))
    order = generator.permutation(len(X))
    train, test = np.split(X[order], [min(max(count, 2), _MOST_TRAINING_ROWS)])
    # Everything that shapes g comes from the training rows alone, their scale too.
    scale = np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), 1)
    train, test = (train - train[0]) / scale, (test - train[0]) / scale
    trained, tested = _projections(train, test, generator)

    ratios = []
    for x, y in zip(trained, tested):
        best = len(y) * fit_sorted(np.sort(y)[None])[0][0]
        totals = np.zeros(1)
        while len(y):
            size = len(x) if 2 * len(x) < _MOST_TRAINING_ROWS else len(y)
            totals = totals + _alternatives(x, y[:size], generator)
            x, y = np.append(x, y[:size]), y[size:]
        ratios.extend(totals - best)
    shares = np.resize(_TAIL_SHARES, len(ratios))
    return float(log_sum(np.array(ratios) + np.log(shares / shares.sum())))


def _projections(
    train: Floats, test: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Along the directions in which the training rows' MLE loses the most variance."""
    d = train.shape[1]
    if d == 1:
        return train.T, test.T
    learned = learn_directions(train, generator)
    trained, tested = (np.hstack([rows, rows @ learned]).T for rows in (train, test))
    kept = fit_sorted(np.ascontiguousarray(np.sort(trained)))[1] / np.maximum(
        trained.var(axis=1), 1e-300
    )
    best = np.argsort(np.where(kept > 0, kept, 2))[:_DIRECTIONS_TRIED]
    return trained[best], tested[best]


def _alternatives(x: Floats, y: Floats, generator: np.random.Generator) -> Floats:
    """The log-likelihood of y under mixtures fitted to x, each with heavy and with light tails."""
    centre = np.median(x)
    scale = np.abs(x - centre).mean() or 1.0
    data, y = Data((x[:, None] - centre) / scale, None, len(x), [""]), (y - centre) / scale
    totals = []
    for k in _COMPONENTS[: 1 + (len(x) >= _MANY_ROWS)]:
        mixture = fit_from_kmeans(data, data, (), k, generator)
        rows, variances = len(x) * mixture.weights, mixture.covariances[:, 0, 0]
        variances = (rows * variances + _PRIOR_ROWS * mixture.weights @ variances) / (
            rows + _PRIOR_ROWS
        )
        deviations = np.sqrt(variances * (1 + 2 * k / len(x)))[:, None]
        weights = (rows + _PRIOR_ROWS / k) / (len(x) + _PRIOR_ROWS)

        z = ((y - mixture.means) / deviations).clip(-1e100, 1e100)[:, None]
        student = _LOG_CONSTANTS - (_DEGREES + 1) / 2 * np.log1p(z**2 / _DEGREES)
        joint = student + np.log(weights[:, None] / (deviations * scale))[:, None]
        totals.extend(log_sum(joint).sum(axis=1))
    return np.resize(totals, len(_COMPONENTS) * len(_DEGREES))
