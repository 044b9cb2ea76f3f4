"""What the likelihood of lifetimes or repairs depends on, as plain values, and the way back."""

from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.files.storage import modes, regressions
from thesis_lab.files.storage.samples import columns_of, to_sample
from thesis_lab.lifetimes import (
    CompetingModes,
    LawFit,
    LikelihoodFit,
    ModesFit,
    Process,
    RegressionFit,
    RepairFit,
    censored_data,
)
from thesis_lab.lifetimes.censored_data import Running
from thesis_lab.lifetimes.fitting.law_fit import running_of
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.likelihood_fit import seed_of, with_seed
from thesis_lab.lifetimes.fitting.problem import ProblemSurface
from thesis_lab.lifetimes.modes.problem import ModesProblem
from thesis_lab.lifetimes.regression.interface import running_table_of
from thesis_lab.lifetimes.regression.surface import RegressionSurface
from thesis_lab.lifetimes.repairs import histories
from thesis_lab.lifetimes.repairs.models import problem_of

Content = dict[str, Any]


def from_lifetimes(surface: ProblemSurface) -> Content:
    """Describe the lifetimes or the repair histories of a fit."""
    problem: Any = surface.problem
    if isinstance(problem, LawProblem):
        return {"fixed": problem.fixed} | columns_of(problem.sample)
    if isinstance(problem, ModesProblem):
        return modes.from_problem(problem) | columns_of(problem.sample)

    if isinstance(surface, RegressionSurface):
        return columns_of(problem.sample) | regressions.from_surface(surface)
    _, q_max = problem.limits().get("q", (0, 1.0))
    return {"fixed": problem.fixed, "q_max": q_max} | columns_of(problem.data)


def to_lifetimes(saved: Content, model: Any) -> ProblemSurface:
    """Build their likelihood around a law or a repair model."""
    if isinstance(model, CompetingModes):
        return modes.to_surface(saved, to_sample(saved), model)

    if "covariates" in saved:
        return regressions.to_surface(saved, to_sample(saved), model)
    if isinstance(model, Process):
        ended = ~np.array(saved["failed"], bool)
        data = histories.read(saved["times"], saved["systems"], ended, saved.get("entries"))
        return ProblemSurface(*problem_of(model, data, saved["fixed"], saved["q_max"]))
    return ProblemSurface(LawProblem(type(model), to_sample(saved), saved["fixed"]), vars(model))


def add_own_fields(content: Content, fit: LikelihoodFit) -> None:
    """Add to a described fit its kind of intervals, its seed and its running units."""
    content["records"] = {"intervals": fit.intervals, "seed": seed_of(fit)} | content["records"]
    if isinstance(fit, LawFit):
        content["running"] = _from_running(running_of(fit))
    if isinstance(fit, RegressionFit):
        content["running"]["columns"] = regressions.from_table(running_table_of(fit))


def to_fit(content: Content, fields: Content, surface: Surface | None) -> Fit:
    """Build a fit from what is stored, and from the `fields` that every fit has."""
    saved = content["records"]
    kind: Any = RepairFit
    if not isinstance(fields["model"], Process):
        kind = ModesFit if isinstance(fields["model"], CompetingModes) else LawFit
        fields["_running"] = _to_running(content.get("running"), saved)
    if isinstance(surface, RegressionSurface):
        kind = RegressionFit
        fields["_running_table"] = regressions.to_table(
            content["running"]["columns"], surface.problem.design, len(fields["_running"].ages)
        )
    return with_seed(kind(intervals=saved["intervals"], **fields), saved["seed"])


def _from_running(running: Running) -> Content:
    """Describe the units of a fit that are still running."""
    labels = running.labels()
    plain_labels = labels.tolist() if labels.dtype.kind == "i" else [str(each) for each in labels]
    return {"ages": running.ages, "counts": running.counts, "labels": plain_labels}


def _to_running(saved: Content | None, records: Content) -> Running:
    """Rebuild them. A fit stored without them has the running units of its `records`."""
    if saved is None:
        return censored_data.read_records(
            records["lower"], None, records["counts"], records["upper"], records["entry"]
        ).running
    ages = checks.floats(saved["ages"], "The ages of the running units")
    counts = checks.floats(saved["counts"], "The counts of the running units")
    if not len(ages) == len(counts) == len(saved["labels"]):
        raise InputError("The running units need as many ages, counts and labels.")
    return Running(ages, counts, np.arange(len(ages)), saved["labels"])
