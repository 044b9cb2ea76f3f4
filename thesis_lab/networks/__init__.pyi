from .agrum import from_pyagrum, to_pyagrum
from .dynamic_network import DynamicNetwork
from .elicitation import failure_rates, interpolated, noisy_or
from .elimination import Factor, eliminate
from .learning.fitting import fit
from .machines.components import Component
from .machines.gates import AllOf, AnyOf, AtLeast
from .machines.machine import Machine
from .node import Node
from .static_network import Network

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
