from .diagnosis.estimate import Estimate
from .diagnosis.offline import diagnose
from .diagnosis.online import Monitor
from .diagnosis.result import Diagnosis
from .findings import Findings
from .learning.counting import count_net
from .learning.fitting import fit
from .learning.result import NetFit
from .measurement import measure
from .net import Net, Transition
from .noise import Noise
from .paper.sequence_prognosis import Bracket, Continuations, continuations
from .paper.trajectory_diagnosis import Trajectories, trajectories
from .patterns import Pattern
from .pnml import read_pnml, write_pnml
from .reachability import StateSpace, state_space
from .sensors.detection_rates import detection, rank_sensors
from .sensors.prognosis_rates import prognosability
from .sensors.twin_plant import Diagnosability, diagnosability
from .simulation import simulate, simulate_given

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
