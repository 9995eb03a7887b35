"""EM for mixtures of log-concave densities (Cule, Samworth and Stewart, section 6).

Responsibilities have one row for each component. An M-step only improves its fit, so the likelihood
can fall only by the negligible rows that leave a component.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ..._core.checks import UnfittableError
from ..._core.data import Data, Terms
from ..._core.distribution import Distribution
from ..._multivariate.solvers.continued import ContinuedFit
from ..._multivariate.solvers.tent import Tent
from .gaussians import normalise
from .protocol import Family, Fit

# A row that a component explains less than this leaves its support. The exact fit is slowed much by
# light rows, and cannot afford as many.
_NEGLIGIBLE, _NEGLIGIBLE_FOR_TENTS = 1e-8, 1e-3
_PATIENCE = 3
_ROUNDING = 1e-12  # of a mean log-likelihood
_LONGEST_EXTRAPOLATION = 1.0  # in log-responsibility


@dataclass(frozen=True)
class Component:
    fit: Fit | Tent  # a tent is a fit that is still under way
    data: Data
    log_densities: Floats  # of its MLE, at the training rows
    solver: ContinuedFit | None
    collapsed: bool = False

    @property
    def mle(self) -> Distribution | None:
        return self.fit.as_distribution() if isinstance(self.fit, Tent) else self.fit.mle


@dataclass(frozen=True)
class State:
    weights: Floats
    components: list[Component]
    responsibilities: Floats
    log_likelihood: float


@dataclass
class Run:
    weights: Floats
    fits: list[Fit]
    collapsed: list[int]
    lower_bounds: list[float]
    converged: bool
    responsibilities: Floats


@dataclass(frozen=True)
class EM:
    """`data` holds distinct rows, whose weights are their shares of the sample."""

    family: Family
    continues: bool  # the family is the exact fit, whose solver can keep its state
    data: Data
    tol: float
    max_iter: int
    verbose: int

    @property
    def _negligible(self) -> float:
        return _NEGLIGIBLE_FOR_TENTS if self.continues else _NEGLIGIBLE

    def resume(self, weights: Floats, fits: Sequence[Fit]) -> Run:
        """Iterate from an earlier fit, whose full-support densities place any new rows."""
        X = self.data.X
        log_densities = np.array([fit.maximised(X) for fit in fits])
        responsibilities, before = self._e_step(weights, log_densities)
        if not np.isfinite(log_densities).any(axis=0).all():
            log_densities = np.array([fit.in_use(X) for fit in fits])
            responsibilities = self._e_step(weights, log_densities)[0]
        run = self.run(responsibilities, [fit.mle for fit in fits])
        # A short run has no gains of its own to judge by.
        if len(run.lower_bounds) <= _PATIENCE:
            run.converged |= self._is_small(np.diff([before, *run.lower_bounds]))
        return run

    def run(self, responsibilities: Floats, starts: Sequence[Distribution | None] = ()) -> Run:
        """Iterate from first responsibilities; `starts` are MLEs to start the first fits from."""
        starts = starts or [None] * len(responsibilities)
        components = [self._first_fit(r, start) for r, start in zip(responsibilities, starts)]
        state = previous = self._state(responsibilities, components)
        bounds, converged = [state.log_likelihood], len(components) == 1
        while len(bounds) < self.max_iter and not converged:
            state, previous = self._iterate(state, previous), state
            bounds.append(state.log_likelihood)
            # The likelihood creeps, so one small gain proves little.
            gains = np.diff(bounds[-_PATIENCE - 1 :])
            converged = len(gains) == _PATIENCE and self._is_small(gains)
            if self.verbose:
                print(
                    f"EM iteration {len(bounds):3d}: mean log-likelihood {bounds[-1]:.6f}",
                    flush=True,
                )
        return self._finish(state, bounds, converged)

    def _is_small(self, gains: Floats) -> bool:
        """A loss is no sign of a maximum."""
        return bool(min(gains[-1], gains.mean()) > -_ROUNDING and gains.mean() <= self.tol)

    def _iterate(self, state: State, previous: State) -> State:
        """The extrapolated step, unless it loses; else the plain one."""
        plain = state.responsibilities
        targets = (
            [plain]
            if previous is state
            else [_extrapolated(plain, previous.responsibilities), plain]
        )
        for target in targets:
            components = [self._m_step(c, r) for c, r in zip(state.components, target)]
            trial = self._state(target, components)
            if trial.log_likelihood >= state.log_likelihood:
                break
        return trial

    def _state(self, responsibilities: Floats, components: list[Component]) -> State:
        totals = np.maximum(weighted_sum(self.data.row_weights, responsibilities.T), 1e-300)
        weights, log_densities = (
            totals / totals.sum(),
            np.array([c.log_densities for c in components]),
        )
        return State(weights, components, *self._e_step(weights, log_densities))

    def _e_step(self, weights: Floats, log_densities: Floats) -> tuple[Floats, float]:
        # Every row is in some support; the floor covers a component that was kept as it was.
        responsibilities, totals = normalise(
            np.maximum(log_densities + np.log(weights)[:, None], -1e300)
        )
        return responsibilities, float(weighted_sum(self.data.row_weights, totals))

    def _share_of(self, responsibilities: Floats) -> tuple[Data, np.ndarray]:
        weights = self.data.row_weights * responsibilities
        rows = np.flatnonzero((responsibilities > self._negligible) & (weights > 0))
        total = weights[rows].sum()
        # Kish's size, with tied rows counted one by one.
        size = self.data.size * total * (total / max((weights * responsibilities).sum(), 1e-300))
        return self.data.take(rows)._replace(weights=weights[rows], size=float(size)), rows

    def _fit(
        self, data: Data, rows: np.ndarray, solver: ContinuedFit | None, terms: Terms
    ) -> Component:
        if solver is None:
            fit = self.family.fit(data, terms)
            return Component(fit, data, fit.maximised(self.data.X), None)
        tent, log_densities = solver.improve(data, rows, terms.start)
        return Component(tent, data, log_densities, solver)

    def _holds_a_density(self, data: Data) -> bool:
        """Whether the weight is on enough rows, and these vary in every feature."""
        needed = self.family.rows_needed
        if data.size < min(needed + 1, self.data.size - 0.5) or not self.family.can_fit(data.X):
            return False
        return (
            self.family.floored
            or len(data.X) == len(self.data.X)
            or 1 / (data.shares**2).sum() >= needed - 0.9
        )

    def _first_fit(self, responsibilities: Floats, start: Distribution | None) -> Component:
        data, rows = self._share_of(responsibilities)
        terms = Terms(start, provisional=bool(responsibilities.min() < 1))
        if len(rows) and self._holds_a_density(data):
            solver = ContinuedFit(self.data.X) if self.continues and terms.provisional else None
            with suppress(UnfittableError):
                return self._fit(data, rows, solver, terms)
        # Lend it a few rows' worth of the whole sample. If that fails, so does the whole fit.
        loan = min((self.family.rows_needed + 1) / self.data.size, 1)
        broad = self._share_of(responsibilities + max(loan, 2 * self._negligible))
        return replace(self._fit(*broad, None, terms._replace(start=None)), collapsed=True)

    def _m_step(self, component: Component, responsibilities: Floats) -> Component:
        """The refitted component; or the old one, if that is no worse or the new one collapses."""
        data, rows = self._share_of(responsibilities)
        if len(rows) and self._holds_a_density(data):
            with suppress(UnfittableError):
                start = None if component.solver and component.solver.under_way else component.mle
                refit = self._fit(data, rows, component.solver, Terms(start, provisional=True))
                old = np.maximum(component.log_densities[rows], -1e300)
                gain = weighted_sum(data.row_weights, refit.log_densities[rows] - old)
                return refit if gain > 0 else replace(component, collapsed=False)
        return replace(component, collapsed=True)

    def _finish(self, state: State, bounds: list[float], converged: bool) -> Run:
        """Solve the fits that are still under way, as part of the last iteration."""
        fits = [
            self.family.fit(c.data, Terms(c.mle, provisional=isinstance(c.fit, Tent)))
            if isinstance(c.fit, Tent) or c.fit.unfinished
            else c.fit
            for c in state.components
        ]
        if any(fit is not c.fit for fit, c in zip(fits, state.components)):
            log_densities = np.array([fit.maximised(self.data.X) for fit in fits])
            bounds[-1] = self._e_step(state.weights, log_densities)[1]
        collapsed = [j for j, component in enumerate(state.components) if component.collapsed]
        return Run(state.weights, fits, collapsed, bounds, converged, state.responsibilities)


def _extrapolated(responsibilities: Floats, previous: Floats) -> Floats:
    """Continue the last change."""
    logarithms = np.log(responsibilities)
    change = (logarithms - np.log(previous)).clip(-_LONGEST_EXTRAPOLATION, _LONGEST_EXTRAPOLATION)
    return normalise(logarithms + change)[0]
