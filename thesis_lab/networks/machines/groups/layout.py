"""A machine's blocks and its diagram, for one record of evidence and actions."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.networks.machines.components import links
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.groups import limits, split
from thesis_lab.networks.machines.groups.building import diagram_of, in_order
from thesis_lab.networks.machines.groups.diagram import Diagram
from thesis_lab.networks.machines.groups.joint import Block, Joint, Weights
from thesis_lab.networks.machines.groups.pools import Pool, Steps, steps_of
from thesis_lab.networks.machines.groups.tree import Tree
from thesis_lab.networks.machines.record import Record

_REMEMBERED = 2**24  # numbers


class Memory:
    """What several questions about one machine share. The least recently used goes first."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Any, int]] = {}
        self._size = 0

    def get(
        self, key: Hashable, make: Callable[[], Any], size: Callable[[Any], int] = np.size
    ) -> Any:
        """Return what is kept under a key, or else make it."""
        if key not in self._kept:
            made = make()
            self._kept[key] = made, size(made)
            self._size += size(made)
        self._kept[key] = found = self._kept.pop(key)
        while self._size > _REMEMBERED:
            self._size -= self._kept.pop(next(iter(self._kept)))[1]
        return found[0]


def joint_states(design: Design) -> float:
    """Return the states of the machine's whole network, which one that ages does not have."""
    parts = design.components.values()
    if any(part.life is not None for part in parts):
        return math.inf
    return math.prod(len(part.states) ** part.count for part in parts)


class Layout:
    """The blocks in the order of the diagram's levels. Its ends are the statuses, from 0 to 2.

    Copies that are neither `wanted`, nor in a gate, nor observed, nor behind those are left out.
    """

    def __init__(
        self,
        design: Design,
        record: Record,
        memory: Memory,
        ties: Iterable[Sequence[str]] = (),
        wanted: Iterable[str] = (),
    ) -> None:
        self.design, self.record, self.memory = design, record, memory
        self.tree = Tree(map(design.over_copies, (design.scraps, design.stops)))
        kept = split.behind(design, [*wanted, *self.tree.gates_of, *record.seen])
        groups = split.connected(design, kept or list(design.component_of), ties)
        self.traits = split.traits_of(design, record)
        blocks = split.blocks_of(design, record, self.tree, groups, self.traits)
        self.blocks, self.diagram = memory.get(
            (design.scraps, design.stops, *blocks), lambda: self._ordered(blocks), _diagram_size
        )
        # What a whole network could hold is answered however long it takes, as by that network.
        self.max_work = math.inf if joint_states(design) <= limits.MAX_STATES else limits.MAX_WORK

    def key(self, level: int) -> Hashable:
        """Return what is the same for blocks that have the same laws."""
        pools = [(self.traits[pool.copies[0]], len(pool.copies)) for pool in self.blocks[level]]
        classes = self.diagram.classes[level].tobytes()
        return *pools, classes, self.record.steps, bool(self.record.seen)

    def tables(self, pool: Pool) -> Steps:
        """Return the tables of a pool."""
        done = self.record.done.get(pool.copies[0], {})
        part, step = self.design.components[pool.component], self.design.clock.step
        observed = bool(self.record.seen)
        return steps_of(part, len(pool.copies), done, step, self.record.steps, observed=observed)

    def joint(self, level: int) -> Joint:
        """Return the chain of a block."""
        block = self.blocks[level]
        parts = [self.design.components[pool.component] for pool in block]
        self.check_cells(sum(4 * (1 + len(links(part))) if part.life else 2 for part in parts))
        return Joint(block, list(map(self.tables, block)), self.design.components, self.max_work)

    def classes(self, level: int, joint: Joint) -> Integers:
        """Return the class of each joint state."""
        return self.diagram.classes[level][joint.counts]

    def seen(self, level: int, joint: Joint, of_classes: Mapping[int, Floats]) -> list[Weights]:
        """Return the evidence on a block's copies, together with some on its classes."""
        found = [Weights(self.classes(level, joint), of_classes)] if of_classes else []
        for axis, (pool, steps) in enumerate(zip(joint.block, joint.tables, strict=True)):
            if rows := self.record.seen.get(pool.copies[0]):
                at = {time: (row**steps.levels).prod(axis=1) for time, row in rows.items()}
                found.append(Weights(joint.states_of(axis), at))
        return found

    def check_cells(self, width: int) -> None:
        """Refuse to hold too many numbers for each step."""
        if (self.record.steps + 1) * width > limits.MAX_CELLS:
            raise limits.Tangled(
                f"{self.record.steps:,} steps of {width:,} states pass the limit of "
                f"{limits.MAX_CELLS:,} cells. A shorter horizon or a longer step needs fewer."
            )

    def _ordered(self, blocks: list[Block]) -> tuple[list[Block], Diagram]:
        blocks = in_order(self.tree, blocks)
        return blocks, diagram_of(self.tree, blocks)


def _diagram_size(made: tuple[list[Block], Diagram]) -> int:
    return sum(array.size for array in (*made[1].classes, *made[1].tables))
