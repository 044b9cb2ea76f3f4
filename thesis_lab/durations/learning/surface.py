"""The likelihood of sojourn records: a product over first states, jumps and sojourns."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.frequencies import Frequencies, tails
from thesis_lab.core.fitting.parameters import probability
from thesis_lab.core.fitting.surface import Product, Surface
from thesis_lab.durations.learning.destinations_surface import Departures, Destinations
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.problem import ProblemSurface

LEVELS = ("state", "parameter")

Counts = Mapping[Hashable, float]


class Tallies(NamedTuple):
    """All that the likelihood depends on. Any prior is added in."""

    firsts: Counts  # Of the units that start in each state.
    jumps: Mapping[Hashable, Counts]  # From each state, to each that is allowed.
    # A `Sample` for a law, `Departures` for a `ByNext`, and the numbers at risk for a table.
    sojourns: Mapping[Hashable, Any]


class RecordsSurface(Product):
    """Its factors are each state's sojourn and jumps in turn, then the first state.

    A state with a law for each destination has a single factor for both.
    """

    def __init__(self, model: DurationModel, tallies: Tallies) -> None:
        self.tallies = tallies
        self._model = model
        parts: list[Surface] = []
        for state, counts in tallies.jumps.items():
            tally = tallies.sojourns[state]
            if isinstance(tally, Departures):
                parts.append(_destinations(model, state, tally, counts))
            else:
                parts.append(_sojourn(state, model.sojourns[state], tally))
                parts.append(counted(counts, state, "to"))
        super().__init__([*parts, counted(tallies.firsts, "initial", "start in")])

    def model(self, point: Floats) -> DurationModel:
        """Return the duration model at a point."""
        factors = (part.model(own) for part, own in self.split(point))
        sojourns = {}
        jumps = []
        for state in self.tallies.jumps:
            jointly = isinstance(self.tallies.sojourns[state], Departures)
            law, shares = next(factors) if jointly else (next(factors), next(factors))
            sojourns[state] = Table(law, self._model.step) if isinstance(law, np.ndarray) else law
            jumps.append(shares)
        return rebuilt(self._model, self.tallies, next(factors), jumps, sojourns)


def rebuilt(
    model: DurationModel,
    tallies: Tallies,
    firsts: Floats,
    jumps: list[Floats],
    sojourns: Mapping[Hashable, Any],
) -> DurationModel:
    """Return a model with other laws, and other probabilities in the order of the tallies."""
    transitions: dict[Hashable, Any] = {state: {} for state in model.states}
    for (state, counts), shares in zip(tallies.jumps.items(), jumps, strict=True):
        transitions[state] = dict(zip(counts, shares, strict=True))
    initial = dict(zip(tallies.firsts, firsts, strict=True))
    return replace(model, transitions=transitions, sojourns=sojourns, initial=initial)


def counted(counts: Counts, owner: Hashable = None, words: str = "") -> Frequencies:
    """Return the likelihood of a choice of state. Given `words` to name them, it shows its odds."""
    weights = np.array(list(counts.values()), float)
    parameters = []
    if words and len(counts) > 1:
        parameters = [probability((owner, f"{words} {state}")) for state in counts]
    return Frequencies(weights / weights.sum(), tails(weights), parameters)


def _destinations(
    model: DurationModel, state: Hashable, stays: Departures, counts: Counts
) -> Destinations:
    cases = model.sojourns[state].cases
    kinds = {to: law if isinstance(law, Table) else type(law) for to, law in cases.items()}
    surface = Destinations(state, stays, counts, kinds)
    shares = np.array([model.transitions[state][destination] for destination in counts])
    surface.point = surface.point_of(cases, shares)
    return surface


def _sojourn(state: Hashable, law: Any, tally: Sample | Floats) -> Surface:
    if isinstance(tally, Sample):
        return ProblemSurface(LawProblem(type(law), tally, {}), vars(law), None, state)
    cells = range(1, len(law) + 1) if len(law) > 1 else ()
    parameters = [probability((state, f"P({steps})")) for steps in cells]
    return Frequencies(law.probabilities, tally, parameters, error_if_unseen=np.nan)
