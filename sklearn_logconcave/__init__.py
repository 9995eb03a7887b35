"""Log-concave density estimation as scikit-learn estimators."""

from . import _migrations  # noqa: F401
from ._base.distribution import Expectation, HighestDensityRegion
from ._copula.density import LogConcaveCopulaDensity
from ._core import saving as _saving
from ._core.alerts import MisfitWarning
from ._ica.density import LogConcaveICA
from ._inference.bootstrap import bootstrap
from ._inference.log_concavity import log_concavity_test
from ._inference.results import BootstrapResult, LogConcavityResult, RocInterval, TwoSampleResult
from ._inference.roc import smooth_roc_curve
from ._inference.roc_interval import smooth_roc_interval
from ._inference.two_sample import two_sample_test
from ._mixture.classifier import LogConcaveClassifier
from ._mixture.mixture import LogConcaveMixture
from ._multivariate.density import MultiLogConcaveDensity
from ._multivariate.distributions.base import MultivariateDistribution
from ._plot.display import DensityDisplay
from ._regression.regressor import LogConcaveRegressor
from ._tabular.density import AutoLogConcaveDensity
from ._tabular.imputer import LogConcaveImputer
from ._tabular.outliers import LogConcaveOutlierDetector
from ._univariate.censored import CensoredLogConcaveDensity, intervals_from_events
from ._univariate.density import LogConcaveDensity
from ._univariate.discrete import DiscreteLogConcaveDensity
from ._univariate.distributions.base import UnivariateDistribution

__version__ = "0.1.0"

__all__ = [
    "AutoLogConcaveDensity",
    "BootstrapResult",
    "CensoredLogConcaveDensity",
    "DensityDisplay",
    "DiscreteLogConcaveDensity",
    "Expectation",
    "HighestDensityRegion",
    "LogConcaveClassifier",
    "LogConcaveCopulaDensity",
    "LogConcaveDensity",
    "LogConcaveICA",
    "LogConcaveImputer",
    "LogConcaveMixture",
    "LogConcaveOutlierDetector",
    "LogConcaveRegressor",
    "LogConcavityResult",
    "MisfitWarning",
    "MultiLogConcaveDensity",
    "MultivariateDistribution",
    "RocInterval",
    "TwoSampleResult",
    "UnivariateDistribution",
    "bootstrap",
    "intervals_from_events",
    "log_concavity_test",
    "smooth_roc_curve",
    "smooth_roc_interval",
    "two_sample_test",
]

# Pickles then hold public names, and do not depend on the private layout. A class keeps its own
# module, in which `inspect` looks for the source.
for _public in map(globals().__getitem__, __all__):
    if not isinstance(_public, type):
        _public.__module__ = __name__
    elif not issubclass(_public, Warning):
        _saving.save_by_public_name(_public)
