"""The nodes and tables that follow from a machine's description."""

import math
from collections.abc import Mapping

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, located
from thesis_lab.networks.machines.chain import Chain, chain_of
from thesis_lab.networks.machines.components import EFFECTS, Component, copies, links
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.gate_nodes import gate_nodes
from thesis_lab.networks.node import Node

MAX_LINKS = 16
_ONE_TABLE = 2**21  # Past this, the machine's state is added up through helper nodes.


def machine_nodes(design: Design, *, by_effects: bool) -> list[Node]:
    """Return the nodes of all the copies, and then those that lead up to the machine's status."""
    nodes = []
    for name in design.components:
        with located(f"component {name!r}"):
            nodes += component_nodes(design.components, name)
    return nodes + (status_nodes(design.components) if by_effects else gate_nodes(design))


def component_nodes(components: Mapping[str, Component], name: str) -> list[Node]:
    """Return a node for each copy of a component."""
    part = components[name]
    copies_of = copies(components)
    others = links(part)
    if part.life is not None:
        raise InputError(
            "It ages, and a network's tables are the same at every step. Ask the machine itself, "
            "or describe the ageing by wear levels, as in Component([0.01, 0.01, 0.01])."
        )

    # The table has an axis for each copy of each component that this one depends on.
    sizes = {copy: len(components[other].states) for other in others for copy in copies_of[other]}
    link_shape = tuple(sizes.values())
    if math.prod(link_shape) * len(part.states) ** 2 > 2 ** (MAX_LINKS + 2):
        raise LimitError(
            f"It depends on {len(sizes)} parts, past the limit of {MAX_LINKS} simple ones "
            "for a network. Ask the machine itself, with method='simulation' if need be."
        )
    level_of = dict(zip(sizes, np.indices(link_shape), strict=True))
    is_down = {}
    for other in others:
        failed_copies = sum(level_of[copy] == sizes[copy] - 1 for copy in copies_of[other])
        is_down[other] = np.asarray(failed_copies > components[other].spares)

    chain = chain_of(part, step=1, steps=0)
    table = _wear_table(chain, link_shape, is_down)
    tables = {"AGAN": np.eye(len(part.states))[0], "ASGO": chain.asgo.matrix(), "ABAO": table}
    actions = {action: tables[action] for action in part.actions}
    initial = chain.initial
    return [
        Node(copy, part.states, table, previous=[*sizes, copy], initial=initial, actions=actions)
        for copy in copies_of[name]
    ]


def _wear_table(chain: Chain, link_shape: tuple[int, ...], is_down: Mapping[str, Flags]) -> Floats:
    """Return P(level at t + 1 | links and level at t), by (*links, level, next level)."""
    levels = chain.level
    stressed = np.full((*link_shape, len(levels)), -np.inf)
    for other, raised in chain.stressed.items():
        stressed[is_down[other]] = np.maximum(stressed[is_down[other]], raised)
    chance = np.where(stressed == -np.inf, chain.own.chance, stressed)

    table = np.zeros((*link_shape, len(levels), len(levels)))
    table[..., levels, chain.own.usual] = 1 - chance
    table[..., levels, chain.own.event] = chance
    for other in chain.needs:
        table[is_down[other]] = np.eye(len(levels))[chain.broken]
    return table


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
