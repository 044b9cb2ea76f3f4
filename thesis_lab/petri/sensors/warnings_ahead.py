"""How an alarm that looks ahead fares over one run, as lengths of time and counts.

The alarm is set at each *look*, and stays so until the next. A moment is *quiet* if no fault comes
in the `within` that follows it. The alarm is *false* while it is on at a quiet moment.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats

_ROUNDING = 1e-9  # As a share of `within`. So short a stretch is no alarm.


class Notice(NamedTuple):
    """A useful alarm comes between `within` and `lead` before its fault."""

    lead: float
    within: float


class Tally(NamedTuple):
    """One run, for one class of fault and one threshold."""

    faults: int
    announced: int
    false_calls: int
    time: float
    quiet_time: float
    alarm_time: float
    false_time: float


def tally(looks: Floats, is_on: Flags, faults: Floats, end: float, notice: Notice) -> Tally:
    """Judge the alarm from time 0, the first look, to `end`. The faults go on to `end + within`."""
    # Between two cuts, neither the alarm nor the quiet changes.
    cuts = np.unique(np.r_[looks, faults, faults - notice.within, end].clip(0, end))
    lengths = np.diff(cuts)
    middles = cuts[:-1] + lengths / 2
    on = is_on[looks.searchsorted(cuts[:-1], "right") - 1]
    next_fault = np.r_[faults, np.inf][faults.searchsorted(middles)]
    quiet = next_fault - middles > notice.within
    false = on & quiet & (lengths > _ROUNDING * notice.within)
    in_time = on & ~quiet & (next_fault - cuts[:-1] >= notice.lead) & (next_fault <= end)
    return Tally(
        faults=int((faults <= end).sum()),
        announced=len(np.unique(next_fault[in_time])),
        false_calls=_calls(cuts[:-1][false], cuts[1:][false], notice.within),
        time=end,
        quiet_time=lengths[quiet].sum(),
        alarm_time=lengths[on].sum(),
        false_time=lengths[false].sum(),
    )


def _calls(starts: Floats, ends: Floats, validity: float) -> int:
    """Count the calls that cover some stretches of time, if each call stands for `validity`."""
    calls = 0
    covered = -np.inf
    for start, end in zip(starts, ends, strict=True):
        while end - covered > _ROUNDING * validity:
            calls += 1
            covered = max(start, covered) + validity
    return calls
