"""Two ways to list the firing sequences that a log allows, regardless of its dates.

A trajectory is a start and one *piece* for each event, silent firings then the observed one,
followed by a last piece that is silent: the silent closure. Together they make Γ⁻¹(log).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.net import signal_between
from thesis_lab.petri.paper.token_game import TokenGame, Tokens
from thesis_lab.petri.reachability import StateSpace

Piece = tuple[int, ...]
Trajectory = tuple[Tokens, tuple[Piece, ...]]  # A start and its pieces.

_MAX_SILENT_RUN = 2000
_INFEASIBLE = 2  # A status of `scipy.optimize.milp`.
_CYCLE = "Silent firings can go on for ever, so trajectories cannot be listed. Use petri.diagnose."
_INSTEAD = "use `petri.diagnose`"  # Past the budget.


class Event(NamedTuple):
    """An observed firing, without its date."""

    label: str | None
    readings: Readings
    where: str  # The name of its row.


def incremental(
    game: TokenGame, starts: list[Tokens], events: list[Event], budget: Budget
) -> list[Trajectory]:
    """Extend every trajectory by one event at a time (algorithm 1 of section 2.3.2)."""
    tick = start_clock(budget, "Listing trajectories", _INSTEAD)
    # Each trajectory so far, with the marking that it has reached.
    paths: list[tuple[Tokens, tuple[Piece, ...], Tokens]] = [(m, (), m) for m in starts]
    for done, event in enumerate([*events, None]):
        bytes_each = 400 + 16 * done
        pieces_from = {}
        longer = []
        for start, pieces, marking in paths:
            tick()
            if marking not in pieces_from:
                pieces_from[marking] = list(_pieces(game, marking, event, tick))
            longer += [(start, (*pieces, piece), after) for piece, after in pieces_from[marking]]
            reserve(budget, len(longer) * bytes_each, "Listing trajectories", _INSTEAD)
        if event is not None and not longer:
            raise InputError(f"{event.where} is impossible for this net. petri.diagnose says why.")
        paths = longer
    return [(start, pieces) for start, pieces, _ in paths]


def _pieces(
    game: TokenGame, start: Tokens, event: Event | None, tick: Callable[[], None]
) -> Iterator[tuple[Piece, Tokens]]:
    """Yield, depth first, each piece that shows an event, or nothing, and the marking after it."""
    stack: list[tuple[Piece, tuple[Tokens, ...]]] = [((), (start,))]
    while stack:
        tick()
        piece, visited = stack.pop()
        marking = visited[-1]
        if event is None:
            yield piece, marking
        for t, (_, after) in reversed(game.firings(marking).items()):
            if game.rules.silent[t]:
                if after in visited or len(piece) > _MAX_SILENT_RUN:
                    raise InputError(_CYCLE)
                stack.append(((*piece, t), (*visited, after)))
            elif (
                event is not None
                and game.transitions[t].label == event.label
                and game.readings(after) == event.readings
            ):
                yield (*piece, t), after


def inequalities(
    game: TokenGame, starts: list[Tokens], events: list[Event], budget: Budget
) -> list[Trajectory]:
    """Solve the linear inequalities of proposition 2.1, excluding each solution to find the next.

    Each piece has h_max *steps*, and there is a binary unknown x[step, transition]. A piece's last
    step is its observed firing. Empty steps come first, so that a sequence has one solution only.
    """
    if any(transition.inhibitors for transition in game.transitions):
        raise InputError("The inequalities take no inhibitor arc. Use method='incremental'.")
    h_max = StateSpace(game.rules).h_max
    if h_max == np.inf:
        raise InputError(_CYCLE)
    tick = start_clock(budget, "Solving the inequalities", _INSTEAD)
    pieces = len(events) + 1
    steps = pieces * int(h_max)
    size = 16 * steps**2 * len(game.transitions) * len(game.net.places)
    reserve(budget, size, "The system of inequalities", _INSTEAD)
    tokens_needed = _tokens_needed(game, steps)
    ordering = _step_constraints(pieces, int(h_max), len(game.transitions))

    found = []
    for start in starts:
        enabling = scipy.optimize.LinearConstraint(tokens_needed, ub=np.tile(start, steps))
        allowed = _allowed_firings(game, start, events, int(h_max))
        for solution in _solutions([enabling, *ordering], allowed, budget, tick):
            fired = [tuple(np.nonzero(piece)[1].tolist()) for piece in solution]
            found.append((start, tuple(fired)))
    if not found:
        raise InputError("The log is impossible for this net. petri.diagnose says where.")
    return found


def _tokens_needed(game: TokenGame, steps: int) -> "scipy.sparse.sparray":
    """Return the matrix of Pre · xₖ − W · (x₁ + ... + xₖ₋₁). Step k is enabled if that is ≤ M₀."""
    places = game.net.places
    pre = np.array([[t.inputs.get(place, 0) for t in game.transitions] for place in places])
    incidence = np.array([[t.change.get(place, 0) for t in game.transitions] for place in places])
    same_step = scipy.sparse.eye_array(steps)
    earlier_steps = np.tri(steps, k=-1)
    return scipy.sparse.kron(same_step, pre) - scipy.sparse.kron(earlier_steps, incidence)


def _step_constraints(
    pieces: int, h_max: int, transitions: int
) -> "list[scipy.optimize.LinearConstraint]":
    """Allow one firing a step at most, require each event, and put the empty steps first."""
    steps = pieces * h_max
    firings_in = np.kron(np.eye(steps), np.ones(transitions))  # (step, unknown)
    ends_piece = np.arange(1, steps + 1) % h_max == 0
    is_event = ends_piece & (np.arange(steps) < steps - 1)
    before_silent = np.flatnonzero(~ends_piece[:-1] & ~ends_piece[1:])
    return [
        scipy.optimize.LinearConstraint(firings_in, lb=is_event, ub=1),
        scipy.optimize.LinearConstraint(
            firings_in[before_silent] - firings_in[before_silent + 1], ub=0
        ),
    ]


def _allowed_firings(game: TokenGame, start: Tokens, events: list[Event], h_max: int) -> Flags:
    """Return which unknowns may be 1, by (piece, step, transition)."""
    rules = game.rules
    allowed = np.zeros((len(events) + 1, h_max, len(game.transitions)), bool)
    allowed[:, :-1] = rules.silent
    before = game.readings(start)
    for piece, event in enumerate(events):
        shown = signal_between(before, event.label, event.readings)
        allowed[piece, -1] = [signal == shown and not signal.silent for signal in rules.signals]
        before = event.readings
    return allowed


def _solutions(
    constraints: "list[scipy.optimize.LinearConstraint]",
    allowed: Flags,
    budget: Budget,
    tick: Callable[[], None],
) -> Iterator[np.ndarray]:
    """Yield every binary solution, in the shape of `allowed`."""
    bounds = scipy.optimize.Bounds(0, allowed.ravel())
    while True:
        tick()
        result = scipy.optimize.milp(
            np.zeros(allowed.size),
            integrality=1,
            bounds=bounds,
            constraints=constraints,
            options={"time_limit": budget.seconds},
        )
        if result.status == _INFEASIBLE:
            return
        if result.x is None:
            raise LimitError(f"The solver stopped: {result.message} Raise the budget.")
        solution = result.x.round()
        yield solution.reshape(allowed.shape)
        any_other = scipy.optimize.LinearConstraint(2 * solution - 1, ub=solution.sum() - 1)
        constraints = [*constraints, any_other]
