"""Simpler static networks that give the same answer to one question."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import columns_of


def with_ancestors(nodes: Mapping[str, Node], names: Iterable[str]) -> dict[str, Node]:
    """Return some nodes and their ancestors. The others sum out of the joint law to 1."""
    needed = set(names)
    stack = list(needed)
    while stack:
        unmet = set(nodes[stack.pop()].parents) - needed
        needed |= unmet
        stack += unmet
    return {name: node for name, node in nodes.items() if name in needed}


def cut_at_evidence(nodes: Mapping[str, Node], likelihoods: Floats) -> dict[str, Node]:
    """Return the nodes without the links from those whose state the evidence settles."""
    known = {}
    for name, columns in columns_of(nodes).items():
        possible = np.flatnonzero(likelihoods[columns])
        if len(possible) == 1:
            known[name] = int(possible[0])

    def cut(node: Node) -> Node:
        if known.keys().isdisjoint(node.parents):
            return node
        rows = tuple(known.get(parent, slice(None)) for parent in node.parents)
        parents = [parent for parent in node.parents if parent not in known]
        return replace(node, table=node.table[rows], parents=parents)

    return {name: cut(node) for name, node in nodes.items()}
