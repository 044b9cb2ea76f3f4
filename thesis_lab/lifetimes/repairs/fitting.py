"""A fitted repair model, and the forecast of a fleet's failures."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import checked_level
from thesis_lab.lifetimes.fitting.likelihood_fit import LikelihoodFit, conclude
from thesis_lab.lifetimes.fitting.problem import checked_fixed
from thesis_lab.lifetimes.laws.standard import Weibull
from thesis_lab.lifetimes.repairs.draws import likely_models
from thesis_lab.lifetimes.repairs.forecasts import exact_counts, simulated_counts
from thesis_lab.lifetimes.repairs.likeness import Likeness
from thesis_lab.lifetimes.repairs.problems import RepairProblem
from thesis_lab.lifetimes.repairs.process import Process

# With fewer, well over 5% of records with no ageing can establish that preventive work pays.
FAILURES_A_PARAMETER = 5
_BARELY_ENOUGH = 2  # Failures a parameter. With fewer, a model can pass through them all.
UNLIKE_FORECAST = (
    "The systems do not fail alike, as the model takes them to, so the forecast may be far off and "
    "its band does not hold."
)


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
        """Return the failures to expect of the whole fleet within each horizon, with a band.

        Each system goes on from its own end of observation and virtual age. For the power law,
        with systems watched until T, the count expected within h is exactly::

            Σ ((T + h) / scale) ** shape − (T / scale) ** shape

        The other models are simulated. The band allows for chance and for the uncertainty of the
        fit: parameters count in proportion to their likelihood, or come from the bootstrap for a
        renewal process whose law is not Weibull's.

        Parameters
        ----------
        horizons : array_like
            Lengths of time, from the end of the records.
        level : float, default 0.9
            The probability that the band holds the count. Its ends are the whole numbers that come
            nearest to that, so a band from 0 holds more.
        runs : int
            The number of simulated futures. The power law needs none.
        draws : int
            The number of sets of parameters that they are spread over. The power law needs none.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``horizon``.

            - ``expected``: the mean count under the fitted model.
            - ``lower``, ``upper``: the band, ends included, and ``level``: its probability.
            - ``simulation_error``: how far ``expected`` may be from the model's own mean, because
              the runs are few; only rounding for the power law. It is not the uncertainty of the
              forecast. ``standard_error`` is another name for it.

            Its ``attrs["doubt"]`` is empty, or warns that the band does not hold because the
            systems differ: see `compare_systems`.

        Raises
        ------
        LimitError
            If the runs hold more than 20 million failures, or 200,000 for one system.

        Examples
        --------
        >>> from thesis_lab.lifetimes import PowerLaw
        >>> fit = PowerLaw.fit([3, 11, 14, 22, 29, 30], fixed={"shape": 1})
        >>> fit.forecast([50])[["expected", "lower", "upper", "level"]].round(1).to_numpy()
        array([[10. ,  3. , 19. ,  0.9]])
        """
        wanted = checks.times(horizons, "The horizons")
        level = checked_level(level)
        runs = checks.count(runs, "runs")
        draws = checks.count(draws, "The number of draws")
        problem = cast(RepairProblem, self._surface.problem)
        if problem.is_poisson:
            counts = exact_counts(self.model.law, problem.data, problem.fixed, wanted)
        else:
            generator = np.random.default_rng([self._seed, 1])
            others = []
            if type(self.model.law) is Weibull:
                others = likely_models(problem, draws, generator)
            others = others or self.models(draws)
            counts = simulated_counts(self.model, others, problem.data, wanted, runs, generator)
        rows = [(count.expected, count.error, *count.band(level)) for count in counts]
        columns = ["expected", "standard_error", "lower", "upper"]
        table = pd.DataFrame(rows, pd.Index(wanted, name="horizon"), columns)
        if np.isinf(table["upper"]).any():
            warn("The records are too few to bound the failures so far ahead.")
        table = table.assign(level=level, simulation_error=table["standard_error"])
        likeness = Likeness.of(problem, self.model)
        table.attrs = {"doubt": UNLIKE_FORECAST if likeness and likeness.spoils_totals else ""}
        if table.attrs["doubt"]:
            warn(UNLIKE_FORECAST)
        return table

    def compare_systems(self, level: float = 0.95) -> pd.Series:
        """Test that the systems are alike, and estimate how they age whatever their differences.

        Every model takes the systems as alike, and so mistakes it for ageing when the worst were
        watched longest. The power law's shape β *within* systems is free of that. It maximises the
        likelihood of the failure times t given each system's count, in its watch from a to b::

            Π β · t ** (β − 1) / (b ** β − a ** β)

        Parameters
        ----------
        level : float
            The confidence level of the bounds.

        Returns
        -------
        pandas.Series
            - ``shape_within``, and its likelihood-ratio bounds ``lower`` and ``upper``. It is NaN
              if the records give no estimate.
            - ``shape_pooled``: the power law's shape if the systems are alike.
            - ``ageing_p_value``: small if the two shapes disagree. It is NaN if all the systems
              were watched over the same ages, if the shape is held, for a renewal process, or for
              a Kijima model whose records reject q = 1.
            - ``rates_p_value``: small if the counts differ by more than the fitted model allows.

            Its ``attrs["differ"]`` says whether either test rejects at 1%, as the fit then warns.

        Raises
        ------
        InputError
            If the records are of one system.

        Examples
        --------
        >>> from thesis_lab.lifetimes import PowerLaw
        >>> times = [40, 70, 90, 100, 30, 50, 60]
        >>> fit = PowerLaw.fit(times, [0, 0, 0, 1, 0, 0, 1], system=[1, 1, 1, 1, 2, 2, 2])
        >>> fit.compare_systems()[["shape_within", "lower", "upper"]].round(1).tolist()
        [2.2, 0.8, 4.8]
        """
        likeness = Likeness.of(cast(RepairProblem, self._surface.problem), self.model)
        if likeness is None:
            raise InputError("The records are of one system. Tell a fleet apart with system=.")
        lower, upper = likeness.ageing.bounds(checked_level(level))
        values = {
            "shape_within": likeness.ageing.within.shape,
            "lower": lower,
            "upper": upper,
            "shape_pooled": likeness.ageing.pooled.shape,
            "ageing_p_value": likeness.ageing_p_value,
            "rates_p_value": likeness.rates_p_value,
        }
        found = pd.Series(values)
        found.attrs = {"differ": likeness.differ}
        return found


def fit_repairs(problem: RepairProblem, fixed: object, rng: Seed) -> RepairFit:
    """Fit a repair model, holding the parameters that a user gave."""
    problem = replace(problem, fixed=checked_fixed(fixed, problem.parameters))
    fit = conclude(RepairFit, problem, problem.failures, rng)
    notes = []
    if fit.free_parameters > 1 and fit.observations < _BARELY_ENOUGH * fit.free_parameters:
        notes.append(
            f"{fit.free_parameters} parameters can follow so few failures ({fit.observations}) "
            "wherever they fall, so the estimates and their bounds mean little"
        )
    likeness = Likeness.of(problem, fit.model)
    if likeness and likeness.differ:
        notes.append(likeness.note())
    for note in notes:
        warn(f"{type(fit.model).__name__} fit: {note}.")
    return replace(fit, notes=(*fit.notes, *notes)) if notes else fit
