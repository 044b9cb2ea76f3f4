"""Self-contained HTML pages. They run no script and load nothing from the network."""

from html import escape
from typing import Any

MARK = '<meta name="generator" content="thesis-lab">'
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data: file:"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 2px solid #ddd; margin-top: 3rem } h3 { margin: 2.5rem 0 0.3rem }
a { color: #0163a0 } img, svg { max-width: 100%; height: auto }
table { border-collapse: collapse; font-size: 0.85rem; margin: 0.7rem 0; border: 0 }
th, td { border: 0; border-bottom: 1px solid #ddd; padding: 0.25rem 0.6rem;
  text-align: left; vertical-align: top }
figure { margin: 1.2rem 0 } figcaption, .small { font-size: 0.85rem; color: #555 }
pre { font-size: 0.8rem; overflow-x: auto; margin: 0.4rem 0 }
.input_area { background: #f5f5f5; padding: 0.1rem 0.7rem }
.prompt, .anchor-link { display: none } .scroll, .output_subarea { overflow-x: auto }
.tag { border-radius: 0.3rem; padding: 0 0.4rem; white-space: nowrap; background: #e4e4e4 }
.completed, .reproduced { background: #cfe6f5 } .differs, .stale { background: #fbe3b8 }
.failed { background: #f6c6ad }
"""


def page(title: str, body: str, style: str = "") -> str:
    """Return a whole page."""
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">{MARK}'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}{style}</style></head>\n"
        f"<body>\n{body}\n</body></html>\n"
    )


def notebook_page(notebook: Any, title: str) -> str:
    """Return an executed notebook as a page."""
    from nbconvert import HTMLExporter
    from pygments.formatters import HtmlFormatter

    body, _ = HTMLExporter(template_name="basic").from_notebook_node(notebook)
    return page(title, body, HtmlFormatter().get_style_defs(".highlight"))
