"""Machines and Bayesian networks as plain values."""

from typing import Any

from thesis_lab.files.storage.schema import built, changed, entries, keys
from thesis_lab.networks import Component, Machine, Node


def from_machine(machine: Machine) -> dict[str, Any]:
    """Describe a machine."""
    return {"components": {name: changed(part) for name, part in machine.components.items()}}


def to_machine(content: dict[str, Any]) -> Machine:
    """Build a machine."""
    parts = entries(keys(content, ["components"], []), "components")
    return Machine({name: built(Component, given, f"component {name!r}") for name, given in parts})


def from_network(network: Any) -> dict[str, Any]:
    """Describe a static or dynamic network."""
    return {"nodes": {name: changed(node, "name") for name, node in network.nodes.items()}}


def to_nodes(content: dict[str, Any]) -> list[Node]:
    """Build a network's nodes."""
    nodes = entries(keys(content, ["nodes"], []), "nodes")
    return [built(Node, given, f"node {name!r}", name=name) for name, given in nodes]
