"""A sensor that reads the state with errors."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import FrozenDict, set_fields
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
    >>> from thesis_lab.durations import Sensor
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
        set_fields(self, table=FrozenDict(table))

    def evidence(self, readings: Any) -> pd.DataFrame:
        """Return P(reading | state) for each reading, ready for `DurationModel.filter`.

        Parameters
        ----------
        readings : pandas.Series, mapping or pandas.DataFrame
            Readings indexed by time, or by unit and time; or the columns ``time``, ``reading``
            and, for a fleet, ``unit``.

        Returns
        -------
        pandas.DataFrame
            A row for each reading, indexed by ``time`` or by unit and time, and a column for each
            state.

        Raises
        ------
        InputError
            If a reading is missing, or is not in the table.

        Examples
        --------
        >>> from thesis_lab.durations import Sensor
        >>> gauge = Sensor({"ok": {"dry": 0.8, "wet": 0.2}, "worn": {"dry": 0.1, "wet": 0.9}})
        >>> gauge.evidence({40: "wet", 50: "dry"})  # doctest: +NORMALIZE_WHITESPACE
               ok  worn
        time
        40    0.2   0.9
        50    0.8   0.1
        """
        seen = timed_readings(readings)
        names, matrix = self._matrix()
        return pd.DataFrame(matrix.T[seen.codes(names, "reading")], seen.index, list(self.table))

    def simulate(self, states: Any, *, rng: Seed = None) -> pd.Series:
        """Draw one reading for each true state, independently of the others.

        Parameters
        ----------
        states : pandas.Series, mapping, list or pandas.DataFrame
            The true states by time, or by unit and time, such as those from `to_sequences`; or the
            columns ``time``, ``state`` and, for a fleet, ``unit``.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the draws repeatable.

        Returns
        -------
        pandas.Series
            Named ``reading``, with the same times and units. `Sensor.evidence` takes it as it is.

        Examples
        --------
        >>> from thesis_lab.durations import Sensor
        >>> gauge = Sensor({"ok": {"dry": 0.8, "wet": 0.2}, "worn": {"dry": 0.1, "wet": 0.9}})
        >>> gauge.simulate({10: "ok", 20: "ok", 30: "worn"}, rng=3).to_dict()
        {10: 'dry', 20: 'dry', 30: 'wet'}
        """
        seen = one_column(states, "state")
        names, matrix = self._matrix()
        codes = seen.codes(tuple(self.table), "state")
        generator = checks.generator(rng)
        drawn = np.zeros(len(codes), dtype=int)
        for code, row in enumerate(matrix):
            in_state = codes == code
            drawn[in_state] = generator.choice(len(row), in_state.sum(), p=row)
        return pd.Series(pd.Index(names)[drawn], seen.values.index, name="reading")

    def _matrix(self) -> tuple[tuple[Hashable, ...], checks.Floats]:
        """Return the readings, and their probabilities with the axes (state, reading)."""
        rows = self.table.values()
        names = tuple(dict.fromkeys(name for row in rows for name in row))
        return names, np.array([[row.get(name, 0.0) for name in names] for row in rows])


def timed_readings(readings: Any) -> Observations:
    """Return a sensor's readings, each with its time and unit."""
    if not isinstance(readings, pd.Series | pd.DataFrame | Mapping):
        raise InputError("Readings need their times: give a pandas Series indexed by time.")
    return one_column(readings, "reading")


def one_column(data: Any, column: str) -> Observations:
    """Return a series of values, or the table whose one column besides unit and time is named."""
    seen = observations(data, 1.0, column)
    if not isinstance(seen.values, pd.Series):
        raise InputError(
            f"Expected the columns time, {column} and, for a fleet, unit, "
            f"but found {list(data.columns)}."
        )
    return seen
