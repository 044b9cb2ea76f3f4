"""Whether cycles end before their faults have shown.

A restart forgets a fault that later rows would have revealed, so it never raises an alarm. The sign
is that, as a cycle ends, a fault would have left the net in markings that no sound history gives.
"""

import numpy as np

from thesis_lab.petri.diagnosis.tracker import Tracker
from thesis_lab.petri.event_log import Readings

_JUDGED = 30  # The first cycles.
_LEAST_CYCLES = 5
_OFTEN = 0.25


class CutShort:
    """Counts, for each class of fault, the cycles that end while one may be under way."""

    def __init__(self, faults: tuple[str, ...]) -> None:
        self._faults = faults
        self._cycles = 0
        self._under_way = np.zeros(len(faults))

    def note(self, tracker: Tracker, shown: Readings) -> None:
        """Look at the end of a cycle, before the restart."""
        if self._cycles == _JUDGED:
            return
        self._cycles += 1
        for fault in np.flatnonzero(tracker.fault_probabilities() < 0.5).tolist():
            markings, occurred, weights = tracker.faulty_markings(fault)
            # With noise, a fault may be under way only because this very row is spurious.
            weights = weights * (tracker.rows.rules.readings(markings) == shown).all(axis=1)
            sound = set(_keys(markings[~occurred]))
            apart = [key not in sound for key in _keys(markings[occurred])]
            self._under_way[fault] += weights[occurred] @ apart > weights[occurred].sum() / 2

    def faults(self) -> list[str]:
        """Return those that are often under way."""
        often = self._under_way >= max(_OFTEN * self._cycles, _LEAST_CYCLES)
        return [fault for fault, flagged in zip(self._faults, often, strict=True) if flagged]


def _keys(markings: np.ndarray) -> list[bytes]:
    padded = np.c_[markings, np.zeros(len(markings), markings.dtype)]  # A net may have no place.
    rows = np.ascontiguousarray(padded)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
