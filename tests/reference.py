"""The reference problems, and what the R packages computed from them."""

import json
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

DATA = Path(__file__).parent / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())
UNIVARIATE, MULTIVARIATE = EXPECTED["univariate"], EXPECTED["multivariate"]
# logconcens 0.17-4's mean log-likelihoods. It stops after 49 iterations, so they are min_scales.
CENSORED = {
    "right": -1.18024679,
    "inspected": -1.46665789,
    "current_status": -0.39029502,
    "binned": -1.91439638,
}


def load_intervals(name):
    return np.loadtxt(DATA / "censored" / f"{name}.csv", delimiter=",", skiprows=1)


def breast_cancer_components():
    X, y = load_breast_cancer(return_X_y=True)
    return PCA(2).fit_transform(scale(X)), y


def load_case(name):
    """The rows, and the weights or None."""
    if name.startswith("iris"):
        return load_iris().data[:, : int(name[6])], None
    if name.startswith("breast_cancer"):
        return breast_cancer_components()[0], None
    table = np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True)
    columns = table.dtype.names
    X = np.column_stack([table[column] for column in columns if column != "weight"])
    return X, table["weight"] if "weight" in columns else None


def case_size(name):
    return int(name.rpartition("_n")[2])
