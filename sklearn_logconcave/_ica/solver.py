"""Fit independent components to rows: whiten, unmix, and fit a margin to each source."""

from typing import NamedTuple

import numpy as np

from .._base.data import Data, FitOptions
from .._copula.solver import fit_margins
from .._core.arrays import Floats, merge_rows, weighted_covariance, weighted_sum
from .._core.checks import spike_error
from .._core.sample_size import lightest_rows, negligible_mass
from .._multivariate.geometry._points import change_frame
from .._multivariate.geometry.frame import invert_frame
from .._univariate.solvers.estimate import Estimate, Settings
from .distribution import IndependentComponents
from .unmixing import evaluate, maximise_unmixing, random_rotations, rotate_by_negentropy

_GRAIN = 2.0**-22  # the search is chaotic, so it sees rounded data that no change of units alters
_LIGHTEST_SHARE = 1e-30  # the univariate solver needs positive weights
_WORTH_TRIMMING = 1e-3  # of a row's weight
_LEAST_VARIANCE = 1e-30
_NOISE_SHARE = 0.1  # of one nat for each entry of the unmixing
_NOT_FLAT = 0.5  # of a whitened direction's variance, the share that is not the minimum scale's


class Search(NamedTuple):
    n_init: int
    rotation_steps: int
    tol: float
    max_iter: int
    generator: np.random.Generator


class Sources(NamedTuple):
    origin: Floats
    unmixing: Floats
    margins: list[Estimate]

    @property
    def mle(self) -> IndependentComponents:
        return IndependentComponents(self.origin, self.unmixing, tuple(m.mle for m in self.margins))

    @property
    def distribution(self) -> IndependentComponents:
        margins = tuple(margin.distribution for margin in self.margins)
        return IndependentComponents(self.origin, self.unmixing, margins)  # type: ignore[arg-type]


def whiten(X: Floats, shares: Floats, min_scales: Floats | None) -> tuple[Floats, Floats]:
    """The mean, and the symmetric whitening of the standardised rows, widened by `min_scales`."""
    origin = X[0] + weighted_sum(shares, X - X[0])
    rows = np.sqrt(shares)[:, None] * (X - origin)
    if min_scales is not None:
        rows = np.vstack([rows, np.diag(min_scales)])
    extent = np.maximum(np.abs(rows).max(axis=0), 1e-300)
    scale = extent * np.maximum(np.linalg.norm(rows / extent, axis=0), 1)
    _, spreads, axes = np.linalg.svd(np.linalg.qr(rows / scale, mode="r"))
    return origin, (axes.T / np.sqrt(spreads**2 + _LEAST_VARIANCE)) @ axes / scale[:, None]


def fit_sources(
    data: Data, origin: Floats, unmixing: Floats, settings: Settings, options: FitOptions
) -> Sources:
    """The margins for a given unmixing; the minimum scales are in the sources' units."""
    columns = np.ascontiguousarray(change_frame(data.X, origin, unmixing).T)
    min_scales = np.zeros(len(columns)) if options.min_scales is None else options.min_scales
    each = [settings._replace(min_scale=least) for least in min_scales]
    return Sources(origin, unmixing, fit_margins(columns, data, each, options._replace(start=None)))


def fit_independent(
    data: Data, settings: Settings, search: Search, options: FitOptions
) -> tuple[Sources, int, bool]:
    """The maximum-likelihood unmixing and its margins, the iterations, and success."""
    X, shares = merge_rows(data.X, data.row_weights)
    data = data._replace(X=X, weights=np.maximum(shares, 1e-300))
    origin, whitening = whiten(X, shares, options.min_scales)
    # Negligible rows cost time, and their cliffs only roughen the likelihood.
    kept = ~lightest_rows(shares, _WORTH_TRIMMING * negligible_mass(data.size))
    if options.min_scales is None and kept.sum() <= X.shape[1]:
        raise spike_error()
    white = np.ascontiguousarray(change_frame(X[kept], origin, whitening).T)
    shares = np.maximum(shares[kept] / shares[kept].sum(), _LIGHTEST_SHARE)
    white = np.round(white / _GRAIN) * _GRAIN

    if isinstance(options.start, IndependentComponents):
        matrix = (invert_frame(whitening) @ options.start.unmixing).T
    else:
        matrix = _best_rotation(white, shares, search)
    n_iter, converged = 1, True
    # In a flat direction the likelihood has no maximum.
    if len(white) > 1 and np.linalg.eigvalsh(weighted_covariance(shares, white.T))[0] > _NOT_FLAT:
        best, n_iter, converged = maximise_unmixing(
            matrix, white, shares, search.tol, search.max_iter
        )
        gain = best.log_likelihood - evaluate(matrix, white, shares).log_likelihood
        # Or EM would go on for the sake of unmixings that only fit the noise.
        if not options.provisional or gain > _NOISE_SHARE * len(white) ** 2 / data.size:
            matrix = best.matrix

    unmixing = whitening @ (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).T
    if options.min_scales is not None:
        options = options._replace(
            min_scales=np.linalg.norm(options.min_scales[:, None] * unmixing, axis=0)
        )
    return fit_sources(data, origin, unmixing, settings, options), n_iter, converged


def _best_rotation(white: Floats, shares: Floats, search: Search) -> Floats:
    """Of the fixed points from the features themselves and from random rotations."""
    d = len(white)
    starts = [np.eye(d), *random_rotations(search.n_init - 1, d, search.generator)]
    rotations = [
        rotate_by_negentropy(white, shares, start, search.rotation_steps) for start in starts
    ]
    return max(
        [starts[0], *rotations], key=lambda matrix: evaluate(matrix, white, shares).log_likelihood
    )
