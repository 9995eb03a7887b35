"""Array types, and reductions that give the same bits everywhere."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # always float64, which NumPy's own annotations often lose track of
Indices = NDArray[np.intc]
Mask = NDArray[np.bool_]
Bounds = tuple[float, float]  # either may be infinite

_NOISE = np.random.default_rng(0).random(4096)
_NOISE.setflags(write=False)


def weighted_sum(weights: Floats, values: Floats) -> Any:
    """``weights @ values`` without BLAS, whose rounding depends on its number of threads."""
    return np.einsum("i,i...->...", weights, values)


def observed_mean(weights: Floats, X: Floats, otherwise: Floats | float) -> Floats:
    """Of each column's values that are not NaN."""
    seen, totals = (weighted_sum(weights, own) for own in (1.0 - np.isnan(X), np.nan_to_num(X)))
    return np.where(seen > 0, totals / np.maximum(seen, 1e-300), otherwise)


def weighted_covariance(weights: Floats, X: Floats) -> Floats:
    """The covariance of rows whose weights sum to one."""
    offsets = X - weighted_sum(weights, X)
    return np.einsum("ij,ik->jk", offsets * weights[:, None], offsets)


def sort_rows(X: Floats, *tie_breaks: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The stable lexicographic order of rows without NaN, and where each distinct one starts in it.

    `lexsort` makes a pass for each column, so it gets only the rows that tie in the first.
    """
    order, is_first = np.argsort(X[:, 0]), np.ones(len(X), dtype=bool)
    leading = X[order, 0]
    is_first[1:] = leading[1:] != leading[:-1]
    if is_first.all():
        return order, np.arange(len(X))
    tied = np.flatnonzero(~(is_first & np.append(is_first[1:], True)))
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort([key[rows] for key in (*tie_breaks, *X.T[::-1])])]
    ordered = X.take(order[tied], axis=0)
    is_first[tied[1:]] = (ordered[1:] != ordered[:-1]).any(axis=1)
    return order, np.flatnonzero(is_first)


def merge_rows(X: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Distinct rows in lexicographic order, and their shares of the weight.

    Whole-number weights give the same bits as repeated rows, in any order.
    """
    order, firsts = sort_rows(X, weights)
    totals = np.add.reduceat(np.ldexp(weights[order], -np.frexp(weights.max())[1]), firsts)
    return X.take(order[firsts], axis=0), totals / totals.sum()


def fixed_noise(count: int) -> Floats:
    """Uniform draws that are the same each time. Seeding would cost more than a few thousand."""
    return _NOISE[:count] if count <= len(_NOISE) else np.random.default_rng(0).random(count)


def geometric_mean(values: Any) -> float:
    """Of non-negative numbers; exact where they are all equal."""
    smallest = float(min(values))
    return smallest and smallest * float(np.exp(np.mean(np.log(values) - np.log(smallest))))


def log_det_triangular(matrices: Floats) -> Any:
    """The log-determinants, over the last two axes, of Cholesky factors or their inverses."""
    # NumPy 1.26 rounds the log of a strided view by where in memory its output happens to lie.
    return np.log(matrices.diagonal(axis1=-2, axis2=-1).copy()).sum(axis=-1)


def log_sum(terms: Floats) -> Floats:
    """`logsumexp` over the first axis, without its overhead, and in an order of its own."""
    top = terms.max(axis=0)
    # Subnormal numbers are slow, and change no sum.
    shares = np.exp(np.maximum(terms - np.maximum(top, -1e308), -300))
    return top + np.log(sum(shares[1:], shares[0]))


def posterior(terms: Floats) -> Floats:
    """Softmax of each row; even where all its terms are minus infinity."""
    terms = np.maximum(terms, -1e308)
    shares = np.exp(np.maximum(terms - terms.max(axis=1, keepdims=True), -300))
    return shares / shares.sum(axis=1, keepdims=True)


def softmax_and_log_sum(terms: Floats) -> tuple[Floats, Floats]:
    """Both over the first axis. Tiny probabilities are raised: subnormal numbers are slow."""
    top = terms.max(axis=0)
    shares = np.exp(np.maximum(terms - top, -300))
    totals = shares.sum(axis=0)
    return shares / totals, top + np.log(totals)


def one_hot(labels: np.ndarray, count: int) -> Floats:
    """Shape (count, n). A label of -1 gets a column of zeros."""
    return (labels == np.arange(count)[:, None]).astype(float)


def weighted_quantile(x: Floats, weights: Floats, level: float = 0.5) -> float:
    # Equal weights need no sort, which would be much of a large table's fit.
    cumulative = np.cumsum(weights[np.argsort(x)] if np.ptp(weights) else weights)
    # Just off the level, so that rounding cannot decide between two rows.
    rank = np.searchsorted(cumulative, (level - 1e-6) * cumulative[-1])
    return np.partition(x, rank)[rank]
