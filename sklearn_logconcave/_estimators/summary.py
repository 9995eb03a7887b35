"""The text of `summary()`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._columns.column import Column
from .._columns.grid import Grid
from .._columns.schema import Schema
from .._composite.distributions.copula import GaussianCopula
from .._composite.distributions.independent import IndependentComponents
from .._multivariate.distributions.mle import TentDistribution
from .._multivariate.distributions.smoothed import SmoothedTent
from .._univariate.distributions.discrete import DiscreteLogLinear
from .._univariate.distributions.smoothed import SmoothedUnivariate
from .._univariate.distributions.truncated import Truncated

Report = dict[str, object]


def numbers_text(values: Any) -> str:
    numbers = [f"{value:.4g}" for value in np.ravel(values)]
    return ", ".join(numbers if len(numbers) <= 12 else [*numbers[:6], "...", *numbers[-5:]])


def _peak(distribution: Any) -> str:
    mode = distribution.mode()
    height = distribution.logpdf(mode)
    return f"{numbers_text(mode)} (log-density {height:.4g}, density {distribution.pdf(mode):.4g})"


def _density_in_use(distribution: Any, tails: bool) -> str:
    if isinstance(distribution, GaussianCopula):
        return f"Gaussian copula; margins: {_density_in_use(distribution.margins[0], tails)}"
    if isinstance(distribution, IndependentComponents):
        return f"independent components; sources: {_density_in_use(distribution.margins[0], tails)}"
    if isinstance(distribution, DiscreteLogLinear):
        return "MLE with geometric tails" if tails else "MLE"
    if isinstance(distribution, Truncated):
        return f"{_density_in_use(distribution.base, tails)}, within the support"
    if isinstance(distribution, SmoothedUnivariate | SmoothedTent):
        return "MLE smoothed by a Gaussian"
    return "MLE with exponential tails" if tails else "MLE"


def describe_columns(schema: Schema, types: list[str], columns: Sequence[Column | None]) -> Report:
    descriptions = map(_describe_column, types, schema.grids, columns)
    return {f"column {label!r}": text for label, text in zip(schema.labels, descriptions)}


def _describe_column(feature_type: str, grid: Grid, column: Column | None) -> str:
    """Its type, its levels and its warps."""
    if column is not None and feature_type == "categorical":
        return f"categorical, {column.n_levels} levels"
    notes = [f"rounded to {grid.step:.4g}" if grid.step else feature_type]
    if column is not None and not column.is_smooth:
        return f"{notes[0]}, {column.n_levels} value(s) as levels"
    warps = () if column is None else column.warps
    if column is not None and len(column.cells):
        ties = grid.snap(column.origin + column.scale * column.cells.mean(axis=1))
        notes, warps = [*notes, f"heavy ties at {numbers_text(ties)}"], warps[1:]
    return f"{', '.join(notes)}; warp: {', '.join(dict.fromkeys(w.name for w in warps)) or 'none'}"


def describe_mle(estimator: Any) -> Report:
    mle, distribution = estimator.mle_, estimator.distribution_
    state = "converged" if estimator.converged_ else "not converged"
    rows: Report = {
        "density in use": _density_in_use(
            distribution, distribution is not mle and estimator.extend_tails
        ),
        "mean log-likelihood": f"{estimator.log_likelihood_:.6g}",
        "iterations": f"{estimator.n_iter_} ({state})",
        "mean": numbers_text(mle.mean()),
    }
    if isinstance(mle, GaussianCopula):
        rows["shrinkage"] = numbers_text(estimator.shrinkage_)
    else:
        rows["mode of the MLE"] = _peak(mle)
    if isinstance(mle, TentDistribution):
        rows["triangulation"] = f"{len(mle.simplices)} simplices on {len(mle.points)} vertices"
    elif mle.n_features == 1:
        rows[f"knots ({len(mle.knots)})"] = numbers_text(mle.knots)
    if isinstance(distribution, SmoothedUnivariate):
        rows["bandwidth"] = numbers_text(distribution.bandwidth)
        rows["smoothed mode"] = _peak(distribution)
    elif isinstance(distribution, SmoothedTent):
        rows["kernel deviations"] = numbers_text(
            np.sqrt(np.diag(distribution.smoothing_covariance))
        )
    return rows


def format_report(estimator: Any, report: Report) -> str:
    names = ", ".join(getattr(estimator, "feature_names_in_", []))
    rows = {
        "sample size": f"{estimator.n_samples_:.10g}",
        "features": names or estimator.n_features_in_,
        **report,
    }
    lines = [f"  {label + ':':<21} {value}" for label, value in rows.items()]
    return "\n".join([type(estimator).__name__, *lines])
