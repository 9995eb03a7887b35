"""The examples in the README, the manual and the docstrings run, and the links lead somewhere."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_logconcave as lc
from sklearn_logconcave._multivariate.geometry.size import MAX_ROWS

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: (path, path.read_text(encoding="utf-8"))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * ("__main__" in text))
        for name, (_, text) in PAGES.items()
        if "```python" in text
    ],
)
def test_code_blocks_run(name, tmp_path, monkeypatch, capsys):
    script = tmp_path / "page.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", PAGES[name][1], re.DOTALL)))
    if "__main__" in script.read_text():  # it starts processes, which import it
        done = subprocess.run(
            [sys.executable, script], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    else:
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(script))
        printed = capsys.readouterr().out
        assert len(printed.splitlines()) >= script.read_text().count("print(")
        assert not re.search(r"\bnan\b", printed)


@pytest.mark.parametrize("name", PAGES)
def test_links_exist(name):
    path, text = PAGES[name]
    for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", text):
        assert (path.parent / target).exists(), target
    assert name in PAGES["README.md"][1] or name in ("README.md", "index.md")


@pytest.mark.parametrize("name", lc.__all__)
@pytest.mark.usefixtures("pyplot")
def test_docstring_examples(name):
    example = doctest.DocTestParser().get_doctest(getattr(lc, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", lc.__all__)
def test_the_source_can_be_inspected(name):
    assert f" {name}" in inspect.getsource(getattr(lc, name))


@pytest.mark.parametrize("name", lc.__all__)
def test_each_public_name_has_its_line(name):
    assert f"| `{name}` |" in PAGES["api.md"][1]


def test_the_documented_limits_are_the_real_ones():
    assert " | ".join(f"{MAX_ROWS[d]:,}" for d in range(2, 13)) in PAGES["limits.md"][1]
