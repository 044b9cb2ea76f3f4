"""The paragraphs of a summary: the account, the values, the tables, the notes, the conclusion."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.text.cells import NOT_ESTIMABLE, RATE, SHARE, TIME, cell, label
from thesis_lab.cli.text.layout import wrap
from thesis_lab.cli.text.tables import table_lines
from thesis_lab.core.wording import per, with_unit

if TYPE_CHECKING:
    from thesis_lab.cli.summary import Summary
    from thesis_lab.files import Account

_LONG_TABLE = 30  # Of a table with more rows, the text shows only the first.
_FIRST_ROWS = 15
_SEE_WARNINGS = "Caution: what follows rests on how the file was read. See the warning at the top."
_ROLES_OF_TIMES = ("time", "duration", "lower", "upper")


def as_text(summary: "Summary") -> str:
    """Return a summary for people."""
    values = []
    for name, value in summary.values.items():
        if name not in summary.unprinted:
            values += _value_lines(summary, name, value)
    paragraphs = [account_lines(summary.account) if summary.account else [], values]
    for name, table in summary.tables.items():
        if len(table) and name not in summary.unprinted:
            paragraphs.append(_table_lines(summary, name, table))
    paragraphs.append([line for note in summary.notes for line in wrap(f"Note: {note}")])
    if summary.conclusion:
        texts = summary.conclusion
        if summary.account and summary.account.warnings:  # By now they are off the screen.
            texts = [_SEE_WARNINGS, *texts]
        sentences = [line for text in texts for line in wrap(text, "  - ", "    ")]
        paragraphs.append(["Conclusion:", *sentences])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def account_lines(account: "Account") -> list[str]:
    """Return what was understood of the file. This is where times with no unit say so."""
    headers = [header for header, role in account.columns.items() if role in _ROLES_OF_TIMES]
    if headers and not account.time_unit:
        account = replace(account, time_unit=f"the unit of column {headers[0]!r}")
    return [line for text in repr(account).splitlines() for line in wrap(text)]


def _unit(summary: "Summary", name: Any, table: str | None = None) -> str:
    unit = summary.units.get((table, name), summary.units.get(name, ""))
    time_unit = summary.account.time_unit if summary.account else ""
    if unit == TIME:
        return time_unit
    if unit == RATE:
        return per(time_unit) if time_unit else ""
    return unit


def _value_lines(summary: "Summary", name: str, value: Any) -> list[str]:
    unit = _unit(summary, name)
    text = cell(value, name, unit) or NOT_ESTIMABLE
    if unit != SHARE and text[-1].isdigit():
        text = with_unit(text, unit)
    return wrap(f"{summary.titles.get(name, label(name))}: {text}")


def _table_lines(summary: "Summary", name: str, table: pd.DataFrame) -> list[str]:
    title = summary.titles.get(name, label(name).capitalize())
    table = table.drop(columns=[each for each in table if (name, each) in summary.unprinted])
    if len(table) > _LONG_TABLE:
        is_whole = summary.most_rows is None or len(table) <= summary.most_rows
        given = "all" if is_whole else f"{summary.most_rows:,}"
        title += f" (first {_FIRST_ROWS} of {len(table):,}; --json and --figures give {given})"
        table = table.head(_FIRST_ROWS)
    return wrap(f"{title}:") + table_lines(table, partial(_unit, summary, table=name))
