"""Bayesian networks of discrete variables, and the maintained machines that they describe."""

from thesis_lab.networks.agrum import from_pyagrum, to_pyagrum
from thesis_lab.networks.components import Component
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.elicitation import failure_rates, interpolated, noisy_or
from thesis_lab.networks.elimination import Factor, eliminate
from thesis_lab.networks.learning.fitting import fit
from thesis_lab.networks.machine import Machine
from thesis_lab.networks.node import Node
from thesis_lab.networks.static_network import Network
from thesis_lab.networks.structure import AllOf, AnyOf, AtLeast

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
