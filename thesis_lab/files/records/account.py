"""What was understood of a file, and what was assumed."""

from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

import pandas as pd

from thesis_lab import networks
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import plural

_KEY = "account"
_MOST_LISTED = 12


@dataclass(repr=False)
class Account:
    """What `read` understood of a file. Check it: a misreading that no guard foresaw shows here.

    Attributes
    ----------
    summary : str
        The records in a line, as in "70 parts: 12 failed, 58 running; 450 to 11,500 hours".
    columns : dict of str to str
        For each header, its role, or why it has none.
    statuses : dict of str to str
        For each status word, the meaning that it was given.
    time_unit : str
        That of the times returned. Empty if neither the file nor the caller says.
    origin : str
        What time 0 is.
    counts : dict of str to int
        The ``rows`` read and those ``set_aside``. Then, as they apply: ``units``, ``failures``,
        ``running``, ``left_censored`` and ``interval_censored``, the last two being failures too,
        and those of the rows counted as running that were ``removed``.
    assumptions : list of str
        What the file does not say, and was taken to be so.
    warnings : list of str
        The doubts, each of which was also issued as a warning.

    Examples
    --------
    >>> from thesis_lab import files
    >>> from thesis_lab.workbench import data_file
    >>> fans = files.read(data_file("examples/fans.csv"), "lifetimes")
    >>> files.account(fans).counts["running"]
    58
    """

    summary: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    statuses: dict[str, str] = field(default_factory=dict)
    time_unit: str = ""
    origin: str = ""
    counts: dict[str, int] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_frame(self) -> pd.DataFrame:
        """Return the account as a table, to be shown or saved.

        Returns
        -------
        pandas.DataFrame
            A line of text in the column ``understood``, for each ``item``.

        Examples
        --------
        >>> from thesis_lab import files
        >>> from thesis_lab.workbench import data_file
        >>> fans = files.read(data_file("examples/fans.csv"), "lifetimes")
        >>> files.account(fans).to_frame().loc["Statuses", "understood"]
        '1 = failed; 0 = running'
        """
        return pd.DataFrame(self._lines(), columns=["item", "understood"]).set_index("item")

    def _lines(self) -> list[tuple[str, str]]:
        unit = f"in {self.time_unit}" if self.time_unit else "in the file's own unit"
        lines = [("Read", self.summary)]
        if self.columns:
            lines.append(("Columns", _pairs(self.columns)))
        if self.statuses:
            lines.append(("Statuses", _pairs(self.statuses)))
        lines.append(("Times", f"{unit}, from {self.origin}"))
        lines += [("Assumed", text) for text in self.assumptions]
        return lines + [("Warning", text) for text in self.warnings]

    def __repr__(self) -> str:
        return "\n".join(f"{item}: {text}" for item, text in self._lines())

    def _repr_html_(self) -> str:
        lines = "<br>".join(f"<b>{item}:</b> {escape(text)}" for item, text in self._lines())
        return f'<div class="tex2jax_ignore mathjax_ignore">{lines}</div>'


def account(table: "pd.DataFrame | networks.Machine") -> Account:
    """Return the account of how a table was read from its file, or of what a machine means.

    Parameters
    ----------
    table : pandas.DataFrame or Machine
        As `read` returned it, with the account in its ``attrs``. Or a machine, as from `load`.

    Returns
    -------
    Account
        The role of each column, the meaning of each status, the unit and origin of time, the
        counts, and each assumption.

    Examples
    --------
    >>> from thesis_lab import files
    >>> from thesis_lab.workbench import data_file
    >>> files.account(files.read(data_file("examples/fans.csv"), "lifetimes")).summary
    '70 parts: 12 failed, 58 running; 450 to 11,500 hours'
    """
    if not isinstance(table, pd.DataFrame) and isinstance(table, networks.Machine):
        from thesis_lab.files.records.machines import machine_account

        return Account(**machine_account(table))
    if not isinstance(table, pd.DataFrame) or _KEY not in table.attrs:
        raise InputError("Only a table that files.read returned has an account.")
    return Account(**table.attrs[_KEY])


def attach(table: pd.DataFrame, found: Account) -> None:
    """Put an account in a table, as plain values so that the table can still be saved anyhow."""
    table.attrs[_KEY] = asdict(found)


def sum_up_states(table: pd.DataFrame, found: Account, noun: str, times: pd.Series) -> None:
    """Write the summary of rows that each give a unit's state."""
    units = table["unit"].nunique() if "unit" in table else 1
    by_state = table["state"].value_counts(sort=False)
    listed = [f"{count:,} in {state}" for state, count in by_state.head(_MOST_LISTED).items()]
    if len(by_state) > _MOST_LISTED:
        listed.append(f"{len(by_state) - _MOST_LISTED:,} more states")
        index = pd.to_numeric(by_state.index, errors="coerce").dropna()
        if len(index) > _MOST_LISTED:
            listed = [f"{len(by_state):,} distinct values, from {index.min():g} to {index.max():g}"]
    found.counts["units"] = units
    found.summary = (
        f"{plural(len(table), noun)} of {plural(units, 'unit')}: {', '.join(listed)}; "
        f"{extent(times, found.time_unit)}"
    )


def extent(times: Any, unit: str) -> str:
    """Return the range of some times, in words."""
    calendar = unit == "years" and times.min() > 1800
    ends = dict.fromkeys(_number(value, calendar) for value in (times.min(), times.max()))
    span = " to ".join(ends)
    return span if calendar else f"{span} {unit or 'units of time'}"


def _number(value: float, calendar: bool) -> str:
    if calendar:
        return f"{value:.6g}"
    return f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.6g}"


def _pairs(meanings: dict[str, str]) -> str:
    listed = [f"{name} = {meaning}" for name, meaning in list(meanings.items())[:_MOST_LISTED]]
    if len(meanings) > _MOST_LISTED:
        listed.append(f"and {len(meanings) - _MOST_LISTED:,} more")
    return "; ".join(listed)
