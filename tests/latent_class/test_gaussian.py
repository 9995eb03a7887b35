from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_logconcave._base.data import Data
from sklearn_logconcave._core.arrays import one_hot
from sklearn_logconcave._latent_class.gaussian import GaussianFamily


@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_component_of_one_point_lends_the_others_no_shape(seed, repeats):
    """After a step of EM, its scatter is a difference of moments, and so nothing but rounding."""
    rng = np.random.default_rng(seed)
    thin = rng.normal(size=(40, 5)) * [1, 1, 1, 1e-2, 1e-2]
    X = np.vstack([thin, np.tile(rng.normal(size=5) + 30, (repeats, 1))])
    family = GaussianFamily(Data(X, None, len(X), [""] * 5), ())
    exact = family.start(one_hot(np.repeat([0, 1], [40, repeats]), 2))

    moved = replace(exact, means=exact.means + 0.1 * rng.normal(size=(2, 5)))
    stepped = family.run(moved, tol=0, max_iter=2).model
    assert_allclose(stepped.priors, exact.priors, atol=1e-8)
    assert np.linalg.eigvalsh(stepped.priors).min() > 0
