"""The multivariate MLE convolved with a Gaussian."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from math import lgamma, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri
from scipy.stats import qmc

from ..._core.arrays import Floats
from ..._core.sample_size import bessel_excess
from ..._core.threads import map_rows
from ..._univariate.distributions.smoothed import SmoothedUnivariate
from ..geometry._points import change_frame
from ..geometry.frame import invert_frame, log_abs_determinant
from ._rays import ray_integrals
from .base import MultivariateDistribution
from .lattice import Lattice, build_lattice
from .mle import TentDistribution

_ROWS_PER_CALL = 64
_NARROWEST = 1e-9  # relative to the data's spread: rays cannot resolve a narrower kernel


class _Rule(NamedTuple):
    directions: Floats  # unit vectors; the first n_pilot, and each doubling, are spread evenly
    n_pilot: int
    tol: float


@cache
def _full_rule(d: int) -> _Rule:
    if d == 2:
        angles = 2 * np.pi * qmc.Sobol(1, scramble=False).random_base2(11)[:, 0] + 0.3
        return _Rule(np.column_stack([np.cos(angles), np.sin(angles)]), 32, 5e-5)
    shift = np.sqrt(np.arange(d) + np.exp(1)) % 1
    normal = ndtri((qmc.Sobol(d, scramble=False).random_base2(13) + shift) % 1)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    return _Rule(np.stack([normal, -normal], axis=1).reshape(-1, d), 256 if d == 3 else 512, 2e-3)


@cache
def _rough_rule(d: int) -> _Rule:
    """Few rays, never doubled."""
    if d == 2:
        return _Rule(_full_rule(d).directions[:16], 8, np.inf)
    # Whole orthogonal frames keep so few from favouring an axis.
    frames = np.linalg.qr(np.random.default_rng(0).normal(size=(16 if d == 3 else 36, d, d)))[0]
    directions = np.concatenate([frames, -frames], axis=1).reshape(-1, d)
    return _Rule(directions, len(directions) // 2, np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class SmoothedTent(MultivariateDistribution, kind="smoothed_tent"):
    """The distribution of X + Z, where X follows `mle` and Z is normal."""

    mle: TentDistribution
    factor: Floats  # Z is a standard normal row times this

    _name = "Smoothed log-concave MLE"

    @property
    def n_features(self) -> int:
        """The number of features."""
        return self.mle.n_features

    @property
    def smoothing_covariance(self) -> Floats:
        """The covariance of the Gaussian."""
        return self.factor.T @ self.factor

    @cached_property
    def _kernel(self) -> tuple[Floats, Floats, float]:
        """The root of its precision, a first guess of the integrand's shape, and the constant."""
        d = self.n_features
        factor = self.factor @ self.mle.whitening
        factor *= np.maximum(_NARROWEST / np.abs(factor).max(axis=1, keepdims=True), 1)
        root = np.ascontiguousarray(invert_frame(factor).T)
        # The MLE adds about a unit of precision. Reversed axes give a lower triangle.
        upper = np.linalg.qr(np.vstack([root, np.eye(d)])[:, ::-1])[1]
        shape = np.linalg.inv(upper)[::-1, ::-1]
        # The sphere's area over the Gaussian's normalising constant.
        constant = (1 - d / 2) * log(2) - lgamma(d / 2) - log_abs_determinant(factor)
        return root, np.ascontiguousarray(shape * np.sign(np.diag(shape))), float(constant)

    @cached_property
    def _corners(self) -> Floats:
        return self.mle.points[np.unique(self.mle.simplices[(self.mle.neighbours < 0).any(axis=1)])]

    def _nearest(self, point: Floats) -> Floats:
        """The point of the hull that is nearest in the kernel's metric."""
        offsets = (self._corners - point) @ self._kernel[0].T
        system = np.vstack([offsets.T / np.abs(offsets).max(), np.ones(len(offsets))])
        shares = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(offsets))[0]
        return shares @ self._corners / shares.sum()

    def _first_centres(self, points: Floats) -> Floats:
        """Inner points near the integrands' peaks."""
        root, shape, _ = self._kernel
        centres, _, outside = self.mle._pull_inside(points)
        # A few kernel widths away, the pilot rays find the peak unaided.
        widths = np.linalg.norm(change_frame(points - centres, 0 * points[0], root.T), axis=1)
        for row in np.flatnonzero(outside & (widths > 4)):
            centres[row] = self._nearest(points[row])
        inward = self.mle._centre - centres
        room = np.linalg.norm(change_frame(inward, 0 * points[0], np.linalg.inv(shape).T), axis=1)
        return centres + inward * (0.1 / np.maximum(room * np.maximum(widths, 1), 0.2))[:, None]

    def _logpdf(self, X: Floats) -> Floats:
        return self._convolve(X, _full_rule(self.n_features))

    def _rough_logpdf(self, X: Floats) -> Floats:
        return self._convolve(X, _rough_rule(self.n_features))

    def _convolve(self, X: Floats, rule: _Rule) -> Floats:
        if not len(X):
            return np.empty(0)
        return map_rows(partial(self._integrate, rule, self._lattice), X, _ROWS_PER_CALL)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return build_lattice(self.mle, self._kernel[0].T)

    def _integrate(self, rule: _Rule, lattice: Lattice | None, X: Floats) -> Floats:
        points = self.mle._whiten(X)
        values = (
            np.full(len(X), np.nan) if lattice is None else lattice.log_densities(self.mle, points)
        )
        if (left := np.isnan(values)).any():
            values[left] = self._along_rays(rule, points[left])
        return values + self.mle._log_jacobian

    def _along_rays(self, rule: _Rule, points: Floats) -> Floats:
        (root, shape, constant), mle = self._kernel, self.mle
        centres = self._first_centres(points)
        starts = mle._locator.starts(centres)
        values = ray_integrals(mle._mesh, mle.heights, root, shape, *rule, points, centres, starts)
        return values + constant

    def _count_reference_draws(self) -> int:
        return 10_000

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        noise = generator.normal(size=(count, self.n_features)) @ self.factor
        return self.mle._draw(count, generator) + noise

    def mean(self) -> Floats:
        """The mean vector."""
        return self.mle.mean()

    def cov(self) -> Floats:
        """The covariance matrix."""
        return self.mle.cov() + self.smoothing_covariance

    def mode(self) -> Floats:
        """A point of highest density."""
        # The density is log-concave, so one climb is enough.
        starts = np.array([self.mle.mode(), self.mean()])
        return self._climb(starts[self._logpdf(starts).argmax()], np.sqrt(np.diag(self.cov())))

    def _marginal(self, feature: int) -> SmoothedUnivariate:
        bandwidth = float(np.sqrt(self.smoothing_covariance[feature, feature]))
        return SmoothedUnivariate(self.mle._marginal(feature), bandwidth)


def smooth_isotropically(mle: TentDistribution, bandwidth: float) -> SmoothedTent:
    return SmoothedTent(mle, bandwidth * np.eye(mle.n_features))


def restore_covariance(mle: TentDistribution, sample: Floats, size: float) -> SmoothedTent:
    """Smooth with the Gaussian that gives the MLE the unbiased (whitened) `sample` covariance."""
    # The exact MLE never has more variance than the sample; a fit within `tol` of it might.
    values, vectors = np.linalg.eigh(sample * (1 + bessel_excess(size)) - mle._whitened_cov)
    values = np.maximum(values, 0.1 * bessel_excess(size) * np.linalg.eigvalsh(sample)[0])
    return SmoothedTent(mle, (vectors * np.sqrt(values)).T @ mle._colouring)
