"""The flags that say how to read a user's file, which are the options of `files.read`."""

from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from thesis_lab.cli.options import add_several, split_pairs

_BOOLEANS = {"true": True, "false": False}


def add_reading_flags(parser: ArgumentParser) -> None:
    """Add the flags that `read_records` uses."""
    add_several(parser, "--columns", "ROLE=HEADER", "name a column, as in time=Compteur")
    add_several(parser, "--ignore", "HEADER", "set columns aside")
    parser.add_argument("--failed", nargs="+", metavar="VALUE", help="the status that means failed")
    parser.add_argument("--decimal", choices=[",", "."], metavar="MARK", help="',' or '.'")
    parser.add_argument("--dayfirst", choices=list(_BOOLEANS), help="whether 03/04 is 3 April")
    parser.add_argument("--origin", metavar="DATE", help="time 0, for a file of dates")
    parser.add_argument(
        "--time-unit", metavar="UNIT", help="seconds, minutes, hours, days, weeks, months or years"
    )
    parser.add_argument("--sheet", metavar="NAME", help="of a workbook")


def read_records(options: Namespace, kind: str, **more: Any) -> pd.DataFrame:
    """Read the command's file. `more` holds the options that only this kind of file has."""
    from thesis_lab import files

    return files.read(
        options.file,
        kind,
        columns=dict(split_pairs(options.columns, "each column as ROLE=HEADER")),
        ignore=options.ignore,
        failed=options.failed,
        decimal=options.decimal,
        dayfirst=_BOOLEANS.get(options.dayfirst),
        origin=options.origin,
        time_unit=options.time_unit,
        sheet=options.sheet,
        **more,
    )
