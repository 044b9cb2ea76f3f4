"""A Sphinx extension that warns of anything the built site would load from another host."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

_REMOTE = r"""["']?((?:https?:)?//[^"')\s>]+)"""
_LOADS = {
    "*.html": re.compile(rf"(?:\bsrc=|<link\b[^>]*\bhref=){_REMOTE}"),
    "*.css": re.compile(rf"(?:url\(|@import\s+){_REMOTE}"),
}


def check(app: Sphinx, error: Exception | None) -> None:
    """Warn of each remote script, style, font or image. A page with LaTeX would load MathJax."""
    for pattern, loads in _LOADS.items():
        for path in Path(app.outdir).rglob(pattern):
            for address in loads.findall(path.read_text(encoding="utf-8")):
                logging.getLogger(__name__).warning(
                    "%s loads %s, and the manual must work offline.", path, address
                )


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("build-finished", check)
    return {"parallel_read_safe": True}
