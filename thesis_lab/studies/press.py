"""A press that we made up, whose moves are regular, and the example logs simulated from it.

Times are in seconds. A part arrives at random, is clamped, pressed and carried out. In one cycle
in twenty-five the belt slips unseen, and the transfer takes longer.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from thesis_lab import petri
from thesis_lab.core.checks import Seed
from thesis_lab.lifetimes import Gamma

SHIFT_START = pd.Timestamp("2024-03-05 06:00:00")
MISSED = 0.005
_STAGES = 50  # A spread of 14%, and an exact diagnosis.
_SCAN = 0.1


def net(stroke: float = 4) -> petri.Net:
    """Return the press, whose stroke takes so long on average."""

    def move(source: str, target: str, mean: float, label: str | None = None) -> petri.Transition:
        delay = Gamma(scale=mean / _STAGES, shape=_STAGES)
        return petri.Transition({source: 1}, {target: 1}, delay=delay, label=label)

    transitions = {
        "arrive": petri.Transition({"idle": 1}, {"clamping": 1}, rate=0.2),
        "clamp": move("clamping", "pressing", 2, "stroke"),
        "press": move("pressing", "pressed", stroke),
        "grip": petri.Transition({"pressed": 1}, {"moving": 1}, weight=0.96),
        "slip": petri.Transition({"pressed": 1}, {"slipping": 1}, weight=0.04, fault="slip"),
        "carry": move("moving", "idle", 10),
        "drag": move("slipping", "idle", 20),
    }
    sensors = {
        "part": ["clamping", "pressing", "pressed", "moving", "slipping"],
        "clamped": ["clamping", "pressing"],
    }
    return petri.Net({"idle": 1}, transitions, sensors)


def shift_log(rng: Seed = 0) -> pd.DataFrame:
    """Simulate an hour's dated events, with a few rows lost, and slow strokes that the net lacks.

    The slow strokes, of 10 seconds, come in the two minutes after the first forty.
    """
    generator = np.random.default_rng(rng)
    parts = []
    elapsed = 0.0
    for stroke, length in ((4, 2400), (10, 120), (4, 1080)):
        log = _whole_cycles(net(stroke), length, generator)
        parts.append(log.assign(time=log["time"] + elapsed))
        elapsed = parts[-1]["time"].iloc[-1]
    log = pd.concat(parts, ignore_index=True)
    return _dated(log[generator.random(len(log)) > MISSED], SHIFT_START)


def sound_log(rng: Seed = 1) -> pd.DataFrame:
    """Simulate twenty minutes with no slip and no row lost, on the day before."""
    press = net()
    transitions = {name: t for name, t in press.transitions.items() if name != "slip"}
    log = _whole_cycles(replace(press, transitions=transitions), 1200, rng)
    return _dated(log, SHIFT_START - pd.Timedelta(days=1))


def _whole_cycles(press: petri.Net, length: float, rng: Seed) -> pd.DataFrame:
    log = petri.measure(press, petri.simulate(press, length, rng=rng))
    return log.loc[: log.index[log["part"] == 0][-1], ["time", "label", *press.sensors]]


def _dated(log: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Stamp the rows to the scan, after one that gives the readings at the start."""
    first = pd.DataFrame({"time": [0.0], "part": 0, "clamped": 0})
    rows = pd.concat([first, log], ignore_index=True)[log.columns]
    milliseconds = np.ceil(rows["time"] / _SCAN) * _SCAN * 1000
    dates = start + pd.to_timedelta(milliseconds, "ms").dt.round("ms")
    return rows.assign(time=dates.dt.strftime("%Y-%m-%d %H:%M:%S.%f").str[:-5])
