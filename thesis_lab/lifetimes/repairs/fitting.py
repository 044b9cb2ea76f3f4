"""A fitted repair model, and the forecast of a fleet's failures."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.lifetimes.fitting.likelihood_fit import LikelihoodFit, conclude
from thesis_lab.lifetimes.fitting.problem import checked_fixed
from thesis_lab.lifetimes.repairs.problems import RepairProblem, virtual_ages
from thesis_lab.lifetimes.repairs.process import Process, repair_shares, summarise


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RepairFit(LikelihoodFit[Process]):
    """A fitted repair model, which can forecast the fleet that it was fitted to.

    Examples
    --------
    >>> from thesis_lab.lifetimes import PowerLaw
    >>> PowerLaw.fit([50, 80, 90, 96, 99, 100]).params.round(1).to_dict()
    {'scale': 72.6, 'shape': 5.6}
    """

    def forecast(
        self, horizons: ArrayLike, *, level: float = 0.9, runs: int = 2000, draws: int = 200
    ) -> pd.DataFrame:
        """Return the failures to expect of the whole fleet within each horizon, by simulation.

        Each system goes on from its own end of observation and virtual age.

        Parameters
        ----------
        horizons : array_like
            Lengths of time, from the end of the records.
        level : float
            The probability that the band holds the count. It allows for chance, and for the
            uncertainty of the parameters.
        runs : int
            The number of simulated futures.
        draws : int
            The number of bootstrap samples that stand for that uncertainty.

        Returns
        -------
        pandas.DataFrame
            By horizon: the ``expected`` count, the ``standard_error`` of its simulation, and the
            band from ``lower`` to ``upper``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import PowerLaw
        >>> fit = PowerLaw.fit([3, 11, 14, 22, 29, 30], fixed={"shape": 1}, rng=0)
        >>> round(float(fit.forecast([50])["expected"].iloc[0]))
        10
        """
        wanted = checks.times(horizons, "The horizons")
        runs = checks.count(runs, "runs")
        data = cast(RepairProblem, self._surface.problem).data
        generator = np.random.default_rng([self._seed, 1])
        since_repair = np.where(data.failed, 0.0, data.gaps)[data.last]

        def counts(model: Process, size: int) -> Floats:
            of_age, of_gap = repair_shares(model)
            ages = virtual_ages(data.gaps, data.first, of_age, of_gap) + data.watched_from
            after_repair = np.where(data.failed, of_age * ages + of_gap * data.gaps, ages)
            return model._counts(after_repair[data.last], since_repair, wanted, size, generator)

        others = self.models(draws)
        spread = [counts(model, math.ceil(runs / len(others))) for model in others]
        central = counts(self.model, runs)
        index = pd.Index(wanted, name="horizon")
        return summarise(central, np.concatenate(spread or [central]), index, level)


def fit_repairs(problem: RepairProblem, fixed: object, rng: Seed) -> RepairFit:
    """Fit a repair model, holding the parameters that a user gave."""
    problem = replace(problem, fixed=checked_fixed(fixed, problem.parameters))
    return conclude(RepairFit, problem, int(problem.data.failed.sum()), rng)
