"""Sphinx builds the site from the Markdown pages, the docstrings and the examples."""

import re
from pathlib import Path

import sklearn_logconcave

project = "sklearn-logconcave"
release = sklearn_logconcave.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_title = project
html_show_copyright = False
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3

autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}


def adapt_to_the_site(app, name, source):
    """The pages link to files, as a reader of the repository needs; the site links to pages."""
    text = source[0]
    if name == "index":
        readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
        text = (
            readme.replace("](docs/", "](").replace("[BSD-3-Clause](LICENSE)", "BSD-3-Clause")
            + text
        )
    if name == "api":
        text = re.sub(
            r"^\| `(\w+)` \|",
            rf"| {{py:obj}}`~{sklearn_logconcave.__name__}.\1` |",
            text,
            flags=re.M,
        )
    text = re.sub(r"\]\((?:\.\./)?examples/(\w+)\.py\)", r"](gallery/\1.rst)", text)
    source[0] = re.sub(r"\]\((?:\.\./)?examples\)", "](gallery/index.rst)", text)


def keep_as_text(app, env, node, text):
    """Inherited docstrings refer to labels in scikit-learn's own manual."""
    inherited = "docstring of sklearn." in (node.source or node.parent.source or "")
    return text if inherited else None


def setup(app):
    app.connect("missing-reference", keep_as_text)
    app.connect("source-read", adapt_to_the_site)
