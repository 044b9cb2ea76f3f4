"""Inspections together with the assumptions that they are fitted under."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.covariates import Covariates
from thesis_lab.core.errors import InputError, plain, warn
from thesis_lab.durations.inspections import assumptions, improvements, lives, settings
from thesis_lab.durations.inspections.assumptions import Branch, Design
from thesis_lab.durations.inspections.default_step import default_step
from thesis_lab.durations.inspections.grades import NOT_RATED, OneOf
from thesis_lab.durations.inspections.improvements import Improvement
from thesis_lab.durations.inspections.likelihood import Likelihood
from thesis_lab.durations.inspections.lives import ADDED, UNKNOWN, Life
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.preparation import UNDERSTOOD, Findings
from thesis_lab.durations.inspections.room import make_room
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
    records, table : pandas.DataFrame
        The inspections as they were given, and as they are fitted.
    lives : list of Life
        Those that are fitted. `read` gives the others too.
    understood, notes : list of str
        What the records were taken to mean, and the doubts.
    """

    def __init__(self, inspections: Any, options: Mapping[str, Any]) -> None:
        records = lives.checked(inspections)
        findings = Findings()
        self.options, self._prepare, self.table = settings.settle(records, options, findings)
        self.records = records[list(self.table)]
        self._unknown_ages = self.options["ages"] == "unknown"
        self.design = self._design(findings)
        if self.options["step"] is None:
            self.options["step"] = default_step(self.table, self.design, self._unknown_ages)
            self.options["make_room"] = True
        self.step = checks.number(self.options["step"], "The step")
        names = self.options["covariates"]
        self.covariates = Covariates.of(self.table, names, "inspections", unit="unit")
        found, terms, notes = self.read(self.table)
        self.lives, self.likelihood = self._fitted(found, terms)
        self.understood = [UNDERSTOOD + text for text in findings.understood]
        self.notes = findings.doubts + notes
        if self.options.get("by_next") and not self.design.by_next:
            self.notes.append("`by_next` changes nothing, since its states have one destination")
        if not self.likelihood.steps.any():
            raise InputError("No unit is inspected after its start, so there is nothing to learn.")

        seen_first = self._seen_first(found)
        exponentials: dict[int, type[Law]] = dict.fromkeys(self.design.families, Exponential)
        memoryless = replace(self.design, families=exponentials, by_next=())
        self.layout = Layout(self.design, self.covariates.terms, seen_first)
        self.markov = self.layout.under(memoryless)
        if len(self.lives) < len(found):
            self._refuse_impossible(Likelihood(found, terms, self.design, self.step))

    @property
    def observations(self) -> int:
        """The number of rows that the likelihood draws on."""
        rated = np.array([state is not NOT_RATED for state in self.table["state"]])
        # The row that reveals a repair is given, and not explained.
        rows = [row for life in self.lives for row in life.rows[bool(life.entry) :] if row != ADDED]
        return int(rated[rows].sum())

    def prepared(self, inspections: Any) -> pd.DataFrame:
        """Return any inspections as the fitted ones were prepared, and warn of what is left out."""
        if inspections is self.table:
            return self.table
        findings = Findings()
        table = self._prepare(lives.checked(inspections), findings)
        for doubt in findings.doubts:
            warn(f"Inspections: {doubt}.")
        return table

    def read(self, table: pd.DataFrame) -> tuple[list[Life], Floats, list[str]]:
        """Return a prepared table's lives, their covariates, and notes."""
        rule = self.options["improvements"]
        repairs = {} if rule == "misread" else self._improvements(table, self.design)
        if repairs and rule is None:
            raise improvements.question(table, self.design, repairs)
        found, notes = lives.lives(
            table, self.design, self.step, self._unknown_ages, repairs, fit_repaired=rule != "end"
        )
        if self.options.get("make_room"):
            found, put_off = make_room(found, self.design, checks.rows_of(table, "the inspections"))
            notes += put_off
        return found, lives.by_life(self.covariates, table, found), notes

    def score(self, inspections: Any, x: Floats) -> tuple[list[Life], Floats, float]:
        """Return any table's lives, their covariates, and their log-likelihood at a point."""
        table = self.prepared(inspections)
        found, terms, _ = self.read(table)
        likelihoods = [self._fitted(found, terms)[1]]
        if not all(life.fitted for life in found):  # The others must be possible too.
            likelihoods.append(Likelihood(found, terms, self.design, self.step))
        outcomes = [likelihood(self.layout, x, gradient=False) for likelihood in likelihoods]
        if outcomes[-1].impossible >= 0:
            raise self.explain(table, likelihoods[-1], outcomes[-1].impossible)
        return found, terms, outcomes[0].value

    def explain(self, table: pd.DataFrame, likelihood: Likelihood, index: int) -> InputError:
        """Return the error for a reading that the model cannot produce."""
        row = next(row for row in likelihood.rows[index:] if row != ADDED)
        unit, time, state = (plain(table[name].iloc[row]) for name in ("unit", "time", "state"))
        return InputError(
            f"Unit {unit!r} cannot be read as {state!r} at time {time:g}, "
            f"{checks.rows_of(table, 'the inspections')(row)}, given its start and its earlier "
            "rows. Allow the jump in `transitions`, allow the mistake in `misread`, mark a repair "
            "with `renewal`, use a shorter `step` or none if it crossed several states, or correct "
            "the row."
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

    def _design(self, findings: Findings) -> Design:
        """Return the design, with the sets of readings and the rule for improvements."""
        design = assumptions.build(self.options)
        sets = [state for state in self.table["state"].unique() if isinstance(state, OneOf)]
        design = design.with_sets(frozenset(map(design.readings.index, own)) for own in sets if own)
        rule = self.options["improvements"]
        own_misreadings = self.options["misread"] or self.options["sensor"] is not None
        if rule is None or (rule == "misread" and own_misreadings):
            return design
        found = self._improvements(self.table, design)
        findings.understood.append(improvements.account(self.table, found, rule))
        if found and (doubt := improvements.doubt(self.table, design, rule)):
            findings.doubts.append(doubt)
        if rule == "misread":
            return replace(design, misreadings=improvements.misreadings(self.table, design, found))
        return design

    def _improvements(self, table: pd.DataFrame, design: Design) -> dict[int, Improvement]:
        return improvements.find(table, design, lives.installation(table, self._unknown_ages))

    def _fitted(self, found: list[Life], terms: Floats) -> tuple[list[Life], Likelihood]:
        fitted = [lives.informative(life, self.design) for life in found if life.fitted]
        own_terms = terms[[life.fitted for life in found]]
        return fitted, Likelihood(fitted, own_terms, self.design, self.step)

    def _refuse_impossible(self, likelihood: Likelihood) -> None:
        """Check lives that no search will meet, since the fleet's present state rests on them."""
        x = np.zeros(self.markov.size)
        for own in self.markov.laws.values():
            x[own] = -np.log(likelihood.times[-1])
        outcome = likelihood(self.markov, x, gradient=False)
        if outcome.impossible >= 0:
            raise self.explain(self.table, likelihood, outcome.impossible)

    def _seen_first(self, found: list[Life]) -> Flags:
        """Return the states that could give the first reading of a unit of unknown age."""
        design = self.design
        firsts = {life.columns[0] for life in found if life.start == UNKNOWN and life.steps}
        # A unit that was never rated may be in any state that the others are met in.
        firsts = firsts - {design.set_column(design.unrated)} or firsts
        members = {design.set_column(own): own for own in design.sets}
        readings = [reading for first in firsts for reading in members.get(first, [first])]
        return np.asarray(design.possible_readings[:, readings].any(axis=1))


def _sojourn(layout: Layout, x: Floats, k: int, factor: float) -> Law | ByNext:
    """Return the law of state k, or its law for each destination, stretched by a factor."""
    if k not in layout.design.by_next:
        return stretched(layout.law(x, Branch(k)), factor)
    states = layout.design.states
    destinations = np.flatnonzero(layout.row(x, k)).tolist()
    return ByNext({states[j]: stretched(layout.law(x, Branch(k, j)), factor) for j in destinations})
