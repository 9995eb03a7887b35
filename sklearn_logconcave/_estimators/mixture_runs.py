"""From a mixture's parameters and its table to the best run of EM."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._composite.solvers.em import EM, Run
from .._composite.solvers.families import is_thin, times_chances, with_floors, with_levels
from .._composite.solvers.latent_classes import Levels
from .._composite.solvers.laying_out import LaidOut
from .._composite.solvers.parts import MOST_EXACT_FEATURES
from .._composite.solvers.plan import plan_runs
from .._composite.solvers.protocol import NO_FEATURES, Family, Fit
from .._composite.solvers.selection import Selector
from .._core.arrays import Floats
from .._core.checks import UnfittableError
from .._core.data import Data, Terms
from .._core.parallel import map_tasks
from .._multivariate.geometry.frame import principal_axes
from .components import as_fit, family_templates, own_family
from .copula import LogConcaveCopulaDensity
from .ica import LogConcaveICA
from .multi_density import MultiLogConcaveDensity
from .nested import Nested

_TOL = 2e-4
_COMPONENT_TOL = 1e-3  # of a default exact component: EM itself stops further from its optimum
_NOISE_PER_FEATURE = 1.0  # in total log-likelihood


@dataclass(frozen=True)
class Runner:
    """`data` is encoded, has no smooth gaps, and its weights are shares."""

    mixture: Any  # for its parameters
    data: Data
    laid_out: LaidOut
    given: Any  # the template that the user has asked for
    plugged: Nested | None  # if that must be fitted in public

    @property
    def _d(self) -> int:
        return len(self.laid_out.floors)

    @property
    def _sizes(self) -> tuple[int, ...]:
        return self.laid_out.layout.sizes

    def resume(self, weights: Floats, fits: list[Any], chances: list[Floats], floored: bool) -> Run:
        template = clone(fits[0]) if self.given is None and self._d else self.given
        earlier = [as_fit(fit) for fit in fits]
        if self._sizes:
            levels = Levels(self.data, self._sizes)
            earlier = [times_chances(fit, levels, own) for fit, own in zip(earlier, chances)]
        return self._em(template, floored and self.given is None).resume(weights, earlier)

    def best(self, generator: np.random.Generator) -> tuple[Run, bool]:
        """Also whether it needed floors, which the exact family cannot have."""
        if self.given is not None and self._d:
            return self._best_of(
                {_family_of(self.given, self._d): self.given}, False, generator
            ), False
        if not self._sizes:
            with suppress(UnfittableError):
                if not principal_axes(self.data.X, self.data.precision).flat.any():
                    run = self._best_of(family_templates(self._d), False, generator)
                    if not is_thin(self.data, run.responsibilities, self.laid_out.floors):
                        return run, False
        return self._best_of(self._quick_templates(), True, generator), True

    def _quick_templates(self) -> dict[str, Any]:
        if not self._d:
            return {"Gaussian": None}
        if self._d == 1:
            return {"independent": LogConcaveCopulaDensity()}
        return {name: own for name, own in family_templates(self._d).items() if name != "exact"}

    def _best_of(
        self, templates: dict[str, Any], floored: bool, generator: np.random.Generator
    ) -> Run:
        options = self.mixture
        probes = {name: _family(own, self._d) for name, own in self._quick_templates().items()}
        selector = partial(Selector, self.data, self._sizes, self.laid_out.floors, probes)
        k = None if isinstance(options.n_components, str) else int(options.n_components)
        family, starts = plan_runs(
            self.data,
            self._sizes,
            k,
            options.init_params,
            options.n_init,
            list(templates),
            selector,
            generator,
        )
        if self.given is None and family == "exact" and len(starts[0]) > 1:
            templates[family].tol = _COMPONENT_TOL
        runs = map_tasks(
            self._em(templates[family], floored).run,
            starts,
            options.n_jobs if len(starts) > 1 else 1,
        )
        # A collapse inflates the likelihood, so such runs come last.
        return max(runs, key=lambda run: (not run.collapsed, run.lower_bounds[-1]))

    def _em(self, template: Any, floored: bool) -> EM:
        options, d = self.mixture, self._d
        method = getattr(template, "solver", None), getattr(template, "triangulation", None)
        continues = (
            method == ("local_metric", "auto") and d > 1 and not (self.plugged or self._sizes)
        )
        drifts = d > 2 or (d == 2 and not isinstance(template, MultiLogConcaveDensity))
        tol = max(_TOL, drifts * _NOISE_PER_FEATURE * d / self.data.size)
        if self.plugged and d:
            family = Family(partial(_plugged_fit, self.plugged), 2)
        else:
            family = with_floors(_family(template, d), self.laid_out.floors if floored else None)
        family = with_levels(family, self.data, self._sizes)
        tol = tol if options.tol is None else options.tol
        return EM(family, continues, self.data, tol, options.max_iter, options.verbose)


def _family(template: Any, n_features: int) -> Family:
    return own_family(template, n_features) if n_features else NO_FEATURES


def _family_of(template: Any, n_features: int) -> str:
    """The family of quick fits that stands in for a given estimator."""
    if n_features == 1 or isinstance(template, LogConcaveICA):
        return "independent"
    exact = isinstance(template, MultiLogConcaveDensity) and n_features <= MOST_EXACT_FEATURES
    return "exact" if exact else "copula"


def _plugged_fit(nested: Nested, data: Data, terms: Terms) -> Fit:
    return as_fit(nested.fit(data, weighted=True))
