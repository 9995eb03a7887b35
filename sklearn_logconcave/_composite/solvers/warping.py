"""Which columns get a warp, judged on a small Gaussian mixture.

A warp can shorten a long tail, and can also bend a straight relation. So a column's candidates are
compared by how well the other columns predict them within each part.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._columns.favourites import Comb
from ..._columns.warps import Asinh
from ..._core.arrays import Floats, posterior
from ..._core.data import Data
from ..distributions.packed import ROUGH
from .folds import deal, lead, out_of_fold, splits_of
from .latent_classes import filled, quick_classes
from .table import robust_frame

_MOST_ROWS = 2000
_MOST_PARTS, _ROWS_PER_PARAMETER = 6, 6
_WIDTHS = np.geomspace(1e-3, 3, 8)  # of an asinh, in the column's scale
REACH = 5  # times the furthest row, to which an asinh bends
_SWEEPS = 2
_STEPS = 8  # of each EM
_PRICE, _PRICE_PER_ROW = 3.0, 0.003  # of a warp, in total log-likelihood
_FOLDS, _ERRORS = 3, 1.0  # standard errors by which the warped table must lead
_RIDGE = 1e-9


def _n_parts(data: Data) -> int:
    d = data.X.shape[1]
    return int(np.clip(data.size / (_ROWS_PER_PARAMETER * (d + 1) * 4), 1, _MOST_PARTS))


def _members(data: Data, generator: np.random.Generator) -> Floats:
    """Shape (parts, n): each row's share of the sample in each part of a small mixture."""
    mixture = quick_classes(data, (), _n_parts(data), generator, steps=_STEPS).mixture()
    return posterior(mixture.terms(data.X, ROUGH)).T * data.shares


def _predictability(candidates: Floats, others: Floats, members: Floats, size: float) -> Floats:
    """The mean log-likelihood of each row of `candidates`, by a regression in each part."""
    design, totals = np.column_stack([np.ones(len(others)), others]), np.zeros(len(candidates))
    residuals = []
    for weights in members:
        rows = np.flatnonzero(weights > 1e-3 * weights.max())
        root = np.sqrt(weights[rows])
        basis = np.linalg.qr(design[rows] * root[:, None])[0]
        targets = candidates[:, rows] * root
        residuals.append(((targets - targets @ basis @ basis.T) ** 2).sum(axis=1))
    # Each part borrows the rows that its regression has used up, at the common variance.
    masses, borrowed = members.sum(axis=1)[:, None], design.shape[1] / size
    common = np.sum(residuals, axis=0) / masses.sum() + _RIDGE * candidates.var(axis=1) + 1e-300
    variances = (np.array(residuals) + borrowed * common) / (masses + borrowed)
    return totals - 0.5 * (masses * np.log(variances)).sum(axis=0)


def _candidates(z: Floats, shares: Floats) -> list[Asinh]:
    """Centred on either end, which is a logarithm, and on the middle, for two long tails."""
    (middle,), (scale,) = robust_frame(z[:, None], shares)
    return [
        Asinh(float(centre), float(width), float(REACH * np.abs(z - centre).max() / width))
        for centre in (z.min(), middle, z.max())
        for width in scale * _WIDTHS
    ]


def _standardised(warp: Asinh, z: Floats, shares: Floats) -> Asinh:
    (shift,), (scale,) = robust_frame(warp.forward(z)[0][:, None], shares)
    return replace(warp, shift=float(shift), scale=float(scale))


class _Search:
    """Each column's candidates at a sample of the rows. The first of each is no warp at all."""

    def __init__(self, data: Data, candidates: list[list[Asinh]]) -> None:
        self._data, self._seen = data, ~np.isnan(data.X.T)
        self._images, self._log_slopes = [], []
        for z, warps in zip(data.X.T, candidates):
            images, log_slopes = np.array([(z, 0 * z), *(w.forward(z) for w in warps)]).swapaxes(
                0, 1
            )
            spreads = np.diff(np.nanquantile(images, [0.1, 0.9], axis=1), axis=0).T / 2.5 + 1e-100
            self._images.append((images - np.nanmedian(images, axis=1, keepdims=True)) / spreads)
            self._log_slopes.append(np.nan_to_num(log_slopes - np.log(spreads)))

    def rows(self, choice: Sequence[int]) -> tuple[Data, Floats]:
        images = np.column_stack([own[c] for own, c in zip(self._images, choice)])
        log_slopes = np.sum([own[c] for own, c in zip(self._log_slopes, choice)], axis=0)
        return self._data._replace(X=images), log_slopes

    def best(self, j: int, others: Floats, members: Floats) -> int:
        seen, size = self._seen[j], self._data.size
        values = _predictability(self._images[j][:, seen], others[seen], members[:, seen], size)
        values += self._log_slopes[j] @ self._data.shares
        values[1:] -= _PRICE / size + _PRICE_PER_ROW
        return int(values.argmax())

    def alone(self) -> list[int]:
        """The warp that makes each column most nearly normal."""
        return [
            self.best(j, self._data.X[:, :0], self._data.shares[None])
            for j in range(len(self._seen))
        ]

    def refined(self, choice: list[int], generator: np.random.Generator) -> list[int]:
        choice = list(choice)
        for _ in range(_SWEEPS):
            whole = filled(self.rows(choice)[0], (), generator, _STEPS)
            members, X = _members(whole, generator), np.array(whole.X)
            for j, seen in enumerate(self._seen):
                choice[j] = self.best(j, np.delete(X, j, axis=1), members)
                X[seen, j] = self._images[j][choice[j], seen]
        return choice


def choose_tails(
    data: Data, groups: np.ndarray, generator: np.random.Generator
) -> list[Asinh | None]:
    """An asinh for each column that held-out likelihood asks one for."""
    d, kept = data.X.shape[1], generator.permutation(len(data.X))[:_MOST_ROWS]
    seen = ~np.isnan(data.X.T)
    sample, groups = data.take(kept), np.unique(groups[kept], return_inverse=True)[1]
    if not d or seen[:, kept].sum(axis=1).min() < 2 or groups.max() < _ROWS_PER_PARAMETER * _FOLDS:
        return [None] * d
    candidates = [_candidates(z[own], data.shares[own]) for z, own in zip(data.X.T, seen)]
    search = _Search(sample, candidates)
    # Related columns gain only when they are warped together, so one search starts from that.
    plain, alone = [0] * d, search.alone()
    if alone == plain:
        return [None] * d
    choices = {
        tuple(c)
        for c in (plain, alone, search.refined(plain, generator), search.refined(alone, generator))
    }
    splits, seed = splits_of(deal(groups, _FOLDS, generator)), generator.integers(2**32)

    def held_out(choice: Sequence[int]) -> Floats:
        own_stream, (rows, log_slopes) = np.random.default_rng(seed), search.rows(choice)
        whole = filled(rows, (), own_stream, _STEPS)

        def score(train: np.ndarray, test: np.ndarray) -> Floats:
            classes = quick_classes(
                rows.take(train), (), _n_parts(rows), own_stream, whole.take(train), steps=_STEPS
            )
            return classes.mixture().log_density(rows.X[test], ROUGH)

        return out_of_fold(score, splits) + log_slopes

    scores = {choice: held_out(choice) for choice in sorted(choices)}
    leads = {
        choice: lead(own, scores[tuple(plain)], sample, _ERRORS) for choice, own in scores.items()
    }
    return [
        _standardised(warps[c - 1], z[own], data.shares[own]) if c else None
        for c, warps, z, own in zip(max(leads, key=leads.__getitem__), candidates, data.X.T, seen)
    ]


def worth_stretching(
    data: Data, combs: list[Comb | None], generator: np.random.Generator
) -> list[Comb | None]:
    """The combs that gain more than they cost, by moving values off a tight relation."""
    if not any(combs):
        return combs
    sample = data.take(generator.permutation(len(data.X))[:_MOST_ROWS])
    whole = filled(sample, (), generator, _STEPS)
    members, kept = _members(whole, generator), list(combs)
    for j, (comb, z) in enumerate(zip(combs, sample.X.T)):
        if comb is not None and (seen := ~np.isnan(z)).any():
            both, others = (
                np.array([z[seen], comb.stretch.forward(z[seen])[0]]),
                np.delete(whole.X[seen], j, axis=1),
            )
            plain, stretched = _predictability(both, others, members[:, seen], sample.size)
            kept[j] = comb if comb.gain > plain - stretched else None
    return kept
