"""What the estimators that hold densities share: the default one, and Bayes' rule."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._columns.reading import Wish
from .._composite.solvers.laying_out import LaidOut, Tabled, lay_out
from .._composite.solvers.parts import MOST_EXACT_FEATURES
from .._composite.solvers.protocol import Family, Fit
from .._core.arrays import Floats
from .._core.data import Data, Terms
from .._core.saving import Saved
from .auto import AutoLogConcaveDensity
from .copula import LogConcaveCopulaDensity
from .ica import LogConcaveICA
from .levelled import LevelledDensity
from .mle_base import MLEEstimator, SmoothableEstimator
from .multi_density import MultiLogConcaveDensity
from .nested import OWN_FAMILIES, Nested, reads_names, scores_of, seeded_clone
from .table_base import TableEstimator

Self = TypeVar("Self", bound="GroupEstimator")

_UNMIXING_TOL = 0.1  # what is left to gain after that is mostly noise


@dataclass
class DefaultDensity(Saved, kind="default_density"):
    """``estimator=None`` with settings, kept until the number of features decides the class."""

    settings: dict[str, Any] = field(default_factory=dict)

    def __sklearn_clone__(self) -> "DefaultDensity":
        return DefaultDensity(dict(self.settings))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self.settings)

    def set_params(self, **settings: Any) -> "DefaultDensity":
        self.settings.update(settings)
        return self


class GroupEstimator(TableEstimator):
    """Fits a clone of its `estimator` to each component or class."""

    estimator: Any
    _default_kinds: ClassVar[tuple[type, ...]] = (MultiLogConcaveDensity, LogConcaveCopulaDensity)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__") and not self._handles_gaps():
            tags.input_tags.allow_nan = get_tags(self.estimator).input_tags.allow_nan
        return tags

    def _handles_gaps(self) -> bool:
        """On behalf of a given `estimator`."""
        return type(self.estimator) in OWN_FAMILIES

    def set_params(self: Self, **params: Any) -> Self:
        """Set parameters. Those named ``estimator__*`` also apply where `estimator` is None."""
        nested = [
            name.removeprefix("estimator__") for name in params if name.startswith("estimator__")
        ]
        estimator = params.get("estimator", self.estimator)
        if nested and isinstance(estimator, DefaultDensity | None):
            known = sorted({name for kind in self._default_kinds for name in kind().get_params()})
            if unknown := [name for name in nested if name not in known]:
                raise ValueError(
                    f"Invalid parameter {unknown[0]!r} for the default density of "
                    f"{type(self).__name__}. Valid parameters are: {known}."
                )
            params["estimator"] = estimator or DefaultDensity()
        return super().set_params(**params)

    @property
    def _default_settings(self) -> dict[str, Any]:
        return self.estimator.settings if isinstance(self.estimator, DefaultDensity) else {}

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the routing of metadata: `fit` passes on what `estimator` asks for."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if isinstance(self.estimator, DefaultDensity | None):
            return router
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def _nested(self, template: Any, X: Any, rows: Floats, metadata: dict[str, Any]) -> Nested:
        if metadata and not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"fit got the unexpected arguments {sorted(metadata)}. To pass them to estimator, "
                "call sklearn.set_config(enable_metadata_routing=True)."
            )
        routed = process_routing(self, "fit", **metadata).estimator.fit if metadata else {}
        return Nested(template, self._passed_on(X, rows), dict(routed))

    @property
    def _has_a_density(self) -> bool:
        return not isinstance(self.estimator, DefaultDensity | None) or bool(self._default_settings)

    def _passes_tables_on(self) -> bool:
        return not isinstance(self.estimator, DefaultDensity | None) and reads_names(self.estimator)

    def _passed_on(self, X: Any, rows: Floats) -> Any:
        """What the estimator within is given: the user's own table only where it needs that."""
        reads = isinstance(self.estimator, DefaultDensity | None) or self._passes_tables_on()
        return X if reads and (hasattr(X, "columns") or any(self._schema.categorical)) else rows

    def _lay_out(self, data: Data, wishes: list[Wish], tabled: Tabled) -> LaidOut:
        laid_out = lay_out(data, wishes, tabled)
        self._adopt_grids(laid_out.grids)
        return laid_out

    def _scores(self, fit: Any, rows: Floats) -> Floats:
        """Of checked rows, by one of `estimators_`."""
        return fit._score_rows(rows) if isinstance(fit, LevelledDensity) else scores_of(fit, rows)

    def _whole_table_template(self, generator: np.random.Generator, **defaults: Any) -> Any:
        if isinstance(self.estimator, DefaultDensity | None):
            return AutoLogConcaveDensity(**{**defaults, **self._default_settings})
        return self._given_template(0, generator)

    def _given_template(self, n_features: int, generator: np.random.Generator) -> Any:
        """The density that the user has asked for; None if the data are to choose."""
        if not isinstance(self.estimator, DefaultDensity | None):
            if not hasattr(self.estimator, "score_samples"):
                raise ValueError(f"estimator must have score_samples; got {self.estimator!r}.")
            return seeded_clone(self.estimator, generator)
        if not (settings := self._default_settings):
            return None
        # Settings belong to a class, so the width alone chooses it.
        kind = (
            MultiLogConcaveDensity if n_features <= MOST_EXACT_FEATURES else LogConcaveCopulaDensity
        )
        return kind().set_params(**settings)


def scale_doubts(template: Any, data: Data) -> Iterable[str]:
    """A bandwidth rule ignores the scale here as in a plain fit."""
    return template._doubts(data) if isinstance(template, SmoothableEstimator) else ()


def own_family(template: MLEEstimator, n_features: int) -> Family:
    return Family(partial(_own_fit, template), template._rows_needed(n_features))


def _own_fit(template: MLEEstimator, data: Data, terms: Terms) -> Fit:
    unfinished = terms.provisional and template._cuts_corners
    return as_fit(template._fitted_copy(data, terms))._replace(unfinished=unfinished)


def as_fit(estimator: Any) -> Fit:
    if type(estimator) not in OWN_FAMILIES:
        return Fit(estimator, partial(scores_of, estimator), partial(scores_of, estimator))
    mle = estimator.mle_
    return Fit(estimator, mle._score_rows, partial(scores_of, estimator), mle)


def family_templates(n_features: int) -> dict[str, MLEEstimator]:
    """The families among which the data choose, by the names that the solvers use."""
    if n_features == 1:
        return {"independent": MultiLogConcaveDensity()}
    exact = {"exact": MultiLogConcaveDensity()} if n_features <= MOST_EXACT_FEATURES else {}
    independent = LogConcaveICA(n_init=1, tol=_UNMIXING_TOL, random_state=0)
    return {**exact, "copula": LogConcaveCopulaDensity(), "independent": independent}


def log_joint(log_densities: list[Floats], priors: Floats) -> Floats:
    """Rows that no group can explain are left to the priors."""
    with np.errstate(divide="ignore"):
        log_priors = np.log(priors)
    joint = np.column_stack(log_densities) + log_priors
    joint[joint.max(axis=1) == -np.inf] = log_priors
    return joint
