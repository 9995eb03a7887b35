"""Integrals over a row's missing values, and draws of them, by importance sampling.

The first proposal is the conditional of the Gaussian with the density's moments, and each later one
has the moments that the last has found. The points are fixed, so every call gives the same.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.special import logit, logsumexp
from scipy.stats import qmc

from ..._core.arrays import Floats, log_det_triangular, posterior
from ..._core.random import Seeds, pick, row_uniforms
from ..._univariate.distributions.piecewise import PiecewiseLogLinear
from ..._univariate.distributions.tabulate import tabulate_around

LogDensity = Callable[[Floats], Floats]

FIXED_SEED = np.zeros(1, dtype=np.uint64)
LINE_DRAWS = 96  # that show where a conditional has its mass
_LINE_KNOTS = 32  # taken from them
# In log-density, and knots: for a line whose values are exact, and for one with other NaNs.
_EXACT_LINE, _INTEGRATED_LINE = (1e-3, 2000), (3e-3, 150)

_MOST_POINTS = 4096
_POINTS, _PILOT_POINTS = 1024, 256  # the former for one NaN; several get the most
_LOGISTIC_SCALE = 3**0.5 / np.pi  # for a variance of one
_WIDENING = 1.3  # of a proposal
_KEPT_SHAPE = 0.02  # of the last proposal's covariance, in case one point had all the weight
_METROPOLIS_STEPS = 6
_ROWS_AT_ONCE = 64


@cache
def logistic_points(d: int) -> tuple[Floats, Floats]:
    """Sobol's points as logistic noise, and the log-density of its first 1, 2, ... coordinates."""
    shift = np.sqrt(np.arange(d) + np.exp(1)) % 1
    return _logistic((qmc.Sobol(d, scramble=False).random(_MOST_POINTS) + shift) % 1)


def _logistic(uniforms: Floats) -> tuple[Floats, Floats]:
    log_densities = np.log(uniforms * (1 - uniforms) / _LOGISTIC_SCALE)
    return _LOGISTIC_SCALE * logit(uniforms), log_densities.cumsum(axis=-1)


def rows_by_pattern(X: Floats) -> Iterator[np.ndarray]:
    """The positions of some rows that miss the same features, until none with a NaN is left."""
    missing = np.isnan(X)
    order = np.lexsort(missing.T)
    changes = (missing[order[1:]] != missing[order[:-1]]).any(axis=1)
    for rows in np.split(order, np.flatnonzero(changes) + 1):
        if missing[rows[:1]].any():
            yield from np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)


def gaussian_conditional(mean: Floats, covariance: Floats, X: Floats) -> tuple[Floats, Floats]:
    """Each row's expected missing values, and the Cholesky factor of their covariance."""
    missing, deviations = np.isnan(X[0]), np.sqrt(np.diag(covariance))
    order, seen = np.argsort(missing, kind="stable"), int((~missing).sum())
    correlation = (covariance / deviations / deviations[:, None])[np.ix_(order, order)]
    root = np.linalg.cholesky(correlation + 1e-14 * np.eye(len(missing)))
    slopes = root[seen:, :seen] @ np.linalg.inv(root[:seen, :seen])
    expected = np.einsum("nj,ij->ni", ((X - mean) / deviations)[:, ~missing], slopes)
    factor = deviations[missing, None] * root[seen:, seen:]
    return mean[missing] + deviations[missing] * expected, factor


class _Proposal:
    """For each of some rows that miss the same features."""

    def __init__(
        self, log_density: LogDensity, mean: Floats, covariance: Floats, X: Floats
    ) -> None:
        self._log_density, self._X = log_density, X
        self._centres, root = gaussian_conditional(mean, covariance, X)
        self._roots = _WIDENING * np.broadcast_to(root, (len(X), *root.shape))
        noise, log_noise = logistic_points(len(root))
        count = _POINTS if len(root) == 1 else _MOST_POINTS
        self.noise, self.log_noise = noise[:count], log_noise[:count]
        self._adapt(noise[:_PILOT_POINTS], log_noise[:_PILOT_POINTS])

    def weigh(self, noise: Floats, log_noise: Floats) -> tuple[Floats, Floats]:
        """The completed rows at some noise, and the logs of their weights."""
        noise = np.broadcast_to(noise, (len(self._X), *noise.shape[-2:]))
        rows = np.repeat(self._X[:, None], noise.shape[1], axis=1)
        offsets = np.einsum("ncj,nij->nci", noise, self._roots)
        rows[:, :, np.isnan(self._X[0])] = self._centres[:, None] + offsets
        values = self._log_density(rows.reshape(-1, rows.shape[2])).reshape(rows.shape[:2])
        log_volumes = log_det_triangular(self._roots)
        return rows, values + log_volumes[:, None] - log_noise[..., -1]

    def _adapt(self, noise: Floats, log_noise: Floats) -> None:
        shares = posterior(self.weigh(noise, log_noise)[1])
        means = np.einsum("nc,cj->nj", shares, noise)
        offsets = noise - means[:, None]
        kept = np.maximum((shares**2).sum(axis=1) * _KEPT_SHAPE * noise.shape[1], _KEPT_SHAPE**2)
        spreads = np.einsum("nc,nci,ncj->nij", shares, offsets, offsets)
        spreads += kept[:, None, None] * np.eye(noise.shape[1])
        self._centres = self._centres + np.einsum("nj,nij->ni", means, self._roots)
        self._roots = _WIDENING * self._roots @ np.linalg.cholesky(spreads)


def integrate(log_density: LogDensity, mean: Floats, covariance: Floats, X: Floats) -> Floats:
    proposal = _Proposal(log_density, mean, covariance, X)
    log_weights = proposal.weigh(proposal.noise, proposal.log_noise)[1]
    return logsumexp(log_weights, axis=1) - np.log(log_weights.shape[1])


def draw(
    log_density: LogDensity, mean: Floats, covariance: Floats, X: Floats, count: int, seeds: Seeds
) -> Floats:
    """Resample the fixed points, and leave them by Metropolis steps with fresh proposals."""
    proposal = _Proposal(log_density, mean, covariance, X)
    rows, log_weights = proposal.weigh(proposal.noise, proposal.log_noise)
    picked = np.arange(len(X))[:, None], pick(posterior(log_weights), row_uniforms(seeds, count, 2))
    rows, log_weights, m = rows[picked], log_weights[picked], proposal.noise.shape[1]
    for step in range(_METROPOLIS_STEPS):
        uniforms = row_uniforms(seeds, count * (m + 1), 3 + step).reshape(len(X), count, -1)
        trials, trial_weights = proposal.weigh(*_logistic(uniforms[:, :, 1:]))
        taken = trial_weights > log_weights + np.log(uniforms[:, :, 0].copy())
        rows[taken], log_weights[taken] = trials[taken], trial_weights[taken]
    return rows


def tabulate_line(
    log_density: LogDensity, given: Floats, feature: int, draws: Floats, n_missing: int
) -> PiecewiseLogLinear:
    """The density of one of a row's NaNs, from draws of it and the density of incomplete rows."""

    def along(x: Floats) -> Floats:
        rows = np.tile(given, (len(x), 1))
        rows[:, feature] = x
        return log_density(rows)

    points = np.sort(draws)[np.linspace(0, len(draws) - 1, _LINE_KNOTS).astype(np.intp)]
    return tabulate_around(along, points, *(_EXACT_LINE if n_missing == 1 else _INTEGRATED_LINE))
