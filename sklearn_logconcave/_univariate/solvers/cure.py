"""The mixture cure model: a share p never has the event, and the others follow a density f.

The survival function is p + (1 - p) S(t). Mass beyond the last finite bound could as well be cured,
so f ends there (Duembgen, Rufibach and Schuhmacher, 2014). The E-step gives each right-censored row
its probability of not being cured, and adds the subjects that late entry has hidden. The M-step
fits f to those weights, and then maximises the likelihood over p.

Rows are a lower bound, an upper bound and the time of entry.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..._base.data import Data
from ..._base.em import Family
from ..._core.arrays import Floats
from ..distributions.base import UnivariateDistribution

_TAIL_LEVELS = 0.7, 0.95  # quantiles between which the log-density's last slope is read
_AT_RISK = 5  # subjects, with fewer of whom follow-up has ended
_DOUBTFUL_SHARE = 0.03  # of the subjects, who may seem cured only because it has
_REFUTING_EVENTS = 10  # that were to be expected, and did not happen


class Cure(NamedTuple):
    fraction: float
    fit: Any  # with the density as `mle`


def log_probabilities(density: UnivariateDistribution, low: Floats, high: Floats) -> Floats:
    """Of each interval; the log-density where its bounds are equal."""
    scores, exact = np.empty(len(low)), low == high
    scores[exact] = density._logpdf(low[exact])
    scores[~exact] = density._log_probability(low[~exact], high[~exact])
    return scores


def with_cured(scores: Floats, high: Floats | float, fraction: float) -> Floats:
    """From the log-probabilities of intervals among the subjects who are not cured."""
    if not fraction:
        return scores
    return np.logaddexp(
        scores + np.log1p(-fraction), np.where(high == np.inf, np.log(fraction), -np.inf)
    )


def last_event(X: Floats) -> float:
    return float(X[X[:, 1] < np.inf, 1].max(initial=-np.inf))


class CureFamily(Family[Cure]):
    def __init__(self, data: Data, fit_density: Callable[[Data], Any]) -> None:
        self._data, self._fit_density, self._end = data, fit_density, last_event(data.X)

    def start(self) -> Cure:
        low, high, _ = self._data.X.T
        weights = np.where(high < np.inf, 1, 0.5 * (low < self._end))
        return self.m_step(None, (weights, np.zeros(len(low))))

    def _scores(self, density: UnivariateDistribution) -> tuple[Floats, Floats]:
        """Of each row, and of surviving its entry, for a subject who is not cured."""
        low, high, entries = self._data.X.T
        return log_probabilities(density, low, high), density._logsf(np.ascontiguousarray(entries))

    def _log_likelihood(self, scores: Floats, entered: Floats, fraction: float) -> float:
        rows = with_cured(scores, self._data.X[:, 1], fraction) - with_cured(
            entered, np.inf, fraction
        )
        return float(self._data.shares @ rows)

    def e_step(self, model: Cure) -> tuple[tuple[Floats, Floats], float]:
        (scores, entered), p = self._scores(model.fit.mle), model.fraction
        uncured = (1 - p) * np.exp(scores - with_cured(scores, self._data.X[:, 1], p))
        hidden = (1 - p) * -np.expm1(entered) / np.exp(with_cured(entered, np.inf, p))
        return (uncured, hidden), self._log_likelihood(scores, entered, p)

    def m_step(self, model: Cure | None, expectation: tuple[Floats, Floats]) -> Cure:
        data = self._data
        earliest = np.full(len(data.X), data.X[:, 2].min())
        unseen = np.column_stack([earliest, data.X[:, 2]])
        bounds = np.minimum(np.vstack([data.X[:, :2], unseen]), self._end)
        weights = np.concatenate([data.shares * own for own in expectation])
        kept = weights > 1e-12 * weights.max()
        rows = np.column_stack([bounds, np.tile(earliest, 2)])[kept]
        fit = self._fit_density(Data(rows, weights[kept], data.size * weights.sum(), data.names))
        scores, entered = self._scores(fit.mle)
        best = minimize_scalar(
            lambda p: -self._log_likelihood(scores, entered, p),
            bounds=(0, 1),
            options={"xatol": 1e-10},
        )
        return Cure(float(best.x), fit)


def follow_up_is_short(data: Data, density: UnivariateDistribution, fraction: float) -> bool:
    """Whether the density's tail could go on past the end of follow-up, unrefuted by the data."""
    inner, outer = density.ppf(_TAIL_LEVELS)
    rate = max(np.diff(density.logpdf([outer, inner]))[0] / (outer - inner), 1e-6 / density.std())
    end, counts = last_event(data.X), data.shares * data.size

    def share_beyond(t: Any) -> Any:
        return (1 - fraction) * density.pdf(outer) * np.exp(-rate * (t - outer)) / rate

    later = np.flatnonzero(data.X[:, 0] > end)
    later = later[np.argsort(-data.X[later, 0])]
    times = data.X[later, 0]
    horizon = times[counts[later].cumsum() >= _AT_RISK].max(initial=end)
    expected = counts[later] @ (share_beyond(end) - share_beyond(times)) / max(fraction, 1e-12)
    return bool(
        min(share_beyond(horizon), fraction) > _DOUBTFUL_SHARE and expected < _REFUTING_EVENTS
    )
