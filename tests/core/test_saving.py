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
            assert np.isfinite(model.score(model.sample(5, random_state=0)))
    assert stored[0][0].optimality_process(stored[0][1]).max() < 1e-9


def test_round_trips_are_exact(models, tmp_path):
    for model, X, expected in models:
        joblib.dump(model, tmp_path / "model")
        for copy in (pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model", "r")):
            assert (outputs(copy, X) == expected).all()
        del copy
        if hasattr(model, "distribution_"):
            density = pickle.loads(pickle.dumps(model.distribution_))
            assert (density.logpdf(X).ravel() == expected).all()


def test_pickles_name_only_numpy_and_public_classes(models):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(models))).load()
    ours = {name for module, name in named if module == "sklearn_logconcave"}
    assert len(ours) == 5
    assert ours <= set(lc.__all__)
    assert {module.split(".")[0] for module, name in named if name not in ours} == {"numpy"}


def test_caches_are_not_saved(models):
    model = models[3][0]
    size = len(pickle.dumps(model))
    model.distribution_.highest_density_region(0.5)
    assert len(pickle.dumps(model)) == size


def test_a_newer_format_is_refused(models, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sklearn_logconcave._estimators.base.FORMAT_VERSION", 99)
        patch.setattr(saving, "FORMAT_VERSION", 99)
        pickles = [pickle.dumps(item) for item in (models[0][0], models[0][0].mle_, models[-1][0])]
    for data in pickles:
        with pytest.raises(ValueError, match=r"saved in format 99.*Upgrade"):
            pickle.loads(data)
