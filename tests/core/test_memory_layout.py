"""A result does not depend on where its arrays lie in memory.

With AVX-512, NumPy 1.26 takes another `log` or `exp`, which rounds differently, if the output
happens to lie just behind a strided input. That is too rare to wait for, so we look for the cause.
"""

import inspect

import numpy as np
import pytest
from saved_models import fitted_models

import sklearn_logconcave as lc


@pytest.fixture
def strided_callers(monkeypatch):
    """For each line of the package that calls these functions: did it pass a strided view?"""
    callers = {}

    def watched(function):
        def call(x, *args, **kwargs):
            frame = inspect.currentframe().f_back
            if frame.f_globals["__name__"].startswith(lc.__name__):
                line = f"{frame.f_globals['__name__']}:{frame.f_lineno}"
                callers[line] = callers.get(line) or not np.asarray(x).flags.forc
            return function(x, *args, **kwargs)

        return call

    for name in "log", "log1p", "exp", "expm1":
        monkeypatch.setattr(np, name, watched(getattr(np, name)))
    return callers


def test_logarithms_and_exponentials_get_contiguous_arrays(strided_callers, rng, pyplot):
    fitted_models()
    X = rng.gamma(2.0, size=(30, 3))
    lc.LogConcaveCopulaDensity().fit(X).distribution_.entropy()
    density = lc.MultiLogConcaveDensity()
    imputer = lc.LogConcaveImputer(estimator=density, strategy="draw").fit(X)
    imputer.transform([[2, np.nan, np.nan], [1, np.nan, np.nan]])
    lc.DensityDisplay.from_estimator(density.fit(X), features=[0, 1], kind="hdr")
    assert strided_callers
    assert [line for line, is_strided in strided_callers.items() if is_strided] == []
