"""The base of the estimators of tables that have a parameter `estimator`."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._core.arrays import Floats
from .._core.containers import is_table
from .._core.saving import Saved
from .._encoding.estimator import TableEstimator
from .nested import OWN_FAMILIES, Nested, reads_tables, seeded_clone

Self = TypeVar("Self", bound="MetaEstimator")


@dataclass
class DefaultDensity(Saved, kind="default_density"):
    """``estimator=None`` with settings, kept until the fit decides the class."""

    settings: dict[str, Any] = field(default_factory=dict)

    def __sklearn_clone__(self) -> "DefaultDensity":
        return DefaultDensity(dict(self.settings))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self.settings)

    def set_params(self, **settings: Any) -> "DefaultDensity":
        self.settings.update(settings)
        return self


class MetaEstimator(TableEstimator):
    """Fits clones of its `estimator`, or of one of the `_default_kinds`."""

    estimator: Any
    _default_kinds: ClassVar[tuple[type, ...]]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__") and not self._handles_missing_values():
            tags.input_tags.allow_nan = get_tags(self.estimator).input_tags.allow_nan
            tags.input_tags.categorical &= tags.input_tags.allow_nan
        return tags

    def _handles_missing_values(self) -> bool:
        """On behalf of a given `estimator`."""
        return type(self.estimator) in OWN_FAMILIES

    @property
    def _is_default(self) -> bool:
        return isinstance(self.estimator, DefaultDensity | None)

    @property
    def _default_settings(self) -> dict[str, Any]:
        return self.estimator.settings if isinstance(self.estimator, DefaultDensity) else {}

    def set_params(self: Self, **params: Any) -> Self:
        """Set parameters. Those named ``estimator__*`` also apply where `estimator` is None."""
        nested = [
            name.removeprefix("estimator__") for name in params if name.startswith("estimator__")
        ]
        estimator = params.get("estimator", self.estimator)
        if nested and isinstance(estimator, list | tuple):
            raise ValueError(
                f"estimator__{nested[0]} cannot be set on a list of estimators. Set estimator to "
                "another list."
            )
        if nested and isinstance(estimator, DefaultDensity | None):
            known = sorted({name for kind in self._default_kinds for name in kind().get_params()})
            if unknown := [name for name in nested if name not in known]:
                raise ValueError(
                    f"Invalid parameter {unknown[0]!r} for the default density of "
                    f"{type(self).__name__}. Valid parameters are: {known}."
                )
            params["estimator"] = estimator or DefaultDensity()
        return super().set_params(**params)

    def _routed_estimators(self) -> dict[str, Any]:
        """Those whose `fit` may ask for metadata, by their names in the routing."""
        return {} if self._is_default else {"estimator": self.estimator}

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the routing of metadata: `fit` passes on what `estimator` asks for."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return router.add(**self._routed_estimators(), method_mapping=mapping)

    def _routed(self, metadata: dict[str, Any], name: str = "estimator") -> dict[str, Any]:
        if not metadata:
            return {}
        if not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"fit got the unexpected arguments {sorted(metadata)}. To pass them to estimator, "
                "call sklearn.set_config(enable_metadata_routing=True)."
            )
        routed = process_routing(self, "fit", **metadata)
        return dict(routed[name].fit) if name in routed else {}

    def _nested(self, template: Any, X: Any, rows: Floats, metadata: dict[str, Any]) -> Nested:
        return Nested(template, self._input_of(template, X, rows), self._routed(metadata))

    def _input_of(self, estimator: Any, X: Any, rows: Floats) -> Any:
        """The user's own table where the estimator needs that, and else its numbers."""
        needs_it = is_table(X) or not self._encoder.is_plain
        return X if needs_it and reads_tables(estimator) else rows

    @staticmethod
    def _given_template(estimator: Any, generator: np.random.Generator) -> Any:
        if not hasattr(estimator, "score_samples"):
            raise ValueError(f"estimator must have score_samples; got {estimator!r}.")
        return seeded_clone(estimator, generator)
