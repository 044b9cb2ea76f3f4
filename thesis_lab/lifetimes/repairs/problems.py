"""The likelihoods of repair models, and the search over Kijima's q."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import weibull_profile
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.fitting.problem import Problem
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Weibull
from thesis_lab.lifetimes.repairs.histories import Histories
from thesis_lab.lifetimes.repairs.process import Process, repair_shares

MAX_Q = 100.0
_Q = Parameter("q", may_be_zero=True)
_SPIKE = 1e4  # A shape that puts every failure at one age.
_HALF_CHI2 = 1.9207  # Half the 95% point of χ² with one degree of freedom.


@dataclass(frozen=True, eq=False)
class RepairProblem(Problem):
    """Histories of failures, and a function that makes a process of named parameters."""

    process: Callable[..., Process]
    data: Histories
    fixed: Values
    # Whether each late entry is already the time of a repair, as in a bootstrap sample.
    enters_at_repair: bool = field(default=False, kw_only=True)

    @property
    def failures(self) -> int:
        """The number of failures in the likelihood."""
        return int(self._usable.failed.sum())

    @property
    def fitted_histories(self) -> Histories:
        """The histories as the likelihood takes them."""
        data, _ = self._untied
        return data

    @property
    def rows(self) -> int:
        """The number of failures and ends of observation."""
        return len(self.data.times)

    def build(self, values: Values) -> Process:
        """Return the process that has these parameters."""
        return self.process(**values)

    def redrawn(self, model: Process, rng: np.random.Generator) -> Self:
        """Simulate each system for as long, or for as many failures if it ended on one."""
        data = self._usable
        _, share_of_gap = repair_shares(model)
        ended_on_failure = data.failed[data.last]
        entries = data.watched_from[data.last]
        spans = np.where(ended_on_failure, np.inf, data.times[data.last] - entries)
        most = np.where(ended_on_failure, np.bincount(data.systems), np.inf)
        drawn = model._run(share_of_gap * entries, 0.0, spans, most, rng)
        if data.entries is not None:
            own = entries[drawn.systems]
            drawn = replace(drawn, times=drawn.times + own, entries=own)
        return replace(self, data=drawn, enters_at_repair=True)

    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""
        if not self.data.failed.any():
            raise InputError("No system has failed.")
        if not self.failures:
            raise InputError(
                "No system has failed twice since its late entry, so no whole gap between two "
                "failures was seen. Fit the power law, which needs none."
            )
        maximum = self._search(fixed)
        _, notes = self._untied
        if self._usable is not self.data:
            notes += (
                f"{self.data.after_entry.sum()} system(s) entered late, in an unknown state, and "
                f"count only from their first repair seen. That leaves {self.failures} of "
                f"{self.data.failed.sum()} failures, so do not compare the likelihood with the "
                "power law's",
            )
        return maximum._replace(notes=notes + maximum.notes)

    @abstractmethod
    def _search(self, fixed: Values) -> Maximum: ...

    @property
    def is_poisson(self) -> bool:
        """Whether the process is Poisson, which takes ties and late entries as they are."""
        return False

    @cached_property
    def _usable(self) -> Histories:
        """The histories from when each system's virtual age is known."""
        as_given = self.is_poisson or self.enters_at_repair
        return self.data if as_given else self.data.from_first_repairs()

    @cached_property
    def _untied(self) -> tuple[Histories, tuple[str, ...]]:
        return (self.data, ()) if self.is_poisson else self._usable.untied()


@dataclass(frozen=True, eq=False)
class RenewalProblem(RepairProblem):
    """Gaps that are independent lifetimes from a `family`."""

    family: type[Law]

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Those of the family."""
        return self.family._described()

    @property
    def smooth(self) -> bool:
        """Whether the family's likelihood is."""
        return self._of_gaps.smooth

    def log_likelihood(self, values: Values) -> float:
        """Return that of the gaps."""
        return self._of_gaps.log_likelihood(values)

    def log_spread(self, values: Values) -> float:
        """Return that of the gaps."""
        return self._of_gaps.log_spread(values)

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the family's constraints."""
        return self._of_gaps.limits()

    def _search(self, fixed: Values) -> Maximum:
        return self._of_gaps.solve(fixed)

    @cached_property
    def _of_gaps(self) -> LawProblem:
        data, _ = self._untied
        upper = np.where(data.failed, data.gaps, np.inf)
        sample = Sample(data.gaps, upper, np.ones(len(upper)), np.zeros(len(upper)))
        return LawProblem(self.family, sample.take(data.gaps > 0), self.fixed)


@dataclass(frozen=True, eq=False)
class PowerLawProblem(RepairProblem):
    """A Weibull law on which each gap is a part at risk, from one virtual age to the next."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Those of the Weibull law."""
        return Weibull._described()

    def log_likelihood(self, values: Values) -> float:
        """Return Σ log h(A + x) over the failures, less Σ (H(A + x) − H(A)) over all gaps x."""
        height = self._at_ages(self._ages(values), values).log_likelihood
        return height if np.isfinite(height) else -np.inf

    def log_spread(self, values: Values) -> float:
        """Return that of the first failure."""
        return Weibull(values["scale"], values["shape"])._log_spread()

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return none."""
        return {}

    def _search(self, fixed: Values) -> Maximum:
        maximum = self._at_ages(self._ages(fixed), fixed)
        is_spike = "shape" not in fixed and maximum.values["shape"] > _SPIKE
        if is_spike and (maximum.notes or not self.is_poisson):
            raise InputError(
                "The likelihood has no maximum: every failure can be put at one same age, as when "
                "there are very few. Say until when systems were watched after their last failure, "
                "or use a simpler model. In Python, fixed= can also hold the shape."
            )
        return maximum._replace(values={**maximum.values, **fixed})

    def _ages(self, values: Values) -> Floats:
        return virtual_ages(self.data.gaps, self.data.first, 1.0, 1.0) + self.data.watched_from

    def _at_ages(self, starts: Floats, fixed: Values) -> Maximum:
        """Return the best Weibull law, given the virtual age at the start of each gap."""
        data, _ = self._untied
        ends = starts + data.gaps
        if not ends.max() < 1e150:
            return Maximum({"scale": 1.0, "shape": 1.0}, -np.inf)
        seen = ends > 0
        failures = data.failed[seen].astype(float)
        held = {name: value for name, value in fixed.items() if name != "q"}
        counts = np.ones(len(failures))
        return weibull_profile.search(ends[seen], data.gaps[seen], counts, failures, held)

    @property
    def is_poisson(self) -> bool:
        """It is."""
        return True


@dataclass(frozen=True, eq=False)
class KijimaProblem(PowerLawProblem):
    """The same, with virtual ages that follow Kijima's rule of a `kind`, for q up to `q_max`."""

    kind: int
    q_max: float

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Those of the Weibull law, and q."""
        return (*Weibull._described(), _Q)

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the range of q."""
        return {"q": (0, self.q_max)}

    def _ages(self, values: Values) -> Floats:
        data, _ = self._untied
        q = values["q"]
        since_entry = virtual_ages(data.gaps, data.first, q if self.kind == 2 else 1.0, q)
        return since_entry if data.entries is None else since_entry + q * data.entries

    @property
    def is_poisson(self) -> bool:
        """It is not, in general."""
        return False

    def _search(self, fixed: Values) -> Maximum:
        if "q" in fixed:
            return super()._search(fixed)

        def depth(q: float) -> float:
            height = self._at_ages(self._ages({"q": q}), fixed).log_likelihood
            return -height if height > -1e300 else 1e300

        grid = grid_of_q(self.q_max)
        depths = np.array([depth(q) for q in grid])
        q = _deepest(depth, grid, depths)
        maximum = super()._search({**fixed, "q": q})
        notes = []
        if q in (0, self.q_max):
            advice = "; q_max lifts it" if 0 < q < MAX_Q else ""
            notes.append(f"q is on its bound, {q:g}{advice}")
        if -depths[grid <= 1].max() > maximum.log_likelihood - _HALF_CHI2:
            top = min(self.q_max, 1)
            notes.append(f"the records do not identify q: any from 0 to {top:g} fits")
        return Maximum(maximum.values, maximum.log_likelihood, (*notes, *maximum.notes), "profile")


def grid_of_q(q_max: float) -> Floats:
    """Peaks crowd near 0, and for the second kind near 1, where the memory is 1 / (1 − q)."""
    near_zero = np.geomspace(1e-6, 0.04, 12)
    near_one = np.r_[1 - near_zero[5:], 1 + near_zero[5:]]
    grid = np.r_[np.linspace(0, 1, 21), near_zero, near_one, np.geomspace(1.1, MAX_Q, 30)]
    return np.union1d(grid[grid < q_max], q_max)


def _deepest(depth: Callable[[float], float], grid: Floats, depths: Floats) -> float:
    """Refine each local minimum on a grid, and return where the deepest lies."""
    padded = np.r_[np.inf, depths, np.inf]
    last = len(grid) - 1
    candidates = [(depths.min(), grid[depths.argmin()])]
    for i in np.flatnonzero((depths < padded[:-2]) & (depths <= padded[2:])).tolist():
        low = grid[max(i - 1, 0)]
        high = grid[min(i + 1, last)]
        just_inside = grid[i] + 1e-6 * (low + high - 2 * grid[i])
        if 0 < i < last or depth(just_inside) < depths[i]:
            options = {"xatol": 1e-7 * high}
            found = scipy.optimize.minimize_scalar(depth, bounds=(low, high), options=options)
            candidates.append((found.fun, found.x))
    _, q = min(candidates)
    return float(q)


def virtual_ages(gaps: Floats, first: Flags, of_age: float, of_gap: float) -> Floats:
    """Return the virtual age at the start of each gap, given the shares that a repair keeps.

    Each is of_age · (the age before) + of_gap · (the gap before). The sums are made by doubling:
    after a pass, each row holds the terms of twice as many earlier gaps.
    """
    ages = np.zeros(len(gaps))
    ages[1:] = of_gap * gaps[:-1]
    ages[first] = 0.0
    unfinished = ~first  # The rows whose system has gaps before those summed so far.
    share = np.float64(of_age)
    reach = 1
    with np.errstate(over="ignore", invalid="ignore"):
        while share and unfinished[reach:].any():
            ages[reach:] += np.where(unfinished[reach:], share * ages[:-reach], 0.0)
            unfinished[reach:] &= unfinished[:-reach].copy()
            share *= share
            reach *= 2
    return ages
