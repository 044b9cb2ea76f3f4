"""A table as text, with its units, and its long remarks under it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from thesis_lab.cli.text.cells import SHARE, cell, label, one_line
from thesis_lab.cli.text.layout import WIDEST_CELL, Column, lay_out, width_of, wrap
from thesis_lab.core.wording import readable

UnitOf = Callable[[Any], str]  # From the name of a column, an index or a row. Empty for none.


def table_lines(table: pd.DataFrame, unit_of: UnitOf) -> list[str]:
    """Return the lines of a table, without its title."""
    if table.index.names == [None] and table.index.dtype.kind in "iu":
        table = table.set_axis(range(1, len(table) + 1))
    row_units = [unit_of(row) for row in table.index]
    columns = []
    remarks = []
    for name, values in table.items():
        if name == "standard_error" and values.isna().all():  # The method gives none.
            continue
        column = _column(name, values, unit_of(name), row_units)
        if name == "notes" or max(map(width_of, column.cells)) > WIDEST_CELL:
            remarks += _remarks(name, table.index, column.cells)
        else:
            columns.append(column)
    return lay_out(_labels(table.index, unit_of, row_units), columns) + remarks


def _column(name: Any, values: pd.Series, unit: str, row_units: list[str]) -> Column:
    pairs = zip(values, row_units, strict=True)
    cells = [cell(value, name, unit or row_unit) for value, row_unit in pairs]
    is_text = any(isinstance(value, str) for value in values)
    return Column(_heading(name, unit), cells, on_the_left=is_text)


def _heading(name: Any, unit: str) -> list[str]:
    return [label(name)] if unit in ("", SHARE) else [label(name), f"({unit})"]


def _labels(index: pd.Index, unit_of: UnitOf, row_units: list[str]) -> list[Column]:
    """Return a column for each level. Outer labels are not repeated; the inner has the unit."""
    rows = [row if index.nlevels > 1 else (row,) for row in index]
    columns = []
    for level, name in enumerate(index.names):
        as_text = label if name == "quantity" else _row_label  # The others are users' own names.
        if unit_of(name) and index.get_level_values(level).dtype.kind in "iu":
            as_text = cell  # An amount, such as a time, and not a name.
        cells = [as_text(row[level]) for row in rows]
        for position, unit in enumerate(row_units):
            if level == index.nlevels - 1:
                if unit not in ("", SHARE):
                    cells[position] += f" ({unit})"
            elif position and rows[position][: level + 1] == rows[position - 1][: level + 1]:
                cells[position] = ""
        heading = [] if name is None else _heading(name, unit_of(name))
        columns.append(Column(heading, cells, on_the_left=True))
    return columns


def _row_label(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_row_label, value))
    return readable(value, 6) if isinstance(value, float) else one_line(value)


def _remarks(name: Any, index: pd.Index, texts: list[str]) -> list[str]:
    subject = "" if name == "notes" else f", {label(name)}"
    lines = []
    for row, text in zip(index, texts, strict=True):
        if text:
            lines += wrap(f"{_row_label(row)}{subject}: {text}", "  - ", "    ")
    return lines
