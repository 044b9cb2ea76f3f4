"""Inspections together with the assumptions that they are fitted under."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.covariates import Covariates
from thesis_lab.core.errors import InputError, plain
from thesis_lab.durations.inspections import assumptions
from thesis_lab.durations.inspections import lives as panel
from thesis_lab.durations.inspections.likelihood import Likelihood
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.model import DurationModel
from thesis_lab.lifetimes import Exponential, Law


class Study:
    """Checks a table and the options of `fit_inspections`, and settles those left open."""

    def __init__(self, inspections: Any, options: Mapping[str, Any]) -> None:
        table, settled = panel.checked(inspections), dict(options)
        if settled["ages"] not in ("known", "unknown"):
            raise InputError(f"ages must be 'known' or 'unknown', not {settled['ages']!r}.")
        if settled["transitions"] is None:
            settled["transitions"] = assumptions.infer_transitions(table, settled["renewal"])
        if settled["step"] is None:
            settled["step"] = panel.default_step(table, settled["ages"] == "unknown")
        self.options, self.design = settled, assumptions.build(settled)
        self.step = checks.number(settled["step"], "The step")
        self.covariates = Covariates.of(table, settled["covariates"], "inspections", unit="unit")
        kept = ["unit", "time", "state", "installed", *self.covariates.names]
        self.table = table[[name for name in dict.fromkeys(kept) if name in table]]
        self.lives, terms, self.notes = self.read(self.table)
        self.likelihood = Likelihood(self.lives, terms, self.design, self.step)
        if not self.likelihood.steps.any():
            raise InputError("No unit is inspected after its start, so there is nothing to learn.")
        first = [
            life.columns[0] for life in self.lives if life.start == panel.UNKNOWN and life.steps
        ]
        seen: Any = (self.design.sensor + self.design.misread)[:, first].any(axis=1)
        memoryless = replace(self.design, families=dict.fromkeys(self.design.families, Exponential))
        self.layout, self.markov = (
            Layout(d, terms.shape[1], seen) for d in (self.design, memoryless)
        )

    def read(self, table: pd.DataFrame) -> tuple[list[panel.Life], Floats, list[str]]:
        """Return a checked table's lives, their covariates, and notes."""
        lives, notes = panel.lives(table, self.design, self.step, self.options["ages"] == "unknown")
        return lives, panel.by_life(self.covariates, table, lives), notes

    def explain(self, table: pd.DataFrame, likelihood: Likelihood, index: int) -> InputError:
        """Return the error for a reading that the model cannot produce."""
        row = next(row for row in likelihood.rows[index:] if row != panel.ADDED)
        unit, time, state = (plain(table[name].iloc[row]) for name in ("unit", "time", "state"))
        return InputError(
            f"Unit {unit!r} cannot be read as {state!r} at time {time:g}, "
            f"{checks.rows_of(table, 'the inspections')(row)}, given its start and its earlier "
            "rows. Allow the jump in `transitions`, allow the mistake in `misread`, mark a repair "
            "with `renewal`, use a shorter `step` if it crossed several states, or correct the row."
        )

    def model(self, layout: Layout, x: Floats, terms: Floats | None = None) -> DurationModel:
        """Return the model of a unit with these covariates, by default the reference ones."""
        states, transitions, sojourns = self.design.states, dict[Any, dict](), {}
        for k, state in enumerate(states):
            transitions[state] = {}
            if k in layout.laws:
                transitions[state] = {
                    s: p for s, p in zip(states, layout.row(x, k), strict=True) if p
                }
                shift = 0.0 if terms is None else float(terms @ x[layout.effects[k]])
                sojourns[state] = _stretched(layout.law(x, k), np.exp(shift))
        down = [state for state, flag in zip(states, self.design.down, strict=True) if flag]
        return DurationModel(transitions, sojourns, states[self.design.initial], down, self.step)


def _stretched(law: Law, factor: float) -> Law:
    powers = {f.name: {"scale": 1, "rate": -1}.get(f.name, 0) for f in fields(law)}
    if factor != 1 and not any(powers.values()):
        raise InputError("Covariates need a law with a parameter named scale or rate.")
    return type(law)(**{name: value * factor ** powers[name] for name, value in vars(law).items()})
