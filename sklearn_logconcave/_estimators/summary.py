"""The text of `summary()`."""

from typing import Any

import numpy as np

from .._composite.distributions.copula import GaussianCopula
from .._multivariate.distributions.mle import TentDistribution
from .._multivariate.distributions.smoothed import SmoothedTent
from .._univariate.distributions.smoothed import SmoothedUnivariate


def _numbers(values: Any) -> str:
    numbers = [f"{value:.4g}" for value in np.ravel(values)]
    return ", ".join(numbers if len(numbers) <= 12 else [*numbers[:6], "...", *numbers[-5:]])


def _peak(distribution: Any) -> str:
    mode = distribution.mode()
    height = distribution.logpdf(mode)
    return f"{_numbers(mode)} (log-density {height:.4g}, density {distribution.pdf(mode):.4g})"


def _density_in_use(mle: Any, distribution: Any) -> str:
    if isinstance(mle, GaussianCopula):
        return (
            f"Gaussian copula; margins: {_density_in_use(mle.margins[0], distribution.margins[0])}"
        )
    if isinstance(distribution, SmoothedUnivariate | SmoothedTent):
        return "MLE smoothed by a Gaussian"
    bounded = isinstance(distribution, TentDistribution) or (
        getattr(distribution, "tail_rates", True) is None
    )
    return "MLE" if bounded else "MLE with exponential tails"


def summarise(estimator: Any) -> str:
    mle, distribution = estimator.mle_, estimator.distribution_
    state = "converged" if estimator.converged_ else "not converged"
    rows = {
        "sample size": f"{estimator.n_samples_:.10g}",
        "features": ", ".join(getattr(estimator, "feature_names_in_", []))
        or estimator.n_features_in_,
        "density in use": _density_in_use(mle, distribution),
        "mean log-likelihood": f"{estimator.log_likelihood_:.6g}",
        "iterations": f"{estimator.n_iter_} ({state})",
        "mean": _numbers(mle.mean()),
    }
    if isinstance(mle, GaussianCopula):
        rows["shrinkage"] = _numbers(estimator.shrinkage_)
    else:
        rows["mode of the MLE"] = _peak(mle)
    if isinstance(mle, TentDistribution):
        rows["triangulation"] = f"{len(mle.simplices)} simplices on {len(mle.points)} vertices"
    elif estimator.n_features_in_ == 1:
        rows[f"knots ({len(mle.knots)})"] = _numbers(mle.knots)
    if isinstance(distribution, SmoothedUnivariate):
        rows["bandwidth"] = _numbers(distribution.bandwidth)
        rows["smoothed mode"] = _peak(distribution)
    elif isinstance(distribution, SmoothedTent):
        rows["kernel deviations"] = _numbers(np.sqrt(np.diag(distribution.smoothing_covariance)))
    lines = [f"  {label + ':':<22}{value}" for label, value in rows.items()]
    return "\n".join([type(estimator).__name__, *lines])
