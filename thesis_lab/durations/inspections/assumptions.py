"""What is assumed before fitting: the states, the jumps, the laws, and how states are read."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.durations.sensor import Sensor
from thesis_lab.durations.sojourns.discretised import check_that_it_ends
from thesis_lab.durations.validation import as_tuple, known_states
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.laws.interface import breakpoints

MAX_STATES = 30
_LONGEST_RUN = 6  # Of the sets of readings that a fit can score without having met them.

States = tuple[Hashable, ...]


class Branch(NamedTuple):
    """What has a sojourn law of its own: a state, or a state with one of its destinations."""

    state: int
    destination: int | None = None


class Misreadings(NamedTuple):
    """The log odds of a wrong reading against the right one, as `weights` · coordinates."""

    names: tuple[tuple[Hashable, str], ...]  # Of the coordinates.
    weights: Floats  # (state, reading, coordinate)


@dataclass(frozen=True, eq=False)
class Design:
    """The checked options of `fit_inspections`. States and readings go by position.

    The *emission table* is P(observation | state). It has a column for each reading, then one for
    "not in state k" for each k, then one for "not down", then one for each of `sets`.
    """

    states: States
    jumps: Flags  # (state, next state): the jumps allowed.
    families: dict[int, type[Law]]  # For each state that can be left.
    down: Flags  # (state,)
    exact: Flags  # (state,): whether its first row dates its entry.
    initial: int
    readings: tuple[Hashable, ...]
    # (state, reading): P(reading | state) where it is fixed. The diagonal holds the rest of a row.
    sensor: Floats
    misreadings: Misreadings
    direct: bool  # Whether the readings are the states.
    renewal: Hashable
    survivors: bool
    by_next: tuple[int, ...]  # The states that have a law for each of several destinations.
    shared_effect: bool  # Whether a covariate has one effect for all states.
    grades: States = ()  # The states from the best to the worst, if the user gave their order.
    sets: tuple[frozenset[int], ...] = ()  # Records of the kind "one of these readings".

    @cached_property
    def misread(self) -> Flags:
        """The probabilities to estimate, with the axes (state, reading)."""
        return np.asarray(self.misreadings.weights.any(axis=2))

    @cached_property
    def members(self) -> Floats:
        """1 if a reading is in a set and otherwise 0, with the axes (reading, set)."""
        inside = [[reading in own for own in self.sets] for reading in range(len(self.readings))]
        return np.array(inside, float)

    @cached_property
    def unrated(self) -> frozenset[int]:
        """The readings behind "not rated": all but a dated failure, which would be recorded."""
        dated = self.exact & ~self.jumps.any(axis=1)
        return frozenset(np.flatnonzero(self.possible_readings[~dated].any(axis=0)).tolist())

    def set_column(self, readings: frozenset[int]) -> int:
        """Return the column of the emission table for "one of these readings"."""
        return self.not_down_column + 1 + self.sets.index(readings)

    def with_sets(self, met: Iterable[frozenset[int]]) -> "Design":
        """Add the sets that were met, "not rated", and the short runs of neighbouring readings."""
        order = [self.readings.index(grade) for grade in self.grades if grade in self.readings]
        order = order or list(range(len(self.readings)))
        lengths = range(1, _LONGEST_RUN + 1)
        runs = [frozenset(order[k : k + size]) for size in lengths for k in range(len(order))]
        alone = [frozenset([reading]) for reading in range(len(self.readings))]
        return replace(self, sets=tuple(dict.fromkeys([self.unrated, *alone, *runs, *met])))

    @property
    def branches(self) -> list[Branch]:
        """Those of every state, in order."""
        return [
            Branch(k, destination)
            for k, row in enumerate(self.jumps)
            for destination in (np.flatnonzero(row).tolist() if k in self.by_next else [None])
        ]

    @property
    def possible_readings(self) -> Flags:
        """Whether a state can give a reading, with the axes (state, reading)."""
        return (self.sensor > 0) | self.misread

    def not_in_column(self, state: int) -> int:
        """Return the column of the emission table for "not in this state"."""
        return len(self.readings) + state

    @property
    def not_down_column(self) -> int:
        """The column of the emission table for "not down"."""
        return len(self.readings) + len(self.states)


def infer_transitions(table: pd.DataFrame, renewal: Hashable) -> dict[Hashable, list]:
    """Allow each change seen between two inspections, and put the state of new units first.

    That is the commonest early state among those that units leave and never enter, or else among
    all. It also leads to any state that no unit was seen to enter.
    """
    rows = table.sort_values("time", kind="stable")
    earliest_quarter = rows["state"][: len(rows) // 4 + 1]
    commonest_first = earliest_quarter.value_counts().index
    states = dict.fromkeys([*commonest_first, *rows["state"].dropna()])
    followers: dict[Hashable, list] = {state: [] for state in states if state != renewal}
    if not followers:
        return followers

    previous = rows.groupby("unit", sort=False)["state"].shift()
    for before, after in dict.fromkeys(zip(previous, rows["state"], strict=True)):
        if before != after and before in followers and after in followers:
            followers[before].append(after)

    entered = {state for row in followers.values() for state in row}
    never_entered = [state for state in followers if state not in entered]
    sources = [state for state in never_entered if followers[state]]
    new = sources[0] if sources else next(iter(followers))
    followers[new] += [state for state in never_entered if state != new]
    return {new: followers[new]} | followers


def build(options: Mapping[str, Any]) -> Design:
    """Check the options, whose ``transitions`` are known by now."""
    states, jumps = graph(options["transitions"])

    down: Any = ~jumps.any(axis=1)
    if options["down"] is not None:
        down = _flags(options["down"], states, "`down`")
    if isinstance(options["exact"], bool):
        exact = down & options["exact"]
    else:
        exact = _flags(options["exact"], states, "`exact`")
    initial = 0
    if options["initial"] is not None:
        initial = int(_flags([options["initial"]], states, "`initial`").argmax())
    families = _families(options["law"], states, jumps)
    readings, sensor, misread = _readings(options["sensor"], options["misread"], states)

    design = Design(
        states=states,
        jumps=jumps,
        families=families,
        down=down,
        exact=exact,
        initial=initial,
        readings=readings,
        sensor=sensor,
        misreadings=_one_for_each(misread, states),
        direct=options["sensor"] is None,
        renewal=options["renewal"],
        survivors=bool(options["survivors"]),
        by_next=_by_next(options.get("by_next", False), states, jumps),
        shared_effect=_shared_effect(options.get("shared_effect", False), options["covariates"]),
        grades=options["grades"] or (),
    )
    _refuse_misread_exact_states(design)
    if design.renewal in readings:
        raise InputError(f"The renewal, {design.renewal!r}, must not also be a state.")
    return design


def graph(transitions: Any) -> tuple[States, Flags]:
    """Return the states, and the jumps allowed between them."""
    if not isinstance(transitions, Mapping):
        raise InputError("`transitions` must map each state to the states that may follow it.")
    pairs = [(source, target) for source, row in transitions.items() for target in as_tuple(row)]
    states = tuple(dict.fromkeys([*transitions, *(target for _, target in pairs)]))
    if len(states) > MAX_STATES:
        raise LimitError(
            f"{len(states):,} states pass the limit of {MAX_STATES}. Group them into fewer."
        )
    if not pairs or any(source == target for source, target in pairs):
        raise InputError(
            "The model needs at least one transition, and none from a state to itself."
        )
    return states, np.array([[(source, target) in pairs for target in states] for source in states])


def _flags(names: Any, states: States, option: str) -> Flags:
    """Return whether each state is among those that an option names."""
    named = known_states(names, states, option)
    return np.array([state in named for state in states])


def _by_next(option: Any, states: States, jumps: Flags) -> tuple[int, ...]:
    """Return the states whose sojourn depends on the destination."""
    several = jumps.sum(axis=1) > 1
    named = several & option if isinstance(option, bool) else _flags(option, states, "`by_next`")
    return tuple(np.flatnonzero(named & several).tolist())


def _shared_effect(option: Any, covariates: Any) -> bool:
    if not isinstance(option, bool):
        raise InputError(f"`shared_effect` must be True or False, not {option!r}.")
    if option and not checks.names(covariates, "The covariates"):
        raise InputError("`shared_effect` needs `covariates`. Name their columns.")
    return option


def _families(law: Any, states: States, jumps: Flags) -> dict[int, type[Law]]:
    """Return the family of the sojourn law of each state that can be left."""
    if isinstance(law, Mapping):
        known_states(list(law), states, "`law`")
    families = {}
    for k in np.flatnonzero(jumps.any(axis=1)).tolist():
        family = law.get(states[k]) if isinstance(law, Mapping) else law
        if not (isinstance(family, type) and issubclass(family, Law)) or breakpoints(family):
            raise InputError(
                f"The law for state {states[k]!r} is {family!r}. Give a family with no onset and "
                "no parameters: Weibull, Exponential, LogNormal or Gamma."
            )
        check_that_it_ends(family, f"The law for state {states[k]!r}")
        families[k] = family
    return families


def _readings(sensor: Any, misread: Any, states: States) -> tuple[States, Floats, Flags]:
    """Return the readings, their fixed probabilities in each state, and those to estimate."""
    if sensor is None:
        return states, *_misreading(misread, states)
    if not isinstance(sensor, Sensor) or misread or set(sensor.table) != set(states):
        raise InputError(f"Give either misread, or a Sensor with a row for each of {list(states)}.")
    in_order_of_states = Sensor({state: sensor.table[state] for state in states})
    readings, fixed = in_order_of_states._matrix()
    return readings, fixed, np.zeros(fixed.shape, bool)


def _misreading(misread: Any, states: States) -> tuple[Floats, Flags]:
    """Return the fixed probabilities of reading one state as another, and those to estimate."""
    if not isinstance(misread, Mapping | None):
        raise InputError("`misread` must map each state to those that it may be taken for.")
    fixed = np.eye(len(states))
    estimated = np.zeros(fixed.shape, bool)
    for state, others in (misread or {}).items():
        chances = others if isinstance(others, Mapping) else dict.fromkeys(as_tuple(others))
        known_states([state, *chances], states, "`misread`")
        true = states.index(state)
        for other, chance in chances.items():
            if other == state:
                raise InputError(
                    f"`misread` lists the wrong readings only, not {state!r} for itself."
                )
            wrong = states.index(other)
            if chance is None:
                estimated[true, wrong] = True
            else:
                what = f"The chance of reading {state!r} as {other!r}"
                fixed[true, wrong] = checks.number(chance, what, zero=True)
                fixed[true, true] -= fixed[true, wrong]
        if fixed[true, true] <= 0:
            raise InputError(f"The chances of misreading {state!r} must sum to less than 1.")
    return fixed, estimated


def _one_for_each(misread: Flags, states: States) -> Misreadings:
    """Give each wrong reading a coordinate of its own."""
    true, wrong = np.nonzero(misread)
    weights = np.zeros((*misread.shape, len(true)))
    weights[true, wrong, np.arange(len(true))] = 1
    names = [(states[k], f"read as {states[j]}") for k, j in zip(true, wrong, strict=True)]
    return Misreadings(tuple(names), weights)


def _refuse_misread_exact_states(design: Design) -> None:
    possible = design.possible_readings
    shared = possible.sum(axis=0) > 1  # The readings that several states can give.
    for k in np.flatnonzero(design.exact).tolist():
        if shared[possible[k]].any():
            raise InputError(
                f"State {design.states[k]!r} is exactly dated, so it cannot be misread."
            )
