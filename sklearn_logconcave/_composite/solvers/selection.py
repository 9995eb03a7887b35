"""Choose a mixture's start, family and number of components by held-out likelihood."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.checks import UnfittableError
from ..._core.data import Data
from .em import EM
from .folds import deal, lead, out_of_fold, splits_of
from .gaussians import Gaussians, fit_gaussians, normalise
from .parts import draw_parts, fit_parts
from .protocol import Family
from .starts import compact_start, converged, gaussian_starts
from .table import prepare_table, standardise

_FOLDS = 3
_MOST_ROWS = 1800
_STARTS = 3  # that are compared
_START_ERRORS = 3.0  # standard errors by which a less likely start must lead
_FAMILY_ERRORS = {"exact": 3.0, "copula": 1.0}  # the same for another family than these
_COUNT_ERRORS = 2.0  # the same for more components
_COUNT_MARGIN = 0.005  # and in mean log-likelihood: a large sample can tell any trifle apart
_MOST_COMPONENTS = 20
_PATIENCE = 2  # counts without a lead
_ROWS_PER_FEATURE = 3  # that a component needs, on average
_REDRAWS = 2
_PROBE_STEPS = 4
_WIDE, _LUCK = 10, 0.1  # features; total log-likelihood for each entry of a covariance
_PROBE_MARGIN = 0.25  # in total log-likelihood, for each feature


class Choice(NamedTuple):
    starts: list[Gaussians]  # best first
    family: str
    scores: Floats  # of the best, at each row


class Selector:
    """Holds a standardised sample of the rows, with ties spread so that they buy nothing."""

    def __init__(
        self,
        data: Data,
        families: list[str],
        probes: Mapping[str, Family],
        generator: np.random.Generator,
    ) -> None:
        """`probes` are the quick families, with which to try a start."""
        table = prepare_table(data, None, generator)
        if len(table.groups) > _MOST_ROWS:
            table = table.sample(_MOST_ROWS, generator)
        self._table, self._data = table, table.smoothed(generator)
        self._folds = splits_of(deal(table.groups, _FOLDS, generator))
        self._families, self._probes, self._generator = families, probes, generator

    def responsibilities(self, start: Gaussians, X: Floats) -> Floats:
        return start.posteriors(standardise(X, self._table.origin, self._table.scale).T)[0]

    def choose(self, k: int, n_starts: int = _STARTS, redraws: int = 0) -> Choice:
        """The best start, and its best family."""
        quick = [family for family in self._families if family != "exact"] or ["copula"]
        starts = gaussian_starts(self._data, k, max(n_starts, _STARTS), self._generator)
        scores = [self._scores(start, quick, redraws) for start in starts[:_STARTS]]
        best = [max(found.values(), key=self._mean) for found in scores]
        leader = int(np.argmax([self._mean(row) for row in best]))
        if lead(best[leader], best[0], self._data, _START_ERRORS) <= 0:
            leader = 0
        starts.insert(0, starts.pop(leader))
        found = scores[leader]

        if k > 1:
            rival = self._better_rival(starts[0], self._best_family(found))
            if rival is not None:
                starts, found = [rival, *starts], self._scores(rival, quick, redraws)
        if "exact" in self._families and (len(self._families) > 1 or redraws):
            found |= self._scores(starts[0], ["exact"], 0)
        family = self._best_family({name: found[name] for name in self._families if name in found})
        return Choice(starts, family, max(found.values(), key=self._mean))

    def _better_rival(self, leader: Gaussians, family: str) -> Gaussians | None:
        """The k-means clusters if they beat the leader; or their Gaussian mixture if it ties.

        The leader is the likeliest of many starts, which in wide data is much a matter of luck.
        """
        data, d = self._data, self._data.X.shape[1]
        compact = compact_start(data, len(leader.weights), self._generator)
        bar = self._probe(leader, family)
        if self._probe(compact, family) > bar + _PROBE_MARGIN * d / data.size:
            return compact
        usual = converged(compact, data) if d >= _WIDE else leader
        if usual is not leader and self._probe(usual, family) > bar - _LUCK * d**2 / data.size:
            return usual
        return None

    def _probe(self, start: Gaussians, family: str) -> float:
        """The likelihood after a few steps of EM.

        Two starts overfit alike, so this tells them apart with far less noise than held-out rows.
        """
        data = self._data._replace(weights=self._data.shares)
        em = EM(self._probes[family], False, data, tol=0, max_iter=_PROBE_STEPS, verbose=0)
        with suppress(UnfittableError):
            run = em.run(start.posteriors(data.X.T)[0])
            if not run.collapsed:
                return run.lower_bounds[-1]
        return -np.inf

    def choose_family(self, X: Floats, responsibilities: Floats) -> str:
        """For a start that is given at the rows X."""
        if len(self._families) == 1:
            return self._families[0]
        columns = standardise(X, self._table.origin, self._table.scale).T
        start = fit_gaussians(columns, np.full(len(X), 1 / len(X)), len(X), responsibilities)
        return self._best_family(self._scores(start, self._families, 0))

    def choose_count(self, n_starts: int, most: int) -> Choice:
        """The fewest components that held-out likelihood cannot tell from the best."""
        rows_each = _ROWS_PER_FEATURE * (self._data.X.shape[1] + 1)
        most = min(most, _MOST_COMPONENTS, int(self._data.size / rows_each))
        choices, chosen = [self.choose(1, redraws=_REDRAWS)], 0
        while len(choices) < most and len(choices) - 1 - chosen < _PATIENCE:
            choices.append(self.choose(len(choices) + 1, n_starts, _REDRAWS))
            best = max((choice.scores for choice in choices), key=self._mean)
            leads = [lead(best, choice.scores, self._data, _COUNT_ERRORS) for choice in choices]
            chosen = int(np.argmax(np.array(leads) < _COUNT_MARGIN))
        return choices[chosen]

    def _mean(self, scores: Floats) -> float:
        return float(self._data.shares @ scores)

    def _best_family(self, scores: dict[str, Floats]) -> str:
        """The exact family assumes the least, and the copula is the cheapest, so they win a tie."""
        best = max(scores, key=lambda name: self._mean(scores[name]), default="exact")
        for family, errors in _FAMILY_ERRORS.items():
            if family in scores and lead(scores[best], scores[family], self._data, errors) <= 0:
                return family
        return best

    def _scores(self, start: Gaussians, families: list[str], redraws: int) -> dict[str, Floats]:
        """Out of fold. Redrawing the labels from the parts undoes the Gaussians' borders."""
        members = start.posteriors(self._data.X.T)[0]

        def score(family: str, train: np.ndarray, test: np.ndarray) -> Floats:
            data, responsibilities = self._data.take(train), members[:, train]
            for remaining in range(redraws if len(members) > 1 else 0, -1, -1):
                mixture = fit_gaussians(data.X.T, data.shares, data.size, responsibilities)
                parts = draw_parts(data, mixture, responsibilities, self._generator)
                model = fit_parts(family, parts, self._generator)
                if remaining:
                    joint = np.array([part._logpdf(data.X) for part in model.components])
                    responsibilities = normalise(joint + np.log(model.weights)[:, None])[0]
            return model._logpdf(self._data.X[test])

        return {family: out_of_fold(partial(score, family), self._folds) for family in families}
