"""The answers along a log, by cycle and by alarm."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError
from thesis_lab.petri.diagnosis.course import Course
from thesis_lab.petri.diagnosis.follower import Stretch
from thesis_lab.petri.diagnosis.surprise import joint_surprise, silence_surprise

_COLUMNS = ("start", "end", "events", "surprise", "finished", "explained")


def cycle_table(
    course: Course, faults: pd.Series, stretches: Sequence[Stretch], end: float, log_silence: float
) -> pd.DataFrame:
    """Return a row for each cycle.

    `faults` are the probabilities at the `end` of the log, and `log_silence` is the chance of the
    silence after its last row. The course must have its surprises.
    """
    assert course.surprises is not None
    if clashes := [fault for fault in faults.index if fault in _COLUMNS]:
        raise InputError(f"The table of cycles has a column {clashes[0]!r}. Rename that fault.")
    last_rows = np.flatnonzero(course.closes)
    finished = len(last_rows)
    ends = course.times[last_rows]
    risks = course.risks[last_rows]
    if not finished or last_rows[-1] < len(course.times) - 1 or ends[-1] < end:
        ends = np.r_[ends, end]
        risks = np.vstack([risks, faults])

    explained = np.ones(len(ends), bool)
    for stretch in stretches:
        first, last = last_rows.searchsorted([stretch.first_row, stretch.last_row])
        explained[first : max(first, last) + 1] = False
    cycle_of_event = last_rows.searchsorted(np.flatnonzero(course.is_event))
    events = np.bincount(cycle_of_event, minlength=len(ends))
    by_cycle = np.split(course.surprises[course.is_event], events.cumsum()[:-1])
    if overdue := silence_surprise(log_silence):
        by_cycle[-1] = np.append(by_cycle[-1], overdue)

    table = pd.DataFrame({"start": np.r_[0.0, ends[:-1]], "end": ends, "events": events})
    table["surprise"] = [joint_surprise(own) for own in by_cycle]
    table[list(faults.index)] = np.where(explained[:, None], risks, np.nan)
    table["finished"] = table.index < finished
    table["explained"] = explained
    return table.rename_axis("cycle")


def alarm_table(
    course: Course,
    faults: pd.Series,
    end: float,
    threshold: float,
    *,
    once_a_cycle: bool,
    errors: pd.Series | None,
    doubtful: Flags | None,
) -> pd.DataFrame:
    """Return a row for each time that the probability of a fault rises to a threshold.

    `errors` are the standard errors of `faults`, if they were sampled. `doubtful` is by look.
    """
    times = np.r_[course.times, end]  # (look)
    risks = np.vstack([course.risks, faults])  # (look, fault)
    cycles = np.r_[0, course.closes.cumsum()]  # (look)
    above = risks >= threshold
    rises = above.copy()
    rises[1:] &= ~above[:-1] | course.closes[:, None]
    looks, columns = np.nonzero(rises)
    table = pd.DataFrame(
        {
            "time": times[looks],
            "cycle": cycles[looks],
            "fault": faults.index[columns],
            "probability": risks[looks, columns],
        }
    )
    if errors is not None:
        table["standard_error"] = np.vstack([course.errors, errors])[looks, columns]
    if doubtful is not None:
        table["doubtful"] = doubtful[looks]
    if once_a_cycle:
        table = table.drop_duplicates(["cycle", "fault"], ignore_index=True)
    return table
