"""A state-machine net, counted from a log of sound operation.

One token goes from state to state. Where a state has several ways out, an immediate transition
first chooses one, in proportion to its count, and the delay of that move follows. Were the delays
to race, the shortest of two regular ones would always win. Each sensor has a place of its own,
which holds its reading.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.wording import percent, rounded
from thesis_lab.petri.event_log import EventLog, in_run, read_log, split_runs
from thesis_lab.petri.learning.counted_delays import (
    clock_tick,
    delay_groups,
    timing_of,
    without_breaks,
)
from thesis_lab.petri.learning.counted_moves import CHOOSE
from thesis_lab.petri.learning.counted_states import Move, Names, State
from thesis_lab.petri.net import Net, Transition

SAMPLING = "sampling"  # In a log's attrs: the time between the snapshots that it was made from.
_NOT_SENSORS = ("time", "label", "run")
_NOTABLE_NOVELTY = 0.02


class _Stay(NamedTuple):
    length: float
    is_whole: bool  # Whether its beginning was seen.


class _Way(NamedTuple):
    """A move with one law of delay."""

    name: str
    move: Move
    seen: int
    timing: dict[str, Any]  # The delay or the rate. Empty if it takes no time.


def count_net(
    log: pd.DataFrame,
    *,
    sensors: Sequence[str] | None = None,
    memory: int = 1,
    resolution: float | None = None,
) -> Net:
    """Count a state-machine net from a log of sound operation, as a starting point to edit.

    A state is what the last event showed: its label, and the readings. A move from state i to
    state j is chosen with the probability nᵢⱼ / nᵢ, and then takes a lognormal delay, or an
    exponential one if that is likelier. The fewer times it was seen, the wider its law: the central
    99% is the prediction interval of the next delay. Delays that fall in groups well apart make
    a move each.

    The net has no fault: it shows a change through `Diagnosis.surprise`. It starts where this log
    did, so diagnose another with ``start="any"``.

    Parameters
    ----------
    log : pandas.DataFrame
        Columns ``time``, [``label``], [``run``] and one for each sensor. `thesis_lab.files.read`
        gives it from a file, with no net. Rows that change nothing are passed over.
    sensors : sequence of str, optional
        The columns of readings, which are whole numbers. By default, all the others.
    memory : int, default 1
        How many of the last events make a state. More tell apart steps that look
        alike, and need a longer log.
    resolution : float, optional
        The tick of the log's clock, or the time between its snapshots. No delay is given a standard
        deviation under half of it, nor under 1%. By default it is found from the times.

    Returns
    -------
    Net
        With places such as ``S2 after clamp on``, and transitions such as ``S2 to S3: clamp off``.

    Raises
    ------
    InputError
        If a reading is not a whole number, or the log shows no complete stay in a state.
    LimitError
        If it has over 500 states.

    Warns
    -----
    ResultWarning
        If over 2% of the events are moves seen only once. About that share of a new log's events
        will be moves that the net lacks.

    See Also
    --------
    fit : Learns the timing of a net that you have, hidden transitions included.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab import petri
    >>> times = [0, 2.01, 7.03, 9.02, 14.1, 16.13, 21.11, 23.1, 28.15]
    >>> log = pd.DataFrame({"time": times, "clamp": [0, 1, 0, 1, 0, 1, 0, 1, 0]})
    >>> net = petri.count_net(log)
    >>> {name: round(move.delay.scale, 1) for name, move in net.transitions.items()}
    {'S1 to S2: clamp on': 2.0, 'S2 to S1: clamp off': 5.0}
    """
    checks.require(log, ["time"], "The log")
    if sensors is None:
        sensors = [name for name in log.columns if name not in _NOT_SENSORS]
    sensors = checks.names(sensors, "The sensors")
    memory = checks.count(memory, "The memory")
    runs = _checked_runs(log, sensors)
    stays: dict[Move, list[_Stay]] = defaultdict(list)
    for run in runs:
        for move, stay in _moves(run, memory):
            stays[move].append(stay)
    stays = _without_false_starts(stays)
    if memory == 1:
        stays = _opening_moves(runs, stays) | stays
    whole = np.array([stay.length for own in stays.values() for stay in own if stay.is_whole])
    if not whole.any():
        raise InputError(
            "The log shows no stay in a state from its beginning to its end. It needs labels or "
            "readings that change, over several cycles."
        )
    if resolution is None:
        resolution = max(log.attrs.get(SAMPLING) or _sampling(runs), clock_tick(whole))
    tick = checks.number(resolution, "The resolution", zero=True)
    names = Names(sensors, list(stays))
    _warn_of_gaps(stays, names)
    return Net(
        names.tokens(_first_state(runs[0], list(stays))),
        _transitions(stays, names, tick),
        {sensor: [sensor] for sensor in sensors},
    )


def _checked_runs(log: pd.DataFrame, sensors: Sequence[str]) -> list[EventLog]:
    """Check each run as `diagnose` would, against a net that has the log's labels and sensors."""
    cells = log["label"].dropna().unique() if "label" in log else []
    labels = {f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in cells}
    signals = {label: Transition({}, {}, rate=1, label=label) for label in labels - {""}}
    shell = Net(
        dict.fromkeys(sensors, 0),
        signals or {"none": Transition({}, {}, rate=1)},
        {sensor: [sensor] for sensor in sensors},
    )
    runs = []
    try:
        for name, rows in split_runs(log).items():
            with in_run(name):
                runs.append(read_log(shell, rows, None))
    except InputError as error:
        if "The reading" in str(error):
            raise InputError(f"{error} If it is analogue, leave it out of `sensors`.") from None
        raise
    return runs


def _moves(run: EventLog, memory: int) -> Iterator[tuple[Move, _Stay]]:
    """Yield each move of a run, with the stay before it."""
    state = None
    since = 0.0
    is_whole = False  # A first row with no label may come at any time in a stay.
    for time, label, readings in run:
        if label is None and (not readings or (state and readings == state.readings)):
            continue
        recent = state.recent if state else ()
        target = State(readings, (*recent, (label, readings))[-memory:])
        if state and len(recent) == memory:
            yield Move(state, label, target), _Stay(time - since, is_whole)
        is_whole = state is not None or label is not None
        state = target
        since = time


def _without_false_starts(stays: dict[Move, list[_Stay]]) -> dict[Move, list[_Stay]]:
    """Leave out a state that only a run's first row gives, if others have the same readings."""
    entered = {move.target for move in stays}
    readings = {state.readings for state in entered}
    return {
        move: own
        for move, own in stays.items()
        if move.source in entered
        or move.source.readings not in readings
        or any(stay.is_whole for stay in own)
    }


def _opening_moves(runs: list[EventLog], stays: dict[Move, list[_Stay]]) -> dict[Move, list[_Stay]]:
    """Return moves for the labels that only ever open a run, from the readings that end one."""
    entered = {move.target for move in stays}
    opening: dict[Move, list[_Stay]] = defaultdict(list)
    for run in runs if stays else ():
        time, label, readings = next(iter(run))
        target = State(readings, ((label, readings),))
        if label is not None and target not in entered:
            at_rest = State(tuple(runs[0].readings[-1].tolist()), ())
            opening[Move(at_rest, label, target)].append(_Stay(time, is_whole=False))
    return opening


def _sampling(runs: list[EventLog]) -> float:
    """Return the time between snapshots, if most rows are mere readings, and otherwise 0."""
    run = max(runs, key=lambda each: len(each.times))
    repeats = ~np.diff(run.readings, axis=0).any(axis=1) & pd.isna(np.array(run.labels[1:], object))
    return float(np.median(np.diff(run.times))) if repeats.mean() > 0.5 else 0.0


def _first_state(run: EventLog, moves: list[Move]) -> State:
    """Return a state from which the log's first row can come."""
    time, label, readings = next(iter(run))
    if label is None and time == 0:
        fitting = [move.source for move in moves if move.source.readings == readings]
    else:
        fitting = [m.source for m in moves if (m.label, m.target.readings) == (label, readings)]
    return fitting[0] if fitting else moves[0].source


def _transitions(
    stays: dict[Move, list[_Stay]], names: Names, tick: float
) -> dict[str, Transition]:
    ways_out: dict[State, list[_Way]] = defaultdict(list)
    for move, own in stays.items():
        ways_out[move.source] += _ways(move, own, names.move(move), tick)
    transitions = {}
    for state, ways in ways_out.items():
        for name, move, count, timing in ways:
            source = names.places[state]
            if len(ways) > 1 and timing:
                chosen = f"before {name}"
                transitions[CHOOSE + name] = Transition({source: 1}, {chosen: 1}, weight=count)
                source = chosen
            how = timing or {"weight": count}
            transitions[name] = Transition(*names.arcs(move, source), label=move.label, **how)
    return transitions


def _ways(move: Move, stays: list[_Stay], name: str, tick: float) -> list[_Way]:
    """Return a way for each group of a move's delays."""
    whole = np.array([stay.length for stay in stays if stay.is_whole])
    if not len(whole):  # Only at the start of a run, after a wait that may have been longer.
        wait = np.mean([stay.length for stay in stays])
        return [_Way(name, move, len(stays), {"rate": 1 / wait} if wait else {})]
    groups = delay_groups(whole, tick)
    ways = []
    for group in groups:
        own = f"{name} (about {rounded(np.median(group))})" if len(groups) > 1 else name
        usual = without_breaks(group, tick)
        if len(usual) < len(group):
            warn(
                f"The move {own!r} usually takes {rounded(np.median(usual))}, and once "
                f"{rounded(group.max())}. Stays so long are taken for breaks "
                "in production, and left out of its delay. A break in another log is a surprise."
            )
        ways.append(_Way(own, move, len(group), timing_of(usual, tick) if usual.any() else {}))
    return ways


def _warn_of_gaps(stays: dict[Move, list[_Stay]], names: Names) -> None:
    """Warn of what a new log may show and the net lacks. The share is Good and Turing's."""
    counts = [len(own) for own in stays.values()]
    novelty = counts.count(1) / sum(counts)
    if novelty > _NOTABLE_NOVELTY and counts.count(1) > 1:
        warn(
            f"{counts.count(1)} of the {sum(counts):,} events are moves seen only once, so about "
            f"{percent(novelty)} of a new log's events will be moves that the net lacks. Count "
            "from a longer log or, if bits change almost together, read the file with `merge`."
        )
    never_left = {move.target for move in stays} - {move.source for move in stays}
    if places := sorted(names.places[state] for state in never_left):
        warn(f"The log never leaves {places}, so the net stops there. Add a way out if it has one.")
