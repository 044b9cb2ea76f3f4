"""Fitting repair models, and forecasting a fleet's failures."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import likelihood_fit, trust_region, weibull_profile
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.repairs.histories import Histories
from thesis_lab.lifetimes.repairs.models import Renewal
from thesis_lab.lifetimes.repairs.process import Process, summarise

_HALF_CHI2 = 1.9207  # Half the 95% point of χ² with one degree of freedom.


@dataclass(frozen=True, eq=False)
class RepairProblem(likelihood_fit.Problem):
    """Histories, with renewal of a `family`, Kijima's model of a `kind`, or else the power law."""

    example: Any
    data: Histories
    fixed: Values
    family: type[Law] | None = None
    kind: int = 0
    q_max: float = 1.0

    def build(self, **values: float) -> Process:
        """Return the process that has these parameters."""
        return Renewal(self.family(**values)) if self.family else replace(self.example, **values)

    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""
        if not self.data.failed.any():
            raise InputError("No system has failed.")
        if not self.family and not self.kind:
            return _checked(self._given(self.data, 1.0, fixed))
        data, notes = self.data.untied()
        if self.family:
            found = LawProblem(self.family, _gaps(data), fixed).solve(fixed)
        elif "q" in fixed:
            found = _checked(self._given(data, fixed["q"], fixed))
            found = found._replace(values={**found.values, "q": fixed["q"]})
        else:
            found = self._sweep(data, fixed)
        return found._replace(notes=notes + found.notes)

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the range of q, or the law's constraints."""
        return self.family._limits(_gaps(self.data)) if self.family else {"q": (0, self.q_max)}

    def redrawn(self, model: Process, rng: np.random.Generator) -> "RepairProblem":
        """Simulate each system for as long, or for as many failures if it ended on one."""
        data = self.data
        counted, new = data.failed[data.last], np.zeros(data.last.sum())
        ends = np.where(counted, np.inf, data.times[data.last])
        most = np.where(counted, np.bincount(data.systems), np.inf)
        return replace(self, data=model._run(new, new, ends, most, rng))

    def _given(self, data: Histories, q: float, fixed: Values) -> Maximum:
        ages = _ages(data.gaps, data.first, q if self.kind == 2 else 1.0, q) + data.gaps
        if not ages.max() < 1e150:
            return Maximum({"scale": 1.0, "shape": 1.0}, -np.inf, {})
        seen, held = ages > 0, {name: value for name, value in fixed.items() if name != "q"}
        failures = data.failed[seen].astype(float)
        return weibull_profile.search(
            ages[seen], data.gaps[seen], np.ones(len(failures)), failures, held
        )

    def _sweep(self, data: Histories, fixed: Values) -> Maximum:
        def depth(q: float) -> float:
            value = self._given(data, q, fixed).log_likelihood
            return -value if value > -1e300 else 1e300

        # Peaks crowd near 0, and for the second kind near 1, where the memory is 1 / (1 − q).
        near = np.geomspace(1e-6, 0.04, 12)
        grid = np.r_[
            np.linspace(0, 1, 21), near, 1 - near[5:], 1 + near[5:], np.geomspace(1.1, 100, 30)
        ]
        grid = np.union1d(grid[grid < self.q_max], self.q_max)
        depths = np.array([depth(q) for q in grid])
        padded = np.r_[np.inf, depths, np.inf]
        candidates = [(depths.min(), grid[depths.argmin()])]
        for i in np.flatnonzero((depths < padded[:-2]) & (depths <= padded[2:])).tolist():
            ends = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
            if (
                0 < i < len(grid) - 1
                or depth(grid[i] + 1e-6 * (sum(ends) - 2 * grid[i])) < depths[i]
            ):
                peak = optimize.minimize_scalar(
                    depth, bounds=ends, options={"xatol": 1e-7 * ends[1]}
                )
                candidates.append((peak.fun, peak.x))
        q = float(min(candidates)[1])
        found = _checked(self._given(data, q, fixed))
        values, notes = {**found.values, "q": q}, []
        if q in (0, self.q_max):
            notes.append(f"q is on its bound, {q:g}" + "; q_max lifts it" * (0 < q < 100))
        else:
            free = [name for name in values if name not in fixed]
            around = trust_region.curvature(
                lambda v: self._given(data, v["q"], v).log_likelihood, values, free
            )
            found = found._replace(errors=around.errors)
        if -depths[grid <= 1].max() > found.log_likelihood - _HALF_CHI2:
            notes.append(
                f"the records do not identify q: any from 0 to {min(self.q_max, 1):g} fits"
            )
        return Maximum(
            values, found.log_likelihood, found.errors, (*notes, *found.notes), "profile"
        )


def _checked(found: Maximum) -> Maximum:
    if found.notes and found.values["shape"] > 1e4:
        raise InputError(
            "The likelihood has no maximum: every failure can be put at one same age, as when "
            "there are very few. Hold the shape fixed, or use a simpler model."
        )
    return found


def _gaps(data: Histories) -> Sample:
    gaps, ones = data.gaps, np.ones(len(data.gaps))
    return Sample(gaps, np.where(data.failed, gaps, np.inf), ones, 0 * ones).take(gaps > 0)


@kernel
def _ages(gaps: Floats, first: Flags, of_age: float, of_gap: float) -> Floats:
    """Return the virtual age at the start of each gap."""
    ages = np.zeros(len(gaps))
    for i in range(1, len(gaps)):
        ages[i] = 0.0 if first[i] else of_age * ages[i - 1] + of_gap * gaps[i - 1]
    return ages


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RepairFit(likelihood_fit.LikelihoodFit[Process]):
    """A fitted repair model, which can forecast the fleet that it was fitted to.

    Examples
    --------
    >>> from thesis_lab.lifetimes import PowerLaw
    >>> fit = PowerLaw.fit([3, 11, 14, 22, 29, 30], fixed={"shape": 1}, rng=0)
    >>> round(float(fit.forecast([50])["expected"].iloc[0]))
    10
    """

    _problem: RepairProblem

    def forecast(
        self, horizons: ArrayLike, *, level: float = 0.9, runs: int = 2000, draws: int = 200
    ) -> pd.DataFrame:
        """Return the whole fleet's ``expected`` failures within each horizon, by simulation.

        Each system goes on from its own end of observation and virtual age. The band from ``lower``
        to ``upper`` should hold the count with probability `level`: it allows for chance, and for
        the parameters' uncertainty through `draws` bootstrap samples.
        """
        wanted, runs = checks.times(horizons, "The horizons"), checks.count(runs, "runs")
        problem, generator = self._problem, np.random.default_rng([self._seed, 1])
        data = problem.data

        def counts(model: Process, size: int) -> Floats:
            (of_age, of_gap), gaps, last = model._repair, data.gaps, data.last
            ages = _ages(gaps, data.first, of_age, of_gap)
            ages = np.where(data.failed, of_age * ages + of_gap * gaps, ages)
            return model._counts(ages[last], (gaps * ~data.failed)[last], wanted, size, generator)

        others = self.models(draws)
        spread = [counts(model, -(-runs // len(others))) for model in others]
        central = counts(self.model, runs)
        index = pd.Index(wanted, name="horizon")
        return summarise(central, np.concatenate(spread or [central]), index, level)


def problem_of(example: Any, data: Histories, fixed: Values, q_max: float) -> RepairProblem:
    """Return the problem of fitting a process of the same form as `example`."""
    family = type(example.law) if isinstance(example, Renewal) else None
    return RepairProblem(example, data, fixed, family, getattr(example, "kind", 0), q_max)


def fit_process(
    example: Process, data: Histories, fixed: Any, rng: Seed, q_max: float = 1.0
) -> RepairFit:
    """Fit a process of the same form as `example`."""
    names = [
        name
        for name in vars(example.law if isinstance(example, Renewal) else example)
        if name != "kind"
    ]
    held = likelihood_fit.held(
        fixed, names, lambda name: name == "q" or example.law._may_vanish(name)
    )
    problem = problem_of(example, data, held, q_max)
    return likelihood_fit.conclude(RepairFit, problem, names, int(data.failed.sum()), rng)
