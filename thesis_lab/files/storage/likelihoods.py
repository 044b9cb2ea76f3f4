"""What each family's likelihood depends on, as plain values, and the way back."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.durations import ByNext, DurationModel, Profiles
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.surface import InspectionSurface
from thesis_lab.durations.learning.destinations_surface import Departures
from thesis_lab.durations.learning.mixture_surface import Mixture, ProfilesSurface, Stays
from thesis_lab.durations.learning.surface import RecordsSurface, Tallies
from thesis_lab.files.storage import modes, regressions
from thesis_lab.files.storage.durations import pack, unpack
from thesis_lab.files.storage.toml import Section
from thesis_lab.lifetimes import CompetingModes, Process, censored_data
from thesis_lab.lifetimes.censored_data import Running, Sample
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.problem import ProblemSurface
from thesis_lab.lifetimes.modes.problem import ModesProblem
from thesis_lab.lifetimes.regression.surface import RegressionSurface
from thesis_lab.lifetimes.repairs import histories
from thesis_lab.lifetimes.repairs.models import problem_of
from thesis_lab.networks.learning.cases import MISSING, Cases
from thesis_lab.networks.learning.counts import Key
from thesis_lab.networks.learning.surface import CountsSurface, IncompleteSurface

Content = dict[str, Any]


def as_label(name: Hashable, levels: int) -> list:
    """Return a parameter's name as a list, with an item for each level."""
    return list(name) if levels > 1 and isinstance(name, tuple) else [name]


def as_name(label: list) -> Hashable:
    """Undo `as_label`."""
    name = _hashable(label)
    return name if len(name) > 1 else name[0]


def positions(stored: Sequence[Hashable], wanted: Sequence[Parameter]) -> list[int]:
    """Return where each wanted parameter lies among stored names, which must be the same ones."""
    places = defaultdict(list)
    for position, name in enumerate(stored):
        places[name].append(position)
    order = []
    for parameter in wanted:
        if not places[parameter.name]:
            raise InputError(f"The model's parameter {parameter.name!r} has no stored estimate.")
        order.append(places[parameter.name].pop(0))
    if others := [name for name in places if places[name]]:
        raise InputError(f"The stored estimate of {others[0]!r} is no parameter of the model.")
    return order


def from_lifetimes(surface: ProblemSurface) -> Content:
    """Describe the lifetimes or the repair histories of a fit."""
    problem: Any = surface.problem
    if isinstance(problem, LawProblem):
        return {"fixed": problem.fixed} | _columns(problem.sample)
    if isinstance(problem, ModesProblem):
        return modes.from_problem(problem) | _columns(problem.sample)

    if isinstance(surface, RegressionSurface):
        return _columns(problem.sample) | regressions.from_surface(surface)
    _, q_max = problem.limits().get("q", (0, 1.0))
    return {"fixed": problem.fixed, "q_max": q_max} | _columns(problem.data)


def to_lifetimes(saved: Content, model: Any) -> ProblemSurface:
    """Build their likelihood around a law or a repair model."""
    if isinstance(model, CompetingModes):
        return modes.to_surface(saved, _sample(saved), model)

    if "covariates" in saved:
        return regressions.to_surface(saved, _sample(saved), model)
    if isinstance(model, Process):
        ended = ~np.array(saved["failed"], bool)
        data = histories.read(saved["times"], saved["systems"], ended, saved.get("entries"))
        return ProblemSurface(*problem_of(model, data, saved["fixed"], saved["q_max"]))
    return ProblemSurface(LawProblem(type(model), _sample(saved), saved["fixed"]), vars(model))


def from_running(running: Running) -> Content:
    """Describe the units of a fit that are still running."""
    labels = running.labels()
    plain_labels = labels.tolist() if labels.dtype.kind == "i" else [str(each) for each in labels]
    return {"ages": running.ages, "counts": running.counts, "labels": plain_labels}


def to_running(saved: Content | None, records: Content) -> Running:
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


def from_network(surface: CountsSurface | IncompleteSurface) -> Content:
    """Describe the counts of `networks.fit`, with the records if they have blanks."""
    counted = surface.counted if isinstance(surface, IncompleteSurface) else surface
    content: Content = {
        "tables": [
            key._asdict() | {"totals": totals, "allowed": counted.allowed[key]}
            for key, totals in counted.totals.items()
        ]
    }
    if isinstance(surface, IncompleteSurface):
        content["pseudo_count"] = surface.pseudo_count
        content["lengths"] = np.diff(surface.cases.starts)
        content["states"] = Section(zip(counted.network.nodes, surface.cases.states.T, strict=True))
    return content


def to_network(saved: Content, model: Any) -> CountsSurface | IncompleteSurface:
    """Build their likelihood around a network."""
    rows = {Key(row["node"], row["first"]): row for row in saved["tables"]}
    totals = {key: np.array(row["totals"], float) for key, row in rows.items()}
    allowed = {key: np.array(row["allowed"], bool) for key, row in rows.items()}
    counted = CountsSurface(model, totals, allowed)
    if "states" not in saved:
        return counted
    states = np.column_stack([saved["states"][name] for name in model.nodes]).astype(np.int64)
    starts = np.r_[0, np.cumsum(saved["lengths"])]
    sizes = [len(node.states) for node in model.nodes.values()]
    if starts[-1] != len(states) or (states < MISSING).any() or (states >= sizes).any():
        raise InputError("The stored records are not those of this network.")
    names = [f"stored history {number}" for number in range(1, len(starts))]
    return IncompleteSurface(counted, Cases(states, starts, names), saved["pseudo_count"])


def _cells(column: pd.Series) -> list:
    return [math.nan if pd.isna(cell) else cell for cell in column.tolist()]


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _columns(data: Any) -> Content:
    return {field.name: getattr(data, field.name) for field in fields(data)}


def _sample(saved: Content) -> Sample:
    return censored_data.read(saved["lower"], None, saved["counts"], saved["upper"], saved["entry"])


def _from_tally(tally: Any) -> Content:
    if isinstance(tally, Departures):
        ended = [{"to": pack(to)} | _columns(sample) for to, sample in tally.ended.items()]
        return {"ages": tally.running.lower, "counts": tally.running.counts, "ended": ended}
    return _columns(tally) if isinstance(tally, Sample) else {"at_risk": tally}


def _to_tally(saved: Content) -> Any:
    if "ended" in saved:
        ages = checks.floats(saved["ages"], "The ages of the running stays")
        counts = checks.floats(saved["counts"], "The counts of the running stays")
        running = Sample(ages, np.full(len(ages), np.inf), counts, np.zeros(len(ages)))
        return Departures({unpack(row["to"]): _sample(row) for row in saved["ended"]}, running)
    return np.array(saved["at_risk"], float) if "at_risk" in saved else _sample(saved)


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
