"""Chosen features, groups on one axis, bands, and users' own text."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

import sklearn_logconcave as lc

draw = lc.DensityDisplay.from_estimator
pytestmark = pytest.mark.usefixtures("pyplot")
CLUSTERS = np.arange(300) % 2
TABLE = pd.DataFrame(
    np.random.default_rng(0).gamma(3.0, size=(300, 5)) + 9 * CLUSTERS[:, None],
    columns=list("abcde"),
)


def test_features_pick_a_marginal_of_an_estimator_a_search_or_a_distribution():
    search = GridSearchCV(lc.LogConcaveCopulaDensity(), {"shrinkage": [0.1]}, cv=2).fit(TABLE)
    joint = search.best_estimator_.distribution_
    for subject, features in (search, "d"), (search.best_estimator_, [3]), (joint, "d"):
        ax = draw(subject, TABLE, features=features).ax_
        x, y = ax.lines[0].get_data()
        assert_allclose(y, joint.marginal(3).pdf(x))
        assert ax.get_xlabel() == "d"
    assert [ax.get_xlabel() for ax in draw(search, features=["e", "a", "b"]).ax_] == ["e", "a", "b"]
    for features, message in ("z", "features names 'z'"), (["a", 0], "each once"):
        with pytest.raises(ValueError, match=message):
            draw(search, features=features)


def test_the_regions_of_two_features_among_many_hold_their_probability():
    fit = lc.LogConcaveICA(random_state=0).fit(TABLE[::2])
    ax = draw(fit, features=["e", "b"], kind="hdr", levels=0.8).ax_
    inside = (
        ax.collections[0]
        .get_paths()[0]
        .contains_points(fit.sample(5000, random_state=1)[:, [4, 1]])
    )
    assert inside.mean() == pytest.approx(0.8, abs=0.03)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("e", "b")


@pytest.mark.parametrize("kind", ["contour", "hdr"])
def test_a_mixture_colours_its_components_in_any_two_features(kind):
    fit = lc.LogConcaveMixture(2, random_state=0).fit(TABLE)
    points = draw(fit, TABLE, features=["b", "d"], kind=kind).ax_.collections[-1]
    assert_allclose(points.get_facecolors()[:, :3], [to_rgb(f"C{label}") for label in fit.labels_])


@pytest.mark.parametrize("features", [["a"], ["a", "b"], ["a", "b", "c"]])
def test_groups_on_one_axis_are_all_seen(pyplot, features):
    ax = pyplot.subplots()[1]
    for name, own in ("$x^$", TABLE[::2]), ("second", TABLE[1::2] - 9):
        first = np.ravel(
            draw(
                lc.LogConcaveCopulaDensity().fit(own), own, features=features, name=name, ax=ax
            ).ax_
        )[0]
    assert [text.get_text() for text in first.get_legend().get_texts()] == ["$x^$", "second"]
    assert len({line.get_color() for line in first.lines}) == 2
    assert all(patch.get_alpha() < 0.5 for patch in first.patches)
    ax.figure.canvas.draw()


def test_text_stays_text_and_fine_grids_get_a_curve(rng):
    table = pd.DataFrame(
        {"$$": rng.choice(["$x^$", "b"], 500), "length": rng.normal(40, 5, 500).round(1)}
    )
    display = draw(lc.AutoLogConcaveDensity(max_components=1).fit(table), table)
    display.figure_.canvas.draw()
    assert display.ax_[0].get_xlabel() == "$$"
    assert not display.ax_[1].containers
    assert draw(lc.LogConcaveDensity().fit(table.length)).ax_.get_xlabel() == "length"


def test_the_band_of_a_cdf_has_about_the_binomial_width():
    fit = lc.LogConcaveDensity().fit(TABLE.a[::2])
    for X in TABLE.a[::2], None:
        x, y = (
            draw(fit, X, kind="cdf", confidence_level=0.95)
            .ax_.collections[0]
            .get_paths()[0]
            .vertices.T
        )
        middle = y[x == x[np.abs(x - fit.ppf(0.5)).argmin()]]
        assert np.ptp(middle) == pytest.approx(1.96 / 150**0.5, rel=0.25)
    with pytest.raises(ValueError, match="very rows"):
        draw(fit, TABLE.a[1::2], kind="cdf", confidence_level=0.95, n_resamples=20)
    with pytest.raises(ValueError, match="confidence_level needs a kind"):
        draw(fit, kind="hazard", confidence_level=0.95)


def test_a_survival_curve_and_its_band_level_off_at_the_cure_fraction(rng):
    time, limit = (
        np.where(rng.random(150) < 0.4, np.inf, rng.weibull(2, 150)),
        rng.uniform(3, 6, 150),
    )
    X = lc.intervals_from_events(np.minimum(time, limit), time < limit)
    fit = lc.CensoredLogConcaveDensity(cure=True).fit(X)
    ax = draw(fit, X, confidence_level=0.9, n_resamples=60).ax_
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([1, fit.cure_fraction_], abs=1e-4)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert np.ptp(y[x == x.max()]) == pytest.approx(2 * 1.645 * (0.24 / 150) ** 0.5, rel=0.3)
