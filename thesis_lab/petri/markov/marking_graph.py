"""The graph of markings, explored on demand.

A state is a marking followed by a tag, 2 · (the fault class watched) + (1 once it has occurred).
Watching one class at a time makes the cost linear in their number. `UNWATCHED` watches none.
"""

from typing import Any

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.firing_rule import FAULT, Rules, fill_rates, fire
from thesis_lab.petri.net import MAX_TOKENS

UNWATCHED = -4
MAX_MARKINGS = 5_000_000
MAX_BYTES = 2e9
# Columns of a state's record. FIRST is -1 until it is expanded; LOCAL is -1 between calls.
FIRST, LAST, VANISHING, LOCAL = range(4)
_FULL, _OVERFLOW = -1, -2

Edges = tuple[np.ndarray, np.ndarray, Floats]


class Graph:
    """Numbers the states met so far, and keeps the firings of those that were expanded.

    With `absorbing`, nothing fires once the watched fault has occurred.
    """

    def __init__(self, rules: Rules, *, absorbing: bool = False) -> None:
        self.rules, self._absorbing = rules, absorbing
        self._sizes = np.zeros(2, np.int64)
        self.states = np.empty((0, len(rules.places) + 1), np.int32)
        self.records = np.empty((0, 4), np.int32)
        self._slots = np.empty(0, np.int64)
        self._moves = np.empty((0, 2), np.int32)  # Target and transition.
        self._rates = np.empty(0)
        self._make_room(256)

    def __len__(self) -> int:
        return int(self._sizes[0])

    def add(self, markings: np.ndarray, tags: Any) -> np.ndarray:
        """Return the number of each state, new or known."""
        rows = np.empty((len(markings), self.states.shape[1]), np.int32)
        rows[:, :-1], rows[:, -1] = markings, tags
        self._make_room(len(rows))
        return _add(self.states, self.records, self._slots, self._sizes, rows)

    def reach(self, seeds: np.ndarray, follow: Flags, size: int) -> tuple[np.ndarray, int]:
        """Search breadth first along the transitions to `follow`, expanding up to `size` states.

        Return the states met, seeds first, and how many of them were expanded.
        """
        rules = self.rules
        while True:
            order, inner = _reach(
                *(rules.bounds, rules.arcs, rules.traits, self._absorbing),
                *(self.states, self.records, self._slots, self._sizes, self._moves, self._rates),
                *(seeds, follow, size),
            )
            if inner == _OVERFLOW:
                raise LimitError(f"A place passes the limit of {MAX_TOKENS:,} tokens. {_WHY}")
            if inner != _FULL:
                return order, inner
            self._make_room(len(follow))

    def within(self, order: np.ndarray, inner: int, follow: Flags) -> tuple[Edges, Floats, Flags]:
        """Return a search's edges by position, the rate of other firings, and what is vanishing."""
        return _within(self.records, self._moves, self._rates, order, inner, follow)

    def leaving(self, order: np.ndarray, chosen: Flags) -> tuple[Edges, np.ndarray]:
        """Return the `chosen` firings of expanded states by position, and the states they reach."""
        return _leaving(self.records, self._moves, self._rates, order, chosen)

    def firings(self, order: np.ndarray) -> tuple[Integers, np.ndarray, np.ndarray, Floats]:
        """Return the source, target, transition and rate of each firing of expanded states."""
        first, last = self.records[order, FIRST], self.records[order, LAST]
        counts = last - first
        edges = np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())
        moves = self._moves[edges]
        return np.repeat(order, counts), moves[:, 0], moves[:, 1], self._rates[edges]

    def _make_room(self, more: int) -> None:
        states, edges = (self._sizes + more).tolist()
        states = len(self.states) if states <= len(self.states) else 3 * states // 2
        edges = len(self._rates) if edges <= len(self._rates) else 3 * edges // 2
        if states * (4 * self.states.shape[1] + 48) + 16 * edges > MAX_BYTES:
            raise LimitError(
                f"The {len(self):,} markings met so far fill the limit of {MAX_BYTES / 1e9:g} GB. "
                f"{_WHY}"
            )
        if edges > len(self._rates):
            self._moves, self._rates = _grown(self._moves, edges), _grown(self._rates, edges)
        if states > len(self.states):
            self.states, self.records = _grown(self.states, states), _grown(self.records, states)
            self._slots = np.full(1 << (3 * states // 2).bit_length(), -1)
            _rehash(self.states[: len(self)], self._slots)


_WHY = "The net may be unbounded: look for a place that only gains tokens."


def too_many(limit: int) -> LimitError:
    """Return the error for an exploration that does not end."""
    return LimitError(f"The net reaches more than the limit of {limit:,} markings. {_WHY}")


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@inner_kernel
def _hash(row: np.ndarray) -> int:
    value = np.uint64(0)
    for item in row:
        value = (value + np.uint64(item)) * np.uint64(0x9E3779B97F4A7C15)
        value ^= value >> np.uint64(29)
    return np.int64((value * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(33))  # type: ignore[return-value]


@kernel
def _rehash(states: np.ndarray, slots: Integers) -> None:
    for state in range(len(states)):
        code = _hash(states[state])
        slot = code & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = code << 32 | state


@inner_kernel
def _number(
    states: np.ndarray, records: np.ndarray, slots: Integers, sizes: Integers, row: np.ndarray
) -> int:
    """Find or insert a state by open addressing. A slot holds a hash and a state's number."""
    code = _hash(row)
    slot = code & (len(slots) - 1)
    while slots[slot] >= 0:
        if slots[slot] >> 32 == code:
            state, differences = slots[slot] & 0xFFFFFFFF, 0
            for i in range(len(row)):
                differences |= states[state, i] ^ row[i]
            if not differences:
                return state
        slot = (slot + 1) & (len(slots) - 1)
    state = sizes[0]
    sizes[0] += 1
    slots[slot] = code << 32 | state
    for i in range(len(row)):
        states[state, i] = row[i]
    records[state, FIRST] = records[state, LAST] = records[state, LOCAL] = -1
    return state


@kernel
def _add(
    states: np.ndarray, records: np.ndarray, slots: Integers, sizes: Integers, rows: np.ndarray
) -> np.ndarray:
    numbers = np.empty(len(rows), np.int32)
    for i in range(len(rows)):
        numbers[i] = _number(states, records, slots, sizes, rows[i])
    return numbers


@kernel
def _reach(
    bounds: Integers,
    arcs: Integers,
    traits: Floats,
    absorbing: bool,
    states: np.ndarray,
    records: np.ndarray,
    slots: Integers,
    sizes: Integers,
    moves: np.ndarray,
    rates: Floats,
    seeds: np.ndarray,
    follow: Flags,
    size: int,
) -> tuple[np.ndarray, int]:
    order = np.empty(min(len(states), len(seeds) + size * len(follow)), np.int32)
    row, speeds = np.empty(states.shape[1], np.int32), np.empty(len(follow))
    met, inner, status = len(seeds), 0, 0
    for i in range(met):
        order[i], records[seeds[i], LOCAL] = seeds[i], i
    while inner < min(met, size):
        state = order[inner]
        if records[state, FIRST] < 0:
            if sizes[0] + len(follow) > len(states) or sizes[1] + len(follow) > len(rates):
                status = _FULL
                break
            marking, tag = states[state], states[state, -1]
            if marking.max() > MAX_TOKENS:
                status = _OVERFLOW
                break
            vanishing = fill_rates(bounds, arcs, traits, marking, speeds)
            if absorbing and tag & 1:
                vanishing, speeds[:] = False, 0
            total = speeds.sum() if vanishing else 1.0
            records[state, FIRST], records[state, VANISHING] = sizes[1], vanishing
            for t in range(len(follow)):
                if speeds[t] > 0:
                    for i in range(len(row)):
                        row[i] = marking[i]
                    fire(bounds, arcs, row, t)
                    row[-1] |= traits[t, FAULT] == tag >> 1
                    moves[sizes[1], 0] = _number(states, records, slots, sizes, row)
                    moves[sizes[1], 1], rates[sizes[1]] = t, speeds[t] / total
                    sizes[1] += 1
            records[state, LAST] = sizes[1]
        for edge in range(records[state, FIRST], records[state, LAST]):
            target = moves[edge, 0]
            if follow[moves[edge, 1]] and records[target, LOCAL] < 0:
                order[met], records[target, LOCAL] = target, met
                met += 1
        inner += 1
    for i in range(met):
        records[order[i], LOCAL] = -1
    return order[:met].copy(), status if status else inner


@kernel
def _room(records: np.ndarray, order: np.ndarray) -> Edges:
    count = 0
    for state in order:
        count += records[state, LAST] - records[state, FIRST]
    return np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count)


@kernel
def _within(
    records: np.ndarray,
    moves: np.ndarray,
    rates: Floats,
    order: np.ndarray,
    inner: int,
    follow: Flags,
) -> tuple[Edges, Floats, Flags]:
    sources, targets, speeds = _room(records, order[:inner])
    loss, vanishing, count = np.zeros(len(order)), np.zeros(len(order), np.bool_), 0
    for i in range(len(order)):
        records[order[i], LOCAL] = i
    for i in range(inner):
        vanishing[i] = records[order[i], VANISHING]
        for edge in range(records[order[i], FIRST], records[order[i], LAST]):
            if not follow[moves[edge, 1]]:
                loss[i] += rates[edge]
            elif vanishing[i] or moves[edge, 0] != order[i]:
                sources[count], targets[count] = i, records[moves[edge, 0], LOCAL]
                speeds[count] = rates[edge]
                count += 1
    for state in order:
        records[state, LOCAL] = -1
    return (sources[:count], targets[:count], speeds[:count]), loss, vanishing


@kernel
def _leaving(
    records: np.ndarray, moves: np.ndarray, rates: Floats, order: np.ndarray, chosen: Flags
) -> tuple[Edges, np.ndarray]:
    sources, targets, speeds = _room(records, order)
    reached, count, met = np.empty(len(sources), np.int32), 0, 0
    for i in range(len(order)):
        for edge in range(records[order[i], FIRST], records[order[i], LAST]):
            if chosen[moves[edge, 1]]:
                target = moves[edge, 0]
                if records[target, LOCAL] < 0:
                    reached[met], records[target, LOCAL] = target, met
                    met += 1
                sources[count], targets[count] = i, records[target, LOCAL]
                speeds[count] = rates[edge]
                count += 1
    for state in reached[:met]:
        records[state, LOCAL] = -1
    return (sources[:count], targets[:count], speeds[:count]), reached[:met]
