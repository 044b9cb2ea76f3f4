"""Fits as plain values: the estimates, and the records that profiles and forecasts need."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import Fit, labelled
from thesis_lab.durations import InspectionFit
from thesis_lab.durations.inspections.problem import Study
from thesis_lab.durations.inspections.result import assemble
from thesis_lab.files.storage import laws
from thesis_lab.files.storage.schema import keys
from thesis_lab.files.storage.toml import Section
from thesis_lab.lifetimes import LikelihoodFit, RepairFit, censored_data
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.repairs import histories
from thesis_lab.lifetimes.repairs.fitting import problem_of

_PLAIN = ("log_likelihood", "free_parameters", "observations", "method")


def from_fit(fit: Fit) -> dict[str, Any]:
    """Describe all of a fit but its model."""
    index = fit.params.index
    chances = np.broadcast_to(fit._probabilities, len(index))
    labels = index.to_frame().itertuples(index=False)
    rows = zip(labels, fit.params, fit.standard_errors, chances, strict=True)
    content: dict[str, Any] = {name: getattr(fit, name) for name in _PLAIN} | {"notes": fit.notes}
    content["levels"] = [name or "" for name in index.names]
    content["parameters"] = [
        {"name": list(label), "estimate": value, "standard_error": error, "probability": chance}
        for label, value, error, chance in rows
    ]
    if isinstance(fit, LikelihoodFit):
        problem: Any = fit._problem
        data = problem.data if isinstance(fit, RepairFit) else problem.sample
        own = {"intervals": fit.intervals, "seed": fit._seed, "fixed": problem.fixed}
        own |= {"q_max": problem.q_max} if isinstance(fit, RepairFit) else {}
        content["records"] = own | {name: getattr(data, name) for name in data.__dataclass_fields__}
    if isinstance(fit, InspectionFit):
        study, table = fit._study, fit._study.table
        content["inspections"] = {
            "point": fit._point,
            "markov_point": fit._markov_point,
            "spread": fit._spread,
            "options": Section({name: laws.pack(value) for name, value in study.options.items()}),
            "columns": Section({name: table[name].tolist() for name in table}),
        }
    return content


def to_fit(content: dict[str, Any], model: Any) -> Fit:
    """Rebuild a fit around its model."""
    keys(content, [*_PLAIN, "notes", "levels", "parameters"], ["records", "inspections"])
    rows = pd.DataFrame(
        content["parameters"], columns=["name", "estimate", "standard_error", "probability"]
    )
    index = _index(rows["name"].tolist(), [name or None for name in content["levels"]])
    fields = {name: content[name] for name in _PLAIN} | {"notes": tuple(content["notes"])}
    fields["params"], fields["standard_errors"] = (
        pd.Series(rows[name].to_numpy(float), index) for name in ("estimate", "standard_error")
    )
    fields["_probabilities"] = rows["probability"].to_numpy(bool)
    if "inspections" in content:
        saved = content["inspections"]
        options = {name: laws.unpack(value) for name, value in saved["options"].items()}
        study = Study(pd.DataFrame(saved["columns"]), options)
        points = [np.array(saved[name], float) for name in ("point", "markov_point")]
        if [len(point) for point in points] != [study.layout.size, study.markov.size]:
            raise InputError("The estimates do not belong to these options.")
        return assemble(
            study, points[0], points[1], _spread=np.array(saved["spread"], float), **fields
        )
    if "records" not in content:
        return Fit(model=model, **fields)
    saved = content["records"]
    fields |= {"model": model, "intervals": saved["intervals"], "_seed": saved["seed"]}
    if "systems" in saved:
        data = histories.read(saved["times"], saved["systems"], ~np.array(saved["failed"], bool))
        return RepairFit(_problem=problem_of(model, data, saved["fixed"], saved["q_max"]), **fields)
    records = censored_data.read(
        saved["lower"], None, saved["counts"], saved["upper"], saved["entry"]
    )
    return LikelihoodFit(_problem=LawProblem(type(model), records, saved["fixed"]), **fields)


def _index(labels: list[list], names: list[str | None]) -> pd.Index:
    if len(names) == 1:
        return pd.Index([label[0] for label in labels], name=names[0])
    return labelled(labels, names)
