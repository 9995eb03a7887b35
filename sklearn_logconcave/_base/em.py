"""The EM algorithm (Dempster, Laird and Rubin, 1977), for any family of mixture components.

The E-step gives a model's mean log-likelihood and what the M-step needs, which is the rows'
responsibilities or sums over them. The M-step gives a better model.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Model = TypeVar("Model")

TOL = 1e-3  # in mean log-likelihood, as in GaussianMixture
MAX_ITER = 20  # of a run that only prepares another fit
TO_CONVERGENCE = 3e-5, 100  # the same two, of a run whose own maximum matters


class Family(ABC, Generic[Model]):
    """The two steps, for one kind of component on one sample."""

    @abstractmethod
    def e_step(self, model: Model) -> tuple[Any, float]: ...

    @abstractmethod
    def m_step(self, model: Model, expectation: Any) -> Model: ...

    def has_converged(self, log_likelihoods: list[float], tol: float) -> bool:
        return len(log_likelihoods) > 1 and abs(log_likelihoods[-1] - log_likelihoods[-2]) < tol


@dataclass
class Run(Generic[Model]):
    model: Model
    log_likelihoods: list[float]  # of the start, and after each M-step
    converged: bool


def run_em(
    family: Family[Model],
    start: Model,
    tol: float,
    max_iter: int,
    report: Callable[[int, float], None] | None = None,
) -> Run[Model]:
    """The start counts as the first iteration."""
    model, log_likelihoods = start, []
    while True:
        expectation, log_likelihood = family.e_step(model)
        log_likelihoods.append(log_likelihood)
        if report is not None:
            report(len(log_likelihoods), log_likelihood)
        converged = family.has_converged(log_likelihoods, tol)
        if converged or len(log_likelihoods) >= max_iter:
            return Run(model, log_likelihoods, converged)
        model = family.m_step(model, expectation)


def print_progress(iteration: int, log_likelihood: float) -> None:
    print(f"EM iteration {iteration:3d}: mean log-likelihood {log_likelihood:.6f}", flush=True)
