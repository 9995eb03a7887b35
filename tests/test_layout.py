"""Imports run one way: down the packages, and from solvers to distributions to geometry."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "sklearn_logconcave"
SOURCES = [path for path in PACKAGE.glob("*/**/*") if path.suffix in (".py", ".pyx", ".pxd")]
# Lowest first, as the manual lists them.
PACKAGES = re.findall(r"^\| `(_\w+)` \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M)
TRADES = ["geometry", "distributions", "solvers"]


def module_of(source):
    return source.relative_to(PACKAGE).with_suffix("").parts


def imports(source):
    """The paths, as tuples, of the package's modules that a source file imports."""
    folder, text = module_of(source)[:-1], source.read_text("utf-8")
    for dots, name in re.findall(r"^\s*from (\.+)([\w.]+) c?import", text, re.M):
        yield folder[: len(folder) - len(dots) + 1] + tuple(name.split("."))


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_downwards(package):
    sources = [source for source in SOURCES if module_of(source)[0] == package]
    assert sources
    for source in sources:
        trade = source.parent.name
        for target in imports(source):
            assert PACKAGES.index(target[0]) <= PACKAGES.index(package), (source, target)
            if trade in TRADES and target[1] in TRADES:
                assert TRADES.index(target[1]) <= TRADES.index(trade), (source, target)


def test_no_import_circle():
    graph = {
        module_of(source): set(imports(source)) for source in SOURCES if source.suffix == ".py"
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_the_manual_lists_every_package_and_each_has_its_tests():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(PACKAGES)
    assert {f"_{path.parent.name}" for path in ROOT.glob("tests/*/test_*.py")} >= set(PACKAGES)
