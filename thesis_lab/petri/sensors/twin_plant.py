"""Whether the order of events alone always reveals a fault: the twin plant (Jiang et al. 2001).

Two copies of the net show the same events, and the second never has the fault. The fault can stay
hidden if the first, once it has had it, can go on for ever or come to a halt.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from thesis_lab.core import checks
from thesis_lab.petri.firing_rule import FAULT, Rules
from thesis_lab.petri.markov.marking_graph import UNWATCHED, Graph, too_many
from thesis_lab.petri.net import Net, fault_number

Pair = tuple[int, int, bool]  # Each copy's marking, and whether the first has had the fault.
_STAYS = -1


@dataclass(frozen=True, repr=False)
class Diagnosability:
    """The verdict of `diagnosability`, which is true or false, with any counter-example.

    Attributes
    ----------
    diagnosable : bool
    faulty, sound : tuple of str
        Two firing sequences that show the same events, of which only the first holds the fault.
    faulty_loop, sound_loop : tuple of str
        What each can then repeat for ever, still alike. Both are empty if the faulty one has
        halted.
    """

    diagnosable: bool
    faulty: tuple[str, ...] = ()
    sound: tuple[str, ...] = ()
    faulty_loop: tuple[str, ...] = ()
    sound_loop: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.diagnosable

    def __repr__(self) -> str:
        def spelt(run: tuple[str, ...], loop: tuple[str, ...]) -> str:
            return " ".join([*run, *[f"({' '.join(loop)}) for ever"] * bool(loop)]) or "nothing"

        if self.diagnosable:
            return "Diagnosable: a bounded number of further firings always reveals the fault."
        return (
            "Not diagnosable without dates. These look alike:\n"
            f"  faulty: {spelt(self.faulty, self.faulty_loop)}\n  sound:  "
            f"{spelt(self.sound, self.sound_loop)}"
        )


def diagnosability(net: Net, fault: str, *, limit: int = 1_000_000) -> Diagnosability:
    """Test whether a class of fault is always revealed in the end, with no use of dates.

    Parameters
    ----------
    net : Net
        A bounded one, unless a counter-example is near its start.
    fault : str
    limit : int
        More pairs of markings than this raise `LimitError`.

    Examples
    --------
    >>> from thesis_lab.studies import ammour
    >>> diagnosability(ammour.net("slow_branch"), "f")
    Not diagnosable without dates. These look alike:
      faulty: T1 T2 (T1 T2) for ever
      sound:  T1 T3 T4 T5 (T1 T3 T4 T5) for ever
    """
    rules, limit = Rules(net, counters=False), checks.count(limit, "The limit")
    graph, faulty = Graph(rules), rules.traits[:, FAULT] == fault_number(net, fault)

    @cache
    def moves(state: int) -> list[tuple[int, int]]:
        order, _ = graph.reach(np.array([state], np.int32), np.zeros_like(faulty), 1)
        _, targets, transitions, _ = graph.firings(order)
        return list(zip(transitions.tolist(), targets.tolist(), strict=True))

    def steps(x: int, y: int, had: bool) -> Iterator[tuple[int, int, Pair]]:
        sound = [(u, after) for u, after in moves(y) if not faulty[u]]
        yield from ((_STAYS, u, (x, after, had)) for u, after in sound if rules.silent[u])
        for t, reached in moves(x):
            alike = (
                [(_STAYS, y)]
                if rules.silent[t]
                else [m for m in sound if rules.signals[m[0]] == rules.signals[t]]
            )
            yield from ((t, u, (reached, after, had or bool(faulty[t]))) for u, after in alike)

    first = int(graph.add(np.array([[net.marking.get(p, 0) for p in rules.places]]), UNWATCHED)[0])
    pairs: list[Pair] = [(first, first, False)]
    numbers, edges, done = {pairs[0]: 0}, [], 0
    while done < len(pairs):
        for _ in range(done + 64):  # Look for a counter-example each time the search has doubled.
            for t, u, pair in steps(*pairs[done]):
                if numbers.setdefault(pair, len(pairs)) == len(pairs):
                    pairs.append(pair)
                edges.append((done, numbers[pair], t, u))
            done += 1
            if done == len(pairs) or len(pairs) > limit:
                break
        had = np.array([pair[2] for pair in pairs])
        halted = [i for i in range(done) if had[i] and not moves(pairs[i][0])]
        if found := _witness(
            np.array(edges, int).reshape(-1, 4), had, halted, list(net.transitions)
        ):
            return Diagnosability(False, *found)
        if len(pairs) > limit:
            raise too_many(limit)
    return Diagnosability(True)


def _witness(
    edges: np.ndarray, had: np.ndarray, halted: list[int], names: list[str]
) -> list[tuple[str, ...]]:
    sources, targets = edges[:, 0], edges[:, 1]
    links = sparse.csr_array((np.ones(len(edges)), (sources, targets)), (len(had),) * 2)
    _, group = csgraph.connected_components(links, connection="strong")
    looping = np.flatnonzero(
        had[sources] & (group[sources] == group[targets]) & (edges[:, 2] != _STAYS)
    )
    if not halted and not len(looping):
        return []

    def path(start: int, end: int) -> list[int]:
        before, rows = csgraph.breadth_first_order(links, start)[1], list[int]()
        while end != start:
            rows.insert(0, int(((sources == before[end]) & (targets == end)).argmax()))
            end = before[end]
        return rows

    turn = halted[0] if halted else sources[looping[0]]
    loop = [] if halted else [looping[0], *path(targets[looping[0]], turn)]
    return [
        tuple(names[t] for t in edges[rows, side] if t != _STAYS)
        for rows in (path(0, turn), loop)
        for side in (2, 3)
    ]
