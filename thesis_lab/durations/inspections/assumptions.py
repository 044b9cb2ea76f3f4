"""What is assumed before fitting: the states, the jumps, the laws, and how states are read."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.durations.sensor import Sensor
from thesis_lab.durations.validation import as_tuple, known_states
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.laws.interface import breakpoints

MAX_STATES = 30


@dataclass(frozen=True, eq=False)
class Design:
    """The checked options of `fit_inspections`. States and readings go by position."""

    states: tuple[Hashable, ...]
    jumps: Flags
    families: dict[int, type[Law]]
    down: Flags
    exact: Flags
    initial: int
    readings: tuple[Hashable, ...]
    sensor: Floats  # P(reading | state) where it is fixed; the rest of a row is on its diagonal.
    misread: Flags  # The entries to estimate.
    direct: bool  # Whether the readings are the states.
    renewal: Hashable
    survivors: bool


def infer_transitions(table: pd.DataFrame, renewal: Hashable) -> dict[Hashable, list]:
    """Allow each change seen between two inspections, and put the state of new units first.

    That is the commonest early state among those that units leave and never enter, or else among
    all. It also leads to any state that no unit was seen to enter.
    """
    rows = table.sort_values("time", kind="stable")
    before = rows.groupby("unit", sort=False)["state"].shift()
    firsts = rows["state"][: len(rows) // 4 + 1].value_counts().index
    found: dict[Hashable, list] = {
        s: [] for s in [*firsts, *rows["state"].dropna()] if s != renewal
    }
    for a, b in dict.fromkeys(zip(before, rows["state"], strict=True)):
        if a != b and a in found and b in found:
            found[a].append(b)
    entered = {state for row in found.values() for state in row}
    sources = [state for state, row in found.items() if row and state not in entered]
    if not found:
        return found
    first = (sources or list(found))[0]
    found[first] += [state for state in found if state != first and state not in entered]
    return {first: found[first]} | found


def build(options: Mapping[str, Any]) -> Design:
    """Check the options, whose ``transitions`` are known by now."""
    transitions, law, sensor = options["transitions"], options["law"], options["sensor"]
    if not isinstance(transitions, Mapping):
        raise InputError("`transitions` must map each state to the states that may follow it.")
    pairs = [(a, b) for a, row in transitions.items() for b in as_tuple(row)]
    states = tuple(dict.fromkeys([*transitions, *(b for _, b in pairs)]))
    if len(states) > MAX_STATES:
        raise LimitError(
            f"{len(states):,} states pass the limit of {MAX_STATES}. Group them into fewer."
        )
    if not pairs or any(a == b for a, b in pairs):
        raise InputError(
            "The model needs at least one transition, and none from a state to itself."
        )
    jumps = np.array([[(a, b) in pairs for b in states] for a in states])

    def flags(names: Any, what: str) -> Flags:
        known_states(as_tuple(names), states, what)
        return np.array([state in as_tuple(names) for state in states])

    down: Any = ~jumps.any(axis=1) if options["down"] is None else flags(options["down"], "`down`")
    exact = options["exact"]
    exact = down & exact if isinstance(exact, bool) else flags(exact, "`exact`")
    initial = (
        0 if options["initial"] is None else int(flags([options["initial"]], "`initial`").argmax())
    )
    families: dict[int, Any] = {}
    if isinstance(law, Mapping):
        flags(list(law), "`law`")
    for k in np.flatnonzero(jumps.any(axis=1)).tolist():
        family = families[k] = law.get(states[k]) if isinstance(law, Mapping) else law
        if not (isinstance(family, type) and issubclass(family, Law)) or breakpoints(family):
            raise InputError(
                f"The law for state {states[k]!r} is {family!r}. Give a family with no onset and "
                "no parameters: Weibull, Exponential, LogNormal or Gamma."
            )
    if sensor is None:
        readings, (table, misread) = states, _misreading(options["misread"], states)
    elif not isinstance(sensor, Sensor) or options["misread"] or set(sensor.table) != set(states):
        raise InputError(f"Give either misread, or a Sensor with a row for each of {list(states)}.")
    else:
        readings, table = Sensor({state: sensor.table[state] for state in states})._matrix()
        misread = np.zeros(table.shape, bool)
    for k in np.flatnonzero(exact).tolist():
        possible = (table > 0) | misread
        if possible[:, possible[k]].sum(axis=0).max() > 1:
            raise InputError(f"State {states[k]!r} is exactly dated, so it cannot be misread.")
    if options["renewal"] in readings:
        raise InputError(f"The renewal, {options['renewal']!r}, must not also be a state.")
    parts = readings, table, misread, sensor is None, options["renewal"], bool(options["survivors"])
    return Design(states, jumps, families, down, exact, initial, *parts)


def _misreading(misread: Any, states: tuple[Hashable, ...]) -> tuple[Floats, Flags]:
    table, free = np.eye(len(states)), np.zeros((len(states),) * 2, bool)
    if not isinstance(misread, Mapping | None):
        raise InputError("`misread` must map each state to those that it may be taken for.")
    for state, others in (misread or {}).items():
        given = others if isinstance(others, Mapping) else dict.fromkeys(as_tuple(others))
        known_states([state, *given], states, "`misread`")
        i = states.index(state)
        for other, chance in given.items():
            if other == state:
                raise InputError(
                    f"`misread` lists the wrong readings only, not {state!r} for itself."
                )
            j, what = states.index(other), f"The chance of reading {state!r} as {other!r}"
            free[i, j] = chance is None
            table[i, j] = 0 if chance is None else checks.number(chance, what, zero=True)
            table[i, i] -= table[i, j]
        if table[i, i] <= 0:
            raise InputError(f"The chances of misreading {state!r} must sum to less than 1.")
    return table, free
