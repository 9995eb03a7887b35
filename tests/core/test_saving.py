import io
import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import DATA
from saved_models import fitted_models, outputs
from sklearn.base import clone

import sklearn_logconcave as lc
from sklearn_logconcave._core import saving
from sklearn_logconcave._packed.components import EVERY_COMPONENT, gaussians


@pytest.fixture(scope="module")
def models():
    return fitted_models()


@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
def test_every_released_format_opens_whole(models, version):
    stored = pickle.loads((DATA / "saved" / f"format_{version}.pickle").read_bytes())
    for (model, X, expected), (fresh, _, _) in zip(stored, models):
        # A smoothed multivariate score is a quadrature, which may be refined.
        smoothed = np.any(getattr(model, "smoothing_covariance_", 0))
        assert_allclose(outputs(model, X), expected, rtol=1e-9, atol=2e-4 * smoothed)
        assert vars(model).keys() == vars(fresh).keys()
        assert repr(clone(model)) == repr(fresh)
        if hasattr(model, "summary"):
            assert model.summary().startswith(type(model).__name__)
        if hasattr(model, "sample"):
            draws = model.sample(5, random_state=0)
            draws = draws[0] if isinstance(model, lc.LogConcaveMixture) else draws
            assert np.isfinite(model.score(np.broadcast_to(draws, (5, X.shape[1]))))
    assert stored[0][0].optimality_process(stored[0][1]).max() < 1e-9


@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
def test_released_distributions_regions_and_results_open(version):
    stored = pickle.loads((DATA / "saved" / f"results_{version}.pickle").read_bytes())
    density, X, scores = stored["distribution"]
    assert_allclose(density.logpdf(X), scores, rtol=1e-9)
    region, X, inside = stored["region"]
    assert (region.contains(X) == inside).all()
    assert (stored["expectation"][0].value == stored["expectation"][1]).all()
    assert stored["bootstrap"][0].confidence_interval.low == stored["bootstrap"][1]
    assert all(test.pvalue == pvalue for test, pvalue in stored["tests"])
    again = pickle.loads(pickle.dumps(stored))
    assert again["bootstrap"][0].confidence_interval == stored["bootstrap"][0].confidence_interval
    assert type(again["expectation"][0]) is lc.Expectation


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_format_1_gains_the_new_attributes_and_can_be_refitted():
    stored = [model for model, _, _ in pickle.loads((DATA / "saved/format_1.pickle").read_bytes())]
    assert (stored[3].bandwidth_, stored[5].bandwidth_, stored[7].n_components_) == (0, 0, 2)
    assert stored[4].bandwidth_ ** 4 == pytest.approx(
        np.diag(stored[4].smoothing_covariance_).prod()
    )
    low, high = stored[0].mode_interval()
    assert low <= stored[0].mle_.mode() <= high
    X = np.random.default_rng(1).gamma(2.0, size=(40, 2)) + 9 * (np.arange(40)[:, None] % 2)
    assert np.isfinite(stored[7].set_params(warm_start=True).fit(X).lower_bound_)


def test_round_trips_are_exact(models, tmp_path):
    for model, X, expected in models:
        joblib.dump(model, tmp_path / "model")
        for copy in (pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model", "r")):
            assert (outputs(copy, X) == expected).all()
        del copy
        if (
            hasattr(model, "distribution_")
            and X.dtype != object
            and model.distribution_.n_features == X.shape[1]
        ):
            density = pickle.loads(pickle.dumps(model.distribution_))
            assert (density.logpdf(X).ravel() == expected).all()


def test_pickles_name_no_private_path_but_that_of_the_format(models):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(models))).load()
    others = "numpy", "datetime"
    ours = {(module, name) for module, name in named if module.split(".")[0] not in others}
    assert ours == {(saving.__name__, "new_instance")}


def test_caches_are_not_saved(models):
    model = models[3][0]
    size = len(pickle.dumps(model))
    model.distribution_.highest_density_region(0.5)
    assert len(pickle.dumps(model)) == size


def test_a_newer_format_is_refused(models, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sklearn_logconcave._base.estimator.FORMAT_VERSION", 99)
        patch.setattr(saving, "FORMAT_VERSION", 99)
        pickles = [pickle.dumps(item) for item in (models[0][0], models[0][0].mle_, models[-1][0])]
    for data in pickles:
        with pytest.raises(ValueError, match=r"saved in format 99.*Upgrade"):
            pickle.loads(data)


@pytest.mark.parametrize("width", [1.0, 1e-9])
def test_compact_parts_score_the_same_and_are_saved_without_loss(rng, width):
    rotations = np.linalg.qr(rng.normal(size=(50, 8, 8)))[0]
    parts = gaussians(rng.normal(size=(50, 8)), rotations / np.append(np.ones(7), width))
    X, compact = parts.draw(np.ones(50, dtype=np.intp), rng), parts.compact()
    opened = pickle.loads(pickle.dumps(compact))
    exact, rounded, saved = (
        np.diag(own.add_log_densities(X, np.zeros((50, 50)), EVERY_COMPONENT))
        for own in (parts, compact, opened)
    )
    assert_allclose(rounded, exact, atol=1e-5)
    assert (saved == rounded).all()
    # A part that is nearly flat needs all its digits.
    assert (len(pickle.dumps(compact)) < 0.7 * len(pickle.dumps(parts))) == (width == 1)
