"""A sensor whose readings are numbers, such as temperatures, with a law for each state."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.errors import InputError, plain, warn
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.durations.data.evidence import Observations, in_logarithms
from thesis_lab.durations.sensor import one_column, timed_readings
from thesis_lab.lifetimes import Law


@dataclass(frozen=True)
class ContinuousSensor:
    """The density p(reading | state), which turns measurements into evidence.

    Under normal laws one wild value can decide the state. Laws with heavy tails and one scale,
    such as ``scipy.stats.t(4, mean, scale)``, find it about as unlikely in every state, so that it
    says next to nothing.

    Parameters
    ----------
    laws : mapping
        For each state, a frozen continuous scipy distribution or a law from
        `thesis_lab.lifetimes`. None means that the state gives no reading, so any reading rules it
        out. `evidence` assumes that of a model's down states, if they are left out.

    Examples
    --------
    >>> from scipy import stats
    >>> from thesis_lab.durations import ContinuousSensor, DurationModel
    >>> from thesis_lab.lifetimes import Weibull
    >>> pump = DurationModel(
    ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
    ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
    >>> heat = ContinuousSensor(
    ...     {"ok": stats.t(4, 60, 3), "worn": stats.t(4, 70, 3), "failed": None})
    >>> evidence = heat.evidence({30: 61.2, 35: 9999, 40: 68.5, 45: 71.0})
    >>> pump.filter(evidence)["worn"].loc[[30, 35, 40, 45]].round(2).to_dict()
    {30: 0.01, 35: 0.08, 40: 0.71, 45: 0.99}
    """

    laws: Mapping[Hashable, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.laws, Mapping) or all(law is None for law in self.laws.values()):
            raise InputError(
                "A continuous sensor maps each state to the law of its readings, such as "
                "{'ok': scipy.stats.norm(60, 3), 'failed': None}."
            )
        for state, law in self.laws.items():
            _check_law(law, f"The law of the readings in state {state!r}")
        set_fields(self, laws=FrozenDict(self.laws))

    def evidence(self, readings: Any) -> pd.DataFrame:
        """Return log p(reading | state) for each reading, ready for `DurationModel.filter`.

        Parameters
        ----------
        readings : pandas.Series, mapping or pandas.DataFrame
            Numbers indexed by time, or by unit and time; or the columns ``time``, ``reading``
            and, for a fleet, ``unit``. A missing one says nothing, not even that the unit works.

        Returns
        -------
        pandas.DataFrame
            A row for each reading, indexed by ``time`` or by unit and time. The states' columns
            stand under the heading ``log_density``, by which a model knows them for logarithms.
            Join the evidence of independent sensors with `pandas.concat`.

        Raises
        ------
        InputError
            If a reading is infinite or is not a number.

        Examples
        --------
        >>> from scipy import stats
        >>> from thesis_lab.durations import ContinuousSensor
        >>> heat = ContinuousSensor({"ok": stats.norm(60, 3), "worn": stats.norm(70, 3)})
        >>> evidence = heat.evidence({10: 61, 20: None, 30: 400})
        >>> evidence["log_density", "worn"].round(1).to_dict()
        {10: -6.5, 20: 0.0, 30: -6052.0}
        """
        seen = timed_readings(readings)
        values = _numbers(seen)
        read = ~np.isnan(values)
        logs = np.zeros((len(values), len(self.laws)))
        for position, (state, law) in enumerate(self.laws.items()):
            logs[read, position] = _log_density(law, values[read])
            if (undefined := ~(logs[:, position] < np.inf)).any():
                row = undefined.argmax()
                raise InputError(
                    f"The law of state {state!r} has no finite density at {values[row]:g}, the "
                    f"reading {seen.place(row)}. Leave that reading out, or choose another law."
                )
        if (lost := self._overflowed(values, logs)).any():
            row = lost.argmax()
            warn(
                f"{lost.sum():,} of the readings lie too far out for any density to be computed, "
                f"first {values[row]:g} {seen.place(row)}. They count as missing."
            )
            logs[lost] = 0.0
        return in_logarithms(logs, seen.index, list(self.laws))

    def simulate(self, states: Any, *, rng: Seed = None) -> pd.Series:
        """Draw one reading for each true state, independently of the others.

        Parameters
        ----------
        states : pandas.Series, mapping, list or pandas.DataFrame
            The true states, as `Sensor.simulate` takes them.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the draws repeatable.

        Returns
        -------
        pandas.Series
            Named ``reading``, with the same times and units. It is NaN in a state with no law.

        Examples
        --------
        >>> from scipy import stats
        >>> from thesis_lab.durations import ContinuousSensor
        >>> heat = ContinuousSensor({"ok": stats.norm(60, 3), "failed": None})
        >>> heat.simulate({10: "ok", 20: "ok", 30: "failed"}, rng=0).round(1).to_dict()
        {10: 60.4, 20: 59.6, 30: nan}
        """
        seen = one_column(states, "state")
        if absent := [name for name in seen.values.dropna().unique() if name not in self.laws]:
            raise InputError(
                f"The sensor does not know state {plain(absent[0])!r}. Give it a law, or None if "
                "it gives no reading."
            )
        codes = seen.codes(tuple(self.laws), "state")
        generator = checks.generator(rng)
        drawn = np.full(len(codes), np.nan)
        for code, law in enumerate(self.laws.values()):
            rows = np.flatnonzero(codes == code)
            if isinstance(law, Law) and len(rows):
                drawn[rows] = law.sample(len(rows), rng=generator)
            elif law is not None and len(rows):
                drawn[rows] = law.rvs(size=len(rows), random_state=generator)
        return pd.Series(drawn, seen.values.index, name="reading")

    def _overflowed(self, values: Floats, logs: Floats) -> Flags:
        """Return which readings have no density left, though some law has no bound on that side."""
        nowhere = (logs == -np.inf).all(axis=1)
        if not nowhere.any():
            return nowhere
        laws = [law for law in self.laws.values() if law is not None]
        low, high = np.array([_support(law) for law in laws]).T  # by law
        value = values[:, None]
        unbounded = np.isinf(low) | np.isinf(high)
        return nowhere & (unbounded & (low < value) & (value < high)).any(axis=1)


def _check_law(law: Any, what: str) -> None:
    if law is None or isinstance(law, Law):
        return
    if not hasattr(getattr(law, "dist", None), "logpdf"):
        raise InputError(
            f"{what} has no density. Give a continuous law with its parameters, such as "
            "scipy.stats.norm(60, 3). For readings that are names or counts, use a Sensor."
        )
    with np.errstate(all="ignore"):
        median = law.median()
    if np.ndim(median) or not np.isfinite(median):
        raise InputError(f"{what} has invalid parameters: {law.args} {law.kwds}.")


def _numbers(seen: Observations) -> Floats:
    """Return the readings, with NaN for the missing ones."""
    given = seen.values
    values = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    usable = np.isfinite(values) & (given.dtype.kind not in "mM")
    if (faulty := given.notna().to_numpy() & ~usable).any():
        row = faulty.argmax()
        raise InputError(
            f"The reading is {plain(given.iloc[row])!r} {seen.place(row)}. Give a finite number, "
            "or NaN if it is missing."
        )
    return values


def _support(law: Any) -> tuple[float, float]:
    return (law.quantile(0), np.inf) if isinstance(law, Law) else law.support()


def _log_density(law: Any, values: Floats) -> Floats:
    if law is None:
        return np.full(len(values), -np.inf)
    with np.errstate(all="ignore"):
        if (
            not isinstance(law, Law) and law.dist.name == "laplace"
        ):  # scipy takes the logarithm of a density that underflows.
            scale = law.std() / np.sqrt(2)
            return -np.abs(values - law.mean()) / scale - np.log(2 * scale)
        return law.logpdf(values)
