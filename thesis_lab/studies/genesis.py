"""How well a cycle's surprise tells a real machine's faulty records from its sound one.

The data are those of the Genesis sorting demonstrator (inIT, Lemgo; CC BY-NC-SA), which the project
does not ship. A net is counted from the first half of the sound record. The second half and the two
faulty records are then diagnosed, and each whole cycle is scored.

Every setting below was chosen on the first half alone. Its changes come either under 0.53 s or over
1.1 s apart, which gives `MERGE`.
"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from thesis_lab import files, petri
from thesis_lab.core.errors import ResultWarning

MERGE = 0.75  # Seconds.
CYCLE_END = {"PLC_PRG.Gripper": 0}
NOISE = petri.Noise()  # Snapshots lose no state that lasts. It only goes on past an unknown move.
THRESHOLD = float(np.log(1000))  # One sound cycle in 1,000 passes it, if the net is right.
_Z = 1.96


class Area(NamedTuple):
    """P(a faulty cycle is more surprising than a sound one), with a 95% interval."""

    estimate: float
    lower: float
    upper: float


def score_records(sound: Path, faulty: dict[str, Path], merge: float = MERGE) -> pd.DataFrame:
    """Return the whole cycles of the sound record's second half and of the others, by record."""
    header, *rows = sound.read_bytes().splitlines(keepends=True)
    middle = len(rows) // 2
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # The table shows what is unexplained.
        first = Path(folder, "first.csv")
        second = Path(folder, "second.csv")
        first.write_bytes(b"".join([header, *rows[:middle]]))
        second.write_bytes(b"".join([header, *rows[middle:]]))
        net = petri.count_net(files.read(first, "log", merge=merge))
        records = {"sound": second} | faulty
        cycles = {name: _whole_cycles(net, path, merge) for name, path in records.items()}
    return pd.concat(cycles, names=["record"])


def _whole_cycles(net: petri.Net, path: Path, merge: float) -> pd.DataFrame:
    log = files.read(path, "log", net=net, origin="first", time_unit="seconds", merge=merge)
    cycles = petri.diagnose(net, log, start="any", restart=CYCLE_END, noise=NOISE, rng=0).cycles
    return cycles[cycles["finished"]].iloc[1:]  # The first began before the record did.


def area_under_roc(sound: ArrayLike, faulty: ArrayLike) -> Area:
    """Return the Mann–Whitney estimate, with Newcombe's score interval.

    The interval holds the θ within 1.96 standard deviations of the estimate, the variance being
    Hanley and McNeil's at θ, for two samples of the mean size. It does not collapse at 0 or 1. It
    takes the cycles to be independent.
    """
    wins = (np.sign(np.subtract.outer(faulty, sound)) + 1) / 2  # (faulty, sound)
    estimate = float(wins.mean())
    others = sum(wins.shape) / 2 - 1

    def excess(area: float) -> float:
        dependence = 1 + others * ((1 - area) / (2 - area) + area / (1 + area))
        return abs(estimate - area) - _Z * np.sqrt(area * (1 - area) * dependence / wins.size)

    inside = float(np.clip(estimate, 1e-9, 1 - 1e-9))
    lower = optimize.brentq(excess, 0, inside) if estimate > 0 else 0.0
    upper = optimize.brentq(excess, inside, 1) if estimate < 1 else 1.0
    return Area(estimate, lower, upper)
