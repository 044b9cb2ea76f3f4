"""A file's columns of times, brought to one unit and one origin.

The main column holds lengths of time or instants. Instants count from the start of their row: its
``installed`` cell, or else the caller's origin. Lengths are ages already, unless a start is on the
same clock.
"""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import setting
from thesis_lab.files.records import anchors, dates, instants
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.instants import Form, may_be_years
from thesis_lab.files.records.units import SECONDS
from thesis_lab.files.records.vocabulary import AGES, CLOCKS, GAPS, bare, readings

FIRST_ROW = "first"  # As an origin.
TIME_ROLES = ("time", "duration", "upper", "checked", "entry", "end", "installed")


class Times:
    """The columns of times that have these `roles`, the first of which is the main one.

    Dates come out in the caller's unit, or else in `default_unit`. With neither they are refused.
    With `epochs` or `years`, numbers that look like those are instants whatever their header.
    """

    def __init__(
        self,
        columns: Columns,
        roles: tuple[str, ...] = TIME_ROLES,
        *,
        default_unit: str | None = "days",
        epochs: bool = False,
        years: bool = False,
    ) -> None:
        self._columns = columns
        self._options = columns.options
        epochs = epochs or self._options.has("origin")
        self._parsed = {
            role: instants.parse(columns, role, epochs=epochs) for role in roles if role in columns
        }
        self._role = next(iter(self._parsed))
        self._recognise_years(years and not self._options.time_unit)
        self.main = self._parsed[self._role]
        columns.on_the_calendar = self.dated
        self._check_forms()
        self.unit = self._choose_unit(default_unit)
        columns.account.time_unit = self.unit or ""
        self._start = pd.Series(dtype=float)

    @property
    def dated(self) -> bool:
        """Whether the main column holds instants."""
        return self.main.on_the_calendar

    @property
    def starts(self) -> pd.Series:
        """The time 0 of each row, as `values` would give it. Call `since_start` first."""
        return self._start

    def since_start(self, origin: str, *, groups: pd.Series | None = None) -> dict[str, pd.Series]:
        """Return the times as ages. `origin` says what 0 is in a file that gives ages.

        The rows of one of the `groups` share their start, which one of them may give for all.
        """
        faults = self._columns.faults
        start = self._starts(groups)
        if start is None:
            self._check_for_ages()
            self._columns.account.origin = origin
            start = pd.Series(0.0, self.main.values.index)
        faults.in_rows(start.isna(), "it has no start. Fill that in, or set `origin` for all.")
        self._start = start
        ages = {}
        for role, parsed in self._parsed.items():
            if role == "installed":
                continue
            values = self.values(role)
            # Beside dates, a column of lengths holds ages already.
            age = self.elapsed(start, values) if parsed.on_the_calendar == self.dated else values
            # A unit may have been watched from before it was installed.
            ages[role] = age.clip(lower=0) if role == "entry" else age
            faults.in_rows(ages[role] < 0, f"{parsed.name!r} comes before the start.")
        return ages

    def on_one_clock(self, groups: pd.Series) -> dict[str, pd.Series]:
        """Return the times, and the starts, which may be missing. Dates count from the earliest."""
        account = self._columns.account
        time = self.values("time")
        start = self._starts(groups)
        if not self.dated:
            if start is None:
                self._check_for_ages()
            account.origin = "when each unit was new" if start is None else "the file's own 0"
            return {"time": time} if start is None else {"time": time, "installed": start}
        if start is None:
            start = time * np.nan
            self._columns.doubt(
                f"Column {self.main.name!r} has {self.main.form.value}, with no date of "
                "installation, so the units' ages count as unknown. Add a column 'installed', or "
                "set `origin` to the date at which all were new."
            )
        if self.unit == "years" and all(each.form is Form.YEARS for each in self._parsed.values()):
            account.origin = "the year 0"
            years = self.main.values
            return {"time": years, "installed": years - self.elapsed(start, time)}
        earliest = np.fmin(time.min(), start.min())
        account.origin = dates.in_words(earliest, self.main.zones[0])
        return {"time": self.elapsed(earliest, time), "installed": self.elapsed(earliest, start)}

    def values(self, role: str) -> pd.Series:
        """Return instants in seconds, and lengths of time in the unit of the result."""
        parsed = self._parsed[role]
        if parsed.on_the_calendar:
            return parsed.seconds()
        if parsed.unit in (None, self.unit):
            return parsed.values
        if parsed.unit not in SECONDS or self.unit not in SECONDS:
            raise InputError(
                f"The columns {self.main.name!r} and {parsed.name!r} are in different units, which "
                "cannot be converted. Write both in one."
            )
        self._columns.assume(f"{parsed.name!r} is converted from {parsed.unit} to {self.unit}.")
        return parsed.values * SECONDS[parsed.unit] / SECONDS[self.unit]

    def elapsed(self, start: Any, end: Any) -> pd.Series:
        """Return the time between two results of `values`, in the unit of the result."""
        if not self.dated:
            return end - start
        # Seconds since 1970 keep six decimals, and the rest is rounding.
        return np.round(end - start, 6) / SECONDS[str(self.unit)]

    def option(self, name: str) -> float:
        """Return the caller's origin or end, as `values` would."""
        if self.dated:
            return anchors.instant(self._columns, name, self.main)
        return anchors.length(self._columns, name, self.main, self.unit)

    def end_age(self) -> pd.Series:
        """Return the age of each row at the caller's end. Call `since_start` first."""
        number = anchors.number(self._options.use("end"))
        if number is not None and self.main.form is Form.DATES and number < anchors.LEAST_EPOCH:
            if may_be_years(pd.Series([number])) and not self._options.is_log:
                raise InputError(
                    f"`end` is {number:g}, which may be a year or an age. Give a date, such as "
                    f"{number:.0f}-12-31."
                )
            self._columns.assume(f"`end` is an age, of {number:g} {self.unit}.")
            return pd.Series(number, self._start.index)
        installed = self._parsed.get("installed")
        ages_beside_dates = not self.dated and installed is not None and installed.on_the_calendar
        if number is None and installed and ages_beside_dates and self.unit in SECONDS:
            self._columns.assume("Age is the time since installation, with no stops.")
            end = anchors.instant(self._columns, "end", installed)
            return (end - installed.seconds()) / SECONDS[self.unit]
        return self.elapsed(self._start, self.option("end"))

    def _recognise_years(self, whatever_the_header: bool) -> None:
        """Take numbers for calendar years where the column that they are compared with is."""

        def as_years(role: str) -> None:
            parsed = self._parsed[role]
            if parsed.form is Form.NUMBERS and parsed.unit is None and may_be_years(parsed.values):
                self._parsed[role] = parsed._replace(form=Form.YEARS, unit="years")

        installed = self._parsed.get("installed")
        if installed is None:
            likely = whatever_the_header
        else:
            is_age = bare(self._parsed[self._role].name) in AGES
            beside_dates = whatever_the_header and installed.on_the_calendar
            likely = (installed.form is Form.YEARS or beside_dates) and not is_age
        if likely:
            as_years(self._role)
        if self._parsed[self._role].on_the_calendar:
            for role in self._parsed:
                as_years(role)

    def _check_forms(self) -> None:
        main = self.main
        filled = {role: each for role, each in self._parsed.items() if each.values.notna().any()}
        for role, parsed in filled.items():
            if parsed.on_the_calendar and role != "installed" and not self.dated:
                raise InputError(
                    f"Column {parsed.name!r} has {parsed.form.value}, but {main.name!r} has not. "
                    "Write both alike, or set the first aside with `ignore`."
                )
            numbers_needed = role == "duration"
            dates_needed = role in ("installed", "to") and not parsed.on_the_calendar
            if self.dated and (numbers_needed or dates_needed):
                raise InputError(
                    f"Column {main.name!r} has {main.form.value}, where other times are numbers."
                )
        if not self.dated:
            return
        dated = [each for each in filled.values() if each.form is Form.DATES]
        if len({each.zones[0] is None for each in dated}) > 1:
            raise InputError(
                f"Of the columns {[each.name for each in dated]}, only some give a time zone. "
                "Write the zone in all of them, or in none."
            )
        if dated and any(each.form is Form.YEARS for each in filled.values()):
            self._columns.assume("Beside dates, a calendar year stands for its middle.")

    def _choose_unit(self, default: str | None) -> str | None:
        wanted = self._options.time_unit
        main = self.main
        if self.dated:
            if unit := wanted or ("years" if main.form is Form.YEARS else default):
                return unit
            raise InputError(
                f"Column {main.name!r} has dates. Set `time_unit` to the unit of the net's rates, "
                "such as seconds."
            )
        # A column that states no unit shares that of the others.
        lengths = (each for role, each in self._parsed.items() if role != "installed")
        stated = next((each.unit for each in lengths if each.unit), None)
        if stated and stated not in SECONDS:
            if wanted:
                self._columns.doubt(f"`time_unit` has no effect: the file counts in {stated}.")
            return stated
        if stated and wanted:
            for role, parsed in self._parsed.items():
                self._parsed[role] = parsed._replace(unit=parsed.unit or stated)
        return wanted or stated

    def _starts(self, groups: pd.Series | None) -> pd.Series | None:
        """Return the start of each row on the main column's clock, or None if there is none."""
        columns = self._columns
        start = pd.Series(np.nan, self.main.values.index)
        if "installed" in self._parsed and self._installed_is_the_start():
            start = self.values("installed")
            columns.account.origin = f"column {columns.name('installed')!r}"
            if groups is not None:
                start = start.fillna(start.groupby(groups.to_numpy()).transform("first"))
            if not self.dated and not self._options.has("origin"):
                return start
        elif "installed" in self._parsed:
            columns.describe("installed", "installed, not needed as the times are ages")
        takes_origin = self._options.has("origin") and not self._holds_lengths()
        if takes_origin and (start.isna().any() or not len(start)):
            start = start.where(start.notna(), self._origin(groups))
        return start if start.notna().any() or (self.dated and not len(start)) else None

    def _holds_lengths(self) -> bool:
        """Return whether the main column is known to be on no clock, so that it has no origin."""
        if self.dated or "installed" in self._options.named:
            return False
        by_header = bool(readings(self.main.name) & (AGES | GAPS))
        return self._role == "duration" or by_header or bool(self._options.given["gaps"])

    def _installed_is_the_start(self) -> bool:
        main = self.main
        installed = self._parsed["installed"]
        if self.dated or installed.on_the_calendar:
            return self.dated  # Numbers beside a date of installation are ages.
        if "installed" in self._options.named:
            return True
        if readings(main.name) & AGES:
            return False
        if main.unit == installed.unit and (main.unit or bare(main.name) in CLOCKS):
            return True
        raise InputError(
            f"Column {main.name!r} may be an age, or on the same clock as {installed.name!r}. For "
            f"an age, set {installed.name!r} aside with `ignore`; otherwise name it with "
            f"{setting('columns', {'installed': installed.name})}."
        )

    def _origin(self, groups: pd.Series | None) -> Any:
        """Return the caller's origin on the main column's clock, or NaN if it has none."""
        given = self._options.given["origin"]
        account = self._columns.account
        if given == FIRST_ROW:
            self._options.use("origin")
            values = self.values(self._role)
            if groups is None:
                account.origin = "the first row"
                return values.min()
            account.origin = "the first row of each"
            return values.groupby(groups.to_numpy()).transform("min").to_numpy()
        if self.main.form is Form.NUMBERS and anchors.number(given) is None:
            return np.nan
        account.origin = f"{account.origin}, or else {given}" if account.origin else str(given)
        return self.option("origin")

    def _check_for_ages(self) -> None:
        """Refuse instants that have no start, and doubt numbers that look like years."""
        main = self.main
        if self.dated:
            self._columns.faults.report()
            other_way = "add a column 'installed'"
            if self._options.is_log:
                other_way = f"to '{FIRST_ROW}' if that is the first row"
            raise InputError(
                f"Column {main.name!r} has {main.form.value}, and not elapsed times. Set `origin` "
                f"to the date of time 0, or {other_way}."
            )
        if instants.may_be_serial_dates(main):
            # One origin would override each row's own date of installation.
            other_way = "" if "installed" in self._parsed else ", or set `origin` to that of time 0"
            raise InputError(
                f"Column {main.name!r} has numbers that look like a spreadsheet's dates. Format "
                f"each number as a date{other_way}."
            )
        vague = self.unit is None and bare(main.name) in CLOCKS
        if vague and len(main.values) > 2 and may_be_years(main.values):
            self._columns.doubt(
                f"Column {main.name!r} is read as ages, but looks like calendar years. If it is, "
                "add a column 'installed' or set `origin` to the year of time 0."
            )
