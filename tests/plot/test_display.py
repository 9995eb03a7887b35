import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tables import REGIONS, customers, with_gaps

import sklearn_logconcave as lc
from sklearn_logconcave import AutoLogConcaveDensity, DensityDisplay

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


@pytest.mark.slow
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


def test_survival_and_hazard(rng):
    time, limit = rng.weibull(2, size=(2, 80))
    X = lc.intervals_from_events(np.minimum(time, limit), time < limit)
    fit = lc.CensoredLogConcaveDensity().fit(X)
    display = DensityDisplay.from_estimator(fit, X)
    x, y = curve(display, "estimate")
    assert_allclose(y, fit.distribution_.sf(x))
    events = (time < limit)[np.argsort(X[:, 0])]
    assert_allclose(
        curve(display, "Kaplan-Meier")[1][1:], np.cumprod(1 - events / np.arange(80, 0, -1))
    )
    x, y = curve(DensityDisplay.from_estimator(fit, kind="hazard"), "estimate")
    assert_allclose(y, fit.distribution_.hazard(x))


def test_counts_stacks_and_bands(rng):
    counts = lc.DiscreteLogConcaveDensity().fit(rng.poisson(3, 100))
    x, y = curve(DensityDisplay.from_estimator(counts), "estimate")
    assert_allclose(y, counts.distribution_.pmf(x))
    auto = lc.AutoLogConcaveDensity(max_components=2, cv=2).fit(TABLE[["a"]])
    x, y = curve(DensityDisplay.from_estimator(auto, kind="log_density"), "estimate")
    assert_allclose(y, auto.distribution_.logpdf(x))
    fit = lc.LogConcaveDensity().fit(rng.normal(size=200))
    (band,) = DensityDisplay.from_estimator(fit, confidence_level=0.9).ax_.collections
    x, y = band.get_paths()[0].vertices.T
    assert y.max() == pytest.approx(fit.density_interval(x, 0.9)[1].max())


def test_colours_keys_and_hand_placed_axes(pyplot):
    X = TABLE[["a", "b"]]
    fit = lc.LogConcaveMixture(2, random_state=0).fit(X)

    def region_colours(**style):
        ax = DensityDisplay.from_estimator(fit, kind="hdr", levels=0.9, **style).ax_
        return [tuple(region.get_facecolor()[0][:3]) for region in ax.collections]

    blue, orange = region_colours()
    assert blue[2] > blue[0]
    assert orange[0] > orange[2]
    assert region_colours(colors="r") == [(1, 0, 0)]
    assert region_colours(cmap=pyplot.cm.Reds) == region_colours(cmap="Reds") != [blue]
    assert len(DensityDisplay.from_estimator(fit, X, colorbar=False).figure_.axes) == 1
    DensityDisplay.from_estimator(fit, X, levels=[0.005], colors="r").figure_.canvas.draw()
    ax = pyplot.figure().add_axes((0.5, 0.5, 0.4, 0.4))
    panels = DensityDisplay.from_estimator(fit, kind="marginals", ax=ax).ax_
    assert panels[0].get_position().x0 == pytest.approx(0.5)


def test_categorical_and_rounded_margins_are_bars(pyplot):
    table = with_gaps(customers(600), 0.05)
    fit = AutoLogConcaveDensity(max_components=3, cv=2).fit(table)
    region, _, _, _, children, height = DensityDisplay.from_estimator(fit, table).ax_
    assert [label.get_text() for label in region.get_xticklabels()] == REGIONS
    for panel, name in ((region, "region"), (children, "children")):
        seen, fitted = ([bar.get_height() for bar in bars] for bars in panel.containers)
        shares = table[name].value_counts(normalize=True).sort_index()
        np.testing.assert_allclose(seen, shares)
        np.testing.assert_allclose(fitted, shares, atol=0.02)
    assert len(height.lines[0].get_xdata()) == 400

    pair = table[["region", "height"]]
    assert DensityDisplay.from_estimator(fit.fit(pair), pair).kind == "marginals"
    assert len(DensityDisplay.from_estimator(fit.fit(table.region), marker="o").ax_.patches) == 3
