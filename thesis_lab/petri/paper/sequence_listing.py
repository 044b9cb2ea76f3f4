"""Two ways to list the firing sequences that a log allows, regardless of its dates.

A trajectory is a start and one piece for each event, silent firings then the observed one, followed
by a last, silent, piece.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize, sparse

from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.paper.token_game import Game, Tokens
from thesis_lab.petri.reachability import StateSpace

Event = tuple[str | None, Readings, str]  # Label, readings, and the name of the row.
Piece = tuple[int, ...]
Found = list[tuple[Tokens, tuple[Piece, ...]]]
_CYCLE = "Silent firings can go on for ever, so trajectories cannot be listed. Use petri.diagnose."


def incremental(game: Game, starts: list[Tokens], events: list[Event], budget: Budget) -> Found:
    """Extend every trajectory by one event at a time (algorithm 1 of section 2.3.2)."""
    tick = start_clock(budget, "Listing trajectories")
    paths: list[tuple[Tokens, tuple[Piece, ...], Tokens]] = [(m, (), m) for m in starts]
    for done, event in enumerate([*events, None]):
        longer, pieces = [], {}
        for start, sequence, marking in paths:
            tick()
            if marking not in pieces:
                pieces[marking] = list(_pieces(game, marking, event, tick))
            longer += [(start, (*sequence, piece), after) for piece, after in pieces[marking]]
            reserve(budget, len(longer) * (400 + 16 * done), "Listing trajectories")
        if event is not None and not longer:
            raise InputError(f"{event[2]} is impossible for this net. petri.diagnose says why.")
        paths = longer
    return [(start, sequence) for start, sequence, _ in paths]


def _pieces(
    game: Game, start: Tokens, event: Event | None, tick: Callable[[], None]
) -> Iterator[tuple[Piece, Tokens]]:
    stack: list[tuple[Piece, tuple[Tokens, ...]]] = [((), (start,))]
    while stack:
        tick()
        piece, visited = stack.pop()
        if event is None:
            yield piece, visited[-1]
        for t, (_, after) in reversed(game.moves(visited[-1]).items()):
            if game.rules.silent[t]:
                if after in visited or len(piece) > 2000:
                    raise InputError(_CYCLE)
                stack.append(((*piece, t), (*visited, after)))
            elif event and (game.transitions[t].label, game.readings(after)) == event[:2]:
                yield (*piece, t), after


def inequalities(game: Game, starts: list[Tokens], events: list[Event], budget: Budget) -> Found:
    """Solve the linear inequalities of proposition 2.1, excluding each solution to find the next.

    Each event has h_max slots, and a binary unknown for each slot and transition. Empty slots come
    first, so that a sequence has one solution only.
    """
    net, rules = game.net, game.rules
    if any(t.inhibitors for t in game.transitions):
        raise InputError("The inequalities take no inhibitor arc. Use method='incremental'.")
    if (h_max := StateSpace(rules).h_max) == np.inf:
        raise InputError(_CYCLE)
    tick, depth, width = (
        start_clock(budget, "Solving the inequalities"),
        int(h_max),
        len(game.names),
    )
    slots = (len(events) + 1) * depth
    reserve(budget, 16 * slots**2 * width * len(net.places), "The system of inequalities")
    taken = np.array([[t.inputs.get(p, 0) for t in game.transitions] for p in net.places])
    change = np.array([[t.change.get(p, 0) for t in game.transitions] for p in net.places])
    enabling = sparse.kron(sparse.eye_array(slots), taken) - sparse.kron(
        np.tri(slots, k=-1), change
    )
    used = np.kron(np.eye(slots), np.ones(width))
    observed = np.arange(1, slots + 1) % depth == 0
    required = observed & (np.arange(slots) < slots - 1)
    inside = np.flatnonzero(~observed[:-1] & ~observed[1:])

    found: Found = []
    for start in starts:
        allowed, before = np.where(observed[:, None], False, rules.silent), game.readings(start)
        for k, (label, readings, _) in enumerate(events, start=1):
            signal, before = (label, *np.subtract(readings, before).tolist()), readings
            allowed[k * depth - 1] = [own == signal and any(own) for own in rules.signals]
        constraints = [
            optimize.LinearConstraint(enabling, ub=np.tile(start, slots)),
            optimize.LinearConstraint(used, required, 1),
            optimize.LinearConstraint(used[inside] - used[inside + 1], ub=0),
        ]
        settings = {"integrality": 1, "bounds": optimize.Bounds(0, allowed.ravel())}
        while True:
            tick()
            options = {"time_limit": budget.seconds}
            result = optimize.milp(
                np.zeros(allowed.size), constraints=constraints, options=options, **settings
            )
            if result.status == 2:  # Infeasible: all are found.
                break
            if result.x is None:
                raise LimitError(f"The solver stopped: {result.message} Raise the budget.")
            chosen = result.x.round()
            blocks = chosen.reshape(-1, depth, width)
            found.append((start, tuple(tuple(b.nonzero()[1].tolist()) for b in blocks)))
            constraints.append(optimize.LinearConstraint(2 * chosen - 1, ub=chosen.sum() - 1))
    if not found:
        raise InputError("The log is impossible for this net. petri.diagnose says where.")
    return found
