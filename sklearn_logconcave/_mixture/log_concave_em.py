"""EM's two steps for log-concave components (Cule, Samworth and Stewart, 2010, section 6).

The responsibility of component j for row i is r_ji = w_j f_j(x_i) / sum_l w_l f_l(x_i). The M-step
refits each f_j to the rows weighted by r_j. It only improves its fit, so the likelihood can fall
only by the negligible rows that leave a component. Responsibilities have a row for each component.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.data import Data, FitOptions
from .._base.distribution import Distribution
from .._base.em import Family, print_progress, run_em
from .._core.arrays import Floats, softmax_and_log_sum, weighted_sum
from .._core.checks import UnfittableError
from .._multivariate.solvers.continued import ContinuedFit
from .._multivariate.solvers.tent import Tent
from .components import Fit, Fitter

# A row that a component explains less than this leaves its support. The exact fit is slowed much by
# light rows, and cannot afford as many.
_NEGLIGIBLE, _NEGLIGIBLE_FOR_TENTS = 1e-8, 1e-3
_PATIENCE = 3  # iterations: the likelihood creeps, so one small gain proves little
_ROUNDING = 1e-12  # of a mean log-likelihood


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
class Mixture:
    weights: Floats
    components: list[Component]
    earlier: Floats | None = None  # the responsibilities that the last M-step was given

    @cached_property
    def posterior(self) -> tuple[Floats, Floats]:
        """The responsibilities, and each row's log-density."""
        return _posterior(self.weights, [own.log_densities for own in self.components])


class Result(NamedTuple):
    weights: Floats
    fits: list[Fit]
    sizes: list[float]  # of the components' samples
    collapsed: list[int]
    lower_bounds: list[float]
    converged: bool
    responsibilities: Floats


@dataclass(frozen=True)
class LogConcaveFamily(Family[Mixture]):
    """There is a fitter for each component. The weights of `data` sum to one."""

    fitters: Sequence[Fitter]
    data: Data

    def run(
        self,
        responsibilities: Floats,
        tol: float,
        max_iter: int,
        verbose: int = 0,
        starts: Sequence[Distribution | None] = (),
    ) -> Result:
        """Iterate from first responsibilities; `starts` are MLEs to start the first fits from."""
        starts = starts or [None] * len(responsibilities)
        components = list(map(self._first_fit, self.fitters, responsibilities, starts))
        start = Mixture(self._weights(responsibilities), components)
        run = run_em(self, start, tol, max_iter, print_progress if verbose else None)
        return self._finish(run.model, run.log_likelihoods, run.converged)

    def resume(
        self, weights: Floats, fits: Sequence[Fit], tol: float, max_iter: int, verbose: int
    ) -> Result:
        """Iterate from an earlier fit, whose full-support densities place any new rows."""
        log_densities = [fit.maximised(self.data) for fit in fits]
        before = self._mean(_posterior(weights, log_densities)[1])
        if not np.isfinite(log_densities).any(axis=0).all():
            log_densities = [fit.in_use(self.data) for fit in fits]
        responsibilities = _posterior(weights, log_densities)[0]
        result = self.run(responsibilities, tol, max_iter, verbose, [fit.mle for fit in fits])
        # A short run has no gains of its own to judge by.
        is_short = len(result.lower_bounds) <= _PATIENCE
        if is_short and _are_small([before, *result.lower_bounds], tol):
            return result._replace(converged=True)
        return result

    def e_step(self, model: Mixture) -> tuple[Floats, float]:
        responsibilities, log_densities = model.posterior
        # The last digits depend on the units, and the exact solver would amplify them.
        digits, exponents = np.frexp(responsibilities)
        return np.ldexp(digits.round(7), exponents), self._mean(log_densities)

    def m_step(self, model: Mixture, expectation: Floats) -> Mixture:
        """With the last change of the responsibilities continued, unless that loses."""
        targets = [] if model.earlier is None else [_extrapolated(expectation, model.earlier)]
        for target in [*targets, expectation]:
            components = list(map(self._refit, self.fitters, model.components, target))
            trial = Mixture(self._weights(target), components, expectation)
            if self.e_step(trial)[1] >= self.e_step(model)[1]:
                break
        return trial

    def has_converged(self, log_likelihoods: list[float], tol: float) -> bool:
        is_long = len(log_likelihoods) > _PATIENCE
        return len(self.fitters) == 1 or (is_long and _are_small(log_likelihoods, tol))

    def _mean(self, log_densities: Floats) -> float:
        return float(weighted_sum(self.data.row_weights, log_densities))

    def _weights(self, responsibilities: Floats) -> Floats:
        totals = np.maximum(weighted_sum(self.data.row_weights, responsibilities.T), 1e-300)
        return totals / totals.sum()

    def _rows_of(self, fitter: Fitter, responsibilities: Floats) -> tuple[Data, np.ndarray]:
        weights = self.data.row_weights * responsibilities
        rows = np.flatnonzero((responsibilities > _negligible(fitter)) & (weights > 0))
        total = weights[rows].sum()
        # Kish's size, with tied rows counted one by one.
        size = self.data.size * total * (total / max((weights * responsibilities).sum(), 1e-300))
        return self.data.take(rows)._replace(weights=weights[rows], size=float(size)), rows

    def _fit(
        self,
        fitter: Fitter,
        data: Data,
        rows: np.ndarray,
        solver: ContinuedFit | None,
        options: FitOptions,
    ) -> Component:
        if solver is None:
            fit = fitter.fit(data, options)
            return Component(fit, data, fit.maximised(self.data), None)
        tent, log_densities = solver.improve(data, rows, options.start)
        return Component(tent, data, log_densities, solver)

    def _holds_a_density(self, fitter: Fitter, data: Data) -> bool:
        """Whether the weight is on enough rows, and these vary in every feature."""
        needed = fitter.rows_needed
        if not needed:
            return True
        if not len(data.X) or data.size < min(needed + 1, self.data.size - 0.5):
            return False
        is_whole = len(data.X) == len(self.data.X)
        is_spread = fitter.takes_flat_rows or is_whole or 1 / (data.shares**2).sum() >= needed - 0.9
        return is_spread and fitter.can_fit(data.X)

    def _first_fit(
        self, fitter: Fitter, responsibilities: Floats, start: Distribution | None
    ) -> Component:
        data, rows = self._rows_of(fitter, responsibilities)
        options = FitOptions(start, provisional=bool(responsibilities.min() < 1))
        if self._holds_a_density(fitter, data):
            is_continued = fitter.is_incremental and options.provisional
            with suppress(UnfittableError):
                solver = ContinuedFit(self.data.X) if is_continued else None
                return self._fit(fitter, data, rows, solver, options)
        # Lend it a few rows' worth of the whole sample. If that fails, so does the whole fit.
        loan = max(min((fitter.rows_needed + 1) / self.data.size, 1), 2 * _negligible(fitter))
        broad = self._rows_of(fitter, responsibilities + loan)
        component = self._fit(fitter, *broad, None, options._replace(start=None))
        return replace(component, collapsed=True)

    def _refit(self, fitter: Fitter, component: Component, responsibilities: Floats) -> Component:
        """The new component; or the old one, if that is no worse or the new one collapses."""
        data, rows = self._rows_of(fitter, responsibilities)
        if self._holds_a_density(fitter, data):
            with suppress(UnfittableError):
                solver = component.solver
                start = None if solver and solver.under_way else component.mle
                refit = self._fit(fitter, data, rows, solver, FitOptions(start, provisional=True))
                new, old = (
                    np.maximum(own.log_densities[rows], -1e300) for own in (refit, component)
                )
                gain = weighted_sum(data.row_weights, new - old)
                return refit if gain > 0 else replace(component, collapsed=False)
        return replace(component, collapsed=True)

    def _finish(self, model: Mixture, bounds: list[float], converged: bool) -> Result:
        """Solve the fits that are still under way, as part of the last iteration."""
        fits, log_densities = [], []
        for fitter, own in zip(self.fitters, model.components):
            fit = own.fit
            if isinstance(fit, Tent) or fit.unfinished:
                fit = fitter.fit(own.data, FitOptions(own.mle, provisional=isinstance(fit, Tent)))
            fits.append(fit)
            log_densities.append(own.log_densities if fit is own.fit else fit.maximised(self.data))
        responsibilities, totals = _posterior(model.weights, log_densities)
        sizes = [own.data.size for own in model.components]
        collapsed = [j for j, own in enumerate(model.components) if own.collapsed]
        bounds = [*bounds[:-1], self._mean(totals)]
        return Result(model.weights, fits, sizes, collapsed, bounds, converged, responsibilities)


def _negligible(fitter: Fitter) -> float:
    return _NEGLIGIBLE_FOR_TENTS if fitter.is_incremental else _NEGLIGIBLE


def _posterior(weights: Floats, log_densities: Sequence[Floats]) -> tuple[Floats, Floats]:
    # Every row is in some support; the limit covers a component that was kept as it was.
    return softmax_and_log_sum(np.maximum(log_densities + np.log(weights)[:, None], -1e300))


def _are_small(log_likelihoods: list[float], tol: float) -> bool:
    """The last gains. A loss is no sign of a maximum."""
    gains = np.diff(log_likelihoods[-_PATIENCE - 1 :])
    return bool(min(gains[-1], gains.mean()) > -_ROUNDING and gains.mean() <= tol)


def _extrapolated(responsibilities: Floats, earlier: Floats) -> Floats:
    """Continue the last change, by at most a factor of e."""
    logarithms = np.log(responsibilities)
    return softmax_and_log_sum(logarithms + (logarithms - np.log(earlier)).clip(-1, 1))[0]
