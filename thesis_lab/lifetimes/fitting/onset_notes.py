"""What the user must be told about the maximum of a law with an onset."""

from collections.abc import Iterator

import numpy as np

from thesis_lab.lifetimes.fitting.maximum import Values
from thesis_lab.lifetimes.fitting.onset_cells import (
    FEWEST,
    MAX_SHAPE,
    MIN_EARLY_SHAPE,
    Cells,
    Peak,
    Point,
)
from thesis_lab.lifetimes.fitting.onset_kernels import EARLY_LEVEL

_ON_BOUND = 1e-6  # How near to its bound a shape counts as on it.
_NEGLIGIBLE = -12  # The logarithm of a cumulative hazard that no record could reveal.
_TOO_FEW = f"only {FEWEST} distinct failure times, the fewest allowed"


def notes(cells: Cells, peak: Peak, values: Values) -> tuple[str, ...]:
    """Return the bounds that a peak lies on and the phases that it lacks, unless they are fixed."""
    doubts = list(_about_wear(cells, peak.point, values))
    if cells.early:
        doubts += _about_early_phase(peak.point, values)
    found = [note for parameter, note in doubts if parameter not in cells.fixed]
    if not peak.converged:
        found.append("the search did not converge")
    return tuple(found)


def _about_wear(cells: Cells, point: Point, values: Values) -> Iterator[tuple[str, str]]:
    """Yield each doubtful parameter of the chance and wear phases, with its note."""
    onset_name = "shift" if cells.shifted else "onset"
    if values["shape"] < 1 + _ON_BOUND:
        yield "shape", f"the shape is on its bound, 1, and the {onset_name} is unsure"
    if not cells.shifted and values["shape"] > MAX_SHAPE - _ON_BOUND:
        yield "shape", f"the shape is on its bound, {MAX_SHAPE:g}"
    if values["rate"] == 0:
        yield "rate", "the rate is on its bound, 0"
    if values["onset"] == 0:
        yield "onset", f"the {onset_name} is on its bound, 0"
    if not cells.shifted and point.onset_cell == cells.onset_cells[-1]:
        yield "onset", f"the wear phase has {_TOO_FEW}"

    age_at_last_failure = cells.failure_times[-1] * cells.unit - values["onset"]
    log_wear = values["shape"] * np.log(age_at_last_failure / values["scale"])
    if log_wear < _NEGLIGIBLE:
        yield "scale", "the records do not identify a wear phase"


def _about_early_phase(point: Point, values: Values) -> Iterator[tuple[str, str]]:
    """Yield each doubtful parameter of the early phase, with its note."""
    shape = values["early_shape"]
    if not MIN_EARLY_SHAPE + _ON_BOUND < shape < 1 - _ON_BOUND:
        yield "early_shape", f"the early shape is on its bound, {shape:.3g}"
    if point.end_cell == FEWEST - 1:
        yield "early_end", f"the early phase has {_TOO_FEW}"
    if values["onset"] <= values["early_end"] * (1 + 1e-9):
        yield "early_end", "the early phase ends on its bound, the onset"
    if point.x[EARLY_LEVEL] < _NEGLIGIBLE:
        yield "early_scale", "the records do not identify an early phase"
