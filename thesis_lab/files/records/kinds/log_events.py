"""From snapshots to events: changes that come almost together are one, and repeats are none."""

import numpy as np
import pandas as pd

from thesis_lab.core.wording import plural, readable, with_unit
from thesis_lab.files.records.columns import Columns


def merged(columns: Columns, table: pd.DataFrame, sensors: list[str]) -> pd.DataFrame:
    """Return each run's first row, a row for each event, and its last row if that is later."""
    from thesis_lab.petri.learning.counting import SAMPLING  # Most logs are never merged.

    within = columns.options.use("merge") or 0.0
    if not len(table):
        return table
    runs = [_Run(rows, sensors, within) for _, rows in table.groupby("run", sort=False)]
    events = pd.concat([run.events for run in runs])
    if within:
        length = with_unit(readable(within), columns.account.time_unit)
        joined = plural(sum(run.joined for run in runs), "change is", "changes are")
        columns.assume(f"{joined} joined to the one before, less than {length} earlier.")
    if undone := sum(run.undone for run in runs):
        columns.assume(
            f"In {plural(undone, 'event')}, a bit changes and comes back within `merge`, so that "
            "nothing shows it."
        )
    events.attrs[SAMPLING] = max(run.sampling for run in runs)
    return events


class _Run:
    """The events of one run, with the counts of what was merged."""

    def __init__(self, rows: pd.DataFrame, sensors: list[str], within: float) -> None:
        times = rows["time"].to_numpy()
        readings = rows[sensors].to_numpy()  # (row, sensor)
        labelled = (
            rows["label"].notna().to_numpy() if "label" in rows else np.zeros(len(rows), bool)
        )
        changed = np.diff(readings, axis=0, prepend=readings[:1]) != 0
        shows = labelled | changed.any(axis=1)
        self.sampling = (
            float(np.median(np.diff(times))) if (~shows[1:]).sum() > shows.sum() else 0.0
        )
        shows[0] |= times[0] > 0  # The readings before it are not in the file.
        groups = _groups(np.flatnonzero(shows), times, labelled, within)
        self.joined = int(shows.sum()) - len(groups)
        self.undone = sum(bool((changed[group].sum(axis=0) > 1).any()) for group in groups)
        if not shows[0]:
            groups.insert(0, [0])
        closing = times[-1] > times[groups[-1][0]]  # It says until when the run was watched.
        if closing:
            groups.append([len(rows) - 1])
        self.events = rows.iloc[[group[0] for group in groups]].copy()
        self.events[sensors] = readings[[group[-1] for group in groups]]
        if "label" in rows:
            labels = rows["label"].to_numpy(object)
            own = [next((labels[row] for row in group if labelled[row]), None) for group in groups]
            if closing:
                own[-1] = None
            self.events["label"] = pd.Series(own, self.events.index, object)


def _groups(
    changes: np.ndarray, times: np.ndarray, labelled: np.ndarray, within: float
) -> list[list[int]]:
    """Return the rows of each event."""
    groups: list[list[int]] = []
    for row in changes.tolist():
        is_close = bool(groups) and times[row] - times[groups[-1][-1]] < within
        if is_close and not (labelled[row] and labelled[groups[-1]].any()):
            groups[-1].append(row)
        else:
            groups.append([row])
    return groups
