import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklearn_logconcave as lc
from sklearn_logconcave import DensityDisplay

pytestmark = pytest.mark.usefixtures("pyplot")
TABLE = pd.DataFrame(
    np.random.default_rng(0).gamma(2.0, size=(60, 3)) + 9 * (np.arange(60)[:, None] % 2),
    columns=["a", "b", "c"],
)


def curve(display, label):
    (line,) = [line for line in display.ax_.lines if line.get_label() == label]
    return line.get_data()


@pytest.mark.parametrize("X", [TABLE[["a"]], None])
def test_curves_show_the_fit(X):
    fit = lc.LogConcaveDensity().fit(TABLE[["a"]])
    functions = {
        "density": ("estimate", fit.distribution_.pdf),
        "log_density": ("estimate", fit.distribution_.logpdf),
        "cdf": ("empirical", lambda x: (TABLE.a.to_numpy() <= x[:, None]).mean(axis=1)),
        "optimality": ("H(t)", fit.optimality_process),
    }
    for kind, (label, function) in functions.items():
        display = DensityDisplay.from_estimator(fit, X, kind=kind)
        x, y = curve(display, label)
        assert_allclose(y, function(x), atol=1e-12)
        assert display.ax_.get_xlabel() == "a"


def test_a_mixtures_components_add_up():
    display = DensityDisplay.from_estimator(
        lc.LogConcaveMixture(2, random_state=0).fit(TABLE[["a"]])
    )
    parts = [curve(display, f"component {j}")[1] for j in range(2)]
    assert_allclose(sum(parts), curve(display, "estimate")[1])


@pytest.mark.parametrize("kind", ["contour", "hdr", "tent"])
@pytest.mark.parametrize("own_axes", [False, True])
def test_two_features(pyplot, kind, own_axes):
    X, ax = TABLE[["b", "c"]], pyplot.subplots()[1] if own_axes else None
    fit = lc.MultiLogConcaveDensity().fit(X)
    display = DensityDisplay.from_estimator(fit, X, kind=kind, ax=ax)
    display.figure_.canvas.draw()
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("b", "c")
    assert display.ax_ is ax or not own_axes
    if kind == "tent":
        assert len(display.ax_.collections[0].get_paths()) == len(fit.mle_.simplices)


@pytest.mark.parametrize(
    "estimator", [lc.LogConcaveCopulaDensity(), lc.LogConcaveMixture(2, random_state=0)]
)
def test_marginals(pyplot, estimator):
    estimator.fit(TABLE)
    for ax in (None, pyplot.subplots()[1], pyplot.subplots(3)[1]):
        panels = DensityDisplay.from_estimator(estimator, TABLE, ax=ax).ax_
        assert [panel.get_xlabel() for panel in panels] == ["a", "b", "c"]
    x, y = panels[2].lines[0].get_data()
    assert_allclose(y, estimator.distribution_.marginal(2).pdf(x))


def test_misuse_is_explained():
    copula = lc.LogConcaveCopulaDensity().fit(TABLE[["a", "b"]])
    for estimator, kind, message in (
        (copula, "cdf", "With 2 feature.*'contour'"),
        (copula, "tent", "needs a MultiLogConcaveDensity"),
        (lc.LogConcaveClassifier(), "auto", "density estimator or mixture"),
        (lc.LogConcaveDensity(), "auto", "not fitted"),
    ):
        with pytest.raises(ValueError, match=message):
            DensityDisplay.from_estimator(estimator, kind=kind)


def test_matplotlib_is_optional(tmp_path):
    script = """
import sys
sys.modules["matplotlib"] = None
import sklearn_logconcave as lc
lc.DensityDisplay.from_estimator(lc.LogConcaveDensity().fit([1, 2]))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert "ImportError: DensityDisplay needs Matplotlib" in done.stderr
