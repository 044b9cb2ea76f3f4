"""Bayesian networks of discrete variables, and the maintained machines that they describe."""

from thesis_lab.networks.agrum import from_pyagrum, to_pyagrum
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.elicitation import failure_rates, interpolated, noisy_or
from thesis_lab.networks.elimination import Factor, eliminate
from thesis_lab.networks.learning.fitting import fit
from thesis_lab.networks.machines.components import Component
from thesis_lab.networks.machines.gates import AllOf, AnyOf, AtLeast
from thesis_lab.networks.machines.machine import Machine
from thesis_lab.networks.node import Node
from thesis_lab.networks.static_network import Network

__all__ = [
    "AllOf",
    "AnyOf",
    "AtLeast",
    "Component",
    "DynamicNetwork",
    "Factor",
    "Machine",
    "Network",
    "Node",
    "eliminate",
    "failure_rates",
    "fit",
    "from_pyagrum",
    "interpolated",
    "noisy_or",
    "to_pyagrum",
]
