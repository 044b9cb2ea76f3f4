"""The decision diagram of some gates. A node is a count of failed items for each open gate."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.networks.machines.groups.diagram import Diagram, check_edges, distinct
from thesis_lab.networks.machines.groups.joint import Block, counts_shape
from thesis_lab.networks.machines.groups.stages import along
from thesis_lab.networks.machines.groups.tree import Tree


def in_order(tree: Tree, blocks: Sequence[Block]) -> list[Block]:
    """Order blocks so that few gates are open at once: finish the one that lacks the fewest."""
    above = [tree.above(pool.copies[0] for pool in block) for block in blocks]
    lacking: dict[int, dict[int, None]] = defaultdict(dict)
    for position in sorted(range(len(blocks)), key=lambda k: min(above[k], default=0)):
        for gate in above[position]:
            lacking[gate][position] = None
    order = [position for position, gates in enumerate(above) if not gates]
    opened = set(tree.tops)
    while opened := {gate for gate in opened if lacking[gate]}:
        nearest = min(opened, key=lambda gate: (len(lacking[gate]), gate))
        position = next(iter(lacking[nearest]))
        order.append(position)
        opened |= above[position]
        for gate in above[position]:
            del lacking[gate][position]
    return [blocks[position] for position in order]


def diagram_of(tree: Tree, blocks: Sequence[Block]) -> Diagram:
    """Return the diagram whose cases are a block's counts of failed copies.

    An end has the value k if the k-th condition is the last that holds, and 0 if none does.
    """
    above = [tree.above(pool.copies[0] for pool in block) for block in blocks]
    levels_under = Counter(gate for gates in above for gate in gates)
    inner = {gate for gate in tree.parent if levels_under[gate] == 1}
    unseen = [len(rule.items) for rule in tree.rules]
    nodes = {top: np.zeros(1, np.int64) for top in tree.tops}
    classes, tables = [], []
    edges = 0
    for block, gates in zip(blocks, above, strict=True):
        class_of, gains = _classes(tree, block, sorted(gates & inner), unseen)
        shape = (len(nodes[tree.tops[0]]), int(class_of.max()) + 1)
        edges += math.prod(shape)
        check_edges(max(edges, math.prod(shape) * len(nodes) / 10), "The gates tie")

        counts = {gate: np.repeat(count, shape[1]) for gate, count in nodes.items()}
        for gate in gates - inner:
            gain = (
                np.tile(gains[gate], shape[0]) if gate in gains else np.zeros(math.prod(shape), int)
            )
            counts[gate] = counts.get(gate, 0) + gain
        _close(tree, counts, unseen)
        _forget(tree, counts, unseen)
        first, which = distinct(counts.values(), math.prod(shape))
        nodes = {gate: count[first] for gate, count in counts.items()}
        classes.append(class_of)
        tables.append(which.reshape(shape))
    ends = np.max([k * nodes[top] for k, top in enumerate(tree.tops, 1)], axis=0)
    small = Diagram(classes, tables, ends).reduced(ends)
    return small._replace(
        classes=[new[old] for new, old in zip(small.classes, classes, strict=True)]
    )


def _classes(
    tree: Tree, block: Block, inner: list[int], unseen: list[int]
) -> tuple[Integers, dict[int, Integers]]:
    """Return the class of each case, and the failed items that each class adds to outer gates."""
    shape = counts_shape(block)
    failed: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((), np.int32))
    for axis, pool in enumerate(block):
        for gate in tree.gates_of.get(pool.copies[0], ()):
            failed[gate] = failed[gate] + along(
                np.arange(shape[axis], dtype=np.int32), axis, len(shape)
            )
            unseen[gate] -= len(pool.copies)
    for gate in inner:
        parent = tree.parent[gate]
        failed[parent] = failed[parent] + (failed.pop(gate) >= tree.rules[gate].k)
        unseen[parent] -= 1
    gains = {
        gate: np.broadcast_to(np.minimum(count, tree.rules[gate].k), shape).ravel()
        for gate, count in failed.items()
    }
    first, class_of = distinct(gains.values(), math.prod(shape))
    return class_of, {gate: gain[first] for gate, gain in gains.items()}


def _close(tree: Tree, counts: dict[int, Integers], unseen: list[int]) -> None:
    """Replace each gate whose items have all been seen by its outcome, in the gate above."""
    for gate in sorted(counts):
        if gate in tree.parent and not unseen[gate]:
            parent = tree.parent[gate]
            counts[parent] = counts[parent] + (counts.pop(gate) >= tree.rules[gate].k)
            unseen[parent] -= 1


def _forget(tree: Tree, counts: dict[int, Integers], unseen: list[int]) -> None:
    """Make equal the counts that can no longer lead to different outcomes."""
    settled: dict[int | None, np.ndarray] = {None: np.zeros((), bool)}
    for gate in sorted(counts, reverse=True):
        k, count = tree.rules[gate].k, counts[gate]
        moot = settled[tree.parent.get(gate)] | (count + unseen[gate] < k)
        settled[gate] = moot | (count >= k)
        counts[gate] = np.where(moot, 0, np.minimum(count, k))
