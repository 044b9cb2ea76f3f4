"""The nodes and tables that follow from a machine's description."""

import math
from collections.abc import Mapping

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import LimitError, unknown
from thesis_lab.networks.components import EFFECTS, Component, copies
from thesis_lab.networks.node import Node

STATUS = "machine"  # The node of the whole machine.
STATUSES = ("runs", "scrap", "stopped")  # What each of EFFECTS leads to.
MAX_LINKS = 16
_ONE_TABLE = 2**21  # Past this, the machine's state is added up through helper nodes.


def component_nodes(components: Mapping[str, Component], name: str) -> list[Node]:
    """Return a node for each copy of a component."""
    part = components[name]
    copies_of = copies(components)
    others = list(dict.fromkeys([*part.needs, *part.stress]))
    if strangers := [other for other in others if other not in components or other == name]:
        raise unknown("component", strangers[0], set(components) - {name})

    # The table has an axis for each copy of each component that this one depends on.
    links = {copy: len(components[other].states) for other in others for copy in copies_of[other]}
    link_shape = tuple(links.values())
    if math.prod(link_shape) * len(part.states) ** 2 > 2 ** (MAX_LINKS + 2):
        raise LimitError(
            f"It depends on {len(links)} parts, past the limit of {MAX_LINKS} simple ones."
        )
    level_of = dict(zip(links, np.indices(link_shape), strict=True))
    is_down = {}
    for other in others:
        failed_copies = sum(level_of[copy] == links[copy] - 1 for copy in copies_of[other])
        is_down[other] = np.asarray(failed_copies > components[other].spares)

    table = _wear_table(part, link_shape, is_down)
    initial = _initial_law(part)
    actions = _action_tables(part, table)
    return [
        Node(copy, part.states, table, previous=[*links, copy], initial=initial, actions=actions)
        for copy in copies_of[name]
    ]


def _wear_table(
    part: Component, link_shape: tuple[int, ...], is_down: Mapping[str, Flags]
) -> Floats:
    """Return P(level at t + 1 | links and level at t), by (*links, level, next level)."""
    size = len(part.states)
    working = np.arange(size - 1)
    stressed = np.full((*link_shape, size - 1), -np.inf)  # (*links, working level)
    for other, raised in part.stress.items():
        stressed[is_down[other]] = np.maximum(stressed[is_down[other]], raised)
    wear_probability = np.where(stressed == -np.inf, part.rate, stressed)

    table = np.zeros((*link_shape, size, size))
    table[..., working, working] = 1 - wear_probability
    table[..., working, working + 1] = wear_probability
    table[..., -1, -1] = 1
    surely_failed = np.eye(size)[-1]
    for other in part.needs:
        table[is_down[other]] = surely_failed
    return table


def _action_tables(part: Component, wear_table: Floats) -> dict[str, Floats]:
    size = len(part.states)
    same_level = np.eye(size)
    one_level_back = same_level[np.maximum(np.arange(size) - 1, 0)]
    tables = {
        "AGAN": same_level[0],
        "ASGO": part.efficiency * one_level_back + (1 - part.efficiency) * same_level,
        "ABAO": wear_table,
    }
    return {action: tables[action] for action in part.actions}


def _initial_law(part: Component) -> Floats:
    if np.ndim(part.initial):
        return np.array(part.initial)
    law = np.zeros(len(part.states))
    law[0] = part.initial
    law[-1] = 1 - part.initial
    return law


def status_nodes(components: Mapping[str, Component]) -> list[Node]:
    """Return the node of the machine's state, after any helpers that it needs.

    Going through the copies, a *tally* holds the worst effect so far and the failures among the
    copies of this component, as 3 · failures + effect. After the last copy it is the status.
    """
    updates = {}  # For each copy, the next tally by (tally, level of the copy).
    for name, group in copies(components).items():
        if components[name].effect != "none":
            for position, copy in enumerate(group):
                updates[copy] = _next_tally(components[name], position)
    if math.prod(update.shape[1] for update in updates.values()) <= _ONE_TABLE:
        tally = np.array(0)
        for update in updates.values():
            tally = update[tally]  # This adds the copy's axis.
        return [Node(STATUS, STATUSES, np.eye(len(STATUSES))[tally], parents=list(updates))]
    return _chained_tallies(updates)


def _next_tally(part: Component, position: int) -> Integers:
    """Return the tally after one copy, by (tally before it, its level)."""
    counts_so_far = 1 if position == 0 else part.spares + 1
    failures, worst, level = np.indices((counts_so_far, len(EFFECTS), len(part.states)))
    failures += level == len(part.states) - 1
    worst = np.where(failures > part.spares, np.maximum(worst, EFFECTS.index(part.effect)), worst)
    if position == part.count - 1:
        tally = worst  # The next component counts its own failures.
    else:
        tally = len(EFFECTS) * np.minimum(failures, part.spares) + worst
    return tally.reshape(-1, len(part.states))


def _chained_tallies(updates: Mapping[str, Integers]) -> list[Node]:
    """Return a node for the tally after each copy. The last is the machine's own."""
    # A tally has as many values as the next update has rows.
    rows = [len(update) for update in updates.values()]
    sizes = [*rows[1:], len(STATUSES)]
    nodes: list[Node] = []
    for (copy, update), size in zip(updates.items(), sizes, strict=True):
        name = STATUS if len(nodes) == len(updates) - 1 else f"{STATUS} up to {copy}"
        states = STATUSES if size == len(STATUSES) else [str(tally) for tally in range(size)]
        table = np.eye(size)[update]  # (tally, level, next tally)
        if nodes:
            nodes.append(Node(name, states, table, parents=[nodes[-1].name, copy]))
        else:
            nodes.append(Node(name, states, table[0], parents=[copy]))
    return nodes
