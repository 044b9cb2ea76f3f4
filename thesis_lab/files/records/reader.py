"""`files.read`: from a path and a kind of record to a checked table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.files.records import dates
from thesis_lab.files.records.columns import Columns, Options
from thesis_lab.files.records.headers import Roles
from thesis_lab.files.records.kinds import READERS
from thesis_lab.files.records.sheet import read_sheet
from thesis_lab.petri import Net


def read(
    path: str | Path,
    kind: str,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
    states: Sequence[Any] | None = None,
    net: Net | None = None,
    failed: Any = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    origin: Any = None,
    time_unit: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    r"""Read records from a CSV, TSV or xlsx file, as people save them.

    Usual English and French headers are recognised, under any title rows. So are decimal commas,
    marks between thousands, dates, and statuses as numbers or words. What is ambiguous is an error
    that names the option which settles it.

    Parameters
    ----------
    path : str or pathlib.Path
        The file. Its content tells its format, whatever its ending.
    kind : {"lifetimes", "repairs", "sojourns", "sequences", "inspections", "log"}
        What a row is: a part, a failure of a repaired system, a stay in a state, the state at one
        step, what an inspection found, or an event of a Petri net.
    columns : mapping of str to str, optional
        The file's header for a role, such as ``{"time": "Compteur"}``. The roles are the names of
        the columns returned, with ``time`` and ``count`` in the singular. A status has the role
        ``event`` if yes means failed, ``censored`` if it means working, and otherwise ``status``.
        A date of installation has the role ``installed``.
    ignore : sequence of str, optional
        Headers of columns to set aside.
    keep : sequence of str, optional
        Headers of further columns to return, such as covariates, as numbers or as names.
    states : sequence, optional
        The states that the file may hold, spelled as they are to be returned. By default, names
        that differ only in case take their commonest spelling.
    net : thesis_lab.petri.Net, optional
        Needed for a log, and only for it: gives the labels and the sensors' columns.
    failed : scalar or sequence, optional
        The value, or values, of the status column that mean failed.
    decimal : {",", "."}, optional
        The decimal mark, if no number of the file shows how to read 1,234 or 1.234.
    dayfirst : bool, optional
        Whether 03/04/2021 is 3 April, if no date of the file shows the order.
    origin : str or datetime.date, optional
        Time 0 in a file of dates, for the rows that have no date of installation.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit that dates, and durations such as 12:30, are converted to. Plain numbers are not
        converted. Dates become days by default, except in a log, which must match its net.
    sheet : str, optional
        The sheet of a workbook, if several hold such a table.

    Returns
    -------
    pandas.DataFrame
        Indexed by the row's number in the file, so that later errors name it. It has the columns
        of `keep` and those below; the ones in brackets, only if the file gives them.

        - lifetimes: ``times`` [``upper``, ``entry``, ``counts``, ``censored``];
        - repairs: [``system``] ``times`` [``censored``];
        - sojourns: ``unit``, ``state``, ``duration`` [``censored``];
        - sequences: [``unit``] ``time``, ``state``;
        - inspections: ``unit``, ``time``, ``state`` [``installed``];
        - log: ``time`` [``label``], and one for each sensor of the net.

        Those of lifetimes and repairs are the arguments of their fits: ``Weibull.fit(**table)``.

    Raises
    ------
    thesis_lab.InputError
        If a needed column is missing, or a cell is unreadable or ambiguous.
    thesis_lab.LimitError
        If the file has more than 100 MB, 2,000,000 rows or 1,000 columns.

    Warns
    -----
    thesis_lab.ResultWarning
        If a column of lifetimes, repairs or sojourns is not used, if the last lifetime is the sum
        of the others, or if dated inspections have no origin.

    Examples
    --------
    A French export, with a title, a decimal comma, and F or S for failed or suspended:

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from thesis_lab import files
    >>> text = "Pompes 2024\n\nDurée (h);Statut\n1 250,5;F\n800;S\n"
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "pompes.csv")
    ...     _ = path.write_text(text, encoding="cp1252")
    ...     table = files.read(path, "lifetimes")
    >>> table.to_dict("index")
    {4: {'times': 1250.5, 'censored': False}, 5: {'times': 800.0, 'censored': True}}
    """
    if decimal not in (None, ",", "."):
        raise InputError(f"decimal must be ',' or '.', not {decimal!r}.")
    if time_unit not in (None, *dates.SECONDS):
        raise unknown("time unit", time_unit, dates.SECONDS)
    if (kind == "log") != isinstance(net, Net):
        raise InputError("A log, and only a log, is read with its net: give net=.")
    options = Options(
        path=Path(path),
        named=columns or {},
        keep=checks.names(keep, "keep"),
        states=states,
        labels=list(net.labels) if net else [],
        sensors=list(net.sensors) if net else [],
        failed=failed,
        decimal=decimal,
        dayfirst=dayfirst,
        origin=origin,
        time_unit=time_unit,
    )
    extra = [*options.sensors, *options.keep]
    roles = Roles(kind, options.named, extra, checks.names(ignore, "ignore"))
    with located(str(options.path)):
        found = Columns(read_sheet(options.path, roles.score, sheet), roles, options)
        if found.empty and kind != "log":  # A log with no event still says that none occurred.
            raise InputError("It has a header and no row.")
        return READERS[kind](found)
