"""Tables in every container and dtype are read by value, or refused with the cause."""

import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils import get_tags

import sklearn_logconcave as lc

QUICK = {"max_components": 2, "cv": 2}
NESTED = {f"estimator__{name}": value for name, value in QUICK.items()}
N = 200
X = np.random.default_rng(0).normal(size=(N, 3))
LABELS = (X[:, 0] > 0).astype(int)
ESTIMATORS = [
    lc.AutoLogConcaveDensity(**QUICK),
    lc.LogConcaveMixture(2, random_state=0),
    lc.LogConcaveClassifier(),
    lc.LogConcaveOutlierDetector().set_params(**NESTED),
    lc.LogConcaveImputer().set_params(**NESTED),
]
every_estimator = pytest.mark.parametrize("model", ESTIMATORS, ids=lambda own: type(own).__name__)


def density(**options):
    return lc.AutoLogConcaveDensity(**QUICK, **options)


def query(fit, table):
    name = next(
        name for name in ("score_samples", "predict_proba", "transform") if hasattr(fit, name)
    )
    return getattr(fit, name)(table)


def test_an_integer_key_that_is_another_columns_label_is_named():
    table = pd.DataFrame(np.abs(X), columns=[2, 0, 1])
    message = "key 2.*labelled 1.*labelled 2"
    with pytest.warns(UserWarning, match=message):
        draws = density().fit(table).sample(3, given={2: 0.5})
    assert (draws[:, 2] == 0.5).all()
    for options in ({"support": {2: (0, np.inf)}}, {"feature_types": {2: "continuous"}}):
        with pytest.warns(UserWarning, match=message):
            density(**options).fit(table)


@pytest.mark.parametrize(
    "model", [*ESTIMATORS, lc.LogConcaveCopulaDensity()], ids=lambda own: type(own).__name__
)
def test_integer_labels_in_another_order_are_refused(model):
    table = pd.DataFrame(X, columns=[2, 0, 1])
    with pytest.raises(ValueError, match=r"same order.*\[2, 0, 1\]"):
        query(clone(model).fit(table, LABELS), table[[0, 1, 2]])


@pytest.mark.filterwarnings("error")
def test_categories_are_matched_by_value():
    table = pd.DataFrame({"code": np.array(["1", "2", "3"])[np.arange(N) % 3], "x": X[:, 0]})
    table.loc[0, "code"] = None
    fit = clone(ESTIMATORS[3]).fit(table)
    again = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    assert again.code.dtype == float
    assert_allclose(fit.score_samples(again), fit.score_samples(table))


def test_categories_that_stand_for_one_value_stay_apart():
    fit = density().fit(pd.DataFrame({"code": ["1", "01", "01", "2"] * 50}))
    assert_allclose(fit.pdf(pd.DataFrame({"code": ["1", "01"]})), [0.25, 0.5], atol=0.02)
    assert fit.pdf(pd.DataFrame({"code": [1]})) < 1e-3


@every_estimator
def test_mostly_unseen_categories_are_named(model):
    table = pd.DataFrame({"city": np.array(["Oslo", "Rome"])[LABELS], "x": X[:, 1]})
    with pytest.warns(UserWarning, match="Most cells of column 'city'"):
        query(clone(model).fit(table, LABELS), table.assign(city=table.city.str.upper()))


@pytest.mark.parametrize(
    "kind", [lc.AutoLogConcaveDensity, lc.LogConcaveDensity, lc.LogConcaveCopulaDensity]
)
def test_single_precision_on_a_bound(kind):
    x = (0.5 + 0.1 * X[:, :1]).clip(0.3, 0.6)
    short, fit = x.astype(np.float32), kind(support=(0.3, 0.6)).fit(x)
    assert short.astype(float).max() > 0.6
    assert_allclose(fit.score_samples(short), fit.score_samples(x), atol=1e-4)
    assert np.isfinite(kind(support=(0.3, 0.6)).fit(short).score(x))


@every_estimator
def test_words_among_numbers_and_dates_as_text_get_one_message(model):
    size = np.where(np.arange(N) % 40, (5 * X[:, 0]).round().astype(str), "?")
    days = pd.date_range("2020-01-01", periods=20).strftime("%d/%m/%Y")[np.arange(N) % 20]
    with pytest.warns(UserWarning, match="'size'.*'\\?'.*to_numeric.*'day'.*to_datetime") as caught:
        clone(model).fit(pd.DataFrame({"size": size, "day": days, "x": X[:, 1]}), LABELS)
    assert sum("'size'" in str(own.message) for own in caught) == 1
    with pytest.raises(ValueError, match=r"'size'.*'<0.5'.*to_numeric"):
        clone(model).fit(pd.DataFrame({"size": ["<0.5", *X[1:, 0].astype(str)]}), LABELS)


def test_an_identifier_with_missing_cells_is_named():
    ids = [f"n{j}" if j % 2 else None for j in range(N)]
    with pytest.raises(ValueError, match=r"column 'id'.*identifier"):
        density().fit(pd.DataFrame({"id": ids, "x": X[:, 0]}))


@pytest.mark.parametrize("types", ["auto", "categorical"])
def test_large_whole_numbers_stay_distinct(types):
    codes = pd.array([2**53 + j % 4 if j else None for j in range(N)], dtype="Int64")
    draws = (
        density(feature_types=types).fit(pd.DataFrame({"code": codes})).sample(200, as_frame=True)
    )
    assert draws.code.dtype == "Int64"
    assert set(draws.code) == {2**53 + j for j in range(4)}


DAYS = np.datetime64("2021-03-01") + (20 * X[:, 0]).astype(int)
WORDS = np.array(["a", "b"])[LABELS]
COLUMNS = {
    "datetime": lambda: pd.Series(DAYS.astype("datetime64[ns]")),
    "zoned": lambda: (
        pd.Series(DAYS.astype("datetime64[ns]")).dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo")
    ),
    "date objects": lambda: pd.Series(DAYS.tolist()),
    "timedelta": lambda: pd.Series((DAYS - DAYS.min()).astype("timedelta64[ns]")),
    "float16": lambda: pd.Series(X[:, 0].astype(np.float16)),
    "uint8": lambda: pd.Series((200 + 20 * X[:, 0]).clip(0, 255).astype(np.uint8)),
    "sparse": lambda: pd.get_dummies(pd.Series(WORDS), sparse=True).a,
    "tuples": lambda: pd.Series([(word, 1) for word in WORDS.tolist()]),
    "arrow dictionary": lambda: pd.Series(
        pd.arrays.ArrowExtensionArray(pa.array(WORDS).dictionary_encode())
    ),
    "polars date": lambda: pl.Series(DAYS),
    "polars duration": lambda: pl.Series((DAYS - DAYS.min()).astype("timedelta64[ms]")),
    "polars enum": lambda: pl.Series(WORDS.tolist(), dtype=pl.Enum(["b", "a"])),
    "polars Int128": lambda: pl.Series((9 * X[:, 0]).astype(np.int64)).cast(
        getattr(pl, "Int128", pl.Int64)
    ),
    "pyarrow date": lambda: pa.array(DAYS),
    "pyarrow dictionary": lambda: pa.array(WORDS).dictionary_encode(),
    "pyarrow decimal": lambda: pa.array(
        [Decimal(f"{x:.2f}") for x in X[:, 0]], pa.decimal128(6, 2)
    ),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_every_dtype_is_fitted_and_drawn(name):
    make = {"polars": pl.DataFrame, "pyarrow": pa.table}.get(name.split()[0], pd.DataFrame)
    table = make({"value": COLUMNS[name](), "x": X[:, 1]})
    fit = density().fit(table)
    draws = fit.sample(300, random_state=0, as_frame=True)
    assert type(draws) is type(table)
    assert str(getattr(draws, "schema", None) or draws.dtypes) == str(
        getattr(table, "schema", None) or table.dtypes
    )
    assert fit.score(draws) / 300 == pytest.approx(fit.score(table) / N, abs=0.6)


def test_dates_keep_their_grid_and_their_relations():
    table = pd.DataFrame({"day": DAYS.astype("datetime64[ns]"), "x": X[:, 0] + 0.1 * X[:, 1]})
    fit = density(support={"day": (datetime.date(2020, 1, 1), np.inf)}).fit(table)
    draws = fit.sample(500, random_state=0, as_frame=True)
    assert (draws.day == draws.day.dt.normalize()).all()
    assert draws.day.astype("int64").corr(draws.x) > 0.95
    assert fit.sample(200, random_state=0, given={"day": "2021-03-21"})[
        :, 1
    ].mean() == pytest.approx(1, abs=0.1)
    assert fit.score_samples(table[:1].assign(day=pd.Timestamp("2019-01-01"))) == -np.inf
    assert_array_equal(fit.score_samples(table.astype({"day": str})), fit.score_samples(table))
    with pytest.raises(ValueError, match="column 'day', must hold dates"):
        fit.score_samples(table.assign(day=1.0))


@every_estimator
def test_what_cannot_be_read_is_refused_clearly(model):
    assert get_tags(model).input_tags.categorical and get_tags(model).input_tags.string
    for table, message in [
        (pl.LazyFrame({"x": X[:, 0]}), "lazy.*collect"),
        (pd.DataFrame(X, columns=["a", "a", "b"]), "same name"),
        (pd.DataFrame({"when": pd.period_range("2020-01", periods=N, freq="M")}), "'when'.*dates"),
        (pd.DataFrame({"tags": [[word] for word in WORDS]}), "'tags'"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            clone(model).fit(table, LABELS)


def test_series_of_any_library_and_missing_labels():
    fits = [density().fit(x) for x in (X[:, 0], pl.Series(X[:, 0]), pa.chunked_array([X[:, 0]]))]
    assert len({fit.score(X[:, 0]) for fit in fits}) == 1
    with pytest.raises(ValueError, match="y contains NaN or missing"):
        lc.LogConcaveClassifier().fit(X, pd.Series([pd.NA, *WORDS[1:]], dtype="string"))
