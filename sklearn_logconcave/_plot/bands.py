"""Pointwise confidence bands around a curve of one feature."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.random import RandomStateLike
from .._inference.bootstrap import bootstrap
from .subject import Subject

_POINTS = 100  # at which a bootstrap band is computed


@dataclass(frozen=True)
class Band:
    """How to compute one. `X` is the user's own table."""

    level: float
    X: Any
    n_resamples: int
    random_state: RandomStateLike
    n_jobs: int | None
    verbose: int

    def around(self, subject: Subject, kind: str, grid: Floats) -> tuple[Floats, Floats, Floats]:
        """Points, and the lower and upper limits there."""
        estimator = subject.estimator
        if kind == "density" and hasattr(estimator, "density_interval"):
            low, high = estimator.density_interval(grid, self.level)
            return grid, low, high
        points = np.linspace(grid[0], grid[-1], _POINTS)
        statistic = partial(
            _refitted_curve, replace(subject, estimator=None, joint=None, rows=None), kind, points
        )
        result = bootstrap(
            estimator,
            self._training_rows(estimator),
            statistic,
            resample="rows",
            n_resamples=self.n_resamples,
            confidence_level=self.level,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        (low, high), own = result.confidence_interval, curve(subject, kind, points)
        if np.mean(np.abs(result.statistic - own)) > np.mean(high - low) / 4:
            raise ValueError(
                "A band needs X to be the very rows that the estimator was fitted to, without "
                "weights or times of entry. Otherwise compute it with bootstrap."
            )
        return points, np.minimum(low, own), np.maximum(high, own)

    def _training_rows(self, estimator: Any) -> Any:
        if estimator is not None and self.X is not None:
            return self.X
        if (sample := getattr(estimator, "_sample", None)) is None:
            raise ValueError(
                "confidence_level needs a fitted estimator, and its training rows as X."
            )
        counts = np.round(sample.weights * estimator.n_samples_).astype(np.intp)
        return np.repeat(sample.points, counts)[:, None]


def curve(subject: Subject, kind: str, x: Floats) -> Floats:
    """Of all the subjects, the cured ones included."""
    distribution = subject.distribution
    uncured = 1 - getattr(subject.estimator, "cure_fraction_", 0)
    if kind == "survival":
        return 1 - uncured + uncured * distribution.sf(x)
    if kind == "hazard":
        return (
            distribution.hazard(x)
            if uncured == 1
            else curve(subject, "density", x) / curve(subject, "survival", x)
        )
    return uncured * (distribution.cdf(x) if kind == "cdf" else distribution.pdf(x))


def _refitted_curve(subject: Subject, kind: str, x: Floats, fit: Any) -> Floats:
    return curve(replace(subject, estimator=fit, joint=fit.distribution_), kind, x)
