"""The nodes that lead from a machine's copies to its status, through its gates."""

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.gates import Gate, gates_in
from thesis_lab.networks.node import Node


def gate_nodes(design: Design) -> list[Node]:
    """Return nodes that count each gate's failed items one at a time, and then the status.

    The last state of a copy is its failure, and that of a gate's last node is that it holds.
    """
    sizes = {copy: len(design.components[of].states) for copy, of in design.component_of.items()}
    tops = {
        STATUSES.index(status): gate
        for status, given in (("scrap", design.scraps), ("stopped", design.stops))
        if (gate := design.over_copies(given))
    }
    nodes: list[Node] = []
    node_of: dict[Gate | str, str] = {copy: copy for copy in sizes}
    gates = dict.fromkeys(gate for top in tops.values() for gate in gates_in(top))
    for number, gate in enumerate(gates, 1):
        inputs = [node_of[item] for item in gate.items]
        counters = _counters(f"{STATUS} gate {number}", gate.k, inputs, sizes)
        node_of[gate] = counters[-1].name
        sizes[counters[-1].name] = 2
        nodes += counters

    worst = {node_of[gate]: status for status, gate in tops.items()}
    status = np.array(0)
    for effect in worst.values():
        status = np.maximum.outer(status, [0, effect])
    return [*nodes, Node(STATUS, STATUSES, np.eye(len(STATUSES))[status], parents=list(worst))]


def _counters(name: str, k: int, inputs: list[str], sizes: dict[str, int]) -> list[Node]:
    """Return a node for the failures among the first inputs, as far as they can still matter."""
    nodes: list[Node] = []
    counts: Integers = np.array(0)
    for seen, item in enumerate(inputs, 1):
        left = len(inputs) - seen
        # Any count from which k is out of reach is as good as the highest such count.
        lowest, highest = max(k - left - 1, 0), min(k, seen)
        failed = np.arange(sizes[item]) == sizes[item] - 1
        after = np.add.outer(counts, failed).clip(lowest, highest)
        counts = np.arange(lowest, highest + 1)
        states = [str(count) for count in counts] if left else ["false", "true"]
        table = np.eye(len(counts))[after - lowest]
        parents = [nodes[-1].name, item] if nodes else [item]
        nodes.append(
            Node(f"{name} up to item {seen}" if left else name, states, table, parents=parents)
        )
    return nodes
