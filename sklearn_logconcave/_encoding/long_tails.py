"""Which features get a transform: an asinh for a long tail, or a stretch for heaping.

As with the transforms of Box and Cox (1964), the likelihood decides, with the transform's slope. A
transform can shorten a tail, and can also bend a straight relation. So for a density a feature's
candidates are compared by how well the others predict them, within a Gaussian mixture. For a
classifier they are compared by the log-concave likelihood within the classes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.data import Data
from .._base.selection import (
    N_FOLDS,
    PILOT_ROWS,
    assign_folds,
    first_adequate,
    out_of_fold,
    splits_of,
)
from .._core.arrays import Floats
from .._core.sample_size import lightest_rows, negligible_mass
from .._latent_class.gaussian import GaussianClasses, fit_from_kmeans, roughly_imputed, small_model
from .._latent_class.priors import FEWEST_ROWS, RIDGE, affordable_components
from .._univariate.sample import merge_ties
from .._univariate.solvers.active_set import active_set
from .feature import ContinuousFeature, FeatureMap
from .heaping import Heaping
from .preparation import robust_frame, standardise
from .transforms import Asinh

_WIDTHS = np.geomspace(1e-3, 3, 8)  # of an asinh, in the feature's scale
_REACH = 5  # times the furthest row, to which an asinh bends
_SWEEPS = 2
_CLEAR_GAIN = 0.05  # in mean log-likelihood, that a classifier asks besides


def transform_penalty(size: float) -> float:
    """In mean log-likelihood: Schwarz's, for two parameters."""
    return float(np.log(size) / size)


def _members(mixture: GaussianClasses, imputed: Data) -> Floats:
    """Shape (k, n): each row's share of the sample in each component."""
    return mixture.responsibilities(imputed.X) * imputed.shares


def _predictability(candidates: Floats, others: Floats, members: Floats, size: float) -> Floats:
    """The mean log-likelihood of each row of `candidates`, by a regression in each component."""
    design = np.column_stack([np.ones(len(others)), others])
    residuals = []
    for weights in members:
        rows = np.flatnonzero(weights > 1e-3 * weights.max())
        root = np.sqrt(weights[rows])
        basis = np.linalg.qr(design[rows] * root[:, None])[0]
        targets = candidates[:, rows] * root
        residuals.append(((targets - targets @ basis @ basis.T) ** 2).sum(axis=1))
    # Each component borrows the rows that its regression has used up, at the common variance.
    masses, borrowed = members.sum(axis=1)[:, None], design.shape[1] / size
    common = np.sum(residuals, axis=0) / masses.sum() + RIDGE * candidates.var(axis=1) + 1e-300
    variances = (np.array(residuals) + borrowed * common) / (masses + borrowed)
    return -0.5 * (masses * np.log(variances)).sum(axis=0)


def _candidates(z: Floats, shares: Floats) -> list[Asinh]:
    """Centred on either end, which is a logarithm, and on the middle, for two long tails."""
    (middle,), (scale,) = robust_frame(z[:, None], shares)
    return [
        Asinh(float(centre), float(width), float(_REACH * np.abs(z - centre).max() / width))
        for centre in (z.min(), middle, z.max())
        for width in scale * _WIDTHS
    ]


def _standardised(transform: Asinh, z: Floats, shares: Floats) -> Asinh:
    (shift,), (scale,) = robust_frame(transform.forward(z)[0][:, None], shares)
    return replace(transform, shift=float(shift), scale=float(scale))


class _Search:
    """Each feature's candidates at a sample of the rows. The first is the identity."""

    def __init__(self, data: Data, candidates: list[list[Asinh]]) -> None:
        self._data, self._seen = data, ~np.isnan(data.X.T)
        self._images, self._log_slopes = [], []
        for z, transforms in zip(data.X.T, candidates):
            images, log_slopes = np.array(
                [(z, 0 * z), *(w.forward(z) for w in transforms)]
            ).swapaxes(0, 1)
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
        values[1:] -= transform_penalty(size)
        return int(values.argmax())

    def alone(self) -> list[int]:
        """The transform that makes each feature most nearly normal."""
        return [
            self.best(j, self._data.X[:, :0], self._data.shares[None])
            for j in range(len(self._seen))
        ]

    def refined(self, choice: Sequence[int], generator: np.random.Generator) -> list[int]:
        """Each feature in turn gets the transform that the others predict best."""
        choice = list(choice)
        for _ in range(_SWEEPS):
            imputed = roughly_imputed(self.rows(choice)[0], (), generator)
            members = _members(small_model(imputed, imputed, (), generator), imputed)
            X = np.array(imputed.X)
            for j, seen in enumerate(self._seen):
                choice[j] = self.best(j, np.delete(X, j, axis=1), members)
                X[seen, j] = self._images[j][choice[j], seen]
        return choice


def choose_asinh(
    data: Data, groups: np.ndarray, generator: np.random.Generator
) -> list[Asinh | None]:
    """One for each standardised feature that held-out likelihood asks one for."""
    d, kept = data.X.shape[1], generator.permutation(len(data.X))[:PILOT_ROWS]
    seen = ~np.isnan(data.X.T)
    sample, groups = data.take(kept), np.unique(groups[kept], return_inverse=True)[1]
    if not d or seen[:, kept].sum(axis=1).min() < 2 or groups.max() < N_FOLDS * FEWEST_ROWS:
        return [None] * d
    candidates = [_candidates(z[own], data.shares[own]) for z, own in zip(data.X.T, seen)]
    search = _Search(sample, candidates)
    # Related features gain only when they are transformed together, so one search starts from that.
    plain, alone = (0,) * d, tuple(search.alone())
    if alone == plain:
        return [None] * d
    choices = {alone, *(tuple(search.refined(start, generator)) for start in (plain, alone))}
    splits, seed = splits_of(assign_folds(groups, N_FOLDS, generator)), generator.integers(2**32)

    def held_out(choice: Sequence[int]) -> Floats:
        stream, (rows, log_slopes) = np.random.default_rng(seed), search.rows(choice)
        imputed = roughly_imputed(rows, (), stream)

        def score(train: np.ndarray, test: np.ndarray) -> Floats:
            mixture = small_model(rows.take(train), imputed.take(train), (), stream)
            return mixture.packed.log_density(rows.X[test])

        return out_of_fold(score, splits) + log_slopes

    scores = {choice: held_out(choice) for choice in sorted(choices | {plain})}
    best = max(scores, key=lambda choice: sample.shares @ scores[choice])
    chosen = first_adequate({plain: scores[plain], best: scores[best]}, sample, errors=1)
    return [
        _standardised(own[c - 1], z[rows], data.shares[rows]) if c else None
        for c, own, z, rows in zip(chosen, candidates, data.X.T, seen)
    ]


def worthwhile_heaping(
    data: Data, found: list[Heaping | None], generator: np.random.Generator
) -> list[Heaping | None]:
    """Those that gain more than they cost, by moving values off a tight relation."""
    if not any(found):
        return found
    sample = data.subsample(PILOT_ROWS, generator)
    imputed = roughly_imputed(sample, (), generator)
    # Many components, as in the stack: a few cannot follow a tight curve, and would see no cost.
    k = min(int(np.sqrt(sample.size)), affordable_components(sample.size, len(found)))
    members = _members(fit_from_kmeans(imputed, imputed, (), k, generator), imputed)
    kept = list(found)
    for j, (heaping, z) in enumerate(zip(found, sample.X.T)):
        if heaping is not None and (seen := ~np.isnan(z)).any():
            both = np.array([z[seen], heaping.stretch.forward(z[seen])[0]])
            others = np.delete(imputed.X[seen], j, axis=1)
            plain, stretched = _predictability(both, others, members[:, seen], sample.size)
            kept[j] = heaping if heaping.gain > plain - stretched else None
    return kept


def with_short_tails(
    feature_map: FeatureMap, classes: Sequence[Data], priors: Floats
) -> FeatureMap:
    """An asinh for each feature whose tails are too long for a log-concave density in each class.

    Such a density can only stretch an exponential over them, and the odds between two exponentials
    grow without bound. One transform serves all the classes, so its slope cancels in Bayes' rule.
    """
    X = np.vstack([group.X for group in classes])
    shares = np.concatenate([prior * group.shares for prior, group in zip(priors, classes)])
    labels = np.repeat(np.arange(len(classes)), [len(group.X) for group in classes])
    size = sum(group.size for group in classes)
    counted = ~lightest_rows(shares, negligible_mass(size))

    features = list(feature_map.features)
    for j in feature_map.continuous:
        if not (seen := counted & ~np.isnan(X[:, j])).any():
            continue
        x, weights = X[seen, j], shares[seen]
        (origin,), (scale,) = robust_frame(x[:, None], weights)
        t = standardise(x, origin, scale)
        asinh = Asinh(0.0, 1.0, float(_REACH * np.abs(t).max()))
        members = (labels[seen] == label for label in range(len(classes)))
        gain = sum(_log_concave_gain(asinh, t[own], weights[own]) for own in members)
        if gain > transform_penalty(size) + _CLEAR_GAIN:
            features[j] = ContinuousFeature(float(origin), float(scale), transforms=(asinh,))
    return FeatureMap(tuple(features))


def _log_concave_gain(asinh: Asinh, t: Floats, shares: Floats) -> float:
    z, log_slopes = asinh.forward(t)
    if len(np.unique(z)) < 2:
        return 0.0
    transformed, plain = (
        active_set(merge_ties(values, shares), None, tol=1e-6, max_iter=100).log_likelihood
        for values in (z, t)
    )
    return float(shares.sum() * (transformed - plain) + shares @ log_slopes)
