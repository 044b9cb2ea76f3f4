"""The expected cost of work on a machine, over one stretch of time and after one past."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.wording import with_unit
from thesis_lab.maintenance.prices import Prices
from thesis_lab.networks import Machine
from thesis_lab.networks.interface import Future, Work, clock_of, component_of, future_of, unit_of
from thesis_lab.networks.machines.clock import Clock
from thesis_lab.networks.scenario import Entry

_METHODS = ("exact", "simulation")
_FEWEST_RUNS = 100
_FEWEST_BATCHES = 10
_ADVICE = "Give the Workshop method='simulation', which answers with a standard error."


class Sampling(NamedTuple):
    """The histories that all the schedules of one question share."""

    runs: int
    seed: int


def checked_sampling(method: str, runs: Any, rng: Seed) -> Sampling | None:
    """Return how to simulate, or None for the exact method."""
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if checks.count(runs, "The number of runs") < _FEWEST_RUNS:
        raise InputError(f"A standard error needs at least {_FEWEST_RUNS} `runs`, not {runs}.")
    return None if method == "exact" else Sampling(runs, int(checks.generator(rng).integers(2**62)))


@dataclass(frozen=True, eq=False)
class Ledger:
    """It counts `steps` steps from `first`. The times of `evidence` and `done` count steps too."""

    machine: Machine
    prices: Prices
    steps: int
    sampling: Sampling | None = None
    is_search: bool = False
    first: int = 0
    evidence: Sequence[Entry] = ()
    done: Sequence[Entry] = ()

    @cached_property
    def clock(self) -> Clock:
        """The machine's step and unit."""
        return clock_of(self.machine)

    def text(self, steps: int) -> str:
        """Return a number of steps as a time, with its unit."""
        return with_unit(
            f"{self.clock.time(steps):,.12g}", unit_of(self.machine) or "units of time"
        )

    def afresh(self) -> "Ledger":
        """Return the same ledger, with other random numbers if it simulates."""
        if self.sampling is None:
            return self
        return replace(self, sampling=self.sampling._replace(seed=self.sampling.seed + 1))

    def totals(self, work: Work) -> dict[str, Floats]:
        """Return the cost, its causes and the mean availability: one of each, or one a batch."""
        spent = sum(self._price(copy, timeline) for copy, timeline in work.items())
        found = self._future.totals(work)
        runs, scrap, stopped = np.atleast_2d(found.steps).T
        causes = {"actions": np.full(len(runs), float(spent))}
        if self.prices.repairs:
            causes["repairs"] = np.atleast_2d(found.repairs) @ self._repair_prices
        causes["stops"] = self.prices.stop * self.clock.step * stopped
        causes["scrap"] = self.prices.scrap * self.clock.step * scrap
        return {"cost": np.sum([*causes.values()], 0), **causes, "availability": runs / self.steps}

    def rates(self, work: Work) -> dict[str, float]:
        """Return the same per unit of time, with standard errors if it simulates."""
        totals = self.totals(work)
        availability = totals.pop("availability")
        rates = {name: total / (self.steps * self.clock.step) for name, total in totals.items()}
        rates = {"cost_rate": rates.pop("cost"), **rates, "availability": availability}
        found = {name: float(batches.mean()) for name, batches in rates.items()}
        if self.sampling is not None:
            found["cost_error"] = standard_error(rates["cost_rate"])
            found["availability_error"] = standard_error(availability)
        return found

    def warn_if_rare(self, work: Work) -> None:
        """Warn if a simulation hardly ever sees the machine down: its errors then mean little."""
        if self.sampling is None:
            return
        met = (self.totals(work)["availability"] < 1 - 1e-9).sum()
        if met < _FEWEST_BATCHES:
            warn(
                f"The machine is down in very few of the {self.sampling.runs:,} runs, so the cost "
                "of that and its standard error may both be far too low. Give more `runs`."
            )

    @cached_property
    def _price(self) -> Callable[[str, tuple[tuple[int, str], ...]], float]:
        return cache(lambda copy, timeline: sum(self.prices.of(copy, act) for _, act in timeline))

    @cached_property
    def _repair_prices(self) -> Floats:
        owners = component_of(self.machine).values()
        return np.array([self.prices.repairs.get(name, 0.0) for name in owners])

    @cached_property
    def _future(self) -> Future:
        steps = range(self.first, self.first + self.steps)
        return future_of(
            self.machine, steps, (self.evidence, self.done), self.sampling, _ADVICE, self.is_search
        )


def standard_error(batches: Floats) -> float:
    """Return that of the mean of independent batches."""
    return float(batches.std(ddof=1) / np.sqrt(len(batches)))
