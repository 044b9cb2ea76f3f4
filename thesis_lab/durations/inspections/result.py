"""A model learned from inspections: its checks, and what it says of each unit."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections import lives as panel
from thesis_lab.durations.inspections.likelihood import Likelihood, sojourn_tables
from thesis_lab.durations.inspections.problem import Study
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sensor import Sensor
from thesis_lab.durations.sojourns.conditional import ByPrevious
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Exponential

_LEVELS = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InspectionFit(Fit[DurationModel]):
    """The `thesis_lab.Fit` that `fit_inspections` returns, which see for an example.

    With covariates, `model` is that of a unit at their means, or at their first levels.
    """

    _study: Study
    _point: Floats
    _markov_point: Floats
    _spread: Floats  # A square root of the point's covariance.

    @property
    def sensor(self) -> Sensor:
        """P(reading | state), as fixed or estimated."""
        design = self._study.design
        table = self._study.layout.emissions(self._point)[:, : len(design.readings)]
        return Sensor(pd.DataFrame(table, list(design.states), list(design.readings)))

    @property
    def markov(self) -> DurationModel:
        """The best model with exponential sojourns, under the same assumptions."""
        return self._study.model(self._study.markov, self._markov_point)

    def model_for(self, values: dict[str, Any]) -> DurationModel:
        """Return the model of a unit with these values of the covariates."""
        covariates = self._study.covariates
        for name in set(values) - set(covariates.names):
            raise unknown("covariate", name, covariates.names)
        terms = covariates.matrix(pd.DataFrame([values]))[0]
        return self._study.model(self._study.layout, self._point, terms)

    def models(self, draws: int = 200, *, rng: Seed = None) -> list[DurationModel]:
        """Draw models from the normal law of the estimates. Those on a bound stay there."""
        size = checks.count(draws, "The number of draws"), self._spread.shape[1]
        points = self._point + checks.generator(rng).standard_normal(size) @ self._spread.T
        return [self._study.model(self._study.layout, point) for point in points]

    def compare(self) -> pd.DataFrame:
        """Set the fit beside the Markov model. A lower AIC says that time in a state matters."""
        study = self._study
        value = study.likelihood(study.markov, self._markov_point, gradient=False).value
        markov = replace(self, log_likelihood=value, free_parameters=study.markov.size)
        columns = ["free_parameters", "log_likelihood", "aic", "bic"]
        rows = [[getattr(fit, name) for name in columns] for fit in (self, markov)]
        return pd.DataFrame(rows, pd.Index(["fitted", "Markov"], name="model"), columns)

    def score(self, inspections: pd.DataFrame) -> float:
        """Return the log-likelihood of other inspections, such as those held out of the fit."""
        return self._checked(inspections)[2]

    def observed_and_expected(self, bins: int = 10) -> pd.DataFrame:
        """Return the share of each reading by age, and the share expected from earlier readings.

        Exactly dated states are left out, since they are not found by inspecting. The age of a
        unit of unknown age counts from when it was first seen.
        """
        study, design = self._study, self._study.design
        cases, table = study.likelihood, study.layout.emissions(self._point)
        states = cases(study.layout, self._point, gradient=False).predicted * ~design.exact
        shown = np.flatnonzero((design.sensor + design.misread)[~design.exact].any(axis=0))
        rows = np.isin(cases.columns, shown)
        ages, counts = cases.steps[rows] * study.step, cases.counts[rows]
        edges = np.quantile(
            np.repeat(ages, counts.astype(int)), np.linspace(0, 1, checks.count(bins, "bins") + 1)
        )
        _, group = np.unique(np.searchsorted(edges[1:-1], ages), return_inverse=True)

        def mean(values: np.ndarray) -> Floats:
            return np.bincount(group, counts * values) / np.bincount(group, counts)

        expected = states[rows] @ table[:, shown] / states[rows].sum(axis=1, keepdims=True)
        columns = {("observed", design.readings[c]): mean(cases.columns[rows] == c) for c in shown}
        columns |= {
            ("expected", design.readings[c]): mean(e)
            for c, e in zip(shown, expected.T, strict=True)
        }
        return pd.DataFrame(columns, pd.Index(mean(ages), name="age"))

    def fleet(
        self, horizon: float, inspections: pd.DataFrame | None = None, *, now: float | None = None
    ) -> pd.DataFrame:
        """Rank the units by their risk of failing within a horizon. Those already down come last.

        Parameters
        ----------
        horizon : float
        inspections : pandas.DataFrame, optional
            By default, those that were fitted.
        now : float, optional
            The time from which to look ahead. By default, each unit's last row. A failure whose
            date is `exact` is taken not to have happened since.

        Returns
        -------
        pandas.DataFrame
            By unit: the ``time``, the probability of each state then, the ``risk``, and three
            quantiles of the remaining life.
        """
        horizon, study = checks.number(horizon, "The horizon"), self._study
        lives, terms, _ = self._checked(study.table if inspections is None else inspections)
        design, groups, found = study.design, defaultdict(list), {}
        current = {life.unit: (life, own) for life, own in zip(lives, terms, strict=True)}
        reads = study.layout.emissions(self._point).T
        for life, own in current.values():
            groups[life.start, tuple(own)].append((life, *self._evidence(life, reads, now)))
        for (start, own), members in groups.items():
            cases = {(steps, rows.tobytes()): (steps, rows) for _, steps, rows in members}
            results = self._outlooks(start, np.array(own), list(cases.values()), horizon)
            outlooks = dict(zip(cases, results, strict=True))
            for life, steps, rows in members:
                time = life.origin + time_grid.times(np.array(steps), study.step)[-1]
                found[life.unit] = [time, *outlooks[steps, rows.tobytes()]]
        columns = [
            "time",
            *(f"P({s})" for s in design.states),
            "risk",
            *(f"life {q:.0%}" for q in _LEVELS),
        ]
        result = pd.DataFrame(
            [found[unit] for unit in current], pd.Index(list(current), name="unit"), columns
        )
        down = result.iloc[:, 1 + np.flatnonzero(design.down)].sum(axis=1) > 1 - 1e-9
        return result.iloc[np.lexsort((result["life 50%"], -result["risk"].round(12), down))]

    def _evidence(
        self, life: panel.Life, reads: Floats, now: float | None
    ) -> tuple[tuple[int, ...], Floats]:
        """Return the steps of a life's readings, and P(reading | state) for each."""
        hidden = ~self._study.design.exact
        steps, rows = [0, *life.steps], [np.ones(len(hidden)), *reads[life.columns]]
        if now is not None:
            at = round((checks.number(now, "now", zero=True) - life.origin) / self._study.step)
            if at < steps[-1] - 1:
                raise InputError(f"Unit {life.unit!r} has a row after now, {now:g}.")
            steps.append(max(at, steps[-1]))
            rows.append(np.maximum(hidden, not rows[-1][hidden].any()))
        return tuple(steps), np.array(rows, float)

    def _outlooks(
        self, start: int, terms: Floats, cases: list, horizon: float
    ) -> list[list[float]]:
        study, states = self._study, list(self._study.design.states)
        model = study.model(study.layout, self._point, terms)
        if start == panel.UNKNOWN:
            first = dict(zip(states, study.layout.first(self._point), strict=True))
            sojourns = {state: self._met_late(model, state) for state in model.sojourns}
            model = replace(model, initial=first, sojourns=sojourns)
        else:
            model = replace(model, initial=states[start])
        units = np.repeat(range(len(cases)), [len(steps) for steps, _ in cases])
        times = time_grid.times(np.concatenate([steps for steps, _ in cases]), study.step)
        index = pd.MultiIndex.from_arrays([units, times], names=["unit", "time"])
        evidence = pd.DataFrame(np.concatenate([rows for _, rows in cases]), index, states)
        present = model.filter(evidence)[states].groupby("unit").last().to_numpy()
        lives = model.remaining_life(evidence)
        return [
            [*p, life.cdf(horizon), *life.quantile(_LEVELS)]
            for p, life in zip(present, lives, strict=True)
        ]

    def _met_late(self, model: DurationModel, state: Any) -> Any:
        """Return a sojourn whose first run is what is left of one met at a random moment."""
        law = model.sojourns[state]
        if isinstance(law, Exponential):
            return law
        steps = int(
            np.clip(
                law.quantile(1 - 1e-9) / model.step,
                len(self._study.likelihood.times),
                10 * panel.MAX_STEPS,
            )
        )
        ends, stays = sojourn_tables(
            law, np.arange(steps + 1.0) * model.step, np.zeros(1), residual=True
        )[:, 0]
        later = {other: law for other, row in model.transitions.items() if state in row}
        return ByPrevious({None: Table(np.r_[ends[1:], stays[-1]]), **later})

    def _checked(self, inspections: pd.DataFrame) -> tuple[list[panel.Life], Floats, float]:
        study, table = self._study, panel.checked(inspections)
        lives, terms, _ = study.read(table)
        cases = Likelihood(lives, terms, study.design, study.step)
        outcome = cases(study.layout, self._point, gradient=False)
        if outcome.impossible >= 0:
            raise study.explain(table, cases, outcome.impossible)
        return lives, terms, outcome.value


def assemble(study: Study, point: Floats, markov: Floats, **fields: Any) -> InspectionFit:
    """Return the fit at a point."""
    model = study.model(study.layout, point)
    return InspectionFit(model=model, _study=study, _point=point, _markov_point=markov, **fields)
