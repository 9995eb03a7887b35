"""Rules that every training row obeys, which draws must obey too.

A rule between columns is kept only if independent columns would have broken it many times, so that
it cannot be chance. A true law breaks a rule that n rows obey with a probability of about 1 / n, so
each costs next to nothing where it is wrong.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import isqrt

import numpy as np

from .._base.data import Data
from .._core.arrays import Floats, Mask
from .._core.saving import Saved
from .column import Column

_EXPECTED_BREAKS = 10  # by chance, from which none at all is a rule
_REACH = 0.5  # of a column's range, that draws may go beyond it
_LONE_PAIRS = 0.01  # of the rows; with more pairs that were seen once, new ones are to be expected
_ROUNDING = 1e-10  # of a sum, relative to its terms


@dataclass(frozen=True, eq=False)
class Rule(Saved, ABC):
    features: tuple[int, ...]

    @abstractmethod
    def is_broken(self, rows: Floats) -> Mask: ...

    @abstractmethod
    def describe(self, columns: Sequence[Column]) -> str: ...

    def enforce(self, rows: Floats, drawn: Mask) -> None:
        """Overwrite drawn cells that the rule fixes, if there are any."""


@dataclass(frozen=True, eq=False)
class Range(Rule, kind="range_rule"):
    low: float
    high: float

    def is_broken(self, rows: Floats) -> Mask:
        x = rows[:, self.features[0]]
        return (x < self.low) | (x > self.high)

    def describe(self, columns: Sequence[Column]) -> str:
        column, tiny = columns[self.features[0]], np.finfo(float).tiny
        low = f"{column.format(0)} <" if self.low == tiny else f"{column.format(self.low)} <="
        high = f"< {column.format(0)}" if self.high == -tiny else f"<= {column.format(self.high)}"
        return f"{low} {column.label!r} {high}"


@dataclass(frozen=True, eq=False)
class Order(Rule, kind="order_rule"):
    strict: bool

    def is_broken(self, rows: Floats) -> Mask:
        first, second = rows[:, self.features].T
        return first >= second if self.strict else first > second

    def describe(self, columns: Sequence[Column]) -> str:
        first, second = (columns[j].label for j in self.features)
        return f"{first!r} {'<' if self.strict else '<='} {second!r}"


@dataclass(frozen=True, eq=False)
class LinearEquation(Rule, kind="linear_rule"):
    """``coefficients @ row = constant``. The first feature's coefficient is -1."""

    coefficients: Floats
    constant: float
    tolerance: float
    decimals: tuple[int | None, ...]  # of each feature's values

    def _residuals(self, rows: Floats) -> Floats:
        return (rows[:, self.features] * self.coefficients).sum(axis=1) - self.constant

    def is_broken(self, rows: Floats) -> Mask:
        return np.abs(self._residuals(rows)) > self.tolerance

    def enforce(self, rows: Floats, drawn: Mask) -> None:
        """Solve for the first of its features that was drawn."""
        unsolved = self.is_broken(rows)
        for j, coefficient, decimals in zip(self.features, self.coefficients, self.decimals):
            own = unsolved & drawn[:, j]
            rows[own, j] = 0
            solution = -self._residuals(rows[own]) / coefficient
            rows[own, j] = (solution if decimals is None else solution.round(decimals)) + 0.0
            unsolved &= ~own

    def describe(self, columns: Sequence[Column]) -> str:
        total, *labels = (repr(columns[j].label) for j in self.features)
        terms = [
            f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.6g} '}{label}"
            for c, label in zip(self.coefficients[1:], labels)
        ]
        if self.constant:
            terms.append(f"{'-' if self.constant > 0 else '+'} {abs(self.constant):.6g}")
        return f"{total} = {' '.join(terms).removeprefix('+ ')}"


@dataclass(frozen=True, eq=False)
class Pairs(Rule, kind="pairs_rule"):
    """Pairs of levels that never occur. One more level holds all of a column's other values."""

    levels: tuple[Floats, Floats]
    seen: np.ndarray  # the pairs' codes, rising
    shares: tuple[Floats, Floats]  # of each feature's levels
    least: float  # an unseen pair is ruled out if the product of its shares is larger

    def _codes(self, rows: Floats) -> list[np.ndarray]:
        return [_level_codes(rows[:, j], own) for j, own in zip(self.features, self.levels)]

    def is_broken(self, rows: Floats) -> Mask:
        first, second = self._codes(rows)
        is_seen = np.isin(first * len(self.shares[1]) + second, self.seen)
        return ~is_seen & (self.shares[0][first] * self.shares[1][second] > self.least)

    @cached_property
    def _determined(self) -> tuple[int, Floats] | None:
        """A side whose level follows from the other's, and its value for each of those."""
        pairs = np.divmod(self.seen, len(self.shares[1]))
        for side in (1, 0):
            if not self.least and len(np.unique(pairs[1 - side])) == len(self.seen):
                values = np.full(len(self.shares[1 - side]), np.nan)
                values[pairs[1 - side]] = np.append(self.levels[side], np.nan)[pairs[side]]
                return side, values
        return None

    def enforce(self, rows: Floats, drawn: Mask) -> None:
        if self._determined is not None:
            side, values = self._determined
            j, implied = self.features[side], values[self._codes(rows)[1 - side]]
            own = drawn[:, j] & ~np.isnan(implied)
            rows[own, j] = implied[own]

    def describe(self, columns: Sequence[Column]) -> str:
        labels = [columns[j].label for j in self.features]
        if self._determined is None:
            return f"some pairs of {labels[0]!r} and {labels[1]!r} never occur"
        side = self._determined[0]
        return f"{labels[1 - side]!r} determines {labels[side]!r}"


def _level_codes(x: Floats, levels: Floats) -> np.ndarray:
    codes = np.searchsorted(levels, x).clip(max=len(levels) - 1)
    return np.where(levels[codes] == x, codes, len(levels))


def find_rules(data: Data, columns: Sequence[Column]) -> tuple[Rule, ...]:
    """Those that fix cells come first, in the order in which they can be computed."""
    if data.size < 2 * _EXPECTED_BREAKS:
        return ()
    data = data.merged()
    X, counts = data.X, data.shares * data.size
    varies = np.nanmax(X, axis=0) > np.nanmin(X, axis=0)
    numeric = [j for j, own in enumerate(columns) if varies[j] and not own.is_categorical]
    return (
        *_pairs(X, counts, columns),
        *_equations(data, columns, numeric),
        *_orders(X, counts, columns, numeric),
        *(_range(X[:, j], j, columns[j]) for j in numeric if columns[j].grid.reach < np.inf),
    )


def _range(x: Floats, feature: int, column: Column) -> Range:
    least, greatest = np.nanmin(x), np.nanmax(x)
    low, high = least - _REACH * (greatest - least), greatest + _REACH * (greatest - least)
    if column.temporal != "date":
        tiny = np.finfo(float).tiny
        low = max(low, min(least, tiny)) if least >= 0 else low
        high = min(high, max(greatest, -tiny)) if greatest <= 0 else high
    return Range((feature,), float(low), float(high))


def _orders(
    X: Floats, counts: Floats, columns: Sequence[Column], numeric: list[int]
) -> Iterator[Order]:
    some = X[:: isqrt(len(X))]  # these spare most pairs of columns a look at all the rows
    for i in numeric:
        for j in np.array(numeric)[~(some[:, [i]] > some[:, numeric]).any(axis=0)].tolist():
            units = {(columns[k].temporal, columns[k].offset) for k in (i, j)}
            both = ~np.isnan(X[:, i] + X[:, j])
            first, second, own = X[both, i], X[both, j], counts[both]
            if len(units) > 1 or (first > second).any() or (first == second).all():
                continue
            order = np.argsort(second)
            below = np.append(0, own[order].cumsum())[np.searchsorted(second[order], first)]
            if own @ below / own.sum() >= _EXPECTED_BREAKS:
                yield Order((i, j), bool((first < second).all()))


def _equations(
    data: Data, columns: Sequence[Column], numeric: list[int]
) -> Iterator[LinearEquation]:
    """Each column against the less variable ones, so that a total follows from its parts."""
    X = data.X[:, numeric]
    complete = X[~np.isnan(X).any(axis=1)]
    if len(numeric) < 2 or len(complete) < len(numeric) + _EXPECTED_BREAKS:
        return
    precision = np.zeros(len(numeric)) if data.precision is None else data.precision[numeric]
    errors = np.maximum(precision, _ROUNDING) * np.nanmax(np.abs(X), axis=0)
    centre, spreads = complete.mean(axis=0), complete.std(axis=0)
    triangle = np.asarray(np.linalg.qr((complete - centre) / np.maximum(spreads, errors), "r"))
    basis: list[int] = []
    for j in np.argsort(spreads, kind="stable").tolist():
        if spreads[j] <= errors[j]:
            continue
        loads = np.linalg.lstsq(triangle[:, basis], triangle[:, j], rcond=None)[0]
        slopes = loads * spreads[j] / spreads[basis]
        whole = np.abs(slopes - slopes.round()) * spreads[basis] < errors[j] + errors[basis]
        slopes = np.where(whole, slopes.round(), slopes)
        used = [j, *np.array(basis, dtype=int)[slopes != 0].tolist()]
        coefficients = np.append(-1, slopes[slopes != 0])
        tolerance, constant = np.abs(coefficients) @ errors[used], coefficients @ centre[used]
        features = tuple(numeric[i] for i in used)
        decimals = tuple(columns[i].grid.decimals for i in features)
        constant = float(constant) if abs(constant) > tolerance else 0.0
        rule = LinearEquation(features, coefficients, constant, float(tolerance), decimals)
        if len(used) > 1 and tolerance < spreads[j] / len(X) and not rule.is_broken(data.X).any():
            yield rule
        else:
            basis.append(j)


def _levels(x: Floats, column: Column, size: float) -> Floats:
    """All its values, if each has many rows; or else its point masses."""
    values = np.unique(x[~np.isnan(x)])
    return values if column.is_categorical or len(values) ** 2 <= size else column.grid.levels


def _pairs(X: Floats, counts: Floats, columns: Sequence[Column]) -> Iterator[Pairs]:
    levels = {
        j: own
        for j, column in enumerate(columns)
        if len(own := _levels(X[:, j], column, counts.sum()))
    }
    codes = {j: _level_codes(X[:, j], own) for j, own in levels.items()}
    observed = np.ascontiguousarray(~np.isnan(X.T))
    for i, j in combinations(levels, 2):
        both = observed[i] & observed[j]
        first, second, own = codes[i][both], codes[j][both], counts[both]
        if (size := own.sum()) < _EXPECTED_BREAKS:
            continue
        margins = (
            np.bincount(first, own, len(levels[i]) + 1),
            np.bincount(second, own, len(levels[j]) + 1),
        )
        seen, which = np.unique(first * len(margins[1]) + second, return_inverse=True)
        one, other = (
            margin[side] for margin, side in zip(margins, np.divmod(seen, len(margins[1])))
        )
        expected = one * other / size
        if size - expected.sum() < _EXPECTED_BREAKS:
            continue
        # Good and Turing's estimate of how many new pairs of the known levels are to come.
        lone = np.sum((np.bincount(which, own) < 1.5) & (np.minimum(one, other) >= 1.5))
        is_closed = lone <= min(_LONE_PAIRS * size, (size - expected.sum()) / _EXPECTED_BREAKS)
        rivals = _EXPECTED_BREAKS * size / np.maximum(margins[0], 1e-100)
        n_frequent = np.sum(len(margins[1]) - np.sort(margins[1]).searchsorted(rivals, "right"))
        if is_closed or n_frequent > np.sum(expected > _EXPECTED_BREAKS):
            shares, least = (margins[0] / size, margins[1] / size), _EXPECTED_BREAKS / size
            yield Pairs((i, j), (levels[i], levels[j]), seen, shares, 0.0 if is_closed else least)
