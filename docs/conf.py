"""The documentation site: `sphinx-build -W docs build/site`."""

import qiskit_bayes_tomo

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
