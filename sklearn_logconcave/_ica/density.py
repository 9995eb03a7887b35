"""Independent components with log-concave sources."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.data import Data, FitOptions
from .._base.misfit import Projection
from .._base.mle import MLEEstimator
from .._base.validation import as_rows
from .._core.arrays import Floats
from .._core.checks import check_count, spike_error
from .._core.random import RandomStateLike, as_generator
from .._core.sample_size import kish_size
from .._multivariate.geometry._points import change_frame
from .._multivariate.geometry.frame import invert_frame, principal_axes
from .._univariate.projections import compare, direction_name
from .._univariate.solvers.estimate import Settings
from .solver import Search, Sources, fit_independent

_ROTATION_STEPS = 60
_FEW_ROTATION_STEPS, _FEW_STEPS = 8, 2  # for a fit that EM will continue, or that is only compared
_FLAT_SCALE = 1e-3  # of each feature's range


class LogConcaveICA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, MLEEstimator):
    """Independent components with log-concave sources: a transformer and a density.

    The density is ``|det W| prod_j f_j(w_j . x)``, which is log-concave in any dimension and
    follows strong correlation. The fit maximises the likelihood over the sources' densities and
    over W itself (Samworth and Yuan, 2012), so it needs no choice of contrast, and makes use of
    skew and sharp edges. The maximum is a local one.

    Linearly dependent features, or fewer rows than features, have no density. They get a small
    minimum scale, and a warning.

    Parameters
    ----------
    extend_tails : bool, default=True
        Give each source exponential tails, so that every score is finite.
    n_init : int, default=3
        Rotations that are tried as the start: the features themselves, and then random ones.
    tol : float, default=1e-4
        Stop when six iterations together gain less mean log-likelihood than this.
    max_iter : int, default=1000
    warm_start : bool, default=False
        Start from the previous unmixing.
    random_state : int, Generator, RandomState or None
        Seeds the random starts.

    Attributes
    ----------
    components_ : ndarray of shape (n_features, n_features)
        The unmixing: sources are ``(X - mean_) @ components_.T``, and have variance one.
    mixing_ : ndarray of shape (n_features, n_features)
        Its inverse.
    mean_ : ndarray of shape (n_features,)
    mle_ : MultivariateDistribution
        With the sources' exact MLEs, which it has as `margins`.
    distribution_ : MultivariateDistribution
        The density that scores and samples. With one feature, both are univariate.
    log_likelihood_ : float
        The weighted mean log-likelihood of `mle_` on the training data.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    R. J. Samworth and M. Yuan (2012). Independent component analysis via nonparametric maximum
    likelihood estimation. Annals of Statistics 40, 2973-3002.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveICA
    >>> sources = np.random.default_rng(0).random((500, 2))
    >>> found = LogConcaveICA(random_state=0).fit_transform(sources @ [[2, 1], [1, 2]])
    >>> np.abs(np.corrcoef(found.T, sources.T)[:2, 2:]).max(axis=1).round(2)
    array([1., 1.])
    """

    _cuts_corners = True

    def __init__(
        self,
        *,
        extend_tails: bool = True,
        n_init: int = 3,
        tol: float = 1e-4,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: RandomStateLike = None,
    ) -> None:
        self.extend_tails = extend_tails
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state

    def _rows_needed(self, n_features: int) -> int:
        return n_features + 1

    def _estimate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        n_init, generator = check_count(self.n_init, "n_init"), as_generator(self.random_state)
        self._flatness = None
        if (
            options.min_scales is None
            and (axes := principal_axes(data.X, data.precision)).flat.any()
        ):
            if kish_size(data.row_weights) == 1:
                raise spike_error()
            self._flatness = axes.flatness(data.names)
            options = options._replace(min_scales=_FLAT_SCALE * np.ptp(data.X, axis=0))
        search = Search(n_init, _ROTATION_STEPS, self.tol, self._iteration_limit(), generator)
        if options.provisional:
            search = search._replace(rotation_steps=_FEW_ROTATION_STEPS, max_iter=_FEW_STEPS)
        settings = Settings(extend_tails=self.extend_tails)
        fit, self.n_iter_, self.converged_ = fit_independent(data, settings, search, options)
        self._adopt(fit)
        loads = self.components_ * np.ptp(data.X, axis=0)
        names = (f"source {j}, {direction_name(row, data.names)}" for j, row in enumerate(loads))
        return map(compare, names, fit.margins)

    def _adopt(self, fit: Sources) -> None:
        mle, density = fit.mle, fit.distribution
        self.mean_, self.components_ = fit.origin, fit.unmixing.T
        self.mixing_ = invert_frame(fit.unmixing).T
        margins = sum(margin.solution.log_likelihood for margin in fit.margins)
        self.log_likelihood_ = margins + mle._log_jacobian
        self.mle_, self.distribution_ = mle, density
        if len(fit.margins) == 1:
            origin, scale = fit.origin[0], self.mixing_[0, 0]
            self.mle_ = mle.margins[0]._rescaled(origin, scale)
            self.distribution_ = density.margins[0]._rescaled(origin, scale)

    def _density_in_use(self) -> str:
        return f"independent components; sources: {super()._density_in_use()}"

    def _doubts(self, data: Data) -> Iterable[str]:
        if self._flatness:
            yield (
                f"{self._flatness}. The scores depend on the minimum scale that they were given. "
                "Drop one of them, or reduce the data with PCA."
            )

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def transform(self, X: ArrayLike) -> Floats:
        """The sources of each row, shape (n_samples, n_features)."""
        return change_frame(self._query_rows(X), self.mean_, self.components_.T)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """The rows that have the sources X, shape (n_samples, n_features)."""
        check_is_fitted(self)
        sources = as_rows(X, allow_vector=False)
        if sources.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {sources.shape[1]} columns, but there are {self.n_features_in_} sources."
            )
        return self.mean_ + sources @ self.mixing_.T
