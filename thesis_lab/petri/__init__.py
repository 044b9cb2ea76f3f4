"""Stochastic Petri nets: whether a hidden fault occurred, when, and when the next will."""

from thesis_lab.petri.diagnosis.estimate import Estimate
from thesis_lab.petri.diagnosis.offline import diagnose
from thesis_lab.petri.diagnosis.online import Monitor
from thesis_lab.petri.diagnosis.result import Diagnosis
from thesis_lab.petri.findings import Findings
from thesis_lab.petri.learning.counting import count_net
from thesis_lab.petri.learning.fitting import fit
from thesis_lab.petri.learning.result import NetFit
from thesis_lab.petri.measurement import measure
from thesis_lab.petri.net import Net, Transition
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.paper.sequence_prognosis import Bracket, Continuations, continuations
from thesis_lab.petri.paper.trajectory_diagnosis import Trajectories, trajectories
from thesis_lab.petri.patterns import Pattern
from thesis_lab.petri.pnml import read_pnml, write_pnml
from thesis_lab.petri.reachability import StateSpace, state_space
from thesis_lab.petri.sensors.detection_rates import detection, rank_sensors
from thesis_lab.petri.sensors.prognosis_rates import prognosability
from thesis_lab.petri.sensors.twin_plant import Diagnosability, diagnosability
from thesis_lab.petri.simulation import simulate, simulate_given

__all__ = [
    "Bracket",
    "Continuations",
    "Diagnosability",
    "Diagnosis",
    "Estimate",
    "Findings",
    "Monitor",
    "Net",
    "NetFit",
    "Noise",
    "Pattern",
    "StateSpace",
    "Trajectories",
    "Transition",
    "continuations",
    "count_net",
    "detection",
    "diagnosability",
    "diagnose",
    "fit",
    "measure",
    "prognosability",
    "rank_sensors",
    "read_pnml",
    "simulate",
    "simulate_given",
    "state_space",
    "trajectories",
    "write_pnml",
]
