import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.pipeline import make_pipeline

from sklearn_logconcave import LogConcaveImputer


def imputer(**options):
    return LogConcaveImputer(**options).set_params(estimator__max_components=2, estimator__cv=2)


def test_draws_of_one_row_a_call_are_those_of_one_call(rng):
    fit = imputer(strategy="draw").fit(rng.normal(size=(500, 2)))
    rows = np.column_stack([rng.normal(size=150), np.full(150, np.nan)])
    alone = np.vstack([fit.transform(row[None]) for row in rows])
    assert (alone == fit.transform(rows)).all()
    assert alone[:, 1].std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("step", [1, 2**54])
def test_large_whole_numbers_come_back_unchanged(rng, step):
    codes = 2**60 + 1 + step * rng.integers(50, size=100)
    table = pd.DataFrame({"code": codes, "x": np.append(np.nan, rng.normal(size=99))})
    assert imputer().fit_transform(table)[:, 0].tolist() == codes.tolist()
    assert imputer().set_output(transform="pandas").fit_transform(table).code.equals(table.code)


@pytest.fixture
def table(rng):
    hidden = rng.random((3, 200)) < 0.1
    return pd.DataFrame(
        {
            "kind": pd.Series(rng.choice(["a", "b"], 200), dtype="category").mask(hidden[0]),
            "count": rng.poisson(5, 200).astype(np.uint8),
            "size": pd.Series(rng.normal(size=200), dtype=np.float32).mask(hidden[1]),
            "day": pd.Series(pd.date_range("2020-01-01", periods=200)).mask(hidden[2]),
        }
    )


def test_a_table_keeps_its_dtypes_and_its_observed_cells(table):
    model = pickle.loads(pickle.dumps(clone(imputer().set_output(transform="pandas"))))
    filled = model.fit_transform(table)
    assert not filled.isna().any(axis=None)
    pd.testing.assert_frame_equal(filled.mask(table.isna()), table)
    other = pl.from_pandas(table)
    with sklearn.config_context(transform_output="polars"):
        assert imputer().fit_transform(other).schema == other.schema


def test_boosting_sees_the_categories(table):
    booster = HistGradientBoostingClassifier(max_iter=5, categorical_features="from_dtype")
    pipeline = make_pipeline(imputer(), booster).set_output(transform="pandas")
    pipeline.fit(table.drop(columns="day"), table["count"] > 5)
    assert booster.is_categorical_.tolist() == [True, False, False]
