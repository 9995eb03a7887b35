"""Every public estimator, with options and a generated table that suit it.

Nothing here names an estimator: its input and its options are found from what it accepts.
"""

import os
import warnings
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.utils import get_tags

import sklearn_logconcave as lc

EXAMPLES = int(os.environ.get("CONTRACT_EXAMPLES", 3))
SEED = int(os.environ.get("CONTRACT_SEED", 0))
ESTIMATORS = [
    kind
    for kind in map(vars(lc).get, lc.__all__)
    if isinstance(kind, type) and issubclass(kind, BaseEstimator)
]

# Each maps a generator and a common factor to a column, and has the bounds that hold it.
CONTINUOUS = {
    "normal": (lambda rng, z: z + rng.normal(size=len(z)), (-np.inf, np.inf)),
    "waiting": (lambda rng, z: rng.exponential(np.exp(z / 4)), (0, np.inf)),
    "income": (lambda rng, z: rng.lognormal(8 + z / 2, 0.6), (0, np.inf)),
    "share": (lambda rng, z: rng.beta(np.exp(z / 4), 2), (0, 1)),
}
RAW = {
    "count": (lambda rng, z: rng.poisson(np.exp(1.5 + z / 3)), (0, np.inf)),
    "rating": (lambda rng, z: (3 + z + rng.normal(size=len(z))).round().clip(1, 5), (1, 5)),
    "price": (lambda rng, z: rng.gamma(9, 10 * np.exp(z / 9)).round(-1) + 9.99, (0, np.inf)),
    "claims": (
        lambda rng, z: (rng.normal(z) > 0.3) * rng.gamma(2, 50, len(z)).round(2),
        (0, np.inf),
    ),
    "constant": (lambda rng, z: np.full(len(z), 7.0), (0, np.inf)),
    "region": (
        lambda rng, z: np.array(["east", "north", "south"])[np.digitize(rng.normal(z), [-1, 1])],
        None,
    ),
    "member": (lambda rng, z: rng.normal(z) > 0, None),
    "day": (
        lambda rng, z: (
            np.datetime64("2020-06-01", "s") + 86400 * rng.normal(30 * z, 50).astype(int)
        ),
        None,
    ),
}
OPTIONS = {
    "bandwidth": [0.0, "auto"],
    "extend_tails": [True, False],
    "n_components": [2, 1],
    "family": ["auto", "copula", "ica"],
    "strategy": ["median", "mean"],
    "center": ["mean", "median"],
    "cure": [False, True],
    "contamination": [0.05, "auto"],
    "random_state": [0, 1],
    "max_components": [3, 1],
    "cv": [2, 3],
}


def _intervals(table):
    x = table.iloc[:, 0]
    return pd.DataFrame(
        {"from": x, "to": np.where(x > x.quantile(0.8), np.inf, x + x.std() * (table.index % 2))}
    )


# The forms in which an estimator may want a table of continuous columns.
FORMS = {
    "table": lambda table: table,
    "column": lambda table: table.iloc[:, :1],
    "whole numbers": lambda table: (3 * table.iloc[:, :1] / table.iloc[:, 0].std()).round(),
    "intervals": _intervals,
}


@dataclass(frozen=True)
class Case:
    estimator: BaseEstimator
    X: pd.DataFrame = field(repr=False)
    y: np.ndarray = field(repr=False)
    form: str
    recipe: tuple = ()

    def fit(self, X=None, y=None, **params):
        X, y = self.X if X is None else X, self.y if y is None else y
        with warnings.catch_warnings():
            # The package's own warnings are allowed, and NumPy's are not.
            warnings.simplefilter("ignore", UserWarning)
            return clone(self.estimator).fit(X, y, **params)

    def with_params(self, **params):
        return replace(self, estimator=clone(self.estimator).set_params(**params))


def make_case(kind, form, names, n_rows, number, missing=0.0):
    rng = np.random.default_rng(number)
    z = rng.normal(size=n_rows)
    table = pd.DataFrame({name: (CONTINUOUS | RAW)[name][0](rng, z) for name in names})
    for name in names[1:] if missing else ():
        table[name] = table[name].mask(rng.random(n_rows) < missing)
    y = z + rng.exponential(size=n_rows)
    estimator = kind()
    if "estimator" in estimator.get_params() and "family" not in estimator.get_params():
        estimator.set_params(estimator__max_components=2, estimator__cv=2)
    y = (y > np.median(y)).astype(int) if is_classifier(estimator) else y
    return Case(estimator, FORMS[form](table), y, form, (names, n_rows, number, missing))


@cache
def form_of(kind):
    for form in FORMS:
        try:
            make_case(kind, form, ["waiting", "normal", "share"], 40, 0).fit()
        except ValueError:
            continue
        return form
    raise AssertionError(f"{kind.__name__} takes none of the forms of input.")


@st.composite
def cases(draw, kind):
    is_raw = get_tags(kind()).input_tags.allow_nan
    names = draw(st.lists(st.sampled_from(list(CONTINUOUS)), min_size=1, max_size=2, unique=True))
    names += draw(st.lists(st.sampled_from(list(RAW)), max_size=3 * is_raw, unique=True))
    n_rows, number = draw(st.sampled_from([150, 60, 400])), draw(st.integers(0, 2**16))
    case = make_case(
        kind, form_of(kind), names, n_rows, number, draw(st.sampled_from([0, 0.1 * is_raw]))
    )
    accepted = case.estimator.get_params(deep=False)
    options = {
        name: draw(st.sampled_from(own)) for name, own in OPTIONS.items() if name in accepted
    }
    if "support" in accepted and draw(st.booleans()):
        bounds = {name: (CONTINUOUS | RAW)[name][1] for name in names}
        if is_raw:
            options["support"] = {name: pair for name, pair in bounds.items() if pair}
        elif case.form in ("table", "column"):
            options["support"] = np.squeeze(list(bounds.values())[: case.X.shape[1]]).tolist()
    return case.with_params(**options)


def for_every_estimator(law):
    """Make a test of ``law(case)``: a few examples each, and many more among the slow tests."""

    @pytest.mark.parametrize("factor", [1, pytest.param(4, marks=pytest.mark.slow)])
    @pytest.mark.parametrize("kind", ESTIMATORS, ids=lambda kind: kind.__name__)
    @pytest.mark.filterwarnings("ignore::UserWarning")
    def test(kind, factor):
        @seed(f"{SEED} {factor} {law.__name__}")
        @settings(max_examples=EXAMPLES * factor, derandomize=False, phases=[Phase.generate])
        @given(cases(kind))
        def run(case):
            law(case)

        run()

    test.law = law
    return test


def outputs(fit, X):
    """What the estimator says of each row, as floats."""
    if is_classifier(fit):
        return fit.predict_proba(X)
    if is_regressor(fit):
        return fit.predict_quantiles(X, [0.1, 0.5])
    if hasattr(fit, "score_samples"):
        return fit.score_samples(X)
    columns = pd.DataFrame(fit.transform(X)).infer_objects().items()
    return np.column_stack([_as_floats(column) for _, column in columns])


def _as_floats(column):
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    return column.astype(str).map(lambda text: sum(text.encode()))
