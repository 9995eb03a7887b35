"""LogConcaveRegressor beside least squares, Huber, least absolute deviations and R's asm.

python benchmarks/regression.py [--parts errors coverage predictions scaling]
"""

import time
import tracemalloc
import warnings

import numpy as np
from common import print_row, print_table, run_parts
from peers import installed, run_in_r
from raw_tables import numeric_tables
from sklearn.linear_model import HuberRegressor, LinearRegression, QuantileRegressor
from sklearn.metrics import mean_pinball_loss

from sklearn_logconcave import LogConcaveRegressor

ROWS = 500
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "logistic": lambda rng, n: rng.logistic(size=n),
    "Student t(2)": lambda rng, n: rng.standard_t(2, n),
    "Gumbel": lambda rng, n: rng.gumbel(size=n) - np.euler_gamma,
    "half-normal": lambda rng, n: np.abs(rng.normal(size=n)) - np.sqrt(2 / np.pi),
    "beta(2, 2)": lambda rng, n: rng.beta(2, 2, n) - 0.5,
    "exponential": lambda rng, n: rng.exponential(size=n) - 1,
}
SKEWED = "Gumbel", "half-normal", "exponential"  # asm is told, and the others are not
SPREADS = {
    "constant": lambda x: 1,
    "1 + abs(x)": lambda x: 1 + np.abs(x),
    "exp(x / 3)": lambda x: np.exp(x / 3),
}
PEERS = {
    "least squares": LinearRegression(),
    "Huber": HuberRegressor(),
    "least absolute deviations": QuantileRegressor(alpha=0),
}
ASM = (
    f"set.seed(0); samples <- split(as.data.frame(X), (seq_len(nrow(X)) - 1) %/% {ROWS}); "
    "result <- t(sapply(samples, function(own) "
    "coef(asm::asm(V4 ~ V1 + V2 + V3, data = own, symmetric = {}))[-1]))"
)


def sample(rng: np.random.Generator, n: int, law, spread=SPREADS["constant"], d: int = 3) -> tuple:
    """Correlated features, each with the coefficient 1."""
    X = rng.normal(size=(n, d)) + rng.normal(size=(n, 1))
    return X, X.sum(axis=1) + law(rng, n) * spread(X[:, 0])


def errors(repetitions: int) -> None:
    title = f"Our squared error of the coefficients over a peer's; {repetitions} x {ROWS} rows"
    print_table(title, "errors", *PEERS, "asm")
    rng = np.random.default_rng(2011)
    for name, law in ERRORS.items():
        samples = [sample(rng, ROWS, law) for _ in range(repetitions)]
        models = LogConcaveRegressor(), *PEERS.values()
        found = [[model.fit(X, y).coef_ for X, y in samples] for model in models]
        if installed("asm"):
            code = ASM.format("FALSE" if name in SKEWED else "TRUE")
            found.append(run_in_r(code, np.vstack([np.column_stack(own) for own in samples])))
        ours, *theirs = np.mean((np.array(found) - 1) ** 2, axis=(1, 2))
        print_row(name, *(f"{ours / own:.2f}" for own in theirs))


def coverage(repetitions: int) -> None:
    title = "Coverage of the 95% intervals at 60 / 500 rows: of all three, and of the first"
    print_table(title, "errors", *SPREADS)
    rng = np.random.default_rng(2024)
    for name, law in ERRORS.items():
        cells = []
        for spread in SPREADS.values():
            rates = []
            for n in 60, ROWS:
                samples = (sample(rng, n, law, spread) for _ in range(repetitions))
                ends = np.array([LogConcaveRegressor().fit(*xy).coef_interval() for xy in samples])
                covered = (ends[..., 0] <= 1) & (ends[..., 1] >= 1)
                rates.append(f"{covered.mean():.2f} ({covered[:, 0].mean():.2f})")
            cells.append(" / ".join(rates))
        print_row(name, *cells)


def predictions(repetitions: int) -> None:
    print_table("The last column given the others", "table", "loss / least squares'", "90% band")
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for name, rows in numeric_tables():
        (X, y), (new, truth) = ((own[:, :-1], own[:, -1]) for own in np.array_split(rows, 2))
        ours, peer = (
            LogConcaveRegressor().fit(X, y).predict_quantiles(new, levels),
            LinearRegression(),
        )
        theirs = peer.fit(X, y).predict(new)[:, None] + np.quantile(y - peer.predict(X), levels)
        loss, rival = (
            sum(mean_pinball_loss(truth, q, alpha=level) for level, q in zip(levels, own.T))
            for own in (ours, theirs)
        )
        inside = np.mean((ours[:, 0] <= truth) & (truth <= ours[:, -1]))
        print_row(name, f"{loss / rival:.3f}", f"{inside:.2f}")


def scaling(repetitions: int) -> None:
    print_table("Twenty features, exponential errors", "rows", "seconds", "MB allocated")
    for n in 10_000, 100_000, 1_000_000:
        X, y = sample(np.random.default_rng(0), n, ERRORS["exponential"], d=20)
        tracemalloc.start()
        start = time.perf_counter()
        LogConcaveRegressor().fit(X, y)
        spent, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print_row(f"{n:,}", f"{spent:.2f}", round(peak / 1e6))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, {f.__name__: f for f in (errors, coverage, predictions, scaling)}, 100)
