"""What a fitted mixture says of itself: its summary, and whether a component is a misfit."""

from typing import Any

import numpy as np

from .._base.data import Data
from .._base.misfit import find_misfit
from .._base.summary import Report, numbers_text
from .._univariate.projections import project
from .components import family_of
from .log_concave_em import Result
from .product import ProductDensity

_SHOWN_CATEGORIES = 3


def describe_mixture(mixture: Any) -> Report:
    report: Report = {
        "family": mixture.family_ or "as given",
        "mean log-likelihood": f"{mixture.lower_bound_:.6g}",
        "iterations": f"{mixture.n_iter_} ({'' if mixture.converged_ else 'not '}converged)",
    }
    if not np.isnan(mixture._overlap):
        report["overlap"] = f"{mixture._overlap:.1%} of the labels are expected to be wrong"
    for count, (mean, error) in getattr(mixture, "count_scores_", {}).items():
        chosen = " (chosen)" if count == mixture.n_components_ else ""
        report[f"held out, {count} in all"] = f"{mean:.4f} +/- {error:.4f}{chosen}"
    sizes = np.bincount(mixture.labels_, minlength=mixture.n_components_)
    for j, (weight, size) in enumerate(zip(mixture.weights_, sizes)):
        lines = [f"weight {weight:.3f}, size {size}", *_describe_columns(mixture, j)]
        report[f"component {j}"] = "\n    ".join(lines)
    return report


def _describe_columns(mixture: Any, component: int) -> list[str]:
    fit, lines = mixture.estimators_[component], []
    spreads = np.sqrt(np.diag(mixture.covariances_[component]))
    for j, column in enumerate(mixture._encoder.columns):
        if not column.is_categorical:
            centre, unit = column.format(mixture.means_[component, j]), " s" * bool(column.temporal)
            lines.append(f"{column.name}: centre {centre}, spread {numbers_text(spreads[j])}{unit}")
        elif isinstance(fit, ProductDensity):
            probabilities = fit.level_probabilities(j)
            commonest = np.argsort(-probabilities)[:_SHOWN_CATEGORIES]
            shares = (f"{column.categories[k]} ({probabilities[k]:.0%})" for k in commonest)
            lines.append(f"{column.name}: {', '.join(shares)}")
    return lines


def component_misfit(result: Result, data: Data) -> str:
    """A message on the worst log-concave component, if its rows plainly contradict it."""
    labels, misfits = result.responsibilities.argmax(axis=0), {}
    for j, fit in enumerate(result.fits):
        if family_of(fit.estimator) and len(rows := np.flatnonzero(labels == j)):
            own = data.take(rows)
            own = own.of_features(np.flatnonzero(np.ptp(own.X, axis=0)))
            misfit = find_misfit(project(own), own, continuous=True) if own.X.size else None
            if misfit is not None and misfit.remedy:
                misfits[j] = misfit
    if not misfits:
        return ""
    j = max(misfits, key=lambda j: misfits[j].distance)
    return (
        f"The rows of component {j} do not look log-concave in {misfits[j].name}: the fitted CDF "
        f"is {misfits[j].distance:.2f} from theirs. Try more components, n_components='auto', or "
        "the logarithm of a feature with a heavy tail."
    )
