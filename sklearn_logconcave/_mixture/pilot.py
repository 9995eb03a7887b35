"""The standardised sample on which a mixture's start, family and count are chosen."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from .._base.data import Data
from .._base.selection import N_FOLDS, PILOT_ROWS, assign_folds, splits_of
from .._core.arrays import Floats, one_hot, weighted_covariance, weighted_sum
from .._encoding.feature import FeatureMap
from .._encoding.preparation import GRAIN, PreparedTable, standardise
from .._latent_class.discrete import DiscreteFeatures
from .._latent_class.gaussian import GaussianClasses, GaussianFamily, roughly_imputed

_HARDNESS = 0.9  # of labels that are kept: Gaussians would blur a shape that they can hold


class Start(NamedTuple):
    """A log-concave component never grows beyond the rows that it has weight on.

    So a start is Gaussians, whose soft responsibilities leave the borders free to move.
    """

    classes: GaussianClasses
    labels: np.ndarray | None = None  # of the pilot's rows, if they are to be kept nearly hard


class Pilot:
    """Its rows are a model's, with their ties spread so that those buy nothing."""

    def __init__(
        self, table: PreparedTable, feature_map: FeatureMap, generator: np.random.Generator
    ) -> None:
        continuous = feature_map.continuous
        self.d, self.n_levels, self.generator = len(continuous), feature_map.n_levels, generator
        self.origin, self.scale = table.origin[continuous], table.scale[continuous]
        self.units = self.scale / self.scale.max(initial=0)  # what restores the data's own
        # Rows of few features are cheap, and a small cluster needs many.
        table = table.subsample(max(PILOT_ROWS, 10 * PILOT_ROWS // max(self.d, 1) ** 2), generator)
        self.splits = splits_of(assign_folds(table.groups, N_FOLDS, generator))

        # Spreading a second time turns the steps of a rounded density into ramps.
        noise = (generator.random(table.rows.shape) - 0.5) * (table.resolution / table.scale)
        spread = (table.data.X + np.round(noise / GRAIN) * GRAIN)[:, continuous]
        rows, log_slopes = feature_map.encode(table.rows)
        rows = np.hstack([np.where(np.isnan(rows[:, : self.d]), np.nan, spread), rows[:, self.d :]])
        self.data = Data(rows, table.data.shares, table.data.size, [""] * rows.shape[1])
        self.log_slope = float(
            self.data.shares @ (log_slopes - ~np.isnan(rows[:, : self.d]) @ np.log(self.scale))
        )
        # A point mass lies at its own value here, so that a tie at a limit joins the rows near it.
        self.positions = roughly_imputed(self.data._replace(X=spread), (), generator).X
        self.imputed = np.hstack([self.positions, rows[:, self.d :]])
        self.gaussian = GaussianFamily(self.data, self.n_levels)

    def standardised(self, encoded: Floats) -> Floats:
        continuous = standardise(encoded[:, : self.d], self.origin, self.scale)
        return np.hstack([continuous, encoded[:, self.d :]])

    @cached_property
    def covariance(self) -> Floats:
        return weighted_covariance(self.data.shares, self.positions)

    @cached_property
    def deviations(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 1e-300))

    @cached_property
    def centred(self) -> Floats:
        """The positions for k-means, which has a row for each coordinate."""
        return np.ascontiguousarray(
            (self.positions - weighted_sum(self.data.shares, self.positions)).T
        )

    @cached_property
    def level_coordinates(self) -> Floats:
        return DiscreteFeatures(self.data, self.n_levels).coordinates()

    @property
    def in_own_units(self) -> Floats:
        """With no continuous feature, the levels stand in."""
        if not self.d:
            return self.level_coordinates
        return self.centred * self.units[:, None]

    def start(self, labels: np.ndarray, k: int) -> Start:
        """A Gaussian on each cluster, without EM."""
        return Start(self.gaussian.start(one_hot(labels, k), self.imputed))

    def single(self) -> Start:
        return self.start(np.zeros(len(self.data.X), dtype=np.intp), 1)

    def responsibilities(self, start: Start, rows: Floats | None = None) -> Floats:
        """At standardised rows; by default its own."""
        soft = start.classes.responsibilities(self.data.X if rows is None else rows)
        if (labels := start.labels) is None:
            return soft
        if rows is not None and self.d:
            views = (
                np.nan_to_num(X[:, : self.d]) / self.deviations for X in (rows, self.positions)
            )
            labels = labels[pairwise_distances_argmin(*views)]
        return hardened(soft, labels)


def hardened(soft: Floats, labels: np.ndarray) -> Floats:
    """Responsibilities that nearly keep the labels, except where those are -1."""
    return np.where(
        labels < 0, soft, _HARDNESS * one_hot(labels, len(soft)) + (1 - _HARDNESS) * soft
    )
