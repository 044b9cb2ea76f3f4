"""Self-contained HTML pages, from ``templates/``. They run no script and use no network."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

if TYPE_CHECKING:
    import jinja2

_GENERATOR = b'<meta name="generator" content="thesis-lab">'


def is_ours(page: Path) -> bool:
    """Return whether a page came from these templates, and so may be replaced."""
    return _GENERATOR in page.read_bytes()[:300]


def render(template: str, **values: Any) -> str:
    """Return a whole page. Every value is escaped, and one that is missing is an error."""
    return _templates().get_template(template).render(values)


def notebook_page(notebook: Any, title: str) -> str:
    """Return an executed notebook as a page."""
    from nbconvert import HTMLExporter
    from pygments.formatters import HtmlFormatter

    cells, _ = HTMLExporter(template_name="basic").from_notebook_node(notebook)
    code_style = HtmlFormatter().get_style_defs(".highlight")
    return render("notebook.html", title=title, cells=cells, code_style=code_style)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2  # Only `thesis-lab run` needs it.

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["urlencode"] = lambda name: quote(str(name), errors="surrogateescape")
    return templates
