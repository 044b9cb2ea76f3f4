"""Answers about any machine by simulation, each with its standard error.

Each function takes a `Design`, and times, evidence and actions as the user gave them.
"""

from thesis_lab.networks.machines.sampling.answers import (
    RUNS,
    availability,
    histories,
    marginals,
    reliability,
    scrap_rate,
)
from thesis_lab.networks.machines.sampling.blame import culprits
from thesis_lab.networks.machines.sampling.mean_time import mttf
from thesis_lab.networks.machines.sampling.ranking import importance

__all__ = [
    "RUNS",
    "availability",
    "culprits",
    "histories",
    "importance",
    "marginals",
    "mttf",
    "reliability",
    "scrap_rate",
]
