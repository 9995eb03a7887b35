"""Warnings that an inner fit can be spared without touching the process's filters."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET: ContextVar[tuple[type[Warning], ...]] = ContextVar("quiet", default=())


class MisfitWarning(UserWarning):
    """The data plainly contradict the log-concave model that was fitted to them.

    The message names the feature and a remedy. The fit is still the MLE: the log-concave density
    nearest to the data.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveDensity
    >>> x = np.random.default_rng(0).normal(size=400) + 9 * (np.arange(400) % 2)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     fit = LogConcaveDensity().fit(x)
    >>> caught[0].category.__name__
    'MisfitWarning'
    """


@contextmanager
def quietly(category: type[Warning] = Warning) -> Iterator[None]:
    """Silence `warn` in this thread. `warnings.catch_warnings` would reach every thread."""
    token = _QUIET.set((*_QUIET.get(), category))
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str, category: type[Warning] = UserWarning, stacklevel: int = 2) -> None:
    if not issubclass(category, _QUIET.get()):
        warnings.warn(message, category, stacklevel=stacklevel + 1)
