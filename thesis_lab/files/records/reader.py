"""One reader for every kind of record."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located, unknown, warn
from thesis_lab.files.records import cells, dates, sanity_checks
from thesis_lab.files.records import sheet as sheets
from thesis_lab.files.records.headers import Roles
from thesis_lab.petri import Net

_TIMES = ("time", "upper", "entry", "duration", "installed")
_STATUSES = {"event": True, "censored": False, "status": None}
_ARGUMENTS = {"time": "times", "count": "counts"}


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
    r"""Read records from a CSV, TSV or xlsx file as people save them. See ``docs/files.md``.

    Parameters
    ----------
    path : path
    kind : {"lifetimes", "repairs", "sojourns", "sequences", "inspections", "log"}
    columns : mapping, optional
        The file's header for a role, such as ``{"time": "Compteur"}``.
    ignore, keep : sequence of str
        Headers to set aside, and further ones to return, such as covariates.
    states : sequence, optional
        The spellings that the states must take.
    net : petri.Net, optional
        For a log: gives the labels and the sensors' columns.
    failed : optional
        The value, or values, of the status column that mean failed.
    decimal : {",", "."}, optional
    dayfirst : bool, optional
        How to read 1,234 and 03/04/2021, if nothing in the file settles it.
    origin : date, optional
        Time 0, for a file of dates with no ``installed`` column.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        What dates become. Days by default, except in a log, which must match its net.
    sheet : str, optional

    Returns
    -------
    pandas.DataFrame
        Indexed by the row's number in the file, so that later errors name it. Lifetimes and
        repairs have the names of the fits' arguments, as in ``Weibull.fit(**table)``.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "pompes.csv"
    >>> _ = path.write_text("Pompes 2024\n\nDurée (h);Statut\n1 250,5;F\n800;S\n", "cp1252")
    >>> read(path, "lifetimes").to_dict("list")
    {'times': [1250.5, 800.0], 'censored': [False, True]}
    """
    if decimal not in (None, ",", "."):
        raise InputError(f"decimal must be ',' or '.', not {decimal!r}.")
    if time_unit not in (None, *dates.SECONDS):
        raise unknown("time unit", time_unit, dates.SECONDS)
    if (kind == "log") != isinstance(net, Net):
        raise InputError("A log, and only a log, is read with its net: give net=.")
    path, sensors, keep = Path(path), list(net.sensors) if net else [], checks.names(keep, "keep")
    roles = Roles(kind, columns or {}, [*sensors, *keep], checks.names(ignore, "ignore"))
    with located(str(path)):
        table, separator = sheets.read(path, roles.score, sheet)
        places = roles.assign(list(table.columns))
        found = {role: table.iloc[:, i] for role, i in places.items()}
        if not len(table) and kind != "log":
            raise InputError("It has a header and no row.")
        numeric = [found[role] for role in (*_TIMES, "count", *sensors, *keep) if role in found]
        written = cells.texts(numeric)
        marks = (
            dict.fromkeys(".,", decimal)
            if decimal
            else cells.decimal_mark({c for c in written if not dates.is_date(c)}, separator)
        )
        number = partial(cells.number, marks=marks)
        result = _times(
            found,
            kind,
            number,
            dates.day_first(written) if dayfirst is None else dayfirst,
            origin,
            time_unit,
            columns or {},
        )
        # A state or a covariate may well be called "average".
        worded = {places.get(role) for role in ("state", "label", *keep)}
        sanity_checks.refuse_totals(
            table.iloc[:, i] for i in range(table.shape[1]) if i not in worded
        )
        if kind == "lifetimes":
            sanity_checks.mention_sum(result["time"])
        if "count" in found and "count" not in (columns or {}):
            sanity_checks.refuse_serial_numbers(found["count"])
        for role in ("count", *sensors):
            if role in found:
                result[role] = cells.filled(
                    cells.convert(found[role], partial(_whole, number))
                ).astype(np.int64)
        for role in ("unit", "system", "state"):
            if role in found:
                result[role] = cells.filled(
                    cells.names(found[role], states if role == "state" else None, role)
                )
        if net and "label" in found:
            result["label"] = cells.names(found["label"], net.labels, "label")
        for role in keep:
            wordy = any(
                any(c.isalpha() for c in t.lower().replace("e", ""))
                and t.casefold() not in cells.BLANKS
                for t in cells.texts([found[role]])
            )
            result[role] = (
                cells.names(found[role])
                if wordy
                else cells.convert(found[role], number).astype(float)
            )
        flags = [
            ~cells.failures(found[role], sense, failed)
            for role, sense in _STATUSES.items()
            if role in found
        ]
        for other in flags[1:]:
            if not other.equals(flags[0]):
                row = (other != flags[0]).idxmax()
                raise InputError(
                    f"Row {row}: columns {flags[0].name!r} and {other.name!r} disagree. Set "
                    "one aside with `ignore`."
                )
        if flags:
            result["censored"] = flags[0]
        if kind in ("lifetimes", "repairs", "sojourns"):
            _mention(
                [table.iloc[:, i] for i in roles.unused(list(table.columns))], bool(flags), path
            )
    order = [role for role in ("unit", "system", *_TIMES[:1], "label", "state") if role in result]
    frame = pd.DataFrame(result)[list(dict.fromkeys([*order, *result]))]
    return frame.rename(columns=_ARGUMENTS) if kind in ("lifetimes", "repairs") else frame


def _whole(number: Any, cell: Any) -> float | None:
    value = number(cell)
    if value is not None and not (0 <= value < 2**53 and value % 1 == 0):
        raise ValueError("is not a whole number, zero or more.")
    return value


def _mention(unused: list[pd.Series], has_status: bool, path: Path) -> None:
    """Report unused columns, since a status or a count left unread would bias the fit."""
    for column in unused:
        if not has_status and cells.looks_like_flags(column):
            raise InputError(
                f"Column {column.name!r} looks like a status. Name it with `columns`, as "
                f"event={column.name} or censored={column.name}, or set it aside with `ignore`."
            )
    if names := [column.name for column in unused if column.notna().any()]:
        warn(
            f"{path}: the columns {names} are not used. `columns` gives one a role, and "
            "`ignore` sets it aside."
        )


def _times(
    found: Mapping[str, pd.Series],
    kind: str,
    number: Any,
    dayfirst: bool | None,
    origin: Any,
    unit: str | None,
    named: Collection[str],
) -> dict[str, pd.Series]:
    """Return the columns of times, as elapsed numbers."""
    present = {role: found[role] for role in _TIMES if role in found}
    dated = {
        role for role, column in present.items() if any(map(dates.is_date, column.dropna()[:1]))
    }
    main = "time" if "time" in present else "duration"

    def factor() -> float:
        if unit is None and kind == "log":
            raise ValueError("needs `time_unit`, the unit of the net's rates.")
        return dates.SECONDS[unit or "days"]

    def parse(role: str, cell: Any) -> float | None:
        if role in dated and str(cell).casefold() not in cells.BLANKS:
            return factor() and dates.seconds(cell, dayfirst)
        if (length := dates.span(cell)) is not None:
            if unit is None:
                raise ValueError("is in hours and minutes. Set `time_unit`.")
            return length / factor()
        value = number(cell)
        if value is not None and (value < 0 or (value == np.inf and role != "upper")):
            raise ValueError("is not a time: it must be finite, and zero or more.")
        return value

    times = {
        role: cells.convert(column, partial(parse, role)).astype(float)
        for role, column in present.items()
    }
    if main == "time":
        cells.filled(times[main])
    if main not in dated:
        numbered = "installed" in times.keys() - dated
        if numbered and sanity_checks.is_age(present[main], present["installed"], named):
            del times["installed"]
        sanity_checks.refuse_mixed_units(present[role] for role in times if role not in dated)
        # Ages beside a date of installation need no origin.
        start = times.pop("installed", None)
        if dated - {"installed"}:
            raise InputError(
                f"Column {present[min(dated - {'installed'})].name!r} has dates, but "
                f"{present[main].name!r} has not."
            )
        if start is None or dated:
            return times
        if kind == "inspections":
            return times | {"installed": start}
        return _elapsed(times, cells.filled(start), 1.0, set(times))
    if main == "duration" or (
        "installed" in times and "installed" not in dated and times["installed"].notna().any()
    ):
        raise InputError(
            f"Column {present[main].name!r} has dates, where the other times are numbers."
        )
    start = times.pop("installed", pd.Series(np.nan, times[main].index))
    if origin is not None:
        start = start.fillna(
            cells.convert(
                pd.Series([origin], ["of options"], name="origin"),
                partial(dates.seconds, dayfirst=dayfirst),
            ).iloc[0]
        )
    if kind == "inspections":
        if start.isna().all():
            warn("With no `origin` and no date of installation, the units' ages count as unknown.")
        first = np.nanmin([times[main].min(), start.min()])
        return {"time": (times[main] - first) / factor(), "installed": (start - first) / factor()}
    if start.isna().all():
        raise InputError(
            f"Column {present[main].name!r} has dates. Set `origin` to the date of time 0, or "
            "add a column 'installed'."
        )
    return _elapsed(times, cells.filled(start), factor(), dated)


def _elapsed(
    times: dict[str, pd.Series], start: pd.Series, unit: float, roles: set[str]
) -> dict[str, pd.Series]:
    for role in roles & set(times):
        times[role] = (times[role] - start) / unit
        if role == "entry":  # Watched from before it was installed.
            times[role] = times[role].clip(lower=0)
        elif (times[role] < 0).any():
            raise InputError(
                f"Row {(times[role] < 0).idxmax()}: the {role} comes before the start."
            )
    return times
