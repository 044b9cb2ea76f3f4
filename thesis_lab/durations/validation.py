"""Validation of what the user writes to describe a model."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.durations.sojourns import discretised
from thesis_lab.durations.sojourns.conditional import (
    ByContext,
    ByNext,
    ByPrevious,
    Schedule,
    as_schedule,
)


def validate(
    transitions: Any, sojourns: Any, initial: Any, down: Any, step: Any, context: Any
) -> dict[str, Any]:
    """Return the fields of a `DurationModel`, checked and made immutable."""
    step = checks.number(step, "The step")
    for name, value in (("transitions", transitions), ("sojourns", sojourns)):
        if not isinstance(value, Mapping):
            raise InputError(
                f"`{name}` must be a mapping with a key for each state, not {value!r}."
            )
    reader = _Reader(step)
    rows = {state: reader.row(state, row) for state, row in transitions.items()}
    states = tuple(dict.fromkeys([*rows, *reader.destinations]))
    if not states:
        raise InputError("The model has no state. Give at least one row of transitions.")
    rows = {state: row for state, row in rows.items() if row is not None}
    for state in sojourns:
        if state not in states:
            raise unknown("state", state, states, "the sojourns")
        if state not in rows:
            raise InputError(
                f"State {state!r} has a sojourn law but no transitions. "
                "Say where it leads, or remove the law to make it absorbing."
            )
    for state in rows:
        if state not in sojourns:
            raise InputError(f"State {state!r} has transitions but no sojourn law. Give it one.")
    fields = {
        "transitions": FrozenDict(rows),
        "sojourns": FrozenDict({s: reader.law(s, sojourns[s], states, rows[s]) for s in rows}),
        "initial": reader.start(initial, states),
        "down": known_states(down, states, "`down`"),
        "step": step,
        "states": states,
    }
    _refuse_misspelling(reader, fields)
    return fields | {"context": reader.schedule(context)}


def _refuse_misspelling(reader: "_Reader", fields: dict[str, Any]) -> None:
    """Catch a misspelt destination, which would pass for a new absorbing state."""
    entered = (*reader.destinations, *reader.starts)
    never_entered = [str(state) for state in fields["states"] if state not in entered]
    for state in reader.destinations:
        if state in reader.declared or state in fields["down"]:
            continue
        if near := difflib.get_close_matches(str(state), never_entered, n=1, cutoff=0.7):
            raise InputError(
                f"State {state!r} is never left, and {near[0]!r} is never entered. Did you mean "
                f"{near[0]!r}? If not, give {state!r} an empty row of transitions."
            )


def _check_destinations(law: ByNext, row: Any, what: str) -> None:
    """Refuse a law for a state that the row of transitions does not name."""
    rows = row.cases.values() if isinstance(row, ByContext) else [row]
    destinations = list(dict.fromkeys(state for each in rows for state in each))
    for state in law.cases:
        if state is not None and state not in destinations:
            raise InputError(
                f"{what} has a law for the jump to {state!r}, but its transitions lead only to "
                f"{destinations}. Name these in its ByNext."
            )


def known_states(names: Any, states: tuple[Hashable, ...], where: str) -> tuple[Hashable, ...]:
    """Return one name or several as a tuple of states."""
    listed = as_tuple(names)
    for name in listed:
        if name not in states:
            raise unknown("state", name, states, where)
    return listed


def as_tuple(names: Any) -> tuple[Hashable, ...]:
    """Return one name or several as a tuple, without splitting a string into letters."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return tuple(names) if several else (names,)


class _Reader:
    """Checks the parts of a model, and collects the states and contexts that they name."""

    def __init__(self, step: float) -> None:
        self.step = step
        self.destinations: list[Hashable] = []
        self.declared: list[Hashable] = []
        self.starts: list[Hashable] = []
        self.contexts: tuple[Hashable, ...] | None = None

    def each_context(self, value: Any, what: str, check: Callable[[Any, str], Any]) -> Any:
        """Apply `check` to a value, or to each of its cases if it is a `ByContext`."""
        if not isinstance(value, ByContext):
            return check(value, what)
        self.contexts = self.contexts or tuple(value.cases)
        if set(value.cases) != set(self.contexts):
            raise InputError(
                f"{what}: the contexts are {list(value.cases)} here and {list(self.contexts)} "
                "elsewhere. Name the same ones in every ByContext."
            )
        return ByContext({z: check(v, f"{what} in context {z!r}") for z, v in value.cases.items()})

    def row(self, state: Hashable, row: Any) -> Any:
        """Return a checked row of transitions, or None if the state is absorbing."""

        def check(weights: Any, what: str) -> FrozenDict:
            weights = checks.distribution(weights, what)
            if weights.get(state, 0) > 0:
                raise InputError(
                    f"{what} lead back to {state!r}. They say where the system goes when it "
                    "leaves: put the time that it stays into the sojourn law."
                )
            self.destinations += weights
            return weights

        self.declared.append(state)
        if isinstance(row, Mapping) and row in ({}, {state: 1}):
            return None
        return self.each_context(row, f"The transitions from {state!r}", check)

    def law(self, state: Hashable, law: Any, states: tuple[Hashable, ...], row: Any) -> Any:
        """Return a checked sojourn law. Conditional laws may hold one another."""

        def check(value: Any, what: str) -> Any:
            if isinstance(value, ByContext):
                return self.each_context(value, what, check)
            if isinstance(value, ByNext):
                _check_destinations(value, row, what)
                return ByNext({j: check(v, f"{what} before {j!r}") for j, v in value.cases.items()})
            if not isinstance(value, ByPrevious):
                return discretised.validated(value, self.step, what)
            named = [previous for previous in value.cases if previous is not None]
            known_states(named, states, f"{state!r}'s sojourn")
            cases = {
                previous: check(case, f"{what} after {previous!r}")
                for previous, case in value.cases.items()
            }
            return ByPrevious(cases)

        return check(law, f"The sojourn in {state!r}")

    def start(self, initial: Any, states: tuple[Hashable, ...]) -> Any:
        """Return the checked probabilities of the initial states."""

        def check(value: Any, what: str) -> FrozenDict:
            given = {value: 1} if isinstance(value, Hashable) else value
            weights = checks.distribution(given, what)
            self.starts += known_states(weights, states, "`initial`")
            return weights

        return self.each_context(initial, "The initial probabilities", check)

    def schedule(self, context: Any) -> Schedule | None:
        """Return the schedule of the contexts collected so far, or None if there are none."""
        if self.contexts is None:
            if context is not None:
                raise InputError("A context is given, but nothing depends on it. Use ByContext.")
            return None
        if context is None:
            raise InputError(f"Say which of {list(self.contexts)} is in force, with `context=`.")
        schedule = as_schedule(context, self.step)
        for name in schedule.names:
            if name not in self.contexts:
                raise unknown("context", name, self.contexts, "`context`")
        return schedule
