"""What a fit may and may not depend on, for every estimator."""

import io
import pickle
import subprocess
import sys
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import ESTIMATORS, for_every_estimator, form_of, make_case, outputs
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import DensityMixin, clone

import sklearn_logconcave as lc


@for_every_estimator
def test_whole_weights_equal_repeated_rows(case):
    counts = np.random.default_rng(0).integers(3, size=len(case.X))
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(len(counts)), counts))
    weighted, repeated = case.fit(sample_weight=counts), case.fit(case.X.iloc[rows], case.y[rows])
    X = case.X[counts > 0]
    assert_allclose(outputs(weighted, X), outputs(repeated, X), rtol=1e-6, atol=1e-6)


@for_every_estimator
def test_a_default_that_is_passed_changes_nothing(case):
    settings, defaults = case.estimator.get_params(), {}
    for kind in getattr(case.estimator, "_default_kinds", ()):
        defaults = kind().get_params() | defaults
    explicit = {
        f"estimator__{name}": defaults[name]
        for name in ("extend_tails", "bandwidth", "resolution", "n_jobs")
        if name in defaults
    }
    if settings.get("family") == "ica":
        del explicit["estimator__bandwidth"]
    again = case.with_params(**settings, **explicit)
    assert_array_equal(outputs(again.fit(), case.X), outputs(case.fit(), case.X))


def through_csv(table):
    dates = list(table.select_dtypes("datetime"))
    return pd.read_csv(
        io.StringIO(table.to_csv(index=False)), parse_dates=dates, float_precision="round_trip"
    )


@np.errstate(invalid="ignore")  # older pandas try infinity as an integer
def with_other_dtypes(table, **options):
    text = {name: "category" for name in table if name == "region"}
    return table.convert_dtypes(**options).astype({} if options else text)


def as_arrow(table):
    return pa.Table.from_pandas(table, preserve_index=False)


CONTAINERS = [
    through_csv,
    with_other_dtypes,
    lambda table: pl.from_arrow(as_arrow(table)),  # polars 1.0's `from_pandas` fails on some NaN
    as_arrow,
    lambda table: with_other_dtypes(table, dtype_backend="pyarrow"),
]


@for_every_estimator
def test_the_container_and_the_dtype_change_nothing(case):
    fit, before = case.fit(), case.X.copy()
    expected = outputs(fit, case.X)
    assert not np.isnan(expected).any()
    for convert in CONTAINERS:
        other = convert(case.X)
        assert_array_equal(outputs(case.fit(other), other), expected)
        assert_array_equal(outputs(fit, other), expected)
    pd.testing.assert_frame_equal(case.X, before)


@for_every_estimator
def test_the_units_change_only_the_jacobian(case):
    if case.form == "whole numbers" or case.estimator.get_params().get("support") is not None:
        return
    # A mixture's start looks at the ratio of the features' units, which is kept here.
    numeric = case.X.select_dtypes("number")
    if hasattr(case.estimator, "n_components") and "day" in case.X:
        return
    scaled = case.X.assign(**(numeric * 1024.0))
    plain, found = outputs(case.fit(), case.X), outputs(case.fit(scaled), scaled)
    if isinstance(case.estimator, DensityMixin):
        exact = numeric.iloc[:, 0] == numeric.iloc[:, -1]
        found += np.log(1024) * np.asarray(
            exact if case.form == "intervals" else numeric.notna().sum(axis=1)
        )
    elif hasattr(case.estimator, "transform"):
        return
    assert_allclose(found, plain, atol=1e-4 if case.form == "intervals" else 1e-6)


@for_every_estimator
def test_a_row_does_not_depend_on_the_others(case):
    fit = case.fit()
    together = outputs(fit, case.X)
    for rows in slice(0, 1), slice(7, 8), slice(None, 20, -3):
        assert_array_equal(outputs(fit, case.X[rows]), together[rows])


@for_every_estimator
def test_draws_have_the_form_of_the_table(case):
    fit = case.fit()
    if not hasattr(fit, "sample"):
        return
    draws = fit.sample(200, random_state=0)
    draws = draws[0] if isinstance(draws, tuple) else draws
    assert not pd.isna(draws).any()
    table = pd.DataFrame(np.broadcast_to(draws, (200, case.X.shape[1])), columns=case.X.columns)
    assert np.isfinite(fit.score_samples(table.infer_objects())).all()


def test_pickles_open_in_a_new_process(tmp_path):
    stored = []
    for kind in ESTIMATORS:
        raw = ["region", "claims", "day"] * kind().__sklearn_tags__().input_tags.allow_nan
        case = make_case(kind, form_of(kind), ["waiting", "normal", "share", *raw], 100, 0)
        fit = case.fit()
        stored.append((fit, case.X, outputs(fit, case.X)))
    joint = (
        lc.MultiLogConcaveDensity().fit(np.random.default_rng(0).normal(size=(50, 3))).distribution_
    )
    (tmp_path / "section").write_bytes(pickle.dumps(joint.conditional({0: 0})))
    (tmp_path / "fits").write_bytes(pickle.dumps(stored))
    score = float(joint.conditional({0: 0}).logpdf([0, 0]))
    script = f"""
import pickle, sys
assert pickle.load(open("section", "rb")).logpdf([0, 0]) == {score!r}
sys.path.append({str(Path(__file__).parents[1])!r})
from cases import outputs
stored = pickle.load(open("fits", "rb"))
print(sum((outputs(fit, X) == expected).all() for fit, X, expected in stored))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout.split() == [str(len(ESTIMATORS))], done.stderr


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ESTIMATORS, ids=lambda kind: kind.__name__)
def test_every_parameter_works_or_is_refused_by_the_package(kind):
    case = make_case(kind, form_of(kind), ["waiting", "normal"], 40, 0)
    names = [*case.estimator.get_params(deep=False)]
    names += [
        f"estimator__{name}"
        for own in getattr(kind, "_default_kinds", ())
        for name in own().get_params()
    ]
    for name in dict.fromkeys(names):
        for value in ("nonsense", -1, 0.5, np.nan, [1, 2, 3], {}):
            if name.endswith("n_jobs") and value == -1:
                continue
            estimator = clone(case.estimator).set_params(**{name: value})
            try:
                estimator.fit(case.X, case.y)
            except ValueError as error:
                origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
                assert "sklearn_logconcave" in origin.parts, (name, value, error)
                assert not hasattr(estimator, "n_features_in_")
            else:
                assert not np.isnan(outputs(estimator, case.X)).any(), (name, value)


@pytest.mark.parametrize(
    ("law", "kind", "recipe", "options"),
    [
        (
            test_the_units_change_only_the_jacobian,
            lc.LogConcaveMixture,
            (["waiting", "count"], 150, 0, 0),
            {"n_components": 2, "random_state": 0},
        ),
        (
            test_the_container_and_the_dtype_change_nothing,
            lc.LogConcaveImputer,
            (["income", "day"], 150, 127, 0.1),
            {"strategy": "mean"},
        ),
        (
            test_the_container_and_the_dtype_change_nothing,
            lc.LogConcaveRegressor,
            (["share", "income"], 60, 935, 0),
            {},
        ),
    ],
    ids=["amplified rounding", "a mean of dates", "memory layout"],
)
def test_cases_that_few_examples_would_miss(law, kind, recipe, options):
    law.law(make_case(kind, form_of(kind), *recipe).with_params(**options))
