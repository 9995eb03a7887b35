"""
The data of logcondens
======================

The reliability analysis of Duembgen and Rufibach, and their bright-star data::

    python logcondens_data.py [FOLDER]

The data belong to the R package logcondens, and are not shipped here. They are read from
reliability.csv (one column) and brightstar.csv (columns rad and rot) in FOLDER, by default the
current one, or else from an installed logcondens. Each file starts with a line of column names.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

from sklearn_logconcave import DensityDisplay, LogConcaveDensity, MultiLogConcaveDensity


def load(name):
    path = Path(*sys.argv[1:2], f"{name}.csv")
    text = path.read_text(encoding="utf-8-sig") if path.exists() else ""
    if not text and shutil.which("Rscript"):
        code = f"data({name}, package='logcondens'); write.csv({name}, row.names=FALSE)"
        text = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout
    if not text:
        print(f"No {name} data: provide {path}, or install R's logcondens (r-cran-logcondens).")
        return None
    return np.genfromtxt(text.replace('"', "").splitlines(), delimiter=",", names=True)


def reliability(table, ax):
    x = table[table.dtype.names[0]]
    fit = LogConcaveDensity(bandwidth="auto").fit(x)
    print(fit.summary())
    print("inputs for a simulation:", np.sort(fit.sample(8, random_state=1977)[:, 0]).round(1))
    grid, deviation = np.linspace(1380, 1900, 600), x.std(ddof=1)
    kernel = norm.pdf(grid[:, None], x, deviation / np.sqrt(len(x))).mean(axis=1)
    ax.plot(grid, kernel, color="0.7", linewidth=1, label="kernel, of the same variance")
    ax.plot(grid, norm.pdf(grid, x.mean(), deviation), "--", label="normal")
    ax.plot(grid, fit.mle_.pdf(grid), label="log-concave MLE")
    ax.plot(grid, fit.distribution_.pdf(grid), linewidth=2, label="smoothed MLE")
    ax.set(title="Reliability data", ylabel="density")
    ax.legend()


def brightstar(table, ax):
    X = np.column_stack([table["rad"], table["rot"]])
    X = X[np.isfinite(X).all(axis=1)]
    fit = MultiLogConcaveDensity().fit(X)
    print(fit.summary())
    DensityDisplay.from_estimator(fit, X, kind="hdr", ax=ax)
    ax.set(title="Bright stars", xlabel="radial velocity", ylabel="rotational velocity")


tables = {analysis: load(analysis.__name__) for analysis in (reliability, brightstar)}
found = {analysis: table for analysis, table in tables.items() if table is not None}
if found:
    figure, axes = plt.subplots(1, len(found), figsize=(6 * len(found), 4.5), layout="constrained")
    for (analysis, table), ax in zip(found.items(), np.atleast_1d(axes)):
        analysis(table, ax)
    figure.savefig("logcondens_data.png")
