"""Imports run one way: down the layers, and from solvers to distributions to geometry."""

import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sklearn_logconcave"
LAYERS = [
    "_core",
    "_univariate",
    "_multivariate",
    "_columns",
    "_composite",
    "_estimators",
    "_inference",
    "_plot",
]
TRADES = ["geometry", "distributions", "solvers"]


def imports(source):
    """The dotted paths, as lists, of the package's modules that a source file imports."""
    folder = list(source.relative_to(PACKAGE).parts[:-1])
    for dots, name in re.findall(r"^\s*from (\.+)([\w.]+) c?import", source.read_text(), re.M):
        yield folder[: len(folder) - len(dots) + 1] + name.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downwards(layer):
    sources = [path for path in (PACKAGE / layer).rglob("*.p[yx]*") if path.suffix != ".pyc"]
    assert sources
    for source in (path for path in sources if path.suffix != ".pyd"):
        trade = source.parent.name
        for target in imports(source):
            assert LAYERS.index(target[0]) <= LAYERS.index(layer), (source, target)
            if trade in TRADES and target[1] in TRADES:
                assert TRADES.index(target[1]) <= TRADES.index(trade), (source, target)


def test_every_folder_is_a_known_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
