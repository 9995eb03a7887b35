"""Heaping: values that are reported far more often than their neighbours, such as prices in 99.

A value seen c times keeps trust * (c - 3/4) of them in its own cell, and the rest is smoothed by a
kernel. This is the absolute discounting of Ney, Essen and Kneser (1994), with the trust chosen by
leave-one-out likelihood. A `Stretch` takes that density to the wholly smoothed one, so a
model sees no heaps, and its draws get them back.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar

from .._core.arrays import Floats
from .transforms import Stretch

_BANDWIDTH = 0.25  # in the column's scale, or in steps if those are longer
_BINS_PER_BANDWIDTH = 6
_FURTHEST = 100  # in scales: a tie beyond gets a component of its own anyway
_EVEN_SHARE = 1e-3  # keeps both marginals rising
_DISCOUNT = 0.75


class Heaping(NamedTuple):
    stretch: Stretch
    gain: float  # in log-likelihood over the smooth marginal, leaving each row out; a mean
    optimism: float  # how much more the rows gain that it was made from


def find_heaping(cells: Floats, shares: Floats, counts: Floats) -> Heaping | None:
    """From each distinct value's cell, share of the weight and number of rows, in rising order."""
    usable = (counts > 1) & (np.abs(cells).max(axis=1) < _FURTHEST) & (cells[:, 1] > cells[:, 0])
    if not usable.any():
        return None
    low, high = cells[usable][0, 0], cells[usable][-1, 1]
    held = (cells[:, 0] >= low) & (cells[:, 1] <= high)
    cells, shares, counts = cells[held], shares[held], np.where(usable, counts, 1)[held]
    centres, widths = cells.mean(axis=1), np.maximum(cells[:, 1] - cells[:, 0], 1e-300)
    bandwidth = max(_BANDWIDTH, np.median(widths))
    edges = np.linspace(low, high, int(np.ceil((high - low) / bandwidth * _BINS_PER_BANDWIDTH)) + 1)
    width, bins = edges[1] - edges[0], np.searchsorted(edges[1:-1], centres)
    # A lone bin needs no smoothing, and may be so narrow that its kernel would fill the memory.
    spread = bandwidth / width if len(edges) > 2 else 1

    def smoothed(weights: Floats) -> Floats:
        masses = gaussian_filter1d(np.bincount(bins, weights, len(edges) - 1), spread)
        return masses + _EVEN_SHARE * shares.sum() / len(masses)

    def kept(seen: Floats, trust: float = 1.0) -> Floats:
        return shares / counts * np.where(seen > 1, trust * (seen - _DISCOUNT), 0)

    # Each value's density over the smooth one is 1 + trust * excess.
    marginal, rest = smoothed(shares), smoothed(shares - kept(counts))
    left_out, fitted = (
        (kept(seen) * width / widths + rest[bins]) / marginal[bins] - 1
        for seen in (counts - 1, counts)
    )

    def gain(excess: Floats, trust: float) -> float:
        return float(shares @ np.log1p(trust * excess))

    best = minimize_scalar(lambda trust: -gain(left_out, trust), bounds=(0, 1)).x.round(2)
    own = kept(counts, best)
    knots = np.union1d(cells[own > 0], edges)
    heaped = np.interp(knots, edges, np.append(0, smoothed(shares - own).cumsum()))
    heaped += _ramps(knots, cells[own > 0], own[own > 0])
    images = np.interp(heaped, np.append(0, marginal.cumsum()), edges)
    rising = np.append(True, np.diff(np.maximum.accumulate(images)) > 0)
    honest = gain(left_out, best)
    return Heaping(Stretch(knots[rising], images[rising]), honest, gain(fitted, best) - honest)


def _ramps(knots: Floats, cells: Floats, masses: Floats) -> Floats:
    """The cumulative mass of cells that may overlap, at knots that include their edges."""
    heights = masses / (cells[:, 1] - cells[:, 0])
    jumps = np.bincount(
        knots.searchsorted(cells.T.ravel()), np.append(heights, -heights), len(knots)
    )
    return np.append(0, (np.maximum(jumps.cumsum()[:-1], 0) * np.diff(knots)).cumsum())
