"""From a mixture's parameters and its table to the best run of EM."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._base.data import Data
from .._base.em import TOL
from .._core.arrays import Floats, weighted_covariance
from .._core.checks import UnfittableError
from .._core.parallel import map_tasks
from .._encoding.feature import FeatureMap
from .._encoding.fitting import encode_data, imputed_groups, unfolded
from .._encoding.preparation import PreparedTable
from .._latent_class.discrete import DiscreteFeatures
from .._multivariate.geometry.frame import principal_axes
from .._nesting.nested import OWN_FAMILIES, Nested
from .base import min_scales_of
from .components import (
    FAMILIES,
    MAX_EXACT_FEATURES,
    Fitter,
    as_fit,
    family_of,
    fixed_fitter,
    own_fitter,
    public_fitter,
    times_probabilities,
    with_discrete,
    with_min_scales,
)
from .counting import choose_count
from .fixed import FixedDensity
from .given_starts import (
    GivenStart,
    beside_fixed,
    start_from_labels,
    start_from_means,
    with_weights,
)
from .initialisation import named_start
from .log_concave_em import LogConcaveFamily, Result
from .pilot import Pilot, Start, hardened
from .product import ProductDensity
from .selection import Choice, choose_family, choose_start


class Entry(NamedTuple):
    """What is asked of a component. With no `template`, the data choose its family."""

    template: Any = None
    table: Any = None  # the user's own, if the template reads that
    metadata: dict[str, Any] | None = None
    is_noise: bool = False

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.template, FixedDensity | FrozenEstimator)

    @property
    def is_own(self) -> bool:
        """Whether it can be fitted to merged rows, and faster than in public."""
        return self.template is None or (type(self.template) in OWN_FAMILIES and not self.metadata)


class Outcome(NamedTuple):
    result: Result
    data: Data  # that it was fitted to
    family: str  # of the components that have no template
    has_min_scales: bool
    count_scores: dict[int, tuple[float, float]] | None = None


@dataclass(frozen=True)
class MixtureProblem:
    mixture: Any  # for its parameters
    rows: Data  # as they were given
    n_rows: int  # of the whole table, with those of no weight
    table: PreparedTable
    feature_map: FeatureMap
    entries: list[Entry]  # one for each component, or one for all
    generator: np.random.Generator

    @property
    def _d(self) -> int:
        return len(self.feature_map.continuous)

    @cached_property
    def data(self) -> Data:
        """Encoded. Another estimator may get metadata of each row, so its rows are not merged."""
        if all(entry.is_own for entry in self.entries):
            data = unfolded(encode_data(self.rows.merged(), self.feature_map), self._d)
        else:
            data = encode_data(self.rows, self.feature_map)
        return data._replace(weights=data.shares)

    @cached_property
    def _pilot(self) -> Pilot:
        return Pilot(self.table, self.feature_map, self.generator)

    @cached_property
    def _min_scales(self) -> Floats:
        return min_scales_of(self.table, self.feature_map)

    def solve(self, k: int | None, given: GivenStart) -> Outcome:
        """`k` is None to let the data choose.

        Only flat clusters and discrete features get minimum scales, which the exact family lacks.
        """
        family, is_chosen = self.mixture.family, any(own.template is None for own in self.entries)
        if not is_chosen or family == "exact":
            stand_in = family_of(self.entries[0].template) or "copula"
            return self._best_run(k, given, [stand_in if family == "auto" else family], False)
        quick = ["copula", "ica"][: max(self._d, 1)] if family == "auto" else [family]
        if not self.feature_map.n_levels:
            with suppress(UnfittableError):
                exact = ["exact"] * (family == "auto" and self._d <= MAX_EXACT_FEATURES)
                families = exact if exact and self._d == 1 else exact + quick
                return self._unless_flat(k, given, families)
        return self._best_run(k, given, quick, True)

    def _unless_flat(self, k: int | None, given: GivenStart, families: list[str]) -> Outcome:
        X = self.data.X
        if not np.isnan(X).any() and principal_axes(X, self.data.precision).flat.any():
            raise UnfittableError
        outcome = self._best_run(k, given, families, False)
        members = outcome.result.responsibilities * outcome.data.shares + 1e-300
        rows = outcome.data.X / self._min_scales
        covariances = [weighted_covariance(own / own.sum(), rows) for own in members]
        if np.linalg.eigvalsh(covariances).min() < 1:
            raise UnfittableError
        return outcome

    def _best_run(
        self, k: int | None, given: GivenStart, families: list[str], has_min_scales: bool
    ) -> Outcome:
        options, count_scores = self.mixture, None
        if k is None:
            k, count_scores = choose_count(self._pilot, families, len(self.data.X), options.verbose)
        choice = self._starts(k, given, families)
        rows = self._pilot.standardised(self.data.X)
        data = self._imputed(choice.starts[0], rows)
        fitters = self._fitters(k, data, choice.family, has_min_scales)
        starts = [self._pilot.responsibilities(start, rows) for start in choice.starts]
        if given.labels is not None:
            starts = [hardened(starts[0], given.labels[data.row_places])]
        elif given.means is None and any(entry.is_fixed for entry in self.entries):
            fixed = {j: fitters[j] for j, entry in enumerate(self.entries) if entry.is_fixed}
            noise = [j for j in fixed if self.entries[j].is_noise]
            starts = [beside_fixed(self._pilot, data, own, fixed, noise) for own in starts]

        family = LogConcaveFamily(fitters, data)
        run = partial(
            family.run,
            tol=self._tol(choice.family),
            max_iter=options.max_iter,
            verbose=options.verbose,
        )
        results = map_tasks(run, starts, options.n_jobs if len(starts) > 1 else 1)
        # A collapse inflates the likelihood, so such runs come last.
        best = max(results, key=lambda result: (not result.collapsed, result.lower_bounds[-1]))
        return Outcome(best, data, choice.family, has_min_scales, count_scores)

    def _starts(self, k: int, given: GivenStart, families: list[str]) -> Choice:
        pilot, method, n_init = self._pilot, self.mixture.init_params, self.mixture.n_init
        is_ordered = given.labels is not None or given.means is not None
        count = k if is_ordered else max(k - sum(own.is_noise for own in self.entries), 1)
        family = None
        if given.labels is not None:
            rows = encode_data(self.rows, self.feature_map)
            rows = rows._replace(X=pilot.standardised(rows.X))
            starts = [start_from_labels(pilot, rows, given.labels[rows.row_places], k)]
        elif given.means is not None:
            starts = [start_from_means(pilot, given.means[:, self.feature_map.continuous])]
        elif method == "auto" or count == 1:
            starts, family = choose_start(pilot, count, families)
            spare = range(len(starts), n_init if count > 1 else 0)
            starts = starts[:n_init] + [named_start(pilot, count, "k-means++", True) for _ in spare]
        else:
            starts = [named_start(pilot, count, method, restart=j > 0) for j in range(n_init)]
        if given.weights is not None and count == k:
            starts = [with_weights(start, given.weights, is_ordered) for start in starts]
        return Choice(starts, family or choose_family(pilot, starts[0], families))

    def _imputed(self, start: Start, rows: Floats) -> Data:
        """Missing continuous values are drawn once, from the start."""
        pilot, X = self._pilot, self.data.X
        if not np.isnan(X[:, : self._d]).any():
            return self.data
        drawn = start.classes.impute(rows, self.generator)
        drawn[:, : self._d] = pilot.origin + pilot.scale * drawn[:, : self._d]
        return self.data._replace(X=np.where(np.isnan(X), drawn, X))

    def _fitters(self, k: int, data: Data, family: str, has_min_scales: bool) -> list[Fitter]:
        default = FAMILIES[family]()
        if family == "exact" and k > 1:
            default.tol = TOL  # EM itself stops further from its optimum
        fitters = [self._fitter(entry, data, default, has_min_scales) for entry in self.entries]
        return fitters * (k // len(fitters))

    def _fitter(self, entry: Entry, data: Data, default: Any, has_min_scales: bool) -> Fitter:
        if entry.is_fixed:
            fitter = fixed_fitter(entry.template, entry.table)
        elif entry.is_own or not (self._d or entry.table is not None):
            fitter = own_fitter(default if entry.template is None else entry.template, self._d)
            if has_min_scales and entry.template is None:
                fitter = with_min_scales(fitter, self._min_scales)
        else:
            table = self._continuous_table(entry, data) if entry.table is None else entry.table
            nested = Nested(entry.template, table, entry.metadata or {})
            fitter = public_fitter(nested, entry.table is not None)
        n_levels = self.feature_map.n_levels if entry.table is None else ()
        return with_discrete(fitter, data, n_levels)

    def _continuous_table(self, entry: Entry, data: Data) -> Floats:
        """At the places of the user's rows. Only this package's families get imputed values."""
        source = data if type(entry.template) in OWN_FAMILIES else self.data
        table = np.full((self.n_rows, self._d), np.nan)
        table[data.row_places] = source.X[:, : self._d]
        return table

    def _tol(self, family: str) -> float:
        """Smaller gains than a nat for each feature only fit the noise, unless the fit is exact."""
        if self.mixture.tol is not None:
            return self.mixture.tol
        drifts = self._d > 2 or (self._d == 2 and family != "exact")
        return max(TOL, drifts * self._d / self.data.size)

    def resume(self, weights: Floats, earlier: list[Any], has_min_scales: bool) -> Outcome:
        """From the components of an earlier fit, which has the same features."""
        options, n_levels = self.mixture, self.feature_map.n_levels
        data, fits = imputed_groups([self.data], n_levels)[0], []
        for own, entry in zip(earlier, cycle(self.entries)):
            if isinstance(own, ProductDensity):
                discrete = DiscreteFeatures(data, n_levels)
                fits.append(
                    times_probabilities(as_fit(own.estimator_), discrete, own._probabilities)
                )
            else:
                fits.append(as_fit(own, entry.table))
        found = next(filter(None, (family_of(fit.estimator) for fit in fits)), "copula")
        family = found if options.family == "auto" else options.family
        has_min_scales &= family != "exact"
        em = LogConcaveFamily(self._fitters(len(fits), data, family, has_min_scales), data)
        result = em.resume(weights, fits, self._tol(family), options.max_iter, options.verbose)
        return Outcome(result, data, family, has_min_scales)
