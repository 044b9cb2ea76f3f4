"""What a command finds, and how it is given: as text, as JSON and in files."""

import json
import math
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.records import with_flags
from thesis_lab.cli.text.cells import RATE, SHARE, TIME
from thesis_lab.cli.text.report import as_text
from thesis_lab.core.errors import InputError, ResultWarning, located, plain
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.writing import to_csv, write

if TYPE_CHECKING:
    from thesis_lab.files import Account
    from thesis_lab.plots import Plot

__all__ = ["RATE", "SHARE", "TIME", "Summary", "add_output_flags", "carry_out", "show"]

JSON_FORMAT = 1


@dataclass
class Summary:
    """What a command found. The keys of `values` and `tables` are those of its JSON.

    Attributes
    ----------
    units : dict
        For the text: the unit of a value, or of a column, an index or a row of any table, by its
        name. The key ``(table, name)`` holds for one table, and ``(None, name)`` for a value.
        `TIME` and `RATE` stand for the file's unit of time and its inverse, and `SHARE` shows a
        fraction in percents.
    titles : dict
        For the text: the heading of a table, or the label of a value, by its name.
    unprinted : set
        The values and tables that only the JSON and the files give, and such columns as
        ``(table, name)``.
    conclusion : list of str
        The sentences with which the text ends.
    concluded : set of str
        The warnings that the conclusion gives in its own words, and the notes therefore leave out.
    most_rows : int or None
        How much of a table the JSON and the files give. A note says when it is not all.
    saved : object
        What ``--save`` writes, if there is no `fit`.
    """

    values: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    draw: Callable[[], dict[str, "Plot"]]  # Called only if figures are asked for.
    fit: Fit | None = None
    notes: list[str] = field(default_factory=list)
    account: "Account | None" = None
    units: dict[Any, str] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    unprinted: set[Any] = field(default_factory=set)
    conclusion: list[str] = field(default_factory=list)
    concluded: set[str] = field(default_factory=set)
    most_rows: int | None = 100_000
    saved: Any = None

    def add_figures(self, more: Callable[[], dict[str, "Plot"]]) -> None:
        """Have `draw` give further figures too."""
        others = self.draw
        self.draw = lambda: others() | more()


def add_output_flags(parser: ArgumentParser) -> None:
    """Add the flags that `carry_out` and `show` use."""
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument(
        "--figures", metavar="DIR", type=Path, help="write figures and tables there"
    )


def carry_out(analyse: Callable[[Namespace], Summary], options: Namespace) -> Summary:
    """Analyse the command's file and write the figures asked for. Warnings become notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        with located(str(options.file)):
            summary = analyse(options)
        if options.figures:
            _write_figures_and_tables(summary, options.figures)
    notes = [str(warning.message) for warning in caught if warning.category is ResultWarning]
    notes = [note for note in notes if note not in summary.concluded]
    if options.json or options.figures:
        notes += _notes_on_long_tables(summary)
    summary.notes = [with_flags(note, options) for note in dict.fromkeys(summary.notes + notes)]
    summary.conclusion = [with_flags(text, options) for text in summary.conclusion]
    summary.account = replace(
        options.account,
        assumptions=[with_flags(text, options) for text in options.account.assumptions],
        warnings=[with_flags(text, options) for text in options.account.warnings],
    )
    return summary


def show(summary: Summary, options: Namespace) -> None:
    """Print a summary, as text or as JSON."""
    print(_as_json(summary) if options.json else as_text(summary))


def _notes_on_long_tables(summary: Summary) -> list[str]:
    return [
        f"Only the first {summary.most_rows:,} of the {len(table):,} rows of the table {name!r} "
        "are given. The library gives them all."
        for name, table in summary.tables.items()
        if summary.most_rows is not None and len(table) > summary.most_rows
    ]


def _write_figures_and_tables(summary: Summary, folder: Path) -> None:
    """Write all of them or, if one of their names is taken, none."""
    contents: dict[Path, str | bytes] = {}
    for name, table in summary.tables.items():
        contents[folder / f"{name}.csv"] = to_csv(table.iloc[: summary.most_rows])
    for name, plot in summary.draw().items():
        image = BytesIO()
        plot.figure.savefig(image, format="png", dpi=150)
        contents[folder / f"{name}.png"] = image.getvalue()
    for path in contents:
        if path.exists():
            raise InputError(f"{path} already exists. Choose another folder.")
    for path, content in contents.items():
        write(path, content)


def _as_json(summary: Summary) -> str:
    content: dict[str, Any] = {"format": JSON_FORMAT}
    doubts = []
    if summary.account:
        content["account"] = asdict(summary.account)
        doubts = summary.account.warnings
    for name, value in summary.values.items():
        content[name] = _value_as_json(value)
    for name, table in summary.tables.items():
        content[name] = _table_as_json(table.iloc[: summary.most_rows])
    content["notes"] = doubts + summary.notes
    if summary.conclusion:
        content["conclusion"] = summary.conclusion
    return json.dumps(content, indent=2)


def _value_as_json(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None  # JSON has neither NaN nor infinity.
    return value


def _table_as_json(table: pd.DataFrame) -> list[dict[str, Any]]:
    unlabelled = table.index.names == [None]
    rows = table.reset_index(drop=unlabelled).to_dict("records")
    return [{str(key): _value_as_json(value) for key, value in row.items()} for row in rows]
