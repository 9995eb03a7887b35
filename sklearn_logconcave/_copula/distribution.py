"""Margins joined by a Gaussian copula."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri, ndtri_exp

from .._core.arrays import Floats, log_det_triangular
from .._core.random import Seeds, row_uniforms
from .._multivariate.distributions.base import MultivariateDistribution
from .._multivariate.distributions.missing import gaussian_conditional
from .._multivariate.geometry._points import change_frame
from .._packed.components import ALONE, COPULA, Component, PackedComponents, pack
from .._univariate.distributions.base import NEARLY_UNDERFLOWING, UnivariateDistribution

_HERMITE_TERMS = 60
_MAX_SWEEPS = 1000
_FURTHEST_SCORE = 37  # beyond it a normal tail underflows


def normal_scores(margin: UnivariateDistribution, x: Floats, edge: float) -> Floats:
    """The standard normal quantiles of ``margin.cdf(x)``, accurate in both tails."""
    return score_columns((margin,), x[None], edge)[:, 0]


def score_columns(
    margins: tuple[UnivariateDistribution, ...], columns: Floats, edge: float
) -> Floats:
    """The normal scores, of shape (n, d), of d contiguous columns.

    At the very ends of a bounded margin they would be infinite; there the probability is `edge`.
    That changes the density on a null set alone, and gives every training row a finite score.
    """
    tails = np.array([margin._smaller_tail(x) for margin, x in zip(margins, columns)])
    upper = np.signbit(tails)
    tails = np.abs(tails)
    lows, highs = np.array([margin.support() for margin in margins]).T[:, :, None]
    tails[(columns <= lows) | (columns >= highs)] = edge
    scores = ndtri(tails)

    far = tails < NEARLY_UNDERFLOWING
    for j in np.flatnonzero(far.any(axis=1)):
        x = columns[j, far[j]]
        log_tails = np.minimum(margins[j].logcdf(x), margins[j].logsf(x))
        scores[j, far[j]] = ndtri_exp(np.maximum(log_tails, -1e280))
    return np.where(upper, -scores, scores).T


def _from_normal(margin: UnivariateDistribution, scores: Floats) -> Floats:
    x, low = np.empty(len(scores)), scores < 0
    x[low], x[~low] = margin.ppf(ndtr(scores[low])), margin.isf(ndtr(-scores[~low]))
    return x


@dataclass(frozen=True, eq=False, repr=False)
class GaussianCopula(MultivariateDistribution, kind="gaussian_copula"):
    """Features whose normal scores are jointly normal. It need not be log-concave as a whole."""

    margins: tuple[UnivariateDistribution, ...]
    correlation: Floats
    edge: float

    _name = "Gaussian copula"

    _N_CLIMBS: ClassVar[int] = 16  # the margins' kinks make many local peaks

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.margins)

    @cached_property
    def _factor(self) -> Floats:
        return np.linalg.cholesky(self.correlation)

    @cached_property
    def _decorrelation(self) -> Floats:
        return np.linalg.inv(self._factor).T

    def _logpdf(self, X: Floats) -> Floats:
        columns = np.ascontiguousarray(X.T)
        independent = sum(margin._logpdf(x) for margin, x in zip(self.margins, columns))
        return independent + self._log_copula(score_columns(self.margins, columns, self.edge))

    def _log_copula(self, scores: Floats) -> Floats:
        independent = change_frame(scores, np.zeros(self.n_features), self._decorrelation)
        return 0.5 * (scores**2 - independent**2).sum(axis=1) - log_det_triangular(self._factor)

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        scores = self._factor @ generator.normal(size=(self.n_features, count))
        return np.column_stack(list(map(_from_normal, self.margins, scores)))

    def _of_features(self, kept: np.ndarray) -> "GaussianCopula":
        margins = tuple(margin for margin, is_kept in zip(self.margins, kept) if is_kept)
        return GaussianCopula(margins, self.correlation[np.ix_(kept, kept)], self.edge)

    @cached_property
    def _packed(self) -> PackedComponents | None:
        """The kernel needs marginals that are piecewise log-linear, with two tails."""
        rates = [getattr(margin, "tail_rates", None) or np.inf for margin in self.margins]
        has_tails = all(np.isfinite(own).all() for own in rates)
        return pack([self._as_component()], self.n_features) if has_tails else None

    def _observed_logpdf(self, X: Floats) -> Floats:
        incomplete = np.isnan(X).any(axis=1)
        if not incomplete.any() or self._packed is None:
            return super()._observed_logpdf(X)
        scores = np.empty(len(X))
        scores[~incomplete] = self._logpdf(X[~incomplete])
        scores[incomplete] = self._packed.log_densities(X[incomplete], ALONE)[:, 0]
        return scores

    def _integrate_missing(self, X: Floats) -> Floats:
        seen = ~np.isnan(X[0])
        return self._of_features(seen)._logpdf(X[:, seen])

    def _draw_missing(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        missing, scores = np.isnan(X[0]), np.array(X)
        if not missing.all():
            columns = np.ascontiguousarray(X[:, ~missing].T)
            scores[:, ~missing] = score_columns(
                self._of_features(~missing).margins, columns, self.edge
            )
        centres, root = gaussian_conditional(np.zeros(len(missing)), self.correlation, scores)
        noise = ndtri(row_uniforms(seeds, count * len(root), 0)).reshape(len(X), count, -1)
        drawn = (centres[:, None] + np.einsum("ncj,ij->nci", noise, root)).clip(
            -_FURTHEST_SCORE, _FURTHEST_SCORE
        )
        draws = np.repeat(X[:, None], count, axis=1)
        for j, z in zip(np.flatnonzero(missing), np.moveaxis(drawn, 2, 0)):
            draws[:, :, j] = _from_normal(self.margins[j], z.ravel()).reshape(z.shape)
        return draws

    def _as_component(self) -> Component:
        """For margins that are piecewise log-linear, with tails."""
        return Component(COPULA, np.zeros(self.n_features), self._decorrelation, self.margins)

    def _marginal(self, feature: int) -> UnivariateDistribution:
        return self.margins[feature]

    @cached_property
    def _profiles(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each margin, a fine grid with its kinks, and the normal scores and log-densities."""
        profiles = []
        for margin in self.margins:
            x = _from_normal(margin, np.linspace(-8, 8, 3201))
            x = np.union1d(x, margin._breaks.clip(x[0], x[-1]))
            profiles.append((x, normal_scores(margin, x, self.edge), margin._logpdf(x)))
        return profiles

    def _climb(self, point: Floats, scale: Floats) -> Floats:
        """Maximise over one feature at a time: they interact through a quadratic form alone."""
        coupling = np.eye(self.n_features) - self._decorrelation @ self._decorrelation.T
        point, scores = point.copy(), score_columns(self.margins, point[:, None], self.edge)[0]
        for _ in range(_MAX_SWEEPS):
            before = point.copy()
            for j, (x, z, log_density) in enumerate(self._profiles):
                pull = coupling[j] @ scores - coupling[j, j] * scores[j]
                best = (log_density + z * (pull + coupling[j, j] * z / 2)).argmax()
                point[j], scores[j] = x[best], z[best]
            if (point == before).all():
                break
        return point

    def mean(self) -> Floats:
        """The mean vector."""
        return np.array([margin.mean() for margin in self.margins])

    def cov(self) -> Floats:
        """The covariance matrix."""
        # Mehler's formula: a power series in the correlation, from each margin's Hermite series.
        z = np.linspace(-8, 8, 801)
        weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        values = np.array([_from_normal(margin, z) - margin.mean() for margin in self.margins])
        covariance = np.zeros_like(self.correlation)
        previous, hermite = np.ones_like(z), z
        for order in range(1, _HERMITE_TERMS):
            coefficients = values @ (weights * hermite)
            covariance += np.outer(coefficients, coefficients) * self.correlation**order
            previous, hermite = hermite, (z * hermite - order**0.5 * previous) / (order + 1) ** 0.5
        np.fill_diagonal(covariance, [margin.var() for margin in self.margins])
        return covariance

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        dependence = log_det_triangular(self._factor)
        return float(sum(margin.entropy() for margin in self.margins) + dependence)
