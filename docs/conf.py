"""Sphinx's settings. `make docs` runs it on the pages that tools/write_pages.py gathers."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.ext import autosummary

import thesis_lab

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "thesis_lab"
author = "The thesis_lab developers"
release = thesis_lab.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "name_links",
    "offline",
]

# Guides
myst_heading_anchors = 4  # The same anchors as in the repository.

# Reference
add_module_names = False
autodoc_typehints = "none"  # The docstrings give the types, in words.
autosummary_generate = False
default_role = "py:obj"
highlight_language = "text"  # A docstring's literal blocks are formulas.
numpydoc_show_class_members = False  # Each class's page has its own table of them.
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"
# A table of names shows each first sentence, which a reference to an equation must not end.
autosummary.WELL_KNOWN_ABBREVIATIONS += ("eq.", "eqs.", "fig.")

# Site
html_theme = "furo"
html_title = f"thesis_lab {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
smartquotes = False  # They would turn a flag's two hyphens into a dash.
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # Excerpts are fetched, which browsers refuse from file://.


def hide_private_constructor(
    app: Sphinx, what: str, name: str, value: object, options: object, signature: str, returns: str
) -> tuple[str, None] | None:
    """Show no arguments for a result class that only the library can build."""
    if what == "class" and re.search(r"[(\s]_\w", signature or ""):
        return "", None
    return None


def setup(app: Sphinx) -> None:
    """Register the function above."""
    app.connect("autodoc-process-signature", hide_private_constructor, priority=100)
