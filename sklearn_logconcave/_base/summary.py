"""The text of `summary()`."""

from typing import Any

import numpy as np

Report = dict[str, object]


def numbers_text(values: Any) -> str:
    numbers = [f"{value:.4g}" for value in np.ravel(values)]
    return ", ".join(numbers if len(numbers) <= 12 else [*numbers[:6], "...", *numbers[-5:]])


def describe_mode(distribution: Any) -> str:
    mode = distribution.mode()
    height = distribution.logpdf(mode)
    return f"{numbers_text(mode)} (log-density {height:.4g}, density {distribution.pdf(mode):.4g})"


def format_report(estimator: Any, report: Report) -> str:
    names = ", ".join(getattr(estimator, "feature_names_in_", []))
    rows = {
        "sample size": f"{estimator.n_samples_:.10g}",
        "features": names or estimator.n_features_in_,
        **report,
    }
    lines = [f"  {label + ':':<21} {value}" for label, value in rows.items()]
    return "\n".join([type(estimator).__name__, *lines])
