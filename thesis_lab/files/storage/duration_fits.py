"""What the likelihood of a duration model depends on, as plain values, and the way back."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.durations import ByNext, DurationModel, Profiles
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.surface import InspectionSurface
from thesis_lab.durations.learning.destinations_surface import Departures
from thesis_lab.durations.learning.mixture_surface import Mixture, ProfilesSurface, Stays
from thesis_lab.durations.learning.surface import RecordsSurface, Tallies
from thesis_lab.files.storage.durations import pack, unpack
from thesis_lab.files.storage.names import as_name, positions
from thesis_lab.files.storage.samples import columns_of, to_sample
from thesis_lab.files.storage.toml import Section
from thesis_lab.lifetimes.censored_data import Sample

Content = dict[str, Any]


def from_inspections(surface: InspectionSurface) -> Content:
    """Describe the inspections, the options, and the coordinates of both maxima."""
    problem = surface.problem
    coordinates = _coordinates(problem.layout, surface.point)
    for row, spread in zip(coordinates, surface.spread(), strict=True):
        row["spread"] = spread
    return {
        "coordinates": coordinates,
        "markov": _coordinates(problem.markov, surface.markov_point),
        "options": Section({name: pack(value) for name, value in problem.options.items()}),
        "columns": Section({name: _cells(own) for name, own in problem.records.items()}),
    }


def to_inspections(saved: Content, model: DurationModel) -> InspectionSurface:
    """Build their likelihood, whose maximum must be the stored model."""
    options = {name: unpack(value) for name, value in saved["options"].items()}
    problem = InspectionProblem(pd.DataFrame(saved["columns"]), options)
    rows = _arranged(saved["coordinates"], problem.layout)
    surface = InspectionSurface(
        problem,
        point=np.array([row["value"] for row in rows], float),
        markov_point=np.array([row["value"] for row in _arranged(saved["markov"], problem.markov)]),
        spread=np.array([row["spread"] for row in rows], float),
    )
    rebuilt = surface.model(surface.point)
    for state in rebuilt.sojourns:
        if not _agree(_values(model, state), _values(rebuilt, state)):
            raise InputError(
                f"The stored model is not the fitted one in state {state!r}. To change a model by "
                "hand, save the fit's model on its own."
            )
    return surface


def from_sojourns(surface: RecordsSurface) -> Content:
    """Describe the tallies of `durations.fit`."""
    sojourns = [
        {"state": pack(state)} | _from_tally(own) for state, own in surface.tallies.sojourns.items()
    ]
    return _choices(surface.tallies) | {"sojourns": sojourns}


def to_sojourns(saved: Content, model: DurationModel) -> RecordsSurface:
    """Build their likelihood around a model."""
    sojourns = {unpack(row["state"]): _to_tally(row) for row in saved["sojourns"]}
    return RecordsSurface(model, Tallies(unpack(saved["firsts"]), unpack(saved["jumps"]), sojourns))


def from_mixture(surface: ProfilesSurface) -> Content:
    """Describe the sojourns of `fit_profiles`, and the pooled laws that bound its search."""
    stays = [{"state": pack(state)} | own._asdict() for state, own in surface.mixture.stays.items()]
    return _choices(surface.tallies) | {"pooled": pack(surface.mixture.pooled), "stays": stays}


def to_mixture(saved: Content, model: Profiles) -> ProfilesSurface:
    """Build their likelihood around some profiles."""
    stays = {
        unpack(row["state"]): Stays(*(np.array(row[name]) for name in Stays._fields))
        for row in saved["stays"]
    }
    mixture = Mixture(unpack(saved["pooled"]), stays, len(model.models))
    return ProfilesSurface(
        model, mixture, Tallies(unpack(saved["firsts"]), unpack(saved["jumps"]), {})
    )


def _cells(column: pd.Series) -> list:
    return [math.nan if pd.isna(cell) else cell for cell in column.tolist()]


def _from_tally(tally: Any) -> Content:
    if isinstance(tally, Departures):
        ended = [{"to": pack(to)} | columns_of(sample) for to, sample in tally.ended.items()]
        return {"ages": tally.running.lower, "counts": tally.running.counts, "ended": ended}
    return columns_of(tally) if isinstance(tally, Sample) else {"at_risk": tally}


def _to_tally(saved: Content) -> Any:
    if "ended" in saved:
        ages = checks.floats(saved["ages"], "The ages of the running stays")
        counts = checks.floats(saved["counts"], "The counts of the running stays")
        running = Sample(ages, np.full(len(ages), np.inf), counts, np.zeros(len(ages)))
        return Departures({unpack(row["to"]): to_sample(row) for row in saved["ended"]}, running)
    return np.array(saved["at_risk"], float) if "at_risk" in saved else to_sample(saved)


def _choices(tallies: Tallies) -> Content:
    return {"firsts": pack(tallies.firsts), "jumps": pack(tallies.jumps)}


def _coordinates(layout: Layout, point: np.ndarray) -> list[Content]:
    pairs = zip(layout.coordinates, point, strict=True)
    return [{"name": list(coordinate.name), "value": value} for coordinate, value in pairs]


def _arranged(rows: list[Content], layout: Layout) -> list[Content]:
    order = positions([as_name(row["name"]) for row in rows], layout.coordinates)
    return [rows[position] for position in order]


def _agree(stored: dict[Hashable, float], fitted: dict[Hashable, float]) -> bool:
    if stored.keys() != fitted.keys():
        return False
    return all(math.isclose(stored[name], fitted[name], rel_tol=1e-6) for name in stored)


def _values(model: DurationModel, state: Hashable) -> dict[Any, float]:
    """Return a state's sojourn parameters and jump probabilities."""
    law = model.sojourns[state]
    jumps: dict[Any, float] = {
        ("to", target): share for target, share in model.transitions[state].items()
    }
    cases = law.cases if isinstance(law, ByNext) else {None: law}
    return jumps | {
        (target, type(own).__name__, name): value
        for target, own in cases.items()
        for name, value in vars(own).items()
    }
