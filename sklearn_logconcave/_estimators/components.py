"""What the estimators that hold densities share: the default one, and Bayes' rule."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import clone

from .._composite.solvers.parts import MOST_EXACT_FEATURES
from .._core.arrays import Floats
from .._core.data import Data
from .._core.saving import Saved
from .base import Estimator
from .copula import LogConcaveCopulaDensity
from .ica import LogConcaveICA
from .mle_base import MLEEstimator, SmoothableEstimator
from .multi_density import MultiLogConcaveDensity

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


class GroupEstimator(Estimator):
    """Fits a clone of its `estimator` to each component or class."""

    estimator: Any
    _default_kinds: ClassVar[tuple[type, ...]] = (MultiLogConcaveDensity, LogConcaveCopulaDensity)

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

    def _scale_doubts(self, data: Data) -> Iterable[str]:
        """A bandwidth rule ignores the scale here as in a plain fit."""
        template = self._given_template(data.X.shape[1])
        return template._doubts(data) if isinstance(template, SmoothableEstimator) else ()

    def _given_template(self, n_features: int) -> Any:
        """The density that the user has asked for; None if the data are to choose."""
        if not isinstance(self.estimator, DefaultDensity | None):
            return clone(self.estimator)
        if not (settings := self._default_settings):
            return None
        # Settings belong to a class, so the width alone chooses it.
        kind = (
            MultiLogConcaveDensity if n_features <= MOST_EXACT_FEATURES else LogConcaveCopulaDensity
        )
        return kind().set_params(**settings)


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
