"""The covariates of a regression of lifetimes, as plain values, and the way back."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.files.storage.laws import named
from thesis_lab.files.storage.toml import Section
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.regression.columns import Table
from thesis_lab.lifetimes.regression.design import Design
from thesis_lab.lifetimes.regression.problem import RegressionProblem
from thesis_lab.lifetimes.regression.relations import RELATIONS
from thesis_lab.lifetimes.regression.surface import RegressionSurface

Content = dict[str, Any]


def from_surface(surface: RegressionSurface) -> Content:
    """Describe what a regression has beyond its sample."""
    problem = surface.problem
    design = problem.design
    covariates = [
        {
            "name": name,
            "reference": reference,
            "levels": design.levels.get(name),
            "relation": design.relations.get(name),
            "spread": design.spreads.get(name),
        }
        for name, reference in design.reference.items()
    ]
    return {
        "fixed": problem.fixed,
        "maximum": surface.values,
        "at": problem.at,
        "covariates": covariates,
        "columns": from_table(problem.table),
    }


def to_surface(saved: Content, sample: Sample, model: Law) -> RegressionSurface:
    """Build the likelihood, whose maximum must give the stored law."""
    design = _to_design(saved["covariates"])
    table = to_table(saved["columns"], design, len(sample.counts))
    at = design.checked(saved["at"]) if "at" in saved else None
    problem = RegressionProblem(type(model), sample, table, design, saved["fixed"], at)
    fitted = vars(problem.build(saved["maximum"]))
    if not np.allclose(list(vars(model).values()), list(fitted.values()), rtol=1e-6, atol=0):
        raise InputError(
            "The stored law is not the fitted one. To change a model by hand, save the fit's model "
            "on its own."
        )
    return RegressionSurface(problem, saved["maximum"])


def from_table(table: Table) -> Section:
    """Describe the covariates of some rows."""
    return Section({name: list(column.tolist()) for name, column in table.items()})


def to_table(saved: Content, design: Design, rows: int) -> Table:
    """Rebuild them."""
    table: Table = {}
    for name in design.reference:
        values = saved[name]
        if len(values) != rows:
            raise InputError(f"Covariate {name!r} has {len(values)} values for {rows} rows.")
        if name not in design.levels:
            table[name] = checks.floats(values, f"The values of {name!r}")
        elif set(values) <= set(design.levels[name]):
            table[name] = pd.Categorical(values, design.levels[name])
        else:
            raise InputError(f"Covariate {name!r} has a value that is not among its levels.")
    return table


def _to_design(rows: list[Content]) -> Design:
    levels = {row["name"]: row["levels"] for row in rows if "levels" in row}
    numbers = [row for row in rows if "levels" not in row]
    for row in numbers:
        named(row["relation"], RELATIONS, "relation")
    design = Design(
        reference={row["name"]: row["reference"] for row in rows},
        levels=levels,
        relations={row["name"]: row["relation"] for row in numbers},
        spreads={row["name"]: checks.number(row["spread"], "A spread") for row in numbers},
    )
    return design.around(design.checked(design.reference))
