"""`files.read`: from a path and a kind of record to a checked table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from thesis_lab import petri
from thesis_lab.core import checks, progress
from thesis_lab.core.errors import InputError, located, unknown, warn
from thesis_lab.core.wording import plural
from thesis_lab.files.records import account, screening, unused
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.headers import Roles
from thesis_lab.files.records.options import Options
from thesis_lab.files.records.statuses import checked_mapping
from thesis_lab.files.records.units import SECONDS
from thesis_lab.files.sheets.sheet import read_sheet
from thesis_lab.lifetimes.censored_data import REMOVED

# As "module:function" in `kinds`, so that only the one in use is imported.
_READERS = {
    "lifetimes": "lifetimes:read",
    "repairs": "repairs:read",
    "sojourns": "sojourns:read",
    "sequences": "snapshots:read_sequences",
    "inspections": "snapshots:read_inspections",
    "readings": "readings:read",
    "remaining": "remaining:read",
    "log": "logs:read",
}


def read(
    path: str | Path,
    kind: str,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
    states: Sequence[Any] | None = None,
    net: "petri.Net | None" = None,
    failed: Any = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    origin: Any = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    statuses: Mapping[Any, str] | None = None,
    end: Any = None,
    gaps: bool | None = None,
    systems: int | None = None,
    run: Any = None,
    encoding: str | None = None,
    modes: bool = False,
    rounded: str | None = None,
    running: Any = None,
    merge: float | None = None,
) -> pd.DataFrame:
    r"""Read records from a text file or a workbook, as people save them.

    Every column is used, named as set aside, or refused. What is ambiguous is an error that names
    the option which settles it, and one message gives all the faulty rows. `account` then says what
    was understood and assumed. The guide to files lists the headers and the layouts.

    Parameters
    ----------
    path : str or pathlib.Path
        The file. Its content tells its format, whatever its ending.
    kind : str
        What a row is: a part ("lifetimes"), a failure of a repaired system ("repairs"), a stay in a
        state ("sojourns"), the state at one step ("sequences"), what an inspection found
        ("inspections"), what a unit's sensors read ("readings"), the time that it had left after
        them ("remaining"), or an event of a Petri net ("log").
    columns : mapping of str to str, optional
        The file's header for a role, such as ``{"time": "Compteur"}``, or its number from 1 if the
        file has no headers. The roles are the names of the columns returned, with ``time`` and
        ``count`` in the singular. A status has the role ``event`` if yes means failed, ``censored``
        if it means working, ``mode`` if it names how the part failed, and otherwise ``status``.
        Dates of installation have the role ``installed``, and those of the last news ``end``.
    ignore : sequence of str, optional
        Headers of columns to set aside and, in a log, labels or tags that the net leaves out.
    keep : sequence of str, optional
        Headers of further columns to return, such as covariates, as numbers or as names. For
        readings, those that are sensors although they look like a clock or a remaining life.
    states : sequence, optional
        The states that the file may hold, spelled as they are to be returned. By default, names
        that differ only in case take their commonest spelling.
    net : thesis_lab.petri.Net, optional
        For a log: gives the labels and the sensors' columns. Without it, as for
        `thesis_lab.petri.count_net`, the sensors are the columns of `keep`, or else every bit that
        changes, and dates become seconds from the first row.
    failed : scalar or sequence, optional
        The value, or values, of the status column that mean failed.
    decimal : {",", "."}, optional
        The decimal mark, if no number of the file shows how to read 1,234 or 1.234.
    dayfirst : bool, optional
        Whether 03/04/2021 is 3 April, if no date of the file shows the order.
    origin : str, number or datetime.date, optional
        Time 0, for the rows that have no date of installation. "first" is the first row.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit of the result. Dates, durations such as 12:30 and numbers whose header states a
        unit are converted to it. Dates become days by default, except in a log, which must match
        its net.
    sheet : str, optional
        The sheet of a workbook, if several hold such a table.
    statuses : mapping, optional
        For any status, its meaning: "failed", "running", "found failed" (before the time given),
        "between checks", "mode" (failed, in the way that it names), "removed" (unfailed, and out of
        service) or "set aside". An empty cell is the status "blank".
    end : str, number or datetime.date, optional
        When the records end. Parts and stays with no time are running until then, and systems and
        logs are watched until then.
    gaps : bool, optional
        For repairs, whether the times are those between failures, and not ages.
    systems : int, optional
        For repairs, the size of the fleet, if the file leaves out those that never failed.
    run : str or int, optional
        For a log of several runs, the one to read.
    encoding : str, optional
        That of a text file, such as "cp1251", if it is not UTF-8, UTF-16 or Windows-1252.
    modes : bool, default False
        For lifetimes, whether to return each failure's mode too, as ``modes``. The table is then
        the arguments of `thesis_lab.lifetimes.fit_modes`.
    rounded : {"up", "nearest", "down"}, optional
        For lifetimes in whole periods, such as months: how a failure's time was rounded. It is then
        read as an interval. By default it is exact.
    running : sequence or True, optional
        For readings, the units that are still running, or True for all that no status says failed.
        The others failed at their last row.
    merge : float, optional
        For a log, in the unit of the result: a change that comes less than this long after the one
        before is part of the same event, unless both have a label. The event has the time of its
        first change, and the readings after its last. Rows that change nothing are left out.

    Returns
    -------
    pandas.DataFrame
        Indexed by the row's number in the file, so that later errors name it. It has the columns
        of `keep` and those below; the ones in brackets, only if the file gives them.

        - lifetimes: ``times`` [``upper``, ``entry``, ``counts``, ``censored``];
        - repairs: [``system``] ``times`` [``entry``, ``censored``], a row for each failure;
        - sojourns: ``unit``, ``state``, ``duration`` [``censored``];
        - sequences: [``unit``] ``time``, ``state``;
        - inspections: ``unit``, ``time``, ``state`` [``installed``];
        - readings: ``unit``, ``time`` and one for each sensor, with the units still running in
          ``attrs["running"]``;
        - remaining: [``unit``] ``time``;
        - log: [``run``] ``time`` [``label``], and one for each sensor of the net.

        Those of lifetimes and repairs are the arguments of their fits: ``Weibull.fit(**table)``.

    Raises
    ------
    thesis_lab.InputError
        If a needed column is missing, a cell is unreadable or ambiguous, or an unused column could
        change the answer.
    thesis_lab.LimitError
        If the file has more than 100 MB, 2,000,000 rows or 1,000 columns.

    Warns
    -----
    thesis_lab.ResultWarning
        For each doubt in the account, such as an option that has no effect, or repairs that do not
        say where observation ends.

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
    if time_unit not in (None, *SECONDS):
        raise unknown("time unit", time_unit, SECONDS)
    if net is not None and not (kind == "log" and isinstance(net, petri.Net)):
        raise InputError("A log, and only a log, is read with its net: give net= a petri.Net.")
    if not isinstance(columns, Mapping | None):
        raise InputError("`columns` must map each role to its header, as {'time': 'Hours'}.")
    options = Options(
        named={role: str(header) for role, header in (columns or {}).items()},
        ignore=checks.names(ignore, "ignore"),
        keep=checks.names(keep, "keep"),
        net=net,
        is_log=kind == "log",
        time_unit=time_unit,
        given={
            "states": states,
            "failed": failed,
            "decimal": decimal,
            "dayfirst": dayfirst,
            "origin": origin,
            "sheet": sheet,
            "statuses": checked_mapping(statuses),
            "end": end,
            "gaps": gaps,
            "systems": systems,
            "run": run,
            "encoding": encoding,
            "modes": modes or None,
            "rounded": rounded,
            "running": None if running is False else running,
            "merge": None if merge is None else checks.number(merge, "`merge`", zero=True),
        },
    )
    with located(str(path)), progress.task(f"Reading {Path(path).name}"):
        table, found = _read(Path(path), kind, options)
    account.attach(table, found)
    for doubt in found.warnings:
        warn(f"{path}: {doubt}")
    return table


def _read(path: Path, kind: str, options: Options) -> tuple[pd.DataFrame, account.Account]:
    signals = [*options.net.sensors, *options.net.labels] if options.net else []
    extra = () if kind == "readings" else options.keep  # Sensors have no roles.
    roles = Roles(kind, options.named, extra, signals, options.ignore)
    given = options.given
    sheet = read_sheet(path, roles.score, given["sheet"], given["encoding"], given["decimal"])
    options.use("encoding" if sheet.separator else "sheet")
    columns = Columns(sheet, roles, options)
    if (
        not len(columns.rows) and kind != "log"
    ):  # A log with no event still says that none occurred.
        raise InputError("It has a header and no row.")
    found = columns.account
    found.counts = {"rows": len(columns.rows), "set_aside": 0}
    screening.refuse_totals(columns)
    if kind not in ("log", "readings"):  # There, such a column is that of the readings.
        screening.refuse_units_by_row(columns)
    read_kind = resolve_name(f"{__package__}.kinds.{_READERS[kind]}")
    table = read_kind(columns)
    # A column that was left unused may be the cause of the faults.
    unused.account_for(columns, kind)
    columns.faults.report()
    if not len(table) and kind != "log":
        raise InputError("No row is left to read.")
    if found.counts["set_aside"]:
        found.summary += f"; {plural(found.counts['set_aside'], 'row')} set aside"
    if options.has("decimal") and columns.has_ambiguous_numbers():
        options.use("decimal")  # The sheet may have applied it already.
    found.warnings += options.idle()
    if columns.removed:
        table.attrs[REMOVED] = columns.removed
    return table, found
