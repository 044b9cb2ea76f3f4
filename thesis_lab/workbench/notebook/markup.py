"""Tables and captions as HTML. Whatever comes from the user stays text."""

import math
import re
from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd

from thesis_lab.core.errors import plain
from thesis_lab.core.wording import readable

_MOST_ROWS = 500
_MOST_UNSCROLLED = 20
_CRITERIA = ("log_likelihood", "aic", "bic")  # Their differences matter, whatever their size.
_LEFT = "text-align: left"
_PINNED = "position: sticky; top: 0; background: var(--jp-layout-color0, white)"


def block(html: str, style: str = "") -> str:
    """Wrap some HTML in the classes that keep MathJax away from the user's dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{html}</div>'


def text(words: str) -> str:
    """Escape a sentence, and set the `options` that it names as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(words))


def caption(words: str | Sequence[str]) -> str:
    """Return a caption in italics, or a conclusion: its answer in bold, then a list."""
    if isinstance(words, str):
        return f"<p><em>{text(words)}</em></p>"
    answer = "".join(f"<p><strong>{text(first)}</strong></p>" for first in words[:1])
    points = "".join(f"<li>{text(point)}</li>" for point in words[1:] if point)
    return f"{answer}<ul>{points}</ul>" if points else answer


def table(frame: pd.DataFrame, *, scroll: bool = True) -> str:
    """Return a table with its words to the left and its numbers to the right. A long one scrolls.

    The index is shown if it would be saved: unless it is made of integers and has no name.
    """
    if not len(frame):
        return ""
    shown = frame.head(_MOST_ROWS) if scroll else frame
    index = shown.index
    is_labelled = any(index.names) or not pd.api.types.is_integer_dtype(index)
    levels = [index.get_level_values(k) for k in range(index.nlevels)] if is_labelled else []
    columns = [_column(level.name, level, "th") for level in levels]
    columns += [_column(name, values, "td") for name, values in shown.items()]
    head, *rows = ["".join(cells) for cells in zip(*columns, strict=True)] or [""]
    head = _over_the_columns(frame, len(levels)) + f"<tr>{head}</tr>"
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    html = (
        f'<table style="margin-left: 0"><thead style="{_PINNED}">{head}</thead>'
        f"<tbody>{body}</tbody></table>"
    )
    if not scroll or len(frame) <= _MOST_UNSCROLLED:
        return f'<div style="overflow: auto">{html}</div>'
    count = f"{len(frame):,} rows: scroll for more."
    if len(shown) < len(frame):
        count = (
            f"The first {len(shown):,} of {len(frame):,} rows. "
            '`Output("folder")` and `thesis-lab run` save them all.'
        )
    box = f'<div style="overflow: auto; max-height: 24em">{html}</div>'
    return f"{box}<p><small>{text(count)}</small></p>"


def _over_the_columns(frame: pd.DataFrame, levels: int) -> str:
    """Return a row that says what the columns are values of, if they have a name."""
    name = ", ".join(str(name) for name in frame.columns.names if name is not None)
    if not name:
        return ""
    span = f'<th colspan="{frame.shape[1]}" style="text-align: center">{text(name)}</th>'
    return f"<tr>{'<th></th>' * levels}{span}</tr>"


def _column(name: Any, values: pd.Series | pd.Index, tag: str) -> list[str]:
    """Return the heading of a column, then its cells."""
    style = "" if pd.api.types.is_numeric_dtype(values) else f' style="{_LEFT}"'
    parts = name if isinstance(name, tuple) else [name]
    heading = " ".join(_cell(part, None) for part in parts)
    heading = re.sub(r"(?<=\w\w_)(?=\w{4})", "<wbr>", heading)  # So that a wide table can fit.
    cells = [f"<{tag}{style}>{_cell(value, name)}</{tag}>" for value in values]
    return [f"<th{style}>{heading}</th>", *cells]


def _cell(value: Any, name: Any) -> str:
    value = plain(value)
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return text(str(value))  # An integer may be a serial number, so it is not grouped.
    if math.isinf(value):
        return "open" if name in ("lower", "upper") else str(value).replace("inf", "infinite")
    if name in _CRITERIA and 1000 <= abs(value) < 1e12:
        return f"{value:,.2f}"
    return readable(value)
