"""Quick log-concave fits to the parts of a Gaussian mixture, in each family."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.checks import UnfittableError
from ..._core.data import Data, Terms
from ..._core.random import draw_seeds
from ..._multivariate.distributions.tailed import TailedTent
from ..._multivariate.solvers.fit import fit_tent, with_tails
from ..._multivariate.solvers.protocol import Options
from ..._univariate.solvers.estimate import Settings
from ..distributions.independent import Gaussian
from ..distributions.latent import LatentMixture
from ..distributions.packed import ROUGH, pack
from .axes import independent_axes
from .copula import fit_copula
from .independent import fit_sources
from .latent_classes import Classes, thinned

MOST_EXACT_FEATURES = 3
_MARGINS = Settings(tol=1e-4)
_TENT = Options(tol=5e-3, max_iter=12, provisional=True)
_MOST_TENT_ROWS = 3000
_MOST_ROTATION_ROWS = 8000  # of all the parts together
_FEWEST_ROWS = 6
_STRAY_ROWS = 0.5  # a lighter part is as good as empty
_SOFTNESS = 0.1  # a margin's floor, in deviations of what the priors added to its Gaussian


class Share(NamedTuple):
    """The rows that were drawn for one Gaussian, with their gaps drawn from it too."""

    data: Data
    weight: float
    gaussian: Gaussian
    prior: Floats  # the covariance that the Gaussian has beyond that of its rows
    chances: Floats

    def terms(self, unmixing: Floats) -> Terms:
        """The least spread along each column of `unmixing`."""
        added = ((self.prior @ unmixing) * unmixing).sum(axis=0)
        return Terms(floors=_SOFTNESS * np.sqrt(added))


def _copula(share: Share) -> Any:
    d = share.gaussian.n_features
    return fit_copula(share.data, [_MARGINS] * d, share.terms(np.eye(d))).distribution


def _independent(share: Share) -> Any:
    origin, unmixing = share.gaussian.origin, share.gaussian.unmixing
    return fit_sources(share.data, origin, unmixing, _MARGINS, share.terms(unmixing)).distribution


def _exact(share: Share) -> Any:
    data = thinned(share.data, _MOST_TENT_ROWS, np.random.default_rng(0))
    tent = fit_tent(data, _TENT).tent
    return with_tails(tent.as_distribution(), tent.problem, data, _TENT)


_FITTERS = {
    "Gaussian": lambda share: share.gaussian,
    "copula": _copula,
    "independent": _independent,
    "exact": _exact,
}


def draw_shares(
    data: Data, classes: Classes, generator: np.random.Generator, labels: np.ndarray | None = None
) -> list[Share]:
    """Give each row to a part, by its posterior unless there are `labels`; leave out empty parts.

    Drawn labels make each part's rows a plain sample, whose tails can be trusted.
    """
    mixture, seeds = classes.mixture(), draw_seeds(generator, len(data.X))
    if labels is None:
        labels = mixture.labels(data.X, 1, seeds, ROUGH)[:, 0]
    smooth = data._replace(X=mixture.packed.complete(data.X[:, : mixture.d], labels, seeds))
    least = min(_STRAY_ROWS / data.size, mixture.weights.max())
    return [
        Share(
            smooth.take(np.flatnonzero(labels == j)),
            weight,
            Gaussian(mean, root.T),
            prior,
            classes.chances[j],
        )
        for j, (weight, mean, _, prior, root) in enumerate(zip(*classes.gaussians))
        if weight >= least
    ]


def _whitenings(shares: list[Share]) -> Floats:
    """With little of the priors, which would hide the directions in which the rows are thin."""
    unmixings = np.array([share.gaussian.unmixing for share in shares])
    priors = unmixings.swapaxes(1, 2) @ np.array([share.prior for share in shares]) @ unmixings
    added, directions = np.linalg.eigh(priors)
    variances = 1 - (1 - _SOFTNESS) * added.clip(0, 1)
    return unmixings @ directions / np.sqrt(variances)[:, None]


def _rotated(shares: list[Share], generator: np.random.Generator) -> list[Share]:
    """Turn each Gaussian's axes towards independence."""
    whitenings, most = _whitenings(shares), max(_MOST_ROTATION_ROWS // len(shares), 1)
    samples = [thinned(share.data, most, generator) for share in shares]
    whites = [
        (sample.X - share.gaussian.origin) @ whitening
        for sample, share, whitening in zip(samples, shares, whitenings)
    ]
    columns = np.linalg.inv(whitenings).swapaxes(1, 2)
    rotations = independent_axes(whites, [sample.shares for sample in samples], columns)
    return [
        share._replace(gaussian=Gaussian(share.gaussian.origin, whitening @ rotation.T))
        for share, whitening, rotation in zip(shares, whitenings, rotations)
    ]


def fit_parts(
    family: str, shares: list[Share], sizes: tuple[int, ...], generator: np.random.Generator
) -> LatentMixture:
    """A part that has too few or too flat rows for the family stays Gaussian."""
    d = shares[0].gaussian.n_features
    parts: list[Any] = [share.gaussian for share in shares]
    places = [j for j, share in enumerate(shares) if len(share.data.X) >= _FEWEST_ROWS]
    ample = [shares[j] for j in places]
    if family == "independent" and d > 1 and ample:
        ample = _rotated(ample, generator)
    for j, share in zip(places, ample):
        with suppress(UnfittableError):
            parts[j] = _FITTERS[family](share)
    tents = [j for j, part in enumerate(parts) if isinstance(part, TailedTent)]
    others = [j for j in range(len(parts)) if j not in tents]
    weights = np.array([shares[j].weight for j in others + tents])
    chances = np.array([shares[j].chances for j in others + tents])
    packed = pack([parts[j]._as_part() for j in others], d)
    return LatentMixture(
        weights / weights.sum(), chances, sizes, packed, tuple(parts[j] for j in tents)
    )
