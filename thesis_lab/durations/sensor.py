"""A sensor that reads the state with errors."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import FrozenDict, settle
from thesis_lab.durations.data.evidence import Observations, observations


@dataclass(frozen=True)
class Sensor:
    """The table P(reading | state), which turns readings into evidence (Petiet's table 2.1).

    Parameters
    ----------
    table : mapping or pandas.DataFrame
        For each state, the probability of each reading. A DataFrame has a row for each state.

    Examples
    --------
    >>> lamp = Sensor({"ok": {"green": 0.9, "red": 0.1}, "failed": {"green": 0.2, "red": 0.8}})
    >>> lamp.evidence({10: "green", 30: "red"})  # doctest: +NORMALIZE_WHITESPACE
           ok  failed
    time
    10    0.9     0.2
    30    0.1     0.8
    """

    table: Mapping[Hashable, Mapping[Hashable, float]]

    def __post_init__(self) -> None:
        rows = self.table.to_dict("index") if isinstance(self.table, pd.DataFrame) else self.table
        if not isinstance(rows, Mapping) or not rows:
            raise InputError("A sensor's table maps each state to its readings' probabilities.")
        table = {s: checks.distribution(row, f"The readings of {s!r}") for s, row in rows.items()}
        settle(self, table=FrozenDict(table))

    def evidence(self, readings: Any) -> pd.DataFrame:
        """Return P(reading | state) for each reading, ready for `DurationModel.filter`.

        Parameters
        ----------
        readings : pandas.Series, mapping or pandas.DataFrame
            Readings indexed by time, or by unit and time; or the columns ``time``, ``reading``
            and, for a fleet, ``unit``.
        """
        if not isinstance(readings, pd.Series | pd.DataFrame | Mapping):
            raise InputError("Readings need their times: give a pandas Series indexed by time.")
        seen = _series(readings, "reading")
        names, matrix = self._matrix()
        index = seen.values.index
        index = index if seen.units is not None else index.rename("time")
        return pd.DataFrame(matrix.T[seen.codes(names, "reading")], index, list(self.table))

    def simulate(self, states: Any, *, rng: Seed = None) -> pd.Series:
        """Draw one reading for each true state, such as those from `to_sequences`."""
        seen = _series(states, "state")
        names, matrix = self._matrix()
        codes = seen.codes(tuple(self.table), "state")
        drawn, generator = np.zeros(len(codes), dtype=int), checks.generator(rng)
        for code, row in enumerate(matrix):
            drawn[codes == code] = generator.choice(len(row), (codes == code).sum(), p=row)
        return pd.Series(pd.Index(names)[drawn], seen.values.index, name="reading")

    def _matrix(self) -> tuple[tuple[Hashable, ...], checks.Floats]:
        names = tuple(dict.fromkeys(name for row in self.table.values() for name in row))
        return names, np.array([[row.get(n, 0.0) for n in names] for row in self.table.values()])


def _series(data: Any, column: str) -> Observations:
    seen = observations(data, 1.0, column)
    if not isinstance(seen.values, pd.Series):
        raise InputError(
            f"Expected the columns time, {column} and, for a fleet, unit, "
            f"but found {list(data.columns)}."
        )
    return seen
