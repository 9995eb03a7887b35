"""What keeps a small or a flat component proper.

A component of n rows in d features adds to its covariance some rows' worth of the shape that all
the components have in common. This is a conjugate prior, as in Fraley and Raftery (2007), "Bayesian
regularization for normal mixture estimation and model-based clustering". It fades faster than
1 / n, so that a component of many rows can be thin. The features are standardised.
"""

import numpy as np

from .._core.arrays import Floats

FEWEST_ROWS = 5  # that a component is fitted to, besides one for each feature
MAX_COMPONENTS = 100  # unless the user says
BORROWED_ROWS = 0.3  # for each feature
LEAST_SCALE = 1e-4  # in any direction
RIDGE = 1e-9  # of a variance: it keeps a Cholesky factor real beside a far outlier
_SPIKE_VARIANCE = 0.1  # over the sample size squared, for a direction that is flat in all the rows
_DIAGONAL_POWER = 6  # of features / rows, for the share of each variance that is added again


def affordable_components(size: float, d: int) -> int:
    return max(int(size / (d + FEWEST_ROWS)), 1)


def covariance_priors(weights: Floats, scatters: Floats, rows: Floats, size: float) -> Floats:
    """What to add to each component's scatter, of so many `rows` among `size`."""
    d, rows = scatters.shape[1], rows[:, None, None]
    # A lone or repeated row's scatter is only rounding, which must not be scaled up to a shape.
    traces = np.abs(np.trace(scatters, axis1=1, axis2=2))[:, None, None] + LEAST_SCALE**2
    # In the common shape, so that a flat direction stays as thin for small components as for large.
    shape = np.einsum("k,kij->ij", weights, scatters / traces)
    borrowed = BORROWED_ROWS * d / (rows + d) * traces
    # A lone row gets the variance of the whole table, and so no peak.
    priors = shape * d * (borrowed + FEWEST_ROWS / rows / (rows + FEWEST_ROWS - 1)) / rows
    share = np.clip((d / rows) ** _DIAGONAL_POWER / 2, RIDGE, 1)
    ridges = share * (scatters + priors) + _SPIKE_VARIANCE / size**2 + LEAST_SCALE**2
    return priors + ridges * np.eye(d)
