"""Inspections together with the assumptions that they are fitted under."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.covariates import Covariates
from thesis_lab.core.errors import InputError, plain
from thesis_lab.durations.inspections import assumptions, lives
from thesis_lab.durations.inspections.assumptions import Branch
from thesis_lab.durations.inspections.likelihood import Likelihood
from thesis_lab.durations.inspections.lives import ADDED, UNKNOWN, Life
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sojourns.conditional import ByNext
from thesis_lab.lifetimes import Exponential, Law
from thesis_lab.lifetimes.laws.interface import stretched


class InspectionProblem:
    """Checks a table and the options of `fit_inspections`, and settles those left open.

    Attributes
    ----------
    layout, markov : Layout
        The coordinates of the model asked for, and of the same with exponential sojourns.
    """

    def __init__(self, inspections: Any, options: Mapping[str, Any]) -> None:
        table = lives.checked(inspections)
        self.options = _settled(options, table)
        self.design = assumptions.build(self.options)
        self.step = checks.number(self.options["step"], "The step")
        names = self.options["covariates"]
        self.covariates = Covariates.of(table, names, "inspections", unit="unit")
        used = dict.fromkeys(["unit", "time", "state", "installed", *self.covariates.names])
        self.table = table[[name for name in used if name in table]]
        self.lives, terms, self.notes = self.read(self.table)
        self.likelihood = Likelihood(self.lives, terms, self.design, self.step)
        if not self.likelihood.steps.any():
            raise InputError("No unit is inspected after its start, so there is nothing to learn.")

        seen_first = self._seen_first()
        exponentials: dict[int, type[Law]] = dict.fromkeys(self.design.families, Exponential)
        memoryless = replace(self.design, families=exponentials, by_next=())
        self.layout = Layout(self.design, self.covariates.terms, seen_first)
        self.markov = Layout(memoryless, self.covariates.terms, seen_first)

    def read(self, table: pd.DataFrame) -> tuple[list[Life], Floats, list[str]]:
        """Return a checked table's lives, their covariates, and notes."""
        found, notes = lives.lives(table, self.design, self.step, self.options["ages"] == "unknown")
        return found, lives.by_life(self.covariates, table, found), notes

    def score(self, inspections: Any, x: Floats) -> tuple[list[Life], Floats, float]:
        """Return any table's lives, their covariates, and their log-likelihood at a point."""
        table = lives.checked(inspections)
        found, terms, _ = self.read(table)
        likelihood = Likelihood(found, terms, self.design, self.step)
        outcome = likelihood(self.layout, x, gradient=False)
        if outcome.impossible >= 0:
            raise self.explain(table, likelihood, outcome.impossible)
        return found, terms, outcome.value

    def explain(self, table: pd.DataFrame, likelihood: Likelihood, index: int) -> InputError:
        """Return the error for a reading that the model cannot produce."""
        row = next(row for row in likelihood.rows[index:] if row != ADDED)
        unit, time, state = (plain(table[name].iloc[row]) for name in ("unit", "time", "state"))
        return InputError(
            f"Unit {unit!r} cannot be read as {state!r} at time {time:g}, "
            f"{checks.rows_of(table, 'the inspections')(row)}, given its start and its earlier "
            "rows. Allow the jump in `transitions`, allow the mistake in `misread`, mark a repair "
            "with `renewal`, use a shorter `step` if it crossed several states, or correct the row."
        )

    def model(self, layout: Layout, x: Floats, terms: Floats | None = None) -> DurationModel:
        """Return the model of a unit with these covariates, by default the reference ones."""
        states = self.design.states
        transitions: dict[Hashable, dict] = {state: {} for state in states}
        sojourns = {}
        for k in layout.jumps:
            row = zip(states, layout.row(x, k), strict=True)
            transitions[states[k]] = {target: share for target, share in row if share}
            log_factor = 0.0 if terms is None else float(terms @ x[layout.effects[k]])
            sojourns[states[k]] = _sojourn(layout, x, k, np.exp(log_factor))
        down = [states[k] for k in np.flatnonzero(self.design.down)]
        return DurationModel(transitions, sojourns, states[self.design.initial], down, self.step)

    def _seen_first(self) -> Flags:
        """Return the states that could give the first reading of a unit of unknown age."""
        firsts = [life.columns[0] for life in self.lives if life.start == UNKNOWN and life.steps]
        return np.asarray(self.design.possible_readings[:, firsts].any(axis=1))


def _sojourn(layout: Layout, x: Floats, k: int, factor: float) -> Law | ByNext:
    """Return the law of state k, or its law for each destination, stretched by a factor."""
    if k not in layout.design.by_next:
        return stretched(layout.law(x, Branch(k)), factor)
    states = layout.design.states
    destinations = np.flatnonzero(layout.row(x, k)).tolist()
    return ByNext({states[j]: stretched(layout.law(x, Branch(k, j)), factor) for j in destinations})


def _settled(options: Mapping[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    settled = dict(options)
    if settled["ages"] not in ("known", "unknown"):
        raise InputError(f"ages must be 'known' or 'unknown', not {settled['ages']!r}.")
    if settled["transitions"] is None:
        settled["transitions"] = assumptions.infer_transitions(table, settled["renewal"])
    if settled["step"] is None:
        settled["step"] = lives.default_step(table, settled["ages"] == "unknown")
    return settled
