"""The records of a fit by failure mode, as plain values."""

from typing import Any

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import CompetingModes
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.problem import ProblemSurface
from thesis_lab.lifetimes.modes.labels import NO_MODE
from thesis_lab.lifetimes.modes.problem import ModesProblem, values_of


def from_problem(problem: ModesProblem) -> dict[str, Any]:
    """Describe the held parameters, and the rows that failed by each mode."""
    modes = enumerate(problem.families)
    return {
        "fixed": [
            {"mode": mode, "parameter": name, "value": value}
            for (mode, name), value in problem.fixed.items()
        ],
        "modes": [{"name": mode, "rows": np.flatnonzero(problem.codes == k)} for k, mode in modes],
    }


def to_surface(saved: dict[str, Any], sample: Sample, model: CompetingModes) -> ProblemSurface:
    """Build their likelihood around a model."""
    rows = {mode["name"]: np.array(mode["rows"], int) for mode in saved["modes"]}
    codes = np.full(len(sample.counts), NO_MODE)
    for code, mode in enumerate(model.modes):
        codes[rows[mode]] = code
    if rows.keys() != model.modes.keys() or (codes[~sample.failed] != NO_MODE).any():
        raise InputError("The stored failures are not those of these modes.")
    families = {mode: type(law) for mode, law in model.modes.items()}
    fixed = {(row["mode"], row["parameter"]): row["value"] for row in saved["fixed"]}
    return ProblemSurface(ModesProblem(families, sample, codes, fixed), values_of(model))
