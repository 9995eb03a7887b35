"""Quick log-concave fits to the parts of a Gaussian mixture, in each family."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.checks import UnfittableError
from ..._core.data import Data, Terms
from ..._multivariate.distributions.base import MultivariateDistribution
from ..._multivariate.solvers.fit import fit_tent, with_tails
from ..._multivariate.solvers.protocol import Options
from ..._univariate.solvers.estimate import Settings
from ..distributions.independent import Gaussian
from ..distributions.mixture import MultivariateMixture
from .copula import fit_copula
from .gaussians import Gaussians, draw_labels
from .independent import fit_sources
from .unmixing import random_rotations, rotate_by_negentropy

MOST_EXACT_FEATURES = 3
_MARGINS = Settings(tol=1e-4)
_TENT = Options(tol=5e-3, max_iter=12, provisional=True)
_MOST_TENT_ROWS = 3000
_ROTATION_STEPS = 8
_MOST_ROTATION_ROWS = 8000  # of all the parts together
_FEWEST_ROWS = 6
_STRAY_ROWS = 0.5  # a lighter part is as good as empty
_SOFTNESS = 0.1  # a margin's floor, in deviations of what the priors added to its Gaussian


class Part(NamedTuple):
    """The rows that were drawn for one Gaussian."""

    data: Data
    weight: float
    gaussian: Gaussian
    prior: Floats  # the covariance that the Gaussian has beyond that of its rows

    def terms(self, unmixing: Floats) -> Terms:
        """The least spread along each column of `unmixing`."""
        added = ((self.prior @ unmixing) * unmixing).sum(axis=0)
        return Terms(floors=_SOFTNESS * np.sqrt(added))


def _copula(part: Part) -> MultivariateDistribution:
    d = part.gaussian.n_features
    return fit_copula(part.data, [_MARGINS] * d, part.terms(np.eye(d))).distribution


def _independent(part: Part) -> MultivariateDistribution:
    origin, unmixing = part.gaussian.origin, part.gaussian.unmixing
    return fit_sources(part.data, origin, unmixing, _MARGINS, part.terms(unmixing)).distribution


def _exact(part: Part) -> MultivariateDistribution:
    data = part.data
    if len(data.X) > _MOST_TENT_ROWS:
        data = data.take(
            np.random.default_rng(0).choice(len(data.X), _MOST_TENT_ROWS, replace=False)
        )
    tent = fit_tent(data, _TENT).tent
    return with_tails(tent.as_distribution(), tent.problem, data, _TENT)


_FITTERS: dict[str, Callable[[Part], MultivariateDistribution]] = {
    "Gaussian": lambda part: part.gaussian,
    "copula": _copula,
    "independent": _independent,
    "exact": _exact,
}


def draw_parts(
    data: Data, mixture: Gaussians, responsibilities: Floats, generator: np.random.Generator
) -> list[Part]:
    """Give each row to a Gaussian by its posterior, and leave out empty parts."""
    labels = draw_labels(responsibilities, generator)
    least = min(_STRAY_ROWS / data.size, mixture.weights.max())
    return [
        Part(data.take(np.flatnonzero(labels == j)), weight, Gaussian(mean, root.T), prior)
        for j, (weight, mean, _, prior, root) in enumerate(zip(*mixture))
        if weight >= least
    ]


def _rotated(parts: list[Part], generator: np.random.Generator) -> list[Part]:
    """Turn each Gaussian's axes towards independence, all in one batch.

    A few steps from a random start do: averaging over folds gains more than a maximum would.
    """
    d = parts[0].gaussian.n_features
    width = max(min(max(len(part.data.X) for part in parts), _MOST_ROTATION_ROWS // len(parts)), 1)
    white, shares = np.zeros((len(parts), d, width)), np.zeros((len(parts), width))
    for j, (data, _, gaussian, _) in enumerate(parts):
        rows = generator.permutation(len(data.X))[:width]
        white[j, :, : len(rows)] = gaussian.unmixing.T @ (data.X[rows] - gaussian.origin).T
        shares[j, : len(rows)] = data.row_weights[rows] / data.row_weights[rows].sum()
    starts = random_rotations(len(parts), d, generator)
    rotations = rotate_by_negentropy(white, shares, starts, _ROTATION_STEPS)
    return [
        part._replace(gaussian=Gaussian(part.gaussian.origin, part.gaussian.unmixing @ rotation.T))
        for part, rotation in zip(parts, rotations)
    ]


def fit_parts(
    family: str, parts: list[Part], generator: np.random.Generator
) -> MultivariateMixture:
    """A part that has too few or too flat rows for the family stays Gaussian."""
    if family == "independent" and parts[0].gaussian.n_features > 1:
        parts = _rotated(parts, generator)
    components: list[MultivariateDistribution] = [part.gaussian for part in parts]
    for j, part in enumerate(parts):
        if len(part.data.X) >= _FEWEST_ROWS:
            with suppress(UnfittableError):
                components[j] = _FITTERS[family](part)
    weights = np.array([part.weight for part in parts])
    return MultivariateMixture(weights / weights.sum(), tuple(components))
