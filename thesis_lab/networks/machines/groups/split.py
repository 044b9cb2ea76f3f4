"""A machine as independent blocks, each made of pools of identical copies."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

from thesis_lab.networks.machines.components import Component, copies, depended_on, links
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.gates import Gate
from thesis_lab.networks.machines.groups import limits
from thesis_lab.networks.machines.groups.joint import Block, check_size, counts_shape
from thesis_lab.networks.machines.groups.pools import Pool, can_pool, changed
from thesis_lab.networks.machines.groups.tree import Tree, alternatives, copies_in
from thesis_lab.networks.machines.record import Record


def behind(design: Design, wanted: Iterable[str]) -> list[str]:
    """Return some copies and all that they depend on, in the machine's order."""
    component_of, copies_of = design.component_of, copies(design.components)
    found = set(wanted) & set(component_of)
    waiting = [component_of[copy] for copy in found]
    visited = set(waiting)
    while waiting:
        for other in links(design.components[waiting.pop()]):
            found.update(copies_of[other])
            if other not in visited:
                visited.add(other)
                waiting.append(other)
    return [copy for copy in component_of if copy in found]


def connected(
    design: Design, kept: Sequence[str], ties: Iterable[Sequence[str]]
) -> list[list[str]]:
    """Return the sets of copies that needs, stress and any other ties hold together."""
    component_of, copies_of = design.component_of, copies(design.components)
    linked = [
        [copy, *copies_of[other]]
        for copy in kept
        for other in links(design.components[component_of[copy]])
    ]
    leader = {copy: copy for copy in kept}

    def found(copy: str) -> str:
        while leader[copy] != copy:
            leader[copy] = leader[leader[copy]]
            copy = leader[copy]
        return copy

    for first, *others in (*linked, *ties):
        for other in others:
            leader[found(other)] = found(first)
    groups = defaultdict(list)
    for copy in kept:
        groups[found(copy)].append(copy)
    return list(groups.values())


def traits_of(design: Design, record: Record) -> dict[str, Hashable]:
    """Return, for each copy, all that decides how it behaves and what it does to others."""
    supplies = depended_on(design.components)
    kinds = {
        name: (_behaviour(part), name if name in supplies else None)
        for name, part in design.components.items()
    }
    return {copy: (kinds[name], record.of(copy)) for copy, name in design.component_of.items()}


def blocks_of(
    design: Design,
    record: Record,
    tree: Tree,
    groups: Iterable[Sequence[str]],
    traits: Mapping[str, Hashable],
) -> list[Block]:
    """Return a block for each group, in which copies that nothing tells apart are counted."""
    component_of = design.component_of
    blocks = []
    for group in groups:
        alike = defaultdict(list)
        for copy in group:
            alike[traits[copy], tuple(tree.gates_of.get(copy, ()))].append(copy)
        pools = []
        for same in alike.values():
            name = component_of[same[0]]
            done = record.done.get(same[0], {})
            if can_pool(design.components[name], len(same), done, record.steps):
                pools.append(Pool(name, tuple(same)))
            else:
                pools += [Pool(name, (copy,)) for copy in same]
        block = tuple(pools)
        check_size(block, math.prod(counts_shape(block)), limits.MAX_STATES)
        blocks.append(block)
    return blocks


def is_mended(design: Design, record: Record, group: Iterable[str]) -> bool:
    """Return whether any of these copies can recover from a failure."""
    component_of = design.component_of
    return any(design.components[component_of[c]].repair or record.done.get(c) for c in group)


def branches(failures: Iterable[Gate | None]) -> list[list[str]]:
    """Return the copies under each of the conditions of which any one is a failure."""
    return [copies_in(item) for gate in failures for item in alternatives(gate)]


def until_failure(design: Design, failures: Collection[Gate | None]) -> Design:
    """Return a simpler machine that behaves the same up to its first failure.

    While it lasts, a component that would end it is not down. So that one sets off nothing, and is
    never repaired.
    """
    fatal = {item for gate in failures for item in alternatives(gate)}
    copies_of = copies(design.components)
    supplies = depended_on(design.components)
    up = {name for name in supplies if fatal.issuperset(alternatives(design.over_copies(name)))}
    parts = {
        name: changed(
            part,
            needs=tuple(other for other in part.needs if other not in up),
            stress={other: rate for other, rate in part.stress.items() if other not in up},
            repair=0.0 if fatal.issuperset(copies_of[name]) else part.repair,
            efficiency=0.0 if part.life and fatal.issuperset(copies_of[name]) else part.efficiency,
        )
        for name, part in design.components.items()
    }
    return design._replace(components=parts)


def _behaviour(part: Component) -> Hashable:
    life = part.life if isinstance(part.life, Hashable) else id(part.life)
    wear = (part.rate, life, part.age, part.initial, part.repair, part.repaired, part.efficiency)
    return *wear, frozenset(part.needs), frozenset(part.stress.items())
