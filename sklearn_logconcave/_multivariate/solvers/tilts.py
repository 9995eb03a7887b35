"""Changes to a tent that keep its triangulation and its concavity, and so need no new hull."""

import numpy as np

from ..._core.arrays import Floats, weighted_covariance, weighted_sum
from ..geometry._integrals import second_moments
from .problem import Problem
from .tent import Tent, pitch, shake, stretch

_SHAPING_STEPS = 4
_MOST_FLATTENING = 0.4  # of the tent's curvature, in one step
_SHAPED = 2e-3  # the predicted gain below which shaping stops
_SHAPING_RIDGE, _MATCHING_RIDGE = 1e-6, 1e-15  # as shares of a Hessian's trace


def normalised(problem: Problem, heights: Floats) -> Tent:
    """Starts often have coplanar pole tops, so they are shaken."""
    tent = pitch(problem, shake(heights - problem.log_density(heights).max(), 1e-9))
    return _unit_mass(tent)


def _unit_mass(tent: Tent) -> Tent:
    heights = tent.heights - np.log(tent.integral)
    return Tent(tent.problem, heights, tent.mesh, tent.masses / tent.integral)


def _with_coordinates(problem: Problem, feature: Floats) -> Floats:
    """The standardised points and one more feature, in columns: NumPy is slow on short rows."""
    return np.array([*problem.standardised.T, feature]).T


def _inverse(hessian: Floats, ridge: float) -> Floats:
    return np.linalg.inv(hessian + ridge * hessian.trace() * np.eye(len(hessian)))


def shaped(tent: Tent) -> Tent:
    """Tilt and scale a start towards the data. Their covariance stands in for the Hessian."""
    problem, length = tent.problem, 1.0
    features = _with_coordinates(problem, tent.heights)
    features -= weighted_sum(problem.weights, features)
    inverse = _inverse(weighted_covariance(problem.weights, features), _SHAPING_RIDGE)
    scale = 1.0
    for _ in range(_SHAPING_STEPS):
        gradient = weighted_sum(tent.subgradient, features)
        step = -length * inverse @ gradient
        step /= max(1, abs(step[-1]) / (_MOST_FLATTENING * scale))
        if -gradient @ step < _SHAPED:
            break
        heights = tent.heights + weighted_sum(step, features.T)
        trial = stretch(problem, heights - problem.log_density(heights).max(), tent.mesh)
        if trial.integral > 0 and (trial := _unit_mass(trial)).objective < tent.objective:
            tent, scale = trial, scale + step[-1]
        else:
            length /= 3
    return tent


def match_mean(tent: Tent) -> Tent:
    """Add the affine function that gives the density integral one and the sample's mean.

    It is the best such tilt, and leaves the triangulation and its concavity as they are.
    """
    problem, mesh, (heights, hosts) = tent.problem, tent.mesh, tent.draped
    features = _with_coordinates(problem, np.ones(len(heights)))
    tent = _unit_mass(Tent(problem, heights, mesh, tent.masses))
    previous = 0.0
    for _ in range(50):
        gradient = weighted_sum(tent.subgradient, features)
        error = float(np.abs(gradient).max())
        if error < 1e-12:
            break
        if error > 0.05 * previous:
            hessian = second_moments(mesh.simplices, mesh.determinants, tent.heights, features)
            inverse = _inverse(hessian, _MATCHING_RIDGE)
        step = weighted_sum(inverse @ gradient, features.T)
        previous = error
        room = 1 + tent.heights.max() - tent.heights
        step /= max(1, float((-step / room).max()))
        for length in 0.5 ** np.arange(20):
            trial = stretch(problem, tent.heights - length * step, mesh, hosts)
            if trial.objective < tent.objective + 1e-13:
                tent = trial
                break
        else:
            break
    return tent
