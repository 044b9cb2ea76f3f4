"""A model learned from inspections: its checks, and what it says of each unit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.fitting.fit import Fit, checked_level, parameters_of
from thesis_lab.core.fitting.parameters import Transform
from thesis_lab.durations.inspections import fleet, new_unit, sentences
from thesis_lab.durations.inspections.conditions import usual_conditions
from thesis_lab.durations.inspections.misfit import MISFIT
from thesis_lab.durations.inspections.outlook import cohorts, forecast
from thesis_lab.durations.inspections.surface import InspectionSurface
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sensor import Sensor
from thesis_lab.lifetimes.prognosis.life import Measures


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InspectionFit(Fit[DurationModel]):
    """The `thesis_lab.Fit` that `fit_inspections` returns.

    With covariates, its ``model`` is that of a unit at their means, or at their first levels.

    Examples
    --------
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> fit.params["ok"].round(1).to_dict()
    {'scale': 6.0, 'shape': 2.6, 'to worn': 0.8, 'to failed': 0.2, 'read as worn': 0.1}
    """

    _surface: InspectionSurface

    @property
    def sensor(self) -> Sensor:
        """P(reading | state), as fixed or estimated.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> round(fit.sensor.table["ok"]["worn"], 2)
        0.07
        """
        problem = self._surface.problem
        design = problem.design
        table = problem.layout.emissions(self._surface.point)[:, : len(design.readings)]
        return Sensor(pd.DataFrame(table, list(design.states), list(design.readings)))

    @property
    def markov(self) -> DurationModel:
        """The best model with exponential sojourns, under the same assumptions.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> round(fit.model.mttf(), 1), round(fit.markov.mttf(), 1)
        (7.7, 9.7)
        """
        problem = self._surface.problem
        return problem.model(problem.markov, self._surface.markov_point)

    def model_for(self, values: dict[str, Any]) -> DurationModel:
        """Return the model of a unit, whose sojourns are stretched by exp(coefficients · values).

        Parameters
        ----------
        values : dict
            The value of each covariate.

        Returns
        -------
        DurationModel
            That of a new unit with these values.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab import durations, lifetimes
        >>> found = ["down"] + ["ok"] * 3 + ["down"] * 3 + ["ok"]
        >>> rows = pd.DataFrame({"unit": range(8), "time": 10, "state": found})
        >>> rows["site"] = ["dry"] * 4 + ["wet"] * 4
        >>> fit = durations.fit_inspections(
        ...     rows, {"ok": ["down"]}, law=lifetimes.Exponential, covariates=["site"])
        >>> round(float(fit.model_for({"site": "wet"}).sojourns["ok"].sf(10)), 3)
        0.25
        """
        return self._model_at(values)(self._surface.point)

    def life(
        self,
        shares: ArrayLike = (0.1, 0.5),
        ages: ArrayLike | None = None,
        *,
        at: dict[str, Any] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return a new unit's B-lives, mean life and reliability, as far as the records tell them.

        A life is blank, as not estimable, if it moves with a parameter that the records leave open,
        if its 95% bounds are over 10 times apart, or if it lies past 20 times the longest history.

        Parameters
        ----------
        shares : array_like
            For each, the age by which that share has failed: 0.1 gives the B10 life.
        ages : array_like, optional
            For each, the reliability R(age). By default, at the oldest age seen.
        at : dict, optional
            The value of each covariate. By default, each level has rows of its own.
        level : float
            The confidence level of the bounds, which are Wald's on a logarithm or a logit.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each quantity.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> fit.life().loc["mean"].round(1).to_dict()
        {'estimate': 7.7, 'lower': 7.3, 'upper': 8.1}
        """
        surface = self._surface
        problem = surface.problem
        if not self.model.down:
            raise InputError("No state is a failure, so there is no life. Name one with `down`.")
        measures = Measures(shares, new_unit.longest_history(surface)[0] if ages is None else ages)
        level = checked_level(level)
        if at is not None or not problem.covariates.names:
            return new_unit.life_table(surface, self._model_at(at or {}), measures, level)
        tables = {
            name: new_unit.life_table(surface, self._model_at(values), measures, level)
            for name, values in usual_conditions(problem.covariates, problem.table).items()
        }
        return pd.concat(tables, names=["conditions"])

    def conclusion(self, unit: str = "") -> list[str]:
        """Return sentences on the life of a new unit, and on whether the Markov model would do.

        Parameters
        ----------
        unit : str
            The unit of time.

        Returns
        -------
        list of str
            What `life` and `compare` come to. The Markov model is recommended unless a
            likelihood-ratio test rejects it at the 5% level.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> fit.conclusion("years")[-1]
        'The time spent in a state matters: the records reject the Markov model (p < 0.001).'
        """
        return conclusion_of(self, self.life() if self.model.down else None, unit)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        return "95% Wald intervals", shown_summary(self)

    def _model_at(self, values: dict[str, Any]) -> new_unit.ModelAt:
        problem = self._surface.problem
        for name in values:
            if name not in problem.covariates.names:
                raise unknown("covariate", name, problem.covariates.names)
        terms = problem.covariates.matrix(pd.DataFrame([values]))[0]
        return lambda point: problem.model(problem.layout, point, terms)

    def compare(self) -> pd.DataFrame:
        """Set the fit beside the Markov model. A lower AIC says that time in a state matters.

        Returns
        -------
        pandas.DataFrame
            Rows "fitted" and "Markov", with their ``free_parameters``, ``log_likelihood``, ``aic``
            and ``bic``.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> fit.compare()["aic"].idxmin()
        'fitted'
        """
        problem = self._surface.problem
        outcome = problem.likelihood(problem.markov, self._surface.markov_point, gradient=False)
        markov = replace(self, log_likelihood=outcome.value, free_parameters=problem.markov.size)
        columns = ["free_parameters", "log_likelihood", "aic", "bic"]
        rows = [[getattr(fit, name) for name in columns] for fit in (self, markov)]
        return pd.DataFrame(rows, pd.Index(["fitted", "Markov"], name="model"), columns)

    def score(self, inspections: pd.DataFrame) -> float:
        """Return the log-likelihood of other inspections, such as those held out of the fit.

        Parameters
        ----------
        inspections : pandas.DataFrame
            As `fit_inspections` takes them.

        Returns
        -------
        float
            log P(inspections) under the fitted model. Higher is better.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> round(fit.score(pumps.inspections(50, rng=1)))
        -164
        """
        _, _, log_likelihood = self._surface.problem.score(inspections, self._surface.point)
        return log_likelihood

    def observed_and_expected(self, bins: int = 10) -> pd.DataFrame:
        """Return the share of each reading by age, and the share expected from earlier readings.

        Exactly dated states are left out, since they are not found by inspecting. The age of a
        unit of unknown age counts from when it was first seen.

        Parameters
        ----------
        bins : int
            The number of age groups, which hold about as many inspections each.

        Returns
        -------
        pandas.DataFrame
            By the group's mean age, a column ("observed" or "expected", reading).

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> fit.observed_and_expected(3).xs("worn", axis=1, level=1).round(2).to_numpy()
        array([[0.1 , 0.09],
               [0.2 , 0.21],
               [0.39, 0.4 ]])
        """
        problem = self._surface.problem
        design = problem.design
        cases = problem.likelihood
        hidden = ~design.exact
        readings = np.flatnonzero(design.possible_readings[hidden].any(axis=0))
        inspected = np.isin(cases.columns, readings)
        ages = cases.steps[inspected] * problem.step
        counts = cases.counts[inspected]
        levels = np.linspace(0, 1, checks.count(bins, "bins") + 1)
        edges = np.quantile(np.repeat(ages, counts.astype(int)), levels)
        _, group = np.unique(np.searchsorted(edges[1:-1], ages), return_inverse=True)

        def group_means(values: np.ndarray) -> Floats:
            return np.bincount(group, counts * values) / np.bincount(group, counts)

        outcome = cases(problem.layout, self._surface.point, gradient=False)
        states = outcome.predicted[inspected] * hidden  # (inspection, state)
        emissions = problem.layout.emissions(self._surface.point)
        shares = {
            "observed": cases.columns[inspected] == readings[:, None],
            "expected": (states @ emissions[:, readings]).T / states.sum(axis=1),
        }
        columns = {
            (kind, design.readings[reading]): group_means(own)
            for kind, by_reading in shares.items()
            for reading, own in zip(readings, by_reading, strict=True)
        }
        return pd.DataFrame(columns, pd.Index(group_means(ages), name="age"))

    def fleet(
        self, horizon: float, inspections: pd.DataFrame | None = None, *, now: float | None = None
    ) -> pd.DataFrame:
        """Rank the units by their risk of failing within a horizon. Those already down come last.

        Parameters
        ----------
        horizon : float
            How far ahead to look, in the unit of the inspections' times.
        inspections : pandas.DataFrame, optional
            By default, those that were fitted.
        now : float, optional
            The time from which to look ahead. By default, each unit's last row. A failure whose
            date is ``exact`` is taken not to have happened since.

        Returns
        -------
        pandas.DataFrame
            By unit: the ``time``, the probability of each state then, the ``risk``, and three
            quantiles of the remaining life. One that lies beyond what the records support is NaN,
            with a warning.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> fit.fleet(horizon=1)["risk"].head(2).round(2).tolist()
        [0.69, 0.69]
        """
        horizon = checks.number(horizon, "The horizon")
        return fleet.rank(cohorts.Fleet(self._surface, inspections, now), horizon)

    def forecast(
        self,
        horizons: ArrayLike,
        inspections: pd.DataFrame | None = None,
        *,
        of: str = "states",
        now: float | None = None,
        level: float = 0.9,
        chance: bool = False,
        draws: int = 200,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Count the units in each state, or the new failures, if nothing is renewed meanwhile.

        The expected count is Σ P(state at now + horizon | the unit's inspections). The band allows
        for chance and for the fit's uncertainty, but takes the families of the laws to be right.

        Parameters
        ----------
        horizons : array_like
            The ends of the periods, counted from `now`.
        inspections : pandas.DataFrame, optional
            By default, those that were fitted.
        of : {"states", "failures"}
            What to count. Failures are "new in the period" and "new in all". Apart from them, at
            horizon 0, are those "already found" and those "unseen so far", which came between a
            unit's last inspection and `now`.
        now : float, optional
            The common date. By default, the latest time of the records. If their times are ages
            there is none, and each unit starts from its last inspection. The heading says which.
        level : float
            The probability that the band holds the count.
        chance : bool
            Whether to add the band of chance alone, as ``chance_lower`` and ``chance_upper``.
        draws : int
            The number of models, among those that the records allow, over which the band is taken.
        rng : int or numpy.random.Generator, optional
            The source of those draws.

        Returns
        -------
        pandas.DataFrame
            By horizon and state, or kind of failure: ``expected``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> fit.forecast([1, 2], rng=0).loc[2].round()  # doctest: +NORMALIZE_WHITESPACE
        90% band, from each unit's last inspection  expected  lower  upper
        state
        ok                                              54.0     44     64
        worn                                            63.0     51     75
        failed                                         183.0    173    194
        """
        if of not in forecast.Forecast._fields:
            raise unknown("value of `of`", of, forecast.Forecast._fields)
        units = cohorts.at_common_date(self._surface, inspections, now)
        if of == "failures":
            fleet.check_down(units)
        table = getattr(forecast.forecast(units, horizons, level, draws, rng), of)
        return table if chance else table.drop(columns=forecast.CHANCE)


def shown_summary(fit: InspectionFit) -> pd.DataFrame:
    """Return the parameters, less the estimates that only say where the search stopped.

    A probability stays, as its bounds are values that it can take.
    """
    table = fit.summary()
    bounded = np.array([each.transform is Transform.LOGIT for each in parameters_of(fit)])
    table.loc[table["standard_error"].isna() & ~bounded, "estimate"] = np.nan
    return table


def reference_of(fit: InspectionFit) -> dict[str, Any]:
    """Return the covariates of the fit's ``model``: means, and first levels."""
    covariates = fit._surface.problem.covariates
    means = {term.column: term.mean for term in covariates.terms}
    return means | {name: levels[0] for name, levels in covariates.levels.items()}


def conclusion_of(fit: InspectionFit, life: pd.DataFrame | None, unit: str) -> list[str]:
    """Return `InspectionFit.conclusion`, given the table of lives if the model has a failure."""
    if life is None:
        return sentences.of_markov(fit.compare(), is_open=False)
    said = sentences.of_life(life, *new_unit.longest_history(fit._surface), unit)
    if any(note.startswith(MISFIT) for note in fit.notes):
        said.insert(0, sentences.OF_MISFIT)
    if unreached := sentences.of_unreached(new_unit.unreached(fit._surface)):
        return said + unreached
    return said + sentences.of_markov(fit.compare(), is_open=life["estimate"].hasnans)
