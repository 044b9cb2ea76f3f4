"""The piece that each state crosses to show each kind of row, found by a search from that state."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thesis_lab.core.errors import LimitError
from thesis_lab.petri.learning.exact.pieces import CONSTANT, Piece
from thesis_lab.petri.learning.exact.rows import Ending, Kind
from thesis_lab.petri.learning.exact.states import States

MAX_STATES = 1_000_000  # In all the pieces, before equal ones are merged.
_END = -1  # The one state after a run.
_NOW = -2  # A state that leads to the seed at rate 1 and is never left, so the gap does not matter.


class Departure(NamedTuple):
    """The number of a piece, and the state at each of its exits."""

    piece: int
    reached: np.ndarray


class _Edge(NamedTuple):
    source: int
    target: int
    ending: Ending | None  # None if the gap goes on.
    transition: int
    factor: float


class Departures:
    """Finds them, and keeps the distinct pieces.

    `unseen` holds, by transition, the probability that its firing leaves no row.

    Attributes
    ----------
    truncated : bool
        Whether a history was left out for passing a ceiling.
    """

    def __init__(self, states: States, unseen: list[float]) -> None:
        self.states = states
        self.unseen = unseen
        self.pieces: list[Piece] = []
        self.truncated = False
        self._numbers: dict[tuple, int] = {}
        self._known: dict[tuple[Kind, bool], dict[int, Departure | None]] = defaultdict(dict)
        self._searched = 0

    def of(self, seeds: list[int], kind: Kind, instant: bool) -> list[Departure | None]:
        """Return that of each seed. In an `instant`, only immediate transitions fire."""
        known = self._known[kind, instant]
        for seed in seeds:
            if seed not in known:
                known[seed] = self._departure(seed, kind, instant)
        return [known[seed] for seed in seeds]

    def _departure(self, seed: int, kind: Kind, instant: bool) -> Departure | None:
        edges = _leading_to_an_exit(self._edges(seed, kind, instant))
        if not any(self._is_tangible(edge.source) for edge in edges):
            return None
        overdue = kind.expected not in (None, self.states[seed].readings)
        piece, reached = self._piece(edges, overdue)
        number = self._numbers.setdefault(piece.key(), len(self.pieces))
        if number == len(self.pieces):
            self.pieces.append(piece)
        return Departure(number, np.array(reached, np.int32))

    def _edges(self, seed: int, kind: Kind, instant: bool) -> list[_Edge]:
        """Search breadth first from a seed."""
        if instant and not kind.firings:
            return self._without_firing(_NOW, seed, kind)
        edges = [_Edge(_NOW, seed, None, CONSTANT, 1.0)] if instant else []
        queue = [seed]
        met = {seed}
        for state in queue:  # It grows on the way.
            if self._is_tangible(state):
                if instant:
                    continue
                edges += self._without_firing(state, state, kind)
            for edge in self._by_firing(state, kind, Ending.AT_ONCE if instant else Ending.FIRING):
                edges.append(edge)
                if edge.ending is None and edge.target not in met:
                    met.add(edge.target)
                    queue.append(edge.target)
            self._searched += 1
            check_size(self._searched, MAX_STATES, "hidden markings to follow")
        return edges

    def _without_firing(self, source: int, state: int, kind: Kind) -> list[_Edge]:
        is_true = kind.readings in (None, self.states[state].readings)
        if not (kind.idle_if_true if is_true else kind.idle_if_other):
            return []
        ending = Ending.TRUE_READINGS if is_true else Ending.OTHER_READINGS
        return [_Edge(source, _END if kind.readings is None else state, ending, CONSTANT, 1.0)]

    def _by_firing(self, state: int, kind: Kind, ending: Ending) -> Iterator[_Edge]:
        for arc in self.states[state].arcs:
            unseen = self.unseen[arc.transition] if arc.fires else 1.0
            shown = kind.weight(arc.transition, arc.readings) if arc.fires else 0.0
            for way, chance in ((None, unseen), (ending, shown)):
                if chance and arc.past_ceiling:
                    self.truncated = True
                elif chance:
                    yield _Edge(state, arc.target, way, arc.transition, chance * arc.factor)

    def _is_tangible(self, state: int) -> bool:
        return state == _NOW or not self.states[state].vanishing

    def _piece(self, edges: list[_Edge], overdue: bool) -> tuple[Piece, list[int]]:
        """Keep the nodes in the order of the search, so that equal pieces look equal."""
        inner = list(dict.fromkeys(edge.source for edge in edges))
        tangible = [state for state in inner if self._is_tangible(state)]
        exits = list(dict.fromkeys((e.target, e.ending) for e in edges if e.ending is not None))
        nodes = dict.fromkeys([*((state, None) for state in tangible + inner), *exits])
        position = {node: i for i, node in enumerate(nodes)}

        enabling = np.zeros((len(inner), len(self.unseen) + 1))
        for state in set(inner) - {_NOW}:
            for arc in self.states[state].arcs:
                enabling[position[state, None], arc.transition] += arc.factor
        edges = sorted(edges, key=lambda edge: position[edge.source, None])
        piece = Piece(
            seed=position[inner[0], None],
            tangible=len(tangible),
            endings=np.array([ending for _, ending in exits]) + overdue * len(Ending),
            enabling=enabling,
            sources=np.array([position[edge.source, None] for edge in edges]),
            targets=np.array([position[edge.target, edge.ending] for edge in edges]),
            transitions=np.array([edge.transition for edge in edges]),
            factors=np.array([edge.factor for edge in edges]),
        )
        return piece, [state for state, _ in exits]


def _leading_to_an_exit(edges: list[_Edge]) -> list[_Edge]:
    """Drop the edges after which the row could no longer be shown."""
    sources_of = defaultdict(list)
    for edge in edges:
        if edge.ending is None:
            sources_of[edge.target].append(edge.source)
    useful = {edge.source for edge in edges if edge.ending is not None}
    queue = list(useful)
    for state in queue:  # It grows on the way.
        earlier = set(sources_of[state]) - useful
        useful |= earlier
        queue += earlier
    return [edge for edge in edges if edge.ending is not None or edge.target in useful]


def check_size(count: int, limit: int, what: str) -> None:
    """Refuse a lattice that grows past a limit."""
    if count > limit:
        raise LimitError(
            f"This net and log pass a fit's limit of {limit:,} {what}. Fit a part of the net or a "
            "shorter log, add a sensor, or bound the hidden places."
        )
