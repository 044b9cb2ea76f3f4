"""A guess at what ends a machine's cycle, from its log alone.

A candidate is a label, or the moment at which one sensor, or all, take a reading. Of those that
come back about as regularly as the best, the most frequent are kept. The choice then goes to one
that leaves every sensor at rest, so that no station is cut short, then to a reading at rest, and to
the event followed by the least regular wait, which is idleness.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags
from thesis_lab.petri.event_log import initial_readings
from thesis_lab.petri.net import Net

CycleEnd: TypeAlias = str | Mapping[str, int]  # A label, or readings.

_LEAST_CYCLES = 5
_REGULAR_ENOUGH = 0.3  # A cycle's standard deviation, over its mean.
_AS_REGULAR = 1.5
_AS_FREQUENT = 0.9
_USUALLY = 0.9
_MOST_READINGS = 10  # A sensor that has more is a counter.


class _Candidate(NamedTuple):
    end: CycleEnd
    cycles: int
    spread: float
    all_at_rest: bool
    at_rest: bool
    idleness: float  # The standard deviation of the wait that follows.


def suggest_cycle_end(net: Net, log: pd.DataFrame) -> CycleEnd | None:
    """Return what seems to end a cycle, or None if nothing comes back five times."""
    runs = log["run"].to_numpy() if "run" in log else np.zeros(len(log))
    marks = list(_marks(net, log, runs))
    if not marks:
        return None
    is_event = np.any([flags for _, _, flags in marks], axis=0)
    times = pd.Series(log["time"].to_numpy(float))
    waits = -times[is_event].groupby(runs[is_event]).diff(-1)
    rest = initial_readings(net)
    resting = (log[list(rest)].to_numpy() == list(rest.values())).all(axis=1)
    candidates = []
    for end, at_rest, flags in marks:
        lengths = times[flags].groupby(runs[flags]).diff().dropna()
        if len(lengths) >= _LEAST_CYCLES - 1 and lengths.any():
            spread = lengths.std() / lengths.mean()
            idleness = waits[flags[is_event]].std()
            all_at_rest = resting[flags].mean() >= _USUALLY
            candidates.append(_Candidate(end, len(lengths), spread, all_at_rest, at_rest, idleness))
    if not candidates:
        return None
    widest = max(_AS_REGULAR * min(each.spread for each in candidates), _REGULAR_ENOUGH)
    regular = [each for each in candidates if each.spread <= widest]
    fewest = min(_AS_FREQUENT * (most := max(each.cycles for each in regular)), most - 1)
    frequent = [each for each in regular if each.cycles >= fewest]
    return max(frequent, key=lambda each: (each.all_at_rest, each.at_rest, each.idleness)).end


def _marks(net: Net, log: pd.DataFrame, runs: np.ndarray) -> Iterator[tuple[CycleEnd, bool, Flags]]:
    """Yield each candidate, whether it is a reading at rest, and the rows at which it comes."""
    rest = initial_readings(net)
    for sensor, at_rest in rest.items():
        readings = log[sensor].to_numpy()
        changed = pd.Series(readings).groupby(runs).diff().fillna(0).to_numpy() != 0
        values = np.unique(readings).tolist()
        for value in values if len(values) <= _MOST_READINGS else ():
            yield {sensor: value}, value == at_rest, changed & (readings == value)
    if len(rest) > 1:
        resting = (log[list(rest)] == pd.Series(rest)).all(axis=1).astype(int)
        yield rest, False, (resting.groupby(runs).diff() == 1).to_numpy()
    for label in net.labels if "label" in log else ():
        yield label, False, log["label"].isin([label]).to_numpy()


def in_words(end: CycleEnd) -> str:
    """Return a cycle's end as a sentence would have it."""
    if isinstance(end, str):
        return f"the label {end!r} comes"
    return " and ".join(f"{sensor!r} turns to {value}" for sensor, value in end.items())
