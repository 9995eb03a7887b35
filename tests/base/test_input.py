"""Every estimator, on the containers, geometry and weights that real data have."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial import QhullError
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags

import sklearn_logconcave as lc
from sklearn_logconcave import LogConcaveDensity, MultiLogConcaveDensity

ESTIMATORS = {
    "density": LogConcaveDensity(),
    "multi": MultiLogConcaveDensity(),
    "smoothed": MultiLogConcaveDensity(bandwidth="auto"),
    "copula": lc.LogConcaveCopulaDensity(),
    "mixture": lc.LogConcaveMixture(2, random_state=0),
    "ica": lc.LogConcaveICA(random_state=0),
    "auto": lc.AutoLogConcaveDensity(max_components=2, cv=2),
    "classifier": lc.LogConcaveClassifier(),
}
LABELS = np.arange(40) % 2
WHOLE = (np.random.default_rng(0).gamma(3, 30, size=(40, 2)) + 900 * LABELS[:, None]).round()


@pytest.fixture(params=ESTIMATORS)
def estimator(request):
    return clone(ESTIMATORS[request.param])


@pytest.fixture
def X(estimator):
    return WHOLE[:, : 1 if isinstance(estimator, LogConcaveDensity) else 2].copy()


def output(estimator, X):
    return (getattr(estimator, "score_samples", None) or estimator.decision_function)(X)


def read_only_map(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def frame(X):
    return pd.DataFrame(X, columns=["height", "weight"][: X.shape[1]])


def test_containers_give_the_same_result(estimator, X, tmp_path):
    expected = output(estimator.fit(X, LABELS), X)
    containers = [
        X.tolist(),
        X.astype(np.uint16),
        X.astype(np.float32),
        X.astype(object),
        X.astype(">f8"),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=0)[::2],
        np.ma.masked_array(X, mask=False),
        read_only_map(X, tmp_path),
        frame(X),
        frame(X).astype("Int64"),
        frame(X).astype("Float32"),
        pl.DataFrame(frame(X).to_dict("list")),
    ]
    for data in containers:
        assert (output(estimator.fit(data, LABELS), data) == expected).all(), type(data)


@pytest.mark.parametrize(
    "wrap", [list, pd.Series, pl.Series, lambda x: pd.Series(x, dtype="Int64")]
)
def test_vectors(wrap):
    x, y = WHOLE.T
    assert LogConcaveDensity().fit(wrap(x), None, wrap(y)).score(wrap(x)) == (
        LogConcaveDensity().fit(x[:, None], None, y).score(x[:, None])
    )
    for test, data in ((lc.two_sample_test, (x, y)), (lc.log_concavity_test, (x,))):
        ours = test(*map(wrap, data), n_resamples=3, random_state=0).null_distribution
        assert (ours == test(*data, n_resamples=3, random_state=0).null_distribution).all()


def with_first(X, value, dtype=None):
    X = X.astype(dtype or X.dtype)
    X[0, 0] = value
    return X


def test_gaps_of_any_kind_are_taken_alike_or_refused_with_the_remedy(estimator, X):
    gapped = with_first(X, np.nan)
    tables = gapped, with_first(X, None, object), pd.DataFrame(gapped).astype("Int64")
    if get_tags(estimator).input_tags.allow_nan:
        first, *others = (output(estimator.fit(table, LABELS), table) for table in tables)
        assert np.isfinite(first).all()
        assert all((other == first).all() for other in others)
        return
    for table in tables:
        assert_refused_without_loss(clone(estimator), X, table, "NaN or missing.*LogConcaveImputer")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: with_first(X, -np.inf), "contains infinity"),
        (lambda X: with_first(X, 1e200), "Rescale"),
        (lambda X: with_first(X, "7", object), "contains text"),
        (lambda X: X.astype(str), "contains text"),
        (lambda X: X.astype(int).astype("datetime64[D]"), "dates"),
        (lambda X: X + 1j, "Complex"),
        (lambda X: np.ma.masked_greater(X, 900), "masked entries"),
        (sparse.csr_array, "Sparse data"),
        (lambda X: X[:0], "0 sample"),
        (lambda X: X[None], "Reshape"),
    ],
)
def test_bad_values_are_refused_and_lose_nothing(estimator, X, spoil, message):
    if message == "dates" and get_tags(estimator).input_tags.categorical:
        with pytest.raises(ValueError, match=message):  # it takes dates, but not for numbers
            output(estimator.fit(X, LABELS), spoil(X))
        return
    assert_refused_without_loss(estimator, X, spoil(X), message)


def assert_refused_without_loss(estimator, X, spoilt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimator.fit(spoilt, LABELS)
    with pytest.raises(NotFittedError):
        output(estimator, X)
    expected = output(estimator.fit(X, LABELS), X)
    for call in (lambda: estimator.fit(spoilt, LABELS), lambda: output(estimator, spoilt)):
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert (output(estimator, X) == expected).all()


def test_a_late_failure_keeps_the_earlier_fit(estimator, X):
    flat, message = np.ones((40, 1)), "Too few distinct points"
    if isinstance(estimator, lc.AutoLogConcaveDensity):  # it takes constant data
        flat, message = X[:, :1] * 1e-200, "Rescale"
    before = dict(vars(estimator.fit(frame(X), LABELS)))
    with pytest.raises(ValueError, match=message):
        estimator.fit(flat, LABELS)
    assert vars(estimator).keys() == before.keys()
    assert all(vars(estimator)[name] is value for name, value in before.items())


def test_the_callers_arrays_are_neither_changed_nor_kept(estimator, X):
    original, weights = X.copy(), np.linspace(0, 2, 40)
    expected = output(estimator.fit(X, LABELS, sample_weight=weights), original)
    assert (original == X).all()
    assert (weights == np.linspace(0, 2, 40)).all()
    X[:], weights[:] = 0, 0
    assert (output(estimator, original) == expected).all()


def test_columns_must_match_those_of_the_fit(estimator, X):
    estimator.fit(frame(X), LABELS)
    assert list(estimator.feature_names_in_) == list(frame(X))
    for changed in [frame(X).add_suffix("_cm"), frame(X).iloc[:, ::-1]][: X.shape[1]]:
        with pytest.raises(ValueError, match="feature names should match"):
            output(estimator, changed)
    assert not hasattr(estimator.fit(X, LABELS), "feature_names_in_")


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e12), ([1e-80, 1e80], 0), (1e-9, 1e-3)]
)
def test_units_and_offsets_do_not_matter(estimator, X, scale, offset):
    scale = np.broadcast_to(scale, 2)[: X.shape[1]]
    expected = output(estimator.fit(X, LABELS), X)
    found = output(estimator.fit(X * scale + offset, LABELS), X * scale + offset)
    if hasattr(estimator, "classes_"):
        assert_allclose(found, expected, rtol=0.02)
    else:
        assert (found + np.log(scale).sum()).mean() == pytest.approx(expected.mean(), abs=2e-3)


def awkward_geometry():
    rng = np.random.default_rng(1)
    normal, angles = rng.normal(size=(100, 2)), rng.random(80) * 2 * np.pi
    twins = rng.lognormal(0, 2.5, size=(20, 4))
    return {
        "correlated": normal @ [[1, 1], [0, 1e-8]],
        "twins": np.vstack([normal, normal + 1e-13 * rng.normal(size=(100, 2))]),
        "close twins": np.vstack([twins, twins * (1 + 1e-9 * rng.normal(size=twins.shape))]),
        "lattice": rng.integers(3, size=(200, 3)) * 0.1 + 1e6,
        "censored": normal.clip(-0.5, 0.5) @ [[1, 0.3], [0.2, 1]],
        "circle": np.column_stack([np.cos(angles), np.sin(angles)]),
        "outlier": np.vstack([normal, [1e7, 3e6]]),
        "cauchy": rng.standard_cauchy((200, 2)),
    }


@pytest.mark.parametrize("name", awkward_geometry())
def test_awkward_geometry(name):
    X = awkward_geometry()[name]
    fit = MultiLogConcaveDensity().fit(X)
    assert fit.mle_.logpdf(X).mean() == pytest.approx(fit.log_likelihood_, abs=1e-5)
    assert np.isfinite(fit.mle_.logpdf((X + np.roll(X, 1, axis=0)) / 2)).all()
    assert_allclose(fit.mle_.mean(), X.mean(axis=0), atol=1e-7 * X.std())
    assert np.isfinite(fit.score(fit.sample(100, random_state=0)))
    shor = MultiLogConcaveDensity(solver="shor").fit(X)
    assert fit.log_likelihood_ > shor.log_likelihood_ - 1e-4


def test_an_isotropic_kernel_on_columns_of_unlike_scale(rng):
    X = rng.normal(size=(50, 2)) * [1e-60, 1e60]
    fit = MultiLogConcaveDensity(bandwidth=1.0).fit(X)
    centre = X.mean(axis=0)
    expected = fit.mle_.marginal(1).logpdf(centre[1]) - np.log(2 * np.pi) / 2
    assert fit.score([centre]) == pytest.approx(expected, abs=0.05)


def test_flat_columns_are_named(rng):
    table = pd.DataFrame(rng.normal(size=(30, 3)), columns=["a", "b", "c"])
    exact = MultiLogConcaveDensity()
    for estimator in (exact, lc.LogConcaveCopulaDensity()):
        with pytest.raises(ValueError, match="column 'b' are constant"):
            estimator.fit(table.assign(b=0.1))
    for estimator in (exact, lc.LogConcaveMixture(2, estimator=exact)):
        with pytest.raises(ValueError, match="column 'a', column 'c' are linearly dependent"):
            estimator.fit(table.assign(c=0.1 * table.a + 1e5))
    with pytest.raises(ValueError, match="at least 4 distinct rows"):
        MultiLogConcaveDensity().fit(pd.concat([table[:3]] * 5))


def test_qhulls_errors_are_translated(monkeypatch):
    def refuse(*_, **__):
        raise QhullError("QH6154")

    monkeypatch.setattr("sklearn_logconcave._multivariate.geometry.data_hull.ConvexHull", refuse)
    with pytest.raises(ValueError, match="could not be triangulated"):
        MultiLogConcaveDensity().fit(WHOLE)


@pytest.mark.parametrize("shape", [(569, 30), (1000, 12)])
def test_hopeless_sizes_are_refused(rng, shape):
    exact = MultiLogConcaveDensity()
    wrappers = lc.LogConcaveMixture(2, estimator=exact), lc.LogConcaveClassifier(estimator=exact)
    for estimator in (exact, *wrappers):
        with pytest.raises(ValueError, match=r"too large.*PCA.*LogConcaveCopulaDensity"):
            estimator.fit(rng.normal(size=shape), np.arange(shape[0]) % 2)


def test_a_triangulation_cannot_outgrow_its_cap(rng, monkeypatch):
    monkeypatch.setattr("sklearn_logconcave._multivariate.geometry.roof.max_facets", lambda d: 500)
    with pytest.raises(ValueError, match="cap on memory"):
        MultiLogConcaveDensity().fit(rng.normal(size=(100, 4)))


@pytest.mark.parametrize("jitter", [0, 1], ids=["whole values", "fractions"])
def test_whole_weights_equal_repeats_and_zero_drops_a_row(estimator, X, rng, jitter):
    counts, X = rng.integers(4, size=40), X + jitter * rng.random(X.shape)
    queries = X.copy()
    X[counts == 0] *= 100
    repeated = output(estimator.fit(X.repeat(counts, axis=0), LABELS.repeat(counts)), queries)
    weighted = output(estimator.fit(X, LABELS, sample_weight=counts), queries)
    unweighted = output(estimator.fit(X[counts > 0], LABELS[counts > 0]), queries)
    assert np.isfinite(weighted).all()
    assert_allclose(weighted, repeated, rtol=1e-9)
    assert not np.allclose(weighted, unweighted, rtol=1e-4)


def test_the_smallest_examples_of_weights():
    weighted = LogConcaveDensity().fit([1, 2, 4, 100], sample_weight=[2, 1, 1, 0])
    repeated = LogConcaveDensity().fit([1, 1, 2, 4])
    assert weighted.mle_.support() == (1, 4)
    assert_allclose(weighted.score_samples([0, 1, 3, 9]), repeated.score_samples([0, 1, 3, 9]))
    assert weighted.set_params(extend_tails=False).fit([1, 4]).score([2, 9], None, [2, 0]) == (
        pytest.approx(-2 * np.log(3))
    )


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_weights_hundreds_of_orders_apart(estimator, X, rng, scale):
    weights = rng.uniform(1, 2, size=40)
    expected = output(estimator.fit(X[4:], LABELS[4:], sample_weight=weights[4:]), X[4:])
    weights *= scale
    weights[:4] = 1e-300 if scale > 1 else 1e-323
    found = output(estimator.fit(X, LABELS, sample_weight=weights), X)
    assert np.isfinite(found).all()
    if hasattr(estimator, "classes_"):
        assert ((found[4:] > 0) == (expected > 0)).all()
    else:
        assert np.median(np.abs(found[4:] / expected - 1)) < 0.05


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.zeros(40), "zero for every row"),
        (np.arange(40) - 1, "Negative values"),
        (np.full(40, np.nan), "NaN"),
        (np.ones(39), "one value for each of the 40 rows"),
        (np.r_[1, 0.5, np.full(38, 1e-200)] ** 200, "Too few|1 class|would be a spike"),
    ],
)
def test_bad_weights(estimator, X, weights, message):
    if isinstance(estimator, lc.AutoLogConcaveDensity) and "spike" in message:
        assert estimator.fit(X, sample_weight=weights).score_samples(X).argmax() == 0
        return
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, LABELS, sample_weight=weights)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "tophat"},
        {"bandwidth": -1.0},
        {"bandwidth": np.nan},
        {"bandwidth": "normal"},
        {"bandwidth": np.array([1, 2])},
        {"tol": np.array([0, 1])},
        {"shrinkage": True},
        {"extend_tails": "no"},
        {"solver": "newton"},
        {"tol": -1},
        {"max_iter": 2.5},
        {"grid": 1},
        {"shrinkage": 2},
        {"n_components": 0},
        {"n_components": 41},
        {"init_params": "k"},
        {"verbose": "yes"},
        {"triangulation": "delaunay"},
        {"support": (1, 0)},
        {"mode": "left"},
        {"cv": 1},
        {"max_components": 0},
        {"resolution": -1},
        {"resolution": "fine"},
        {"n_jobs": 0},
        {"estimator": lc.LogConcaveClassifier()},
    ],
    ids=str,
)
def test_bad_parameters_are_named(options):
    ((name, value),) = options.items()
    takers = [clone(e) for e in ESTIMATORS.values() if name in e.get_params()]
    assert takers
    for estimator in takers:
        with pytest.raises(ValueError, match=name) as caught:
            estimator.set_params(**options).fit(WHOLE[:, :1], LABELS)
        assert repr(value) in str(caught.value)


@pytest.mark.parametrize("name", ["bandwidth", "tol", "shrinkage"])
@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_parameters_of_low_precision_count_as_their_value(name, kind):
    for estimator in (clone(e) for e in ESTIMATORS.values() if name in e.get_params()):
        rows = WHOLE[:, :1] if isinstance(estimator, lc.LogConcaveDensity) else WHOLE
        narrow = estimator.set_params(**{name: kind(2**-10)}).fit(rows).score(rows)
        assert narrow == estimator.set_params(**{name: 2**-10}).fit(rows).score(rows)


@pytest.mark.parametrize("seed", range(12))
def test_heavy_rows_beside_negligible_twins_score_their_own_height(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(12, 3))
    X = np.vstack([X, X + 1e-8 * rng.normal(size=X.shape)])
    weights = np.where(np.arange(24) < 7, 1, 1e-100)
    fit = lc.MultiLogConcaveDensity().fit(X, sample_weight=weights)
    assert fit.mle_.logpdf(X[:7]).mean() == pytest.approx(fit.log_likelihood_, abs=1e-5)


def test_dates_are_refused_by_their_column():
    days = pd.date_range("2020-01-01", periods=40)
    columns = days, days.tz_localize("UTC"), days - days[0], days.to_period("D"), days.date
    tables = [pd.DataFrame({"x": WHOLE[:, 0], "when": column}) for column in columns]
    tables.append(pl.DataFrame({"x": WHOLE[:, 0], "when": list(days.date)}))
    for table in tables:
        with pytest.raises(ValueError, match="dates or durations in column 'when'"):
            lc.LogConcaveCopulaDensity().fit(table)
    with pytest.raises(ValueError, match="dates or durations in column 1"):
        lc.LogConcaveCopulaDensity().fit([[1.0, day] for day in days.to_numpy()])
    with pytest.raises(ValueError, match="dates or durations"):
        LogConcaveDensity().fit(pl.Series(list(days.date)))


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_flat_data_are_refused_in_single_precision_too(rng, wrap):
    with pytest.raises(ValueError, match="linearly dependent"):
        MultiLogConcaveDensity().fit(wrap(rng.dirichlet([6, 2, 1], 200).astype("f4")))
    places = rng.normal([52, 13], 0.001, size=(50, 2)).astype("f4")
    assert MultiLogConcaveDensity().fit(wrap(places)).converged_


def test_huge_limits_and_numpys_module_are_accepted():
    for estimator in (LogConcaveDensity, MultiLogConcaveDensity, lc.LogConcaveCopulaDensity):
        fit = estimator(max_iter=2**70).fit(WHOLE[:, :1])
    assert fit.sample(3, random_state=np.random).shape == (3, 1)
    assert fit.distribution_.rvs(size=np.array([2, 3])).shape == (2, 3)


@pytest.mark.parametrize(
    "kind", [LogConcaveDensity, MultiLogConcaveDensity, lc.LogConcaveCopulaDensity]
)
@pytest.mark.filterwarnings("error")
def test_a_bandwidth_rule_says_when_it_ignores_the_scale(rng, kind):
    X = rng.normal(size=(200, 1 if kind is LogConcaveDensity else 2))
    expected = 200 ** (-1 / (X.shape[1] + 4))
    assert kind(bandwidth="scott").fit(X).bandwidth_ == pytest.approx(expected)
    with pytest.warns(UserWarning, match="ignores the scale"):
        assert kind(bandwidth="scott").fit(X / 100).bandwidth_ == pytest.approx(expected)
