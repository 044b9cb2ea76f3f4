"""A backtest on Ontario's bridges: fit up to 2008, and predict the grades found in 2009 to 2013.

Every setting is chosen by a rehearsal on the training years: fit up to 2005, and predict 2006 to
2008. ``python bench_backtest.py rehearsal`` stops there, and never reads the later years.

"No change" repeats a bridge's last grade. It gives the others no chance, and a model of wear gives
none to an improvement, so each is smoothed alike. After a time t without an inspection,

    P(grade) = w · its own P(grade) + (1 − w) · the grade's share of the training rows,

with w = exp(−λ t), and the λ that did best for it in the rehearsal.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import heading, public, report, span
from scipy import optimize

from thesis_lab.durations import InspectionFit, fit_inspections
from thesis_lab.lifetimes import Exponential, Weibull

GRADES = ["very good", "good", "fair", "poor"]  # From an index of 80, 70, 60 and 0.
REHEARSAL = (2005, 2008)
TEST = (2008, 2013)
RULES = [("transitions",), ("misread", "repair", "end")]  # The best of each kind is scored.

# From the training rows and the rows to predict, to P(grade) as (row, grade).
Predictor = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]


class Trial(NamedTuple):
    """Predictions of the later rows."""

    rows: pd.DataFrame
    chances: np.ndarray  # (row, grade), not smoothed
    shares: np.ndarray  # (grade,), in the training rows

    @property
    def found(self) -> np.ndarray:
        """Whether each grade was found, as (row, grade)."""
        return self.rows["state"].to_numpy()[:, None] == np.array(GRADES, object)

    def smoothed(self, rate: float) -> np.ndarray:
        """Return the chances under a λ."""
        kept = np.exp(-rate * self.rows["gap"].to_numpy())[:, None]
        return kept * self.chances + (1 - kept) * self.shares

    def scores(self, rate: float) -> np.ndarray:
        """Return log P(the grade found) of each row."""
        return np.log(self.smoothed(rate)[self.found])


class Candidate(NamedTuple):
    """A predictor, and how it did in the rehearsal."""

    name: str
    predictor: Predictor
    rate: float
    score: float


def bridges(path: Path) -> pd.DataFrame:
    """Return the inspections. The dates of works are not used, since they tell of the future."""
    file = pd.read_csv(path).query("bci > 0")  # A zero stands for a missing index.
    grade = pd.cut(file["bci"], [0, 60, 70, 80, np.inf], right=False, labels=GRADES[::-1])
    first_seen = file.groupby("bridge")["year"].transform("min")
    return pd.DataFrame(
        {
            "unit": file["bridge"],
            "time": file["year"],
            "state": grade.astype(object),
            # A bridge that was rebuilt since it was first seen has lost its first date.
            "installed": file["year_built"].where(file["year_built"] < first_seen),
        }
    ).sort_values(["unit", "time"])


def fitted(rows: pd.DataFrame, law: type, rule: str) -> InspectionFit:
    """Fit under a rule for improvements. "transitions" makes them jumps, and allows misreading."""
    settings = {"law": law, "step": 0.5, "starts": 1, "rng": 0}
    if rule != "transitions":
        return fit_inspections(rows, grades=GRADES, improvements=rule, **settings)
    jumps = {grade: GRADES[:k] + GRADES[k + 1 : k + 2] for k, grade in enumerate(GRADES)}
    near = {
        grade: GRADES[max(k - 1, 0) : k] + GRADES[k + 1 : k + 2] for k, grade in enumerate(GRADES)
    }
    return fit_inspections(rows, jumps, misread=near, down=GRADES[-1:], **settings)


def by_model(
    law: type, rule: str, ages: str, past: pd.DataFrame, later: pd.DataFrame
) -> np.ndarray:
    """Return P(reading | the bridge's rows of the training years)."""
    fit = fitted(past if ages == "known" else past.assign(installed=np.nan), law, rule)
    sensor = pd.DataFrame(fit.sensor.table).T.reindex(index=GRADES, columns=GRADES).fillna(0)
    chances = np.zeros((len(later), len(GRADES)))
    for year in later["time"].unique():
        own = (later["time"] == year).to_numpy()
        fleet = fit.fleet(1, now=year).loc[later["unit"][own]]
        chances[own] = fleet[[f"P({grade})" for grade in GRADES]].to_numpy() @ sensor.to_numpy()
    return chances


def no_change(past: pd.DataFrame, later: pd.DataFrame) -> np.ndarray:
    """Return certainty of the last grade."""
    last = past.groupby("unit")["state"].last()[later["unit"]].to_numpy()
    return (last[:, None] == np.array(GRADES, object)).astype(float)


def trial(table: pd.DataFrame, predictor: Predictor, years: tuple[int, int]) -> Trial:
    """Predict the later rows of the bridges that were seen in the training years."""
    past = table[table["time"] <= years[0]]
    later = table[table["time"].between(years[0] + 1, years[1]) & table["unit"].isin(past["unit"])]
    last_seen = past.groupby("unit")["time"].max()[later["unit"]].to_numpy()
    later = later.assign(gap=later["time"] - last_seen)
    shares = past["state"].value_counts(normalize=True)[GRADES].to_numpy()
    return Trial(later, predictor(past, later), shares)


def rehearse(table: pd.DataFrame, name: str, predictor: Predictor) -> Candidate:
    """Learn a predictor's smoothing, and score it, within the training years."""
    found = trial(table, predictor, REHEARSAL)
    best = optimize.minimize_scalar(lambda rate: -found.scores(rate).mean(), bounds=(1e-6, 2))
    report(f"Rehearsal: {name}", f"{-best.fun:.4f}, with λ = {best.x:.4f}", "", None)
    return Candidate(name, predictor, best.x, -best.fun)


def best_of(table: pd.DataFrame, law: type, rules: tuple[str, ...]) -> Candidate:
    """Return the settings that do best in the rehearsal."""
    candidates = [
        rehearse(table, f"{law.__name__}, {rule}, ages {ages}", partial(by_model, law, rule, ages))
        for rule, ages in product(rules, ("known", "unknown"))
    ]
    return max(candidates, key=lambda candidate: candidate.score)


def calibration_error(chances: np.ndarray, found: np.ndarray) -> float:
    """Return the mean gap between a chance and how often it came true, in ten bins of chances."""
    bins = np.minimum(chances.ravel() * 10, 9).astype(int)
    return float(np.abs(np.bincount(bins, (chances - found).ravel())).sum() / chances.size)


def backtest(table: pd.DataFrame, chosen: list[Candidate]) -> None:
    """Score the later years. Standard errors are over bridges, whose rows are not independent."""
    trials = [trial(table, candidate.predictor, TEST) for candidate in chosen]
    rows, found = trials[0].rows, trials[0].found
    counted = f"{len(rows):,} rows of {rows['unit'].nunique():,} bridges: {found.sum(axis=0)}"
    report("Found, by grade", counted, "", None)
    first = trials[0].scores(chosen[0].rate)
    for candidate, own in zip(chosen, trials, strict=True):
        scores = own.scores(candidate.rate)
        gaps = pd.Series(scores - first - (scores - first).mean())
        error = np.sqrt((gaps.groupby(rows["unit"].to_numpy()).sum() ** 2).sum()) / len(rows)
        chances = own.smoothed(candidate.rate)
        result = (
            f"log-score {scores.mean():.4f} ({(scores - first).mean():+.4f} ± {error:.4f} on the "
            f"first); calibration error {calibration_error(chances, found):.1%}; expected "
            f"{chances.sum(axis=0).round()}, or {own.chances.sum(axis=0).round()} unsmoothed"
        )
        report(f"Backtest: {candidate.name}", result, "", None)


def speed(table: pd.DataFrame) -> None:
    """Time the fleet table and a forecast of five years, on all the rows."""
    fit = fit_inspections(table, grades=GRADES, improvements="repair", starts=1)
    for what, call in (
        ("fleet", partial(fit.fleet, 1)),
        ("forecast", partial(fit.forecast, range(1, 6))),
    ):
        start = time.process_time()
        call()
        report(f"Ontario: the {what}", span(time.process_time() - start), "", None)


if __name__ == "__main__" and (path := public("inspections/ontario_bridges.csv")):
    warnings.simplefilter("ignore")
    heading("Backtest on Ontario's bridges")
    everything = bridges(path)
    training = everything[everything["time"] <= TEST[0]]
    chosen = [best_of(training, law, own) for own in RULES for law in (Weibull, Exponential)]
    chosen.append(rehearse(training, "no change", no_change))
    if "rehearsal" not in sys.argv:
        backtest(everything, chosen)
        speed(everything)
