"""Run the product or an R peer on one data set, in a process of its own."""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import oracle
from scipy.special import exprel

HERE = Path(__file__).parent
THREAD_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


class Measurement(NamedTuple):
    seconds: float
    megabytes: float | None
    log_likelihood: float
    vertices: int = 0


def median_seconds(call: Callable[[], object], budget: float = 2.0) -> float:
    """The median of as many calls as fit into the budget."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 500:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def run(
    command: list, timeout: float | None = None, threads: int = 1
) -> subprocess.CompletedProcess:
    environment = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(threads))}
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=timeout)


@functools.cache
def installed(peer: str) -> bool:
    return (
        bool(shutil.which("Rscript")) and not run(["Rscript", "-e", f"library({peer})"]).returncode
    )


def run_in_r(code: str, X: np.ndarray) -> np.ndarray:
    """The code reads the matrix `X`, and sets the matrix `result`."""
    with tempfile.TemporaryDirectory() as folder:
        data, result = Path(folder, "data.txt"), Path(folder, "result.txt")
        np.savetxt(data, X)
        script = (
            f"X <- unname(as.matrix(read.table('{data.as_posix()}'))); {code}; "
            f"write.table(result, '{result.as_posix()}', row.names = FALSE, col.names = FALSE)"
        )
        run(["Rscript", "-e", script]).check_returncode()
        return np.loadtxt(result, ndmin=2)


def _log_likelihood(X: np.ndarray, table: np.ndarray) -> float:
    """Of the normalised tent over a peer's values."""
    points, heights = table[:, :-1], table[:, -1]
    if X.shape[1] > 1:
        return oracle.audit(points, None, heights)[1]
    integral = np.diff(points[:, 0]) @ (np.exp(heights[:-1]) * exprel(np.diff(heights)))
    return np.interp(X[:, 0], points[:, 0], heights).mean() - np.log(integral)


def measure_peer(peer: str, X: np.ndarray, limit: float) -> Measurement | str:
    """A run on one thread, or the reason why there is none."""
    if not installed(peer):
        return "missing"
    with tempfile.TemporaryDirectory() as folder:
        data, result = Path(folder, "data.csv"), Path(folder, "result.csv")
        np.savetxt(data, X, delimiter=",")
        try:
            done = run(["Rscript", HERE / "peers.R", peer, data, result], limit)
        except subprocess.TimeoutExpired:
            return f"over {limit:.0f} s"
        if done.returncode:
            return "failed"
        table = np.loadtxt(result, delimiter=",")
    return Measurement(table[0, 0], table[0, 1] / 1024 or None, _log_likelihood(X, table[1:]))


def measure_product(
    X: np.ndarray, weights: np.ndarray | None = None, threads: int = 1, **options: object
) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data.npz")
        np.savez(data, X=X, **({} if weights is None else {"sample_weight": weights}))
        done = run([sys.executable, __file__, data, json.dumps(options)], threads=threads)
    done.check_returncode()
    return Measurement(*json.loads(done.stdout))


def _peak_megabytes() -> float | None:
    # Unlike getrusage, this does not inherit the parent's peak.
    status = Path("/proc/self/status")
    if not status.exists():
        return None
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    from sklearn_logconcave import LogConcaveDensity, MultiLogConcaveDensity

    arguments = dict(np.load(sys.argv[1]))
    univariate = arguments["X"].shape[1] == 1
    model = (LogConcaveDensity if univariate else MultiLogConcaveDensity)(**json.loads(sys.argv[2]))
    duration = median_seconds(lambda: model.fit(**arguments), 3)
    vertices = len(model.knots_ if univariate else model.mle_.vertices)
    print(json.dumps([duration, _peak_megabytes(), model.log_likelihood_, vertices]))
