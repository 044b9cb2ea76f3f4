"""Whether the order of events alone always reveals a fault: the twin plant (Jiang et al. 2001).

Two copies of the net show the same events, and the second never has the fault. The fault can stay
hidden if the first, once it has had it, can go on for ever or come to a halt.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from thesis_lab.core import checks, progress
from thesis_lab.petri.firing_rule import FiringRules, check_net
from thesis_lab.petri.markov.marking_graph import MarkingGraph, tag_watching, too_many
from thesis_lab.petri.net import Net, fault_number
from thesis_lab.petri.timing.delay import untimed

Pair = tuple[int, int, bool]  # Each copy's state, and whether the first has had the fault.
_STAYS = -1  # In place of a transition, for a copy that does not move.


@dataclass(frozen=True, repr=False)
class Diagnosability:
    """The verdict of `diagnosability`, which is true or false, with any counter-example.

    Attributes
    ----------
    diagnosable : bool
        Whether a bounded number of further firings always reveals the fault.
    faulty, sound : tuple of str
        Two firing sequences that show the same events, of which only the first holds the fault.
    faulty_loop, sound_loop : tuple of str
        What each can then repeat for ever, still alike. Both are empty if the faulty one has
        halted.

    Examples
    --------
    After a stall nothing fires, which looks like a sound machine that has yet to beat.

    >>> from thesis_lab.petri import Net, Transition, diagnosability
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> verdict = diagnosability(net, "stall")
    >>> bool(verdict), verdict.faulty, verdict.sound
    (False, ('stall',), ())
    """

    diagnosable: bool
    faulty: tuple[str, ...] = ()
    sound: tuple[str, ...] = ()
    faulty_loop: tuple[str, ...] = ()
    sound_loop: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.diagnosable

    def __repr__(self) -> str:
        if self.diagnosable:
            return "Diagnosable: a bounded number of further firings always reveals the fault."
        return (
            "Not diagnosable without dates. These look alike:\n"
            f"  faulty: {_spell(self.faulty, self.faulty_loop)}\n"
            f"  sound:  {_spell(self.sound, self.sound_loop)}"
        )


def _spell(run: tuple[str, ...], loop: tuple[str, ...]) -> str:
    words = list(run)
    if loop:
        words.append(f"({' '.join(loop)}) for ever")
    return " ".join(words) or "nothing"


def diagnosability(net: Net, fault: str, *, limit: int = 1_000_000) -> Diagnosability:
    """Test whether a class of fault is always revealed in the end, with no use of dates.

    It searches the twin plant for two runs that show the same events, of which only one holds the
    fault. A silent cycle or a halt after the fault counts as hiding it.

    Parameters
    ----------
    net : Net
        A bounded net, unless a counter-example is near its start.
    fault : str
        One of `Net.faults`.
    limit : int, default 1,000,000
        The most pairs of markings to explore.

    Returns
    -------
    Diagnosability
        True, or false with two runs that look alike.

    Raises
    ------
    LimitError
        If `limit` is passed with no verdict.

    See Also
    --------
    detection : How well the fault is detected once dates are used.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, diagnosability
    >>> transitions = {
    ...     "start": Transition({"idle": 1}, {"busy": 1}, rate=2),
    ...     "finish": Transition({"busy": 1}, {"idle": 1}, rate=1),
    ...     "slip": Transition({"busy": 1}, {"stuck": 1}, rate=0.1, fault="jam"),
    ...     "clear": Transition({"stuck": 1}, {"idle": 1}, rate=0.2),
    ... }
    >>> net = Net({"idle": 1}, transitions, sensors={"loaded": ["busy", "stuck"]})
    >>> diagnosability(net, "jam")
    Not diagnosable without dates. These look alike:
      faulty: start slip (clear start slip) for ever
      sound:  start (finish start) for ever
    >>> bool(diagnosability(Net(net.marking, transitions, {"blocked": ["stuck"]}), "jam"))
    True
    """
    rules = FiringRules(untimed(check_net(net)), counters=False)
    limit = checks.count(limit, "The limit")
    plant = _TwinPlant(rules, fault_number(net, fault))
    with progress.task("Comparing faulty and sound runs") as work:
        while plant.expanded < len(plant.pairs):
            # Look for a counter-example each time the search has doubled.
            plant.expand(plant.expanded + 64, limit)
            work.done = plant.expanded
            counter_example = plant.counter_example()
            if counter_example is not None:
                return counter_example
            if len(plant.pairs) > limit:
                raise too_many(limit)
    return Diagnosability(True)


class _TwinPlant:
    """The pairs met so far, breadth first, and the edges from those that were expanded."""

    def __init__(self, rules: FiringRules, fault: int) -> None:
        self._rules = rules
        self._graph = MarkingGraph(rules)
        self._moves_from: dict[int, list[tuple[int, int, bool]]] = {}
        start = self._graph.add(rules.initial_marking()[None], tag_watching(fault)).item()
        self.pairs: list[Pair] = [(start, start, False)]
        self.expanded = 0
        self._number_of = dict.fromkeys(self.pairs, 0)
        # The source, the target, and the transition of each copy.
        self._edges: list[tuple[int, int, int, int]] = []

    def expand(self, count: int, limit: int) -> None:
        """Expand `count` more pairs, or stop once over `limit` are met."""
        for _ in range(count):
            for first_fires, second_fires, pair in self._steps(self.pairs[self.expanded]):
                target = self._number_of.setdefault(pair, len(self.pairs))
                if target == len(self.pairs):
                    self.pairs.append(pair)
                self._edges.append((self.expanded, target, first_fires, second_fires))
            self.expanded += 1
            if self.expanded == len(self.pairs) or len(self.pairs) > limit:
                return

    def counter_example(self) -> Diagnosability | None:
        """Look for a pair, after the fault, at which the first copy halts or lies on a cycle."""
        sources, targets, first_fires, second_fires = np.array(self._edges, int).reshape(-1, 4).T
        size = len(self.pairs)
        links = scipy.sparse.csr_array((np.ones(len(sources)), (sources, targets)), (size, size))
        _, component = scipy.sparse.csgraph.connected_components(links, connection="strong")
        after_fault = np.array([had_fault for _, _, had_fault in self.pairs])
        on_cycle = component[sources] == component[targets]  # (edge)
        hiding_edges = np.flatnonzero(on_cycle & after_fault[sources] & (first_fires != _STAYS))

        def shortest_path(start: int, end: int) -> list[int]:
            _, predecessor = scipy.sparse.csgraph.breadth_first_order(links, start)
            edges = []
            while end != start:
                edges.append(int(((sources == predecessor[end]) & (targets == end)).argmax()))
                end = predecessor[end]
            return edges[::-1]

        if (halted := self._halted_pair()) is not None:
            prefix = shortest_path(0, halted)
            loop = []
        elif len(hiding_edges):
            edge = hiding_edges[0]
            prefix = shortest_path(0, sources[edge])
            loop = [edge, *shortest_path(targets[edge], sources[edge])]
        else:
            return None
        return Diagnosability(
            diagnosable=False,
            faulty=self._names(first_fires[prefix]),
            sound=self._names(second_fires[prefix]),
            faulty_loop=self._names(first_fires[loop]),
            sound_loop=self._names(second_fires[loop]),
        )

    def _halted_pair(self) -> int | None:
        for number, (first, _, had_fault) in enumerate(self.pairs[: self.expanded]):
            if had_fault and not self._moves(first):
                return number
        return None

    def _steps(self, pair: Pair) -> Iterator[tuple[int, int, Pair]]:
        """Yield each copy's transition and the next pair: one fires silently, or both alike."""
        first, second, had_fault = pair
        silent = self._rules.silent
        signals = self._rules.signals
        sound_moves = [(u, after) for u, after, faulty in self._moves(second) if not faulty]
        for u, second_after in sound_moves:
            if silent[u]:
                yield _STAYS, u, (first, second_after, had_fault)
        for t, first_after, has_fault in self._moves(first):
            if silent[t]:
                yield t, _STAYS, (first_after, second, has_fault)
                continue
            for u, second_after in sound_moves:
                if signals[u] == signals[t]:
                    yield t, u, (first_after, second_after, has_fault)

    def _moves(self, state: int) -> list[tuple[int, int, bool]]:
        """Return each firing from a state: its transition, its target, and if that is faulty."""
        if state not in self._moves_from:
            no_transition = np.zeros_like(self._rules.silent)
            alone, _ = self._graph.search(np.array([state], np.int32), no_transition, 1)
            firings = self._graph.firings(alone)
            faulty = self._graph.occurred(firings.targets).tolist()
            moves = zip(firings.transitions.tolist(), firings.targets.tolist(), faulty, strict=True)
            self._moves_from[state] = list(moves)
        return self._moves_from[state]

    def _names(self, transitions: np.ndarray) -> tuple[str, ...]:
        names = list(self._rules.net.transitions)
        return tuple(names[t] for t in transitions if t != _STAYS)
