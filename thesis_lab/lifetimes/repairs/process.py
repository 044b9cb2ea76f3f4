"""The failure process of a repairable system, and its simulation.

A repair sets a virtual age A, and the next gap has survival sf(A + x) / sf(A). So the system fails
when the cumulative hazard H = −log sf has grown from H(A) by a standard exponential draw.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.repairs.histories import Histories

MAX_FAILURES = 20_000_000  # In one simulation.
MAX_EACH = 200_000  # For one system.


class Process(ABC):
    """The base class of the models of a repairable system.

    A repair takes no time, and leaves the system with a virtual age A. The gap until the next
    failure is longer than x with probability::

        law.sf(A + x) / law.sf(A)

    The models differ in the age that a repair leaves.

    Attributes
    ----------
    law : Law
        The law of the time to a new system's first failure.

    See Also
    --------
    Renewal : A repair makes the system as good as new.
    PowerLaw : A repair leaves it as bad as old.
    GeneralizedRenewal : A repair takes away a part of its age.

    Examples
    --------
    >>> from thesis_lab.lifetimes import PowerLaw, Process
    >>> pump = PowerLaw(scale=10, shape=2)
    >>> isinstance(pump, Process)
    True
    >>> pump.law
    Weibull(scale=10.0, shape=2.0)
    """

    if TYPE_CHECKING:

        @property
        def law(self) -> Law: ...  # noqa: D102

    @property
    @abstractmethod
    def _repair(self) -> tuple[float, float]:
        """The shares of the age before a gap, and of the gap, that a repair keeps."""

    def simulate(
        self,
        horizon: float | None = None,
        *,
        failures: int | None = None,
        systems: int = 1,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Simulate new systems until a horizon or a number of failures, whichever comes first.

        The first argument is a time: ``simulate(100)`` follows one system until time 100. That is
        unlike `~thesis_lab.durations.DurationModel.simulate`, where it is a number of units. For a
        hundred systems, write ``simulate(horizon, systems=100)``.

        Parameters
        ----------
        horizon : float, optional
            The time at which the observation of each system ends.
        failures : int, optional
            The number of failures after which it ends. Give this, `horizon` or both.
        systems : int, default 1
            The number of independent systems.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each failure, and one for each system that reaches the horizon, as the
            models' ``fit`` takes them.

            - ``system``: its number, from 0.
            - ``time``: since the start of its service.
            - ``censored``: True for the row at the horizon, which is no failure.

        Raises
        ------
        InputError
            If neither `horizon` nor `failures` is given.
        LimitError
            Past 20 million failures in all, or 200,000 for one system.

        Examples
        --------
        >>> from thesis_lab.lifetimes import PowerLaw
        >>> PowerLaw(scale=10, shape=2).simulate(horizon=12, systems=2, rng=0).round(2)
           system   time  censored
        0       0   8.25     False
        1       0   8.37     False
        2       0  11.18     False
        3       0  12.00      True
        4       1  10.10     False
        5       1  10.11     False
        6       1  12.00      True
        """
        if horizon is None and failures is None:
            raise InputError(
                "Say when to stop: give a horizon, a number of failures, or both. The first "
                "argument is the horizon, a time; systems= is the number of systems."
            )
        end = np.inf
        if horizon is not None:
            end = checks.number(horizon, "The horizon, a time and not a number of systems,")
        max_failures = np.inf
        if failures is not None:
            max_failures = checks.count(failures, "The failures")
        size = checks.count(systems, "The number of systems")
        _check_size(size)

        histories = self._run(np.zeros(size), 0.0, end, max_failures, rng)
        return pd.DataFrame(
            {"system": histories.systems, "time": histories.times, "censored": ~histories.failed}
        )

    def expected_failures(
        self, times: ArrayLike, *, level: float = 0.9, runs: int = 10_000, rng: Seed = None
    ) -> pd.DataFrame:
        """Estimate by simulation how many failures a new system has by each time.

        The estimate of E N(t) is the mean count over independent runs. The parameters are taken as
        known; `RepairFit.forecast` also allows for their uncertainty.

        Parameters
        ----------
        times : float or array_like
            The times, since the start of service, up to which failures are counted.
        level : float, default 0.9
            The share of systems whose count the band should hold.
        runs : int, default 10000
            The number of simulated systems.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time``.

            - ``expected``: the mean number of failures.
            - ``standard_error``: the simulation's error on that mean. More runs reduce it.
            - ``lower``, ``upper``: the band for one system's count. More runs do not narrow it.

        Raises
        ------
        LimitError
            Past 20 million failures in all, or 200,000 for one system.

        Examples
        --------
        The power law's exact means are (t / scale) ** shape, here 1 and 9.

        >>> from thesis_lab.lifetimes import PowerLaw
        >>> table = PowerLaw(scale=10, shape=2).expected_failures([10, 30], rng=0)
        >>> table.round(2)  # doctest: +NORMALIZE_WHITESPACE
              expected  standard_error  lower  upper
        time
        10.0      1.00            0.01    0.0    3.0
        30.0      9.03            0.03    4.0   14.0
        """
        wanted = checks.times(times, "The times")
        new = np.zeros(1)
        counts = self._counts(new, new, wanted, checks.count(runs, "runs"), rng)
        tail = 0.5 - checks.levels(level, "The level", ends=False) / 2
        lower, upper = np.quantile(counts, [tail, 1 - tail], axis=0, method="inverted_cdf")
        columns = {
            "expected": counts.mean(axis=0),
            "standard_error": counts.std(axis=0) / np.sqrt(len(counts)),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, pd.Index(wanted, name="time"))

    def _counts(
        self,
        ages: Floats,
        since_repair: Floats,
        times: Floats,
        runs: int,
        rng: Seed,
        most: float = np.inf,
    ) -> Floats:
        """Return a fleet's failures by (run, time). Its systems start as in `_run`.

        Their states are by system, or by (run, system). Once a system has failed `most` times, the
        count is infinite.
        """
        fleet_size = ages.shape[-1]
        _check_size(runs * max(fleet_size, len(times)))
        end = times.max(initial=0)
        ages, since_repair = (
            np.broadcast_to(state, (runs, fleet_size)).ravel() for state in (ages, since_repair)
        )
        histories = self._run(ages, since_repair, end, most, rng)

        sorted_times = np.sort(times)
        run = histories.systems[histories.failed] // fleet_size
        period = sorted_times.searchsorted(histories.times[histories.failed])
        in_period = np.zeros((runs, len(times) + 1))
        np.add.at(in_period, (run, period), np.where(histories.last[histories.failed], np.inf, 1))
        return in_period.cumsum(axis=1)[:, sorted_times.searchsorted(times)]

    def _run(
        self,
        ages: Floats,
        since_repair: Floats | float,
        ends: Floats | float,
        max_failures: Floats | float,
        rng: Seed,
    ) -> Histories:
        """Simulate each system until its end or its last allowed failure, all a failure at a time.

        At time 0, a system has worked for `since_repair` from the virtual age in `ages`.
        """
        ages, since_repair, ends, max_failures = np.broadcast_arrays(
            ages, since_repair, ends, max_failures
        )
        generator = checks.generator(rng)
        law = self.law
        age_kept, gap_kept = self._repair
        running = np.arange(len(ages))
        now = np.zeros(len(ages))
        rounds = []  # The systems, times and failure flags of the first rows, the second rows…
        rows = 0
        while len(running):
            with np.errstate(over="ignore", invalid="ignore"):
                draws = generator.standard_exponential(len(running))
                hazard_at_failure = draws - law.logsf(ages + since_repair)
                gaps = np.maximum(law._inverse(hazard_at_failure) - ages, since_repair)
            now = now + gaps - since_repair
            failed = now <= ends[running]
            rounds.append((running, np.minimum(now, ends[running]), failed))

            rows += len(running)
            too_many = rows > MAX_FAILURES or len(rounds) > MAX_EACH
            if too_many or not np.isfinite(hazard_at_failure).all():
                raise LimitError(
                    f"The simulation passes the limit of {MAX_FAILURES:,} failures, or "
                    f"{MAX_EACH:,} for a system. Shorten the horizon, which is a time and not a "
                    "number of systems; with q > 1, failures may pile up without end."
                )

            goes_on = failed & (len(rounds) < max_failures[running])
            running = running[goes_on]
            now = now[goes_on]
            ages = age_kept * ages[goes_on] + gap_kept * gaps[goes_on]
            since_repair = np.zeros(len(running))

        systems, times, failed = map(np.concatenate, zip(*rounds, strict=True))
        order = np.argsort(systems, kind="stable")
        return Histories(systems[order], times[order], failed[order])


def repair_shares(process: Process) -> tuple[float, float]:
    """Return the shares of the age before a gap, and of the gap, that a repair keeps."""
    return process._repair


def _check_size(size: int) -> None:
    if size > MAX_FAILURES:
        raise LimitError(f"{size:,} simulated histories are past the limit of {MAX_FAILURES:,}.")
