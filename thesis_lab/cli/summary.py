"""What ``fit`` and ``diagnose`` find, and how it is given: as text, as JSON and in files."""

import json
import math
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.records import with_flags
from thesis_lab.core.errors import InputError, ResultWarning, located, plain
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.writing import to_csv, write

if TYPE_CHECKING:
    from thesis_lab.files import Account
    from thesis_lab.plots import Plot

JSON_FORMAT = 1
_LONG_TABLE = 30  # Of a table with more rows, the text shows only the first.
_FIRST_ROWS = 15


@dataclass
class Summary:
    """What a command found. The keys of `values` and `tables` are those of its JSON."""

    values: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    draw: Callable[[], dict[str, "Plot"]]  # Called only if figures are asked for.
    fit: Fit | None = None
    notes: list[str] = field(default_factory=list)
    account: "Account | None" = None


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
    summary.notes = [with_flags(note, options) for note in dict.fromkeys(notes)]
    summary.account = replace(
        options.account,
        assumptions=[with_flags(text, options) for text in options.account.assumptions],
        warnings=[with_flags(text, options) for text in options.account.warnings],
    )
    return summary


def show(summary: Summary, options: Namespace) -> None:
    """Print a summary, as text or as JSON."""
    text = _as_json(summary) if options.json else _as_text(summary)
    encoding = sys.stdout.encoding or "utf-8"  # A narrow console must not lose the result.
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _write_figures_and_tables(summary: Summary, folder: Path) -> None:
    """Write all of them or, if one of their names is taken, none."""
    contents: dict[Path, str | bytes] = {}
    for name, table in summary.tables.items():
        contents[folder / f"{name}.csv"] = to_csv(table)
    for name, plot in summary.draw().items():
        image = BytesIO()
        plot.figure.savefig(image, format="png", dpi=150)
        contents[folder / f"{name}.png"] = image.getvalue()
    for path in contents:
        if path.exists():
            raise InputError(f"{path} already exists. Choose another folder.")
    for path, content in contents.items():
        write(path, content)


def _as_text(summary: Summary) -> str:
    paragraphs = ["\n".join(_value_as_text(*item) for item in summary.values.items())]
    if summary.account:
        paragraphs.insert(0, repr(summary.account))
    for name, table in summary.tables.items():
        if len(table):
            paragraphs.append(_table_as_text(name, table))
    if summary.notes:
        paragraphs.append("\n".join(f"Note: {note}" for note in summary.notes))
    return "\n\n".join(paragraphs)


def _value_as_text(name: str, value: Any) -> str:
    label = name.replace("_", " ")
    if isinstance(value, float):
        return f"{label}: {value:.6g}"
    return f"{label}: {value}"


def _table_as_text(name: str, table: pd.DataFrame) -> str:
    title = name.replace("_", " ").capitalize()
    if len(table) > _LONG_TABLE:
        title += f" (first {_FIRST_ROWS} of {len(table):,}; --json and --figures give all)"
        table = table.head(_FIRST_ROWS)
    body = table.to_string(float_format="{:.5g}".format, na_rep="", max_colwidth=70)
    return f"{title}:\n{body}"


def _as_json(summary: Summary) -> str:
    content: dict[str, Any] = {"format": JSON_FORMAT}
    doubts = []
    if summary.account:
        content["account"] = asdict(summary.account)
        doubts = summary.account.warnings
    for name, value in summary.values.items():
        content[name] = _value_as_json(value)
    for name, table in summary.tables.items():
        content[name] = _table_as_json(table)
    content["notes"] = doubts + summary.notes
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
