"""The MLE on the whole numbers (Balabdaoui, Jankowski, Rufibach and Pavlides, 2013)."""

import numpy as np

from ..._core.sample_size import negligible_mass
from ..distributions.discrete import DiscreteLogLinear
from ..sample import Sample
from ._active_set import maximise_likelihood


def fit_discrete(
    sample: Sample, tol: float, max_iter: int
) -> tuple[DiscreteLogLinear, float, int, bool]:
    """The MLE, its mean log-likelihood, the passes, and success. Its knots are at the data."""
    if len(sample.points) == 1:
        return DiscreteLogLinear(sample.points, np.zeros(1)), 0.0, 1, True
    indices, heights, log_likelihood, n_iter, converged = maximise_likelihood(
        sample.points, sample.weights, None, None, tol, max_iter, discrete=True
    )
    return DiscreteLogLinear(sample.points[indices], heights), log_likelihood, n_iter, converged


def without_light_ends(mle: DiscreteLogLinear, sample: Sample, size: float) -> DiscreteLogLinear:
    """As for a density, tails start where the weight ends."""
    low, high = sample.bulk(negligible_mass(size))
    knots = np.unique(mle.knots.clip(low, high))
    return DiscreteLogLinear(knots, mle._heights(knots)).normalised()
