"""From the rows as they were recorded to those that are fitted, with an account of each change."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError, plain
from thesis_lab.core.wording import plural
from thesis_lab.durations.inspections.grades import NOT_RATED, OneOf, Scale, listed

UNDERSTOOD = "understood: "  # Opens the notes that are no doubts.
_MOST_LISTED = 5


@dataclass
class Findings:
    """What was understood of the records, and what was adjusted or is doubtful."""

    understood: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def counted(table: pd.DataFrame, rows: Flags) -> str:
    """Return the number of some rows and of their units, and the place of the first."""
    units = table["unit"][rows].nunique()
    first = checks.rows_of(table, "the inspections")(int(np.argmax(rows)))
    return f"{plural(rows.sum(), 'row')} of {plural(units, 'unit')}, first {first}"


class Preparation:
    """Reads the values of a checked table, and leaves out the rows that cannot count.

    With `set_aside`, what would be refused is counted instead. Without `once`, repeated rows stay.
    """

    def __init__(
        self, scale: Scale, covariates: Sequence[str], *, set_aside: bool, once: bool
    ) -> None:
        self.scale = scale
        self.covariates = list(covariates)
        self.set_aside = set_aside
        self.once = once

    def __call__(self, records: pd.DataFrame, findings: Findings) -> pd.DataFrame:
        """Return the table to fit, whose states are readings, `OneOf` or the renewal."""
        checks.require(records, self.covariates, "The table of inspections")
        used = dict.fromkeys(["unit", "time", "state", "installed", *self.covariates])
        table = records[[name for name in used if name in records]]
        table = self._with_readings(table, findings)
        table = self._since_installation(table, findings)
        for name in self.covariates:
            table = self._with_covariate(table, name, findings)
        if not len(table):
            raise InputError(f"No row is left: {'; '.join(findings.doubts)}.")
        if self.once:
            table = _without_repeats(table, findings)
        if lost := records["unit"].nunique() - table["unit"].nunique():
            findings.doubts.append(
                f"no row is left of {plural(lost, 'unit')}, which neither the fit nor the fleet has"
            )
        return table

    def _with_readings(self, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
        blank = table["state"].isna().to_numpy()
        if blank.any() and not self.set_aside:
            raise InputError(
                f"The state is missing in {counted(table, blank)}. Fill it in, or count a blank as "
                "not rated with `set_aside=True`."
            )
        states = self.scale.read(table)
        unrated = np.array([state is NOT_RATED for state in states])
        several = np.array([isinstance(state, OneOf) for state in states]) & ~unrated
        for rows, meaning in ((unrated, "not rated"), (several, "one of several grades")):
            if rows.any():
                written = [
                    "blank" if pd.isna(value) else repr(plain(value))
                    for value in table["state"][rows].unique()[:_MOST_LISTED]
                ]
                findings.understood.append(
                    f"{meaning} ({listed(written)}) in {counted(table, rows)}"
                )
        return table.assign(state=states.to_numpy())

    def _since_installation(self, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
        if "installed" not in table:
            return table
        early = (table["time"] < table["installed"]).to_numpy()
        early = early & np.array([state != self.scale.renewal for state in table["state"]])
        if not early.any():
            return table
        if not self.set_aside:
            raise InputError(
                f"Unit {plain(table['unit'].iloc[early.argmax()])!r} is inspected before it is "
                f"installed. That is so in {counted(table, early)}. Correct the dates or, if such "
                "rows are of an earlier unit in the same place, leave them out with "
                "`set_aside=True`."
            )
        findings.doubts.append(f"set aside, as before the installation: {counted(table, early)}")
        return table[~early]

    def _with_covariate(self, table: pd.DataFrame, name: str, findings: Findings) -> pd.DataFrame:
        """Fill a blank from the other rows of its life, if they agree. Set the rest aside."""
        blank = table[name].isna().to_numpy()
        if not blank.any():
            return table
        by_life = table[name].groupby(self._life_numbers(table))
        agreed = by_life.transform("first").where(by_life.transform("nunique") == 1)
        filled = blank & agreed.notna().to_numpy()
        if filled.any():
            table = table.assign(**{name: table[name].mask(filled, agreed.to_numpy())})
            findings.understood.append(
                f"a blank {name!r} is that of the unit's other rows in {counted(table, filled)}"
            )
        blank = blank & ~filled
        if not blank.any():
            return table
        if not self.set_aside:
            raise InputError(
                f"Covariate {name!r} is blank in {counted(table, blank)}. Fill it in, or leave "
                "such rows out with `set_aside=True`."
            )
        # A unit goes as a whole, or an earlier life would pass for its present one.
        aside = table["unit"].isin(table["unit"][blank]).to_numpy()
        findings.doubts.append(f"set aside, as {name!r} is blank: {counted(table, aside)}")
        return table[~aside]

    def _life_numbers(self, table: pd.DataFrame) -> np.ndarray:
        """Return, for each row, a number that it shares with its unit's between two renewals."""
        units, _ = pd.factorize(table["unit"])
        order = np.lexsort((table["time"].to_numpy(), units))
        renewed = np.array([state == self.scale.renewal for state in table["state"]], bool)
        numbers = np.empty(len(table), np.int64)
        numbers[order] = units[order] + renewed[order].cumsum()
        return numbers


def _without_repeats(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    repeated = table.duplicated().to_numpy()
    if repeated.any():
        findings.doubts.append(
            "duplicates, which repeat a unit, a time and a state, count once: "
            f"{counted(table, repeated)}"
        )
    return table[~repeated]
