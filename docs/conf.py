"""The documentation site: `sphinx-build -W docs build/site`."""

from pathlib import Path

from sphinx.application import Sphinx

import qiskit_bayes_tomo

ROOT = Path(__file__).parents[1]

project = "qiskit-bayes-tomo"
author = f"The {project} project"
release = qiskit_bayes_tomo.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings say what each argument may be.
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def readme_as_front_page(app: Sphinx, name: str, source: list[str]) -> None:
    """The README's links start from the repository's root, and the site's from this folder."""
    if name != "index":
        return
    app.env.note_dependency(ROOT / "README.md")
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    notebooks = sorted(ROOT.glob("notebooks/*.ipynb"))
    links = "<br>".join(f"[{path.name}](../notebooks/{path.name})" for path in notebooks)
    readme = readme.replace("[Notebooks](notebooks)", links)
    source[0] = readme.replace("](CITATION.cff)", "](../CITATION.cff)") + "\n" + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", readme_as_front_page)
