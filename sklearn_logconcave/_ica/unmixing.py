"""Find the rotation, and then the matrix, that makes whitened rows independent.

Rows of `white` and of an unmixing are sources: the sources are ``unmixing @ white``.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats
from .._univariate.solvers._columns import likelihood_gradients

# Hyvarinen's (1998) approximation of negentropy, by one odd and one even function.
_ODD_WEIGHT = 36 / (8 * 3**0.5 - 9)
_EVEN_WEIGHT = 24 / (16 * 3**0.5 - 27)
_ROTATION_TOL = 1e-4

_MEMORY = 20  # steps that the quasi-Newton method remembers
_PATIENCE = 6  # steps over which the gain is compared with the tolerance
_LONGEST_STEP = 0.3  # in radians, roughly
_LINE_TRIALS = 12
_ENOUGH_GAIN, _ENOUGH_BEND = 1e-4, 0.9  # the weak Wolfe conditions
_LEAST_CURVATURE = 0.2


def random_rotations(count: int, d: int, generator: np.random.Generator) -> Floats:
    return np.linalg.qr(generator.normal(size=(count, d, d)))[0]


def negentropies(sources: Floats, shares: Floats) -> Floats:
    """Roughly what each whitened source gains a row over a normal density."""
    bell, shares = np.exp(np.maximum(-0.5 * sources**2, -300)), shares[..., None]
    skew, peak = (sources * bell) @ shares, bell @ shares - 0.5**0.5
    return (_ODD_WEIGHT * skew**2 + _EVEN_WEIGHT * peak**2)[..., 0]


def rotate_by_negentropy(white: Floats, shares: Floats, rotation: Floats, max_iter: int) -> Floats:
    """FastICA's fixed point, with weights, and a contrast that sees skewness as well as tails.

    Leading axes of the arguments are separate problems.
    """
    weighted, shares = np.swapaxes(white * shares[..., None, :], -1, -2), shares[..., None]
    for _ in range(max_iter):
        y = rotation @ white
        bell = np.exp(np.maximum(-0.5 * y * y, -300))
        odd = y * bell
        square = y * odd
        m0, m1, m2, m3 = (values @ shares for values in (bell, odd, square, y * square))
        skew, peak = _ODD_WEIGHT * m1, _EVEN_WEIGHT * (m0 - 0.5**0.5)

        slopes = skew * (bell - square) - peak * odd
        bends = skew * (m3 - 3 * m1) + peak * (m2 - m0)
        left, _, right = np.linalg.svd(slopes @ weighted - bends * rotation)
        rotation, previous = left @ right, rotation
        if np.abs((rotation * previous).sum(axis=-1)).min() > 1 - _ROTATION_TOL:
            break
    return rotation


class Unmixing(NamedTuple):
    matrix: Floats  # rows of length one
    log_likelihood: float
    gradient: Floats  # in E, for the matrix (I + E) @ matrix
    information: Floats  # how sharply each source's likelihood is peaked


def evaluate(matrix: Floats, white: Floats, shares: Floats) -> Unmixing:
    matrix = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    sources = matrix @ white
    likelihoods, pulls = likelihood_gradients(sources, np.argsort(sources), shares)
    gradient = pulls @ sources.T
    # Scaling a source changes nothing: the determinant makes up for it.
    np.fill_diagonal(gradient, 0)
    # Fisher's information is infinite at a sharp edge, so go by the entropy below a Gaussian's.
    negentropy = np.maximum(likelihoods + np.log(2 * np.pi * np.e) / 2, 0)
    value = float(likelihoods.sum() + np.linalg.slogdet(matrix)[1])
    return Unmixing(matrix, value, gradient, np.exp(np.minimum(8 * negentropy, 20)))


def _precondition(gradient: Floats, information: Floats) -> Floats:
    """For independent sources the Hessian has a 2 by 2 block for each pair of them."""
    own = information[:, None] + _LEAST_CURVATURE
    return (own.T * gradient - gradient.T) / (own * own.T - 1)


def _direction(current: Unmixing, memory: deque[tuple[Floats, Floats]]) -> Floats:
    """The two loops of limited-memory BFGS."""
    direction, factors = current.gradient, []
    for step, change in reversed(memory):
        factors.append(np.vdot(step, direction) / np.vdot(step, change))
        direction = direction - factors[-1] * change
    direction = _precondition(direction, current.information)
    for (step, change), factor in zip(memory, reversed(factors)):
        direction += (factor - np.vdot(change, direction) / np.vdot(step, change)) * step
    return direction


def _search_line(
    current: Unmixing, direction: Floats, white: Floats, shares: Floats
) -> tuple[Unmixing, float]:
    """Bisect for a weak Wolfe point, which exists at kinks too. Length zero means no gain."""
    slope = np.vdot(current.gradient, direction)
    longest = _LONGEST_STEP / max(np.abs(direction).max(), 1e-300)
    best, low, high, length = current, 0.0, np.inf, min(1.0, longest)
    for _ in range(_LINE_TRIALS):
        trial = evaluate(current.matrix + length * direction @ current.matrix, white, shares)
        if not trial.log_likelihood > best.log_likelihood + _ENOUGH_GAIN * (length - low) * slope:
            high = length
        else:
            best, low = trial, length
            if np.vdot(trial.gradient, direction) < _ENOUGH_BEND * slope or length >= longest:
                break
        length = min(3 * low, longest) if high == np.inf else low + (high - low) / (2 if low else 4)
    return best, low


def maximise_unmixing(
    matrix: Floats, white: Floats, shares: Floats, tol: float, max_iter: int
) -> tuple[Unmixing, int, bool]:
    """Raise the profile likelihood of Samworth and Yuan; also the iterations, and success."""
    current = evaluate(matrix, white, shares)
    memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    history = [current.log_likelihood]
    for n_iter in range(1, max_iter + 1):
        direction = _direction(current, memory)
        trial, length = _search_line(current, direction, white, shares)
        if length == 0 and not memory:
            return current, n_iter, True
        step, change = length * direction, current.gradient - trial.gradient
        if np.vdot(step, change) > 0:
            memory.append((step, change))
        elif length == 0:
            memory.clear()
        current = trial
        history.append(current.log_likelihood)
        if n_iter >= _PATIENCE and history[-1] - history[-1 - _PATIENCE] < tol:
            return current, n_iter, True
    return current, max_iter, False
