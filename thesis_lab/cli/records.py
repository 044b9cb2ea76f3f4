"""The flags that say how to read a user's file, which are the options of `files.read`."""

import ast
import re
import warnings
from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from thesis_lab.cli.console import as_typed
from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.core.errors import InputError, ResultWarning

BOOLEANS = {"true": True, "false": False}
RECORD_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_NOT_FLAGS = ("account", "command", "file", "kind", "net")


def add_reading_flags(command: ArgumentParser) -> None:
    """Add the flags that `read_records` uses."""
    parser = command.add_argument_group("how to read the file")
    add_several(parser, "--columns", "ROLE=HEADER", "name a column, as in time=Compteur")
    add_several(parser, "--ignore", "HEADER", "set columns aside, or a log's foreign labels")
    parser.add_argument("--failed", nargs="+", metavar="VALUE", help="the status that means failed")
    add_several(
        parser,
        "--statuses",
        "VALUE=MEANING",
        "failed, running, removed, found-failed, between-checks, mode or set-aside",
    )
    parser.add_argument("--decimal", choices=[",", "."], metavar="MARK", help="',' or '.'")
    parser.add_argument("--dayfirst", choices=list(BOOLEANS), help="whether 03/04 is 3 April")
    parser.add_argument("--origin", metavar="DATE", help="time 0; 'first' is the first row")
    parser.add_argument(
        "--end", metavar="TIME", help="the date or the time at which the records end"
    )
    parser.add_argument(
        "--time-unit", metavar="UNIT", help="seconds, minutes, hours, days, weeks, months or years"
    )
    parser.add_argument("--sheet", metavar="NAME", help="of a workbook")
    parser.add_argument("--encoding", metavar="NAME", help="of a text file, such as cp1251")


def read_records(options: Namespace, kind: str, **more: Any) -> pd.DataFrame:
    """Read the command's file, and leave its account in `options`.

    `more` holds the options that only this kind of file has.
    """
    from thesis_lab import files

    statuses = split_pairs(options.statuses, "each status as VALUE=MEANING")
    reading = {
        "columns": dict(split_pairs(options.columns, "each column as ROLE=HEADER")),
        "ignore": options.ignore,
        "failed": options.failed,
        "statuses": dict(statuses) or None,
        "decimal": options.decimal,
        "dayfirst": BOOLEANS.get(options.dayfirst),
        "origin": options.origin,
        "end": options.end,
        "time_unit": options.time_unit,
        "sheet": options.sheet,
        "encoding": options.encoding,
        "rounded": getattr(options, "rounded", None),
    }
    # The account gives the same doubts, and gives them first.
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        try:
            records = files.read(options.file, kind, **(reading | more))
        except InputError as error:
            from thesis_lab.cli.other_kind import other_kind

            if "`kind=" not in str(error) and (advice := other_kind(options.file, kind, reading)):
                error.args = (f"{error}\n{advice}",)
            raise
    options.account = files.account(records)
    return records


def with_flags(text: str, options: Namespace) -> str:
    """Spell each option that a message names, such as `time_unit` or `cuts=[8]`, as a flag."""

    def flag(found: re.Match[str]) -> str:
        name = found[1]
        try:
            value = ast.literal_eval(found[2] or "True")
        except (ValueError, SyntaxError):
            return found[0]
        if name == "kind" and found[2]:
            return f"thesis-lab fit {value}"
        if not hasattr(options, name) or name in _NOT_FLAGS:
            return found[0]
        return as_typed([f"--{name.replace('_', '-')}", *_words_of(value)])

    if "`keep`" in text and hasattr(options, "by"):
        from thesis_lab.files.records.unused import KEEP_AS_COVARIATE

        text = text.replace(KEEP_AS_COVARIATE, "name it with `covariates`, or with `by`")
    return re.sub(r"`(\w+)(?:=([^`]+))?`", flag, text)


def _words_of(value: Any) -> list[str]:
    """Return what follows a flag, for the value of its option in Python."""
    if value is True:
        return []
    if isinstance(value, dict):
        return [f"{name}={','.join(_words_of(own))}" for name, own in value.items()]
    return list(map(str, value)) if isinstance(value, list) else [str(value)]
