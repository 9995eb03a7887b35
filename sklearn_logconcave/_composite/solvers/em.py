"""EM for mixtures of log-concave densities (Cule, Samworth and Stewart, section 6)."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from ..._core.arrays import Floats, weighted_sum
from ..._core.data import Data
from ..._core.distribution import Distribution
from .protocol import Fit

# A row that a component explains less than this leaves its support.
_NEGLIGIBLE_RESPONSIBILITY = 1e-8
_PATIENCE = 3


@dataclass(frozen=True)
class Component:
    estimator: Fit
    log_densities: Floats  # of its MLE, at the training rows
    collapsed: bool = False


@dataclass
class Run:
    weights: Floats
    components: list[Component]
    lower_bounds: list[float] = field(default_factory=list)
    converged: bool = False

    @property
    def collapsed(self) -> list[int]:
        return [j for j, component in enumerate(self.components) if component.collapsed]


@dataclass(frozen=True)
class EM:
    """`data` holds distinct rows, whose weights are their shares of the sample."""

    template: Fit
    data: Data
    tol: float
    max_iter: int
    verbose: int

    def resume(self, weights: Floats, estimators: list[Fit]) -> Run:
        """Iterate from an earlier fit, whose full-support densities place any new rows."""
        X = self.data.X
        components = [Component(e, e.mle_._score_rows(X)) for e in estimators]
        known = np.isfinite([component.log_densities for component in components]).any(axis=0)
        if not known.all():
            components = [Component(e, e.distribution_._score_rows(X)) for e in estimators]
        starts = [e.mle_ if type(e) is type(self.template) else None for e in estimators]
        return self.run(self._e_step(weights, components)[0], starts)

    def run(self, responsibilities: Floats, starts: list | None = None) -> Run:
        """Iterate from first responsibilities; `starts` are MLEs to start the first fits from."""
        starts = starts or [None] * responsibilities.shape[1]
        components = [self._first_fit(r, start) for r, start in zip(responsibilities.T, starts)]
        run = Run(self._proportions(responsibilities), components)
        responsibilities, lower_bound = self._e_step(run.weights, run.components)
        run.lower_bounds.append(lower_bound)
        run.converged = len(components) == 1
        while len(run.lower_bounds) < self.max_iter and not run.converged:
            weights = self._proportions(responsibilities)
            components = [self._m_step(c, r) for c, r in zip(run.components, responsibilities.T)]
            responsibilities, lower_bound = self._e_step(weights, components)
            if lower_bound < run.lower_bounds[-1]:
                # Only rounding, or the rows that left a support, can have lowered it.
                run.converged = True
                break
            run.weights, run.components = weights, components
            run.lower_bounds.append(lower_bound)
            # The likelihood creeps, so one small gain proves little.
            gains = np.diff(run.lower_bounds[-_PATIENCE - 1 :])
            run.converged = bool(len(gains) == _PATIENCE and gains.mean() < self.tol)
            if self.verbose:
                print(
                    f"EM iteration {len(run.lower_bounds):3d}: mean log-likelihood "
                    f"{lower_bound:.6f}",
                    flush=True,
                )
        return run

    def _proportions(self, responsibilities: Floats) -> Floats:
        totals = np.maximum(weighted_sum(self.data.row_weights, responsibilities), 1e-300)
        return totals / totals.sum()

    def _e_step(self, weights: Floats, components: list[Component]) -> tuple[Floats, float]:
        joint = np.column_stack([c.log_densities for c in components]) + np.log(weights)
        # Every row is in some support; the floor covers a component that was kept as it was.
        joint = np.maximum(joint, -1e300)
        totals = logsumexp(joint, axis=1)
        return np.exp(joint - totals[:, None]), float(weighted_sum(self.data.row_weights, totals))

    def _share_of(self, responsibilities: Floats) -> tuple[Data, np.ndarray]:
        weights = self.data.row_weights * responsibilities
        rows = (responsibilities > _NEGLIGIBLE_RESPONSIBILITY) & (weights > 0)
        total = weights[rows].sum()
        # Kish's size, with tied rows counted one by one.
        size = self.data.size * total * (total / max((weights * responsibilities).sum(), 1e-300))
        provisional = False
        return Data(
            self.data.X[rows], weights[rows], float(size), self.data.names, provisional
        ), rows

    def _fit(self, data: Data, start: Distribution | None) -> Component:
        estimator = self.template._fitted_copy(data, start)
        return Component(estimator, estimator.mle_._score_rows(self.data.X))

    def _try_fit(self, data: Data, start: Distribution | None) -> Component | None:
        """None if the rows are too few or too flat to hold a density."""
        needed = self.template._rows_needed(data.X.shape[1])
        if data.size < min(needed + 1, self.data.size - 0.5):
            return None
        if len(data.X) < len(self.data.X) and 1 / (data.shares**2).sum() < needed - 0.9:
            return None
        try:
            return self._fit(data, start)
        except ValueError:
            return None

    def _first_fit(self, responsibilities: Floats, start: Distribution | None) -> Component:
        component = self._try_fit(self._share_of(responsibilities)[0], start)
        if component is not None:
            return component
        # Lend it a few rows' worth of the whole sample. If that fails, so does the whole fit.
        loan = min((self.template._rows_needed(self.data.X.shape[1]) + 1) / self.data.size, 1)
        broad = self._fit(self._share_of(responsibilities + max(loan, 1e-7))[0], None)
        return Component(broad.estimator, broad.log_densities, collapsed=True)

    def _m_step(self, component: Component, responsibilities: Floats) -> Component:
        """The refitted component; or the old one, if that is no worse or the new one collapses."""
        data, rows = self._share_of(responsibilities)
        refit = self._try_fit(data, component.estimator.mle_)
        if refit is None:
            return Component(component.estimator, component.log_densities, collapsed=True)
        gain = weighted_sum(
            data.row_weights, refit.log_densities[rows] - component.log_densities[rows]
        )
        return refit if gain > 0 else component
