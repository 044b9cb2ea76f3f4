"""Learning remaining life from sensors: the public function and its result."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.durations import time_grid
from thesis_lab.durations.continuous_sensor import ContinuousSensor
from thesis_lab.durations.profiles import Profiles
from thesis_lab.durations.readings import fitting, tables, unusual, validation_folds
from thesis_lab.durations.readings.chain import FAILED
from thesis_lab.durations.readings.passes import Histories
from thesis_lab.durations.readings.rows import Rows, read, time_unit
from thesis_lab.durations.readings.settings import Options
from thesis_lab.durations.readings.validation import Validation

_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReadingsFit(Fit[Profiles]):
    """A health index and a duration model, learned together by `fit_readings`.

    Its methods take readings in the shape that `fit_readings` does, and take every row to be that
    of a unit still working. Their answers at a time use nothing recorded later.

    Attributes
    ----------
    model : Profiles
        The states "wear 0", "wear 1"... and "failed", under the profiles "pace 1" (the fastest),
        "pace 2"...
    sensor : ContinuousSensor
        The law of health in each state. A failed unit gives no reading.
    sensors : pandas.DataFrame
        By sensor: its ``weight``, the health that one of its own units adds; its ``change`` from
        new to near failure; its ``share`` of that change in health; or why it is ``set_aside``.
    params : pandas.Series
        By state: its health, its mean stay and the risk that failure follows it. They have no
        standard errors: judge the fit by cross-validation.
    log_likelihood : float
        That of the health index and the failures. It compares only fits with the same index.

    Examples
    --------
    >>> from thesis_lab import durations
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
    >>> fit.sensors["set_aside"].loc[["humidity", "speed"]].tolist()
    ['no steady change before failure', 'constant']
    """

    sensor: ContinuousSensor
    sensors: pd.DataFrame
    _learned: fitting.Learned

    def health(self, readings: pd.DataFrame) -> pd.Series:
        """Return the health index Σ weight · (sensor − starting level): 0 new, about 1 at failure.

        Parameters
        ----------
        readings : pandas.DataFrame
            The columns ``unit``, ``time`` and the sensors that the fit uses.

        Returns
        -------
        pandas.Series
            By unit and time. It is NaN where a row has too few of the sensors.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
        >>> health = fit.health(sensors.simulate(1, rng=1))
        >>> round(health.head(10).mean()), round(health.tail(10).mean())
        (0, 1)
        """
        rows = self._rows(readings)
        return pd.Series(self._learned.index(rows).value, rows.index(), name="health")

    def evidence(self, readings: pd.DataFrame) -> pd.DataFrame:
        """Return log p(health | state), for the `filter` and `smooth` of `model`.

        Parameters
        ----------
        readings : pandas.DataFrame
            The columns ``unit``, ``time`` and the sensors that the fit uses.

        Returns
        -------
        pandas.DataFrame
            As from `ContinuousSensor.evidence`, by unit and time, with each time moved to the
            nearest step. A row with no health still says that the unit works.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
        >>> states = fit.model.filter(fit.evidence(sensors.simulate(1, rng=1)))
        >>> states.loc["C001", 20].idxmax()
        'wear 0'
        """
        return self._evidence(self._rows(readings))

    def remaining_life(self, readings: pd.DataFrame) -> pd.Series:
        """Return the law of each unit's time left, counted from its last row.

        It warns of the units that `fleet` flags as unusual.

        Parameters
        ----------
        readings : pandas.DataFrame
            The columns ``unit``, ``time`` and the sensors that the fit uses.

        Returns
        -------
        pandas.Series
            A `RemainingLife` for each unit.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
        >>> life = fit.remaining_life(sensors.simulate(1, rng=1).head(80))["C001"]
        >>> bool(life.cdf(100) < 0.01)
        True
        """
        rows = self._read(readings)
        if reasons := self._unusual(rows):
            warn(
                f"Do not rely on the remaining life of unit {unusual.named(list(reasons))}, unlike "
                f"those that the fit learned from. For the first, {next(iter(reasons.values()))}."
            )
        return self.model.remaining_life(self._evidence(rows))

    def fleet(self, horizon: float, readings: pd.DataFrame | None = None) -> pd.DataFrame:
        """Rank units by their risk of failing within a horizon, counted from each one's last row.

        Parameters
        ----------
        horizon : float
            A length of time. It is rounded down to a step.
        readings : pandas.DataFrame, optional
            Those of working units. By default, the running units of the fit.

        Returns
        -------
        pandas.DataFrame
            By unit, the most urgent first: its last ``time``, most probable ``state``, ``risk``,
            ``mean_left``, ``life 5%``, ``life 50%`` and ``life 95%``, and whether it is
            ``unusual``, in which case these are not to be relied on. ``attrs["unusual"]`` maps
            each such unit to the reason.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
        >>> working, _ = sensors.cut_short(sensors.simulate(5, rng=1), rng=1)
        >>> fit.fleet(200, working).columns.tolist()
        ['time', 'state', 'risk', 'mean_left', 'life 5%', 'life 50%', 'life 95%', 'unusual']
        """
        if readings is None:
            if not self._running:
                raise InputError("The fit has no running unit. Give the readings of some.")
            readings = self._readings[self._readings["unit"].isin(self._running)]
        rows = self._read(readings)
        return tables.fleet(self._learned, rows, horizon, _LEVELS, self._unusual(rows))

    def track(
        self,
        readings: pd.DataFrame,
        *,
        horizon: float | None = None,
        cap: float | None = None,
        levels: Sequence[float] = _LEVELS,
    ) -> pd.DataFrame:
        """Return what would have been said at every row, from the readings up to it.

        Parameters
        ----------
        readings : pandas.DataFrame
            The columns ``unit``, ``time`` and the sensors that the fit uses.
        horizon : float, optional
            Adds the ``risk`` of failing within this time, rounded down to a step.
        cap : float, optional
            Makes ``mean_left`` the mean of min(life, cap).
        levels : sequence of float
            Those of the quantiles of the life left.

        Returns
        -------
        pandas.DataFrame
            By unit and time: ``health``, the most probable ``state``, ``mean_left``, a column such
            as ``life 5%`` for each level, and ``risk`` if there is a horizon.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
        >>> risk = fit.track(sensors.simulate(1, rng=1), horizon=300)["risk"]
        >>> round(risk.iloc[0]), round(risk.iloc[-1])
        (0, 1)
        """
        return tables.track(self._learned, self._rows(readings), horizon, cap, levels)

    def cross_validate(
        self,
        folds: int = 5,
        *,
        horizon: float | None = None,
        cap: float | None = None,
        rng: Seed = None,
    ) -> Validation:
        """Forecast each failed unit from a fit on other units, beside what age alone says.

        Each fold is fitted afresh, index included, with the arguments that this fit was given.
        Running units are in every fit, and are not scored.

        Parameters
        ----------
        folds : int, default 5
            The number of groups into which the failed units are split at random.
        horizon : float, optional
            Also give the risk of a failure within this time, which
            `thesis_lab.maintenance.replay` needs.
        cap : float, optional
            Score E[min(life, cap)] against the true time left, capped likewise.
        rng : int or numpy.random.Generator, optional
            The source of the split.

        Returns
        -------
        Validation
            The ``predictions``, with their ``summary``, ``calibration`` and ``conclusion``.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(20, rng=0))
        >>> fit.cross_validate(2, cap=1000, rng=0).summary().loc["all", "rmse"].idxmin()
        'sensors'
        """
        self._require_readings()
        return validation_folds.cross_validate(self, folds, horizon, cap, rng)

    @property
    def _readings(self) -> pd.DataFrame:
        return self._learned.readings

    @property
    def _running(self) -> tuple[Hashable, ...]:
        return self._learned.running

    def _require_readings(self) -> None:
        if len(self._readings) < self.observations:
            raise InputError(
                "This fit was too large to store with its failed units' readings. Fit them again."
            )

    def _refit(self, units: Iterable[Hashable]) -> "ReadingsFit":
        """Fit these units alone, with the same arguments, and issue no warning."""
        self._require_readings()
        kept = set(units)
        readings = self._readings[self._readings["unit"].isin(kept)]
        running = [unit for unit in self._running if unit in kept]
        return from_learned(fitting.learn(readings, running, self._learned.options))

    def _read(self, readings: pd.DataFrame) -> Rows:
        ours = self._learned.options.time_unit
        theirs = time_unit(readings)
        if ours and theirs and ours != theirs:
            raise InputError(
                f"The fit's times are in {ours}, and these are in {theirs}. Read their file with "
                f"time_unit={ours!r}."
            )
        return read(readings, self._learned.index.sensors)

    def _rows(self, readings: pd.DataFrame) -> Rows:
        index = self._learned.index
        rows = self._read(readings)
        if (late := unusual.is_late(index, rows)).any():
            warn(fitting.late_units(index, rows.units[late]))
        return rows

    def _evidence(self, rows: Rows) -> pd.DataFrame:
        step = self._learned.chain.step
        histories = Histories.of(rows, self._learned.index(rows).value, step)
        index = rows.index(time_grid.times(histories.steps, step))
        evidence = self.sensor.evidence(pd.Series(histories.health, index))
        evidence.loc[:, evidence.columns.get_level_values(-1) == FAILED] = -np.inf
        return evidence

    def _unusual(self, rows: Rows) -> dict[Hashable, str]:
        learned = self._learned
        return unusual.reasons(learned.index, learned.chain, learned.limits, rows)

    def _likelihood(self) -> Any:
        raise InputError(
            "A fit to readings has no intervals for its parameters. Use cross_validate to see how "
            "well it predicts."
        )

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return tables.account(self._learned), self.params.unstack(sort=False).round(3)


def fit_readings(
    readings: pd.DataFrame,
    *,
    running: Iterable[Hashable] = (),
    sensors: Sequence[Hashable] | None = None,
    states: int | None = None,
    profiles: int | None = None,
    own_level: bool = True,
    step: float | None = None,
    rng: Seed = None,
) -> ReadingsFit:
    """Learn remaining life from raw sensors, with no labelled states.

    The sensors make one health index, Σ weight · (sensor − the unit's starting level). A unit goes
    through hidden states in order, with gamma sojourns whose means depend on its hidden pace.
    Health has Student's law in each state. The units must work under one operating regime.

    Parameters
    ----------
    readings : pandas.DataFrame
        The columns ``unit``, ``time`` (the age since new) and one for each sensor, in any units.
        Values may be missing, and times irregular.
    running : iterable, optional
        The units still working at their last row. The others failed there: at least 3 must have.
        Those that `thesis_lab.files.read` found to be running need not be named again.
    sensors : sequence, optional
        The columns to consider. By default, all that hold numbers.
    states : int, optional
        The number of working states, up to 40. By default 12, or fewer if failures are few or
        lives short.
    profiles : int, optional
        The number of paces, up to 15. By default 7, or 5 with under ten failures.
    own_level : bool
        Whether each unit's early readings set its own zero.
    step : float, optional
        The model's step. By default the times' own, or a round one that cuts the median life into
        at most 300.
    rng : int or numpy.random.Generator, optional
        Checked and otherwise unused: the fit draws nothing, so every seed gives the same.

    Returns
    -------
    ReadingsFit
        The model and its sensor, with methods that take raw readings.

    Raises
    ------
    InputError
        If fewer than 3 units failed, or no sensor changes before failure.

    Examples
    --------
    >>> from thesis_lab import durations
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(30, rng=0))
    >>> fit.sensors["weight"].dropna().index.tolist()
    ['temperature', 'vibration', 'oil_pressure', 'current']
    """
    checks.generator(rng)
    if not isinstance(own_level, bool | np.bool_):
        raise InputError(f"own_level must be True or False, not {own_level!r}.")
    asked = None if sensors is None else tuple(fitting.listed(sensors))
    options = Options(asked, states, profiles, bool(own_level), step, time_unit(readings))
    fit = from_learned(fitting.learn(readings, running, options))
    for note in fit.notes:
        warn(note)
    return fit


def from_learned(learned: fitting.Learned) -> ReadingsFit:
    """Wrap what was learned, or loaded, as a fit."""
    chain = learned.chain
    params = tables.parameters(chain)
    return ReadingsFit(
        model=chain.model(),
        sensor=ContinuousSensor(chain.laws_of_health() | {FAILED: None}),
        sensors=tables.sensors(learned),
        params=params,
        standard_errors=params * np.nan,
        log_likelihood=learned.log_likelihood,
        free_parameters=chain.free_parameters,
        observations=learned.rows,
        method="expectation–maximisation",
        notes=learned.notes,
        _learned=learned,
    )


def learned_of(fit: ReadingsFit) -> fitting.Learned:
    """Return all that a fit rests on, for storage."""
    return fit._learned
