"""What the imputer and the outlier detector share: one density of the whole table."""

from typing import Any

import numpy as np

from .._nesting.estimator import MetaEstimator
from .density import AutoLogConcaveDensity


class WholeTableEstimator(MetaEstimator):
    _default_kinds = (AutoLogConcaveDensity,)

    def _template(self, generator: np.random.Generator, **defaults: Any) -> Any:
        if self._is_default:
            return AutoLogConcaveDensity(**{**defaults, **self._default_settings})
        return self._given_template(self.estimator, generator)

    def _routed_estimators(self) -> dict[str, Any]:
        default = AutoLogConcaveDensity(**self._default_settings)
        return {"estimator": default if self._is_default else self.estimator}
