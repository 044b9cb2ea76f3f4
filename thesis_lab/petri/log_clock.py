"""The tick of a log's clock, where a net's delays cannot ignore it."""

import numpy as np
import pandas as pd

from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise

_TICKS = (1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.002, 0.001)
_LEAST_GAPS = 30
_LEAST_VALUES = 5  # Fewer lengths of gap may be the fixed delays themselves.
_ROUNDING = 1e-3  # Of a tick.


def unstated_tick(net: Net, log: pd.DataFrame, noise: Noise | None) -> float:
    """Return the tick that the noise should give as its resolution, or 0.

    Rounding puts a row on the very edge of a uniform delay, or beside a fixed one. Where every
    delay is fixed, round times say nothing of the clock.
    """
    timed = [each.delay for each in net.transitions.values() if each.weight is None]
    has_edges = any(isinstance(delay, float | tuple) for delay in timed)
    all_fixed = all(isinstance(delay, float) for delay in timed)
    if not has_edges or all_fixed or (noise is not None and noise.resolution):
        return 0.0
    gaps = np.diff(log["time"].to_numpy(float))
    if "run" in log:
        gaps = gaps[log["run"].to_numpy()[1:] == log["run"].to_numpy()[:-1]]
    gaps = gaps[gaps > 0]
    if len(gaps) < _LEAST_GAPS:
        return 0.0
    # Seconds may have been turned into minutes or hours.
    ticks = sorted({tick / unit for tick in _TICKS for unit in (1, 60, 3600)}, reverse=True)
    for tick in ticks:
        counts = gaps / tick
        if counts.min() > 0.5 and np.abs(counts - counts.round()).max() < _ROUNDING:
            return float(tick) if len(np.unique(counts.round())) >= _LEAST_VALUES else 0.0
    return 0.0
