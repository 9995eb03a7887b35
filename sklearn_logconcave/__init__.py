"""Log-concave density estimation as scikit-learn estimators."""

from ._core import saving as _saving
from ._core.alerts import MisfitWarning
from ._core.distribution import Expectation, HighestDensityRegion
from ._estimators.auto import AutoLogConcaveDensity
from ._estimators.censored import CensoredLogConcaveDensity, intervals_from_events
from ._estimators.classifier import LogConcaveClassifier
from ._estimators.copula import LogConcaveCopulaDensity
from ._estimators.density import LogConcaveDensity
from ._estimators.discrete import DiscreteLogConcaveDensity
from ._estimators.ica import LogConcaveICA
from ._estimators.imputer import LogConcaveImputer
from ._estimators.mixture import LogConcaveMixture
from ._estimators.multi_density import MultiLogConcaveDensity
from ._estimators.outliers import LogConcaveOutlierDetector
from ._inference.bootstrap import bootstrap
from ._inference.log_concavity import log_concavity_test
from ._inference.results import BootstrapResult, LogConcavityResult, TwoSampleResult
from ._inference.roc import smooth_roc_curve
from ._inference.two_sample import two_sample_test
from ._multivariate.distributions.base import MultivariateDistribution
from ._plot.display import DensityDisplay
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
    "LogConcavityResult",
    "MisfitWarning",
    "MultiLogConcaveDensity",
    "MultivariateDistribution",
    "TwoSampleResult",
    "UnivariateDistribution",
    "bootstrap",
    "intervals_from_events",
    "log_concavity_test",
    "smooth_roc_curve",
    "two_sample_test",
]

# Pickles then hold public names, and do not depend on the private layout. A class keeps its own
# module, in which `inspect` looks for the source.
for _public in map(globals().__getitem__, __all__):
    if not isinstance(_public, type):
        _public.__module__ = __name__
    elif not issubclass(_public, Warning):
        _saving.save_by_public_name(_public)
