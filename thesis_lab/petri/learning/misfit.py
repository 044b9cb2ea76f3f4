"""Whether a log's times belie the net that was fitted to it: too regular, broken off, or rounded.

A *span* ends at a row, and begins at the latest row that could have set its transition going,
directly or through silent ones. Its *spread* is the logarithm of the ratio of its quartiles, which
a few slow cycles do not move. The spreads of the log are set against those of a simulation.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import percent, plural, rounded
from thesis_lab.petri.event_log import EventLog
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.runs import Runs, read_runs
from thesis_lab.petri.measurement import measure
from thesis_lab.petri.net import Net, Signal, signal_between
from thesis_lab.petri.noise import typical_delay
from thesis_lab.petri.simulation import simulate

_FEWEST_SPANS = 15
_FIRINGS = 20_000  # In the simulation.
_MOST_RUNS = 500
_PLAINLY = 0.6  # A spread this much smaller, in logarithms, matters.
_ERROR_OF_A_SPREAD = 1.3  # That of its logarithm, times the root of the number of spans.
_NORMAL_QUARTILES = 1.349
_PAST_A_DELAY = 15  # Times the longest typical one.
_PAST_A_GAP = 5  # Times the longest simulated one.
_MANY_TIES = 0.02
_MOST_STAGES = 50  # In the advice, which is only where the next fit starts.


class _Rows(NamedTuple):
    """A run's rows, with the first transition that shows each one's signal, or −1."""

    times: Floats
    showing: Integers


def notes(model: Net, problem: Problem, generator: np.random.Generator) -> list[str]:
    """Return a sentence, with its remedy, for each way in which the times belie the net."""
    if problem.runs.events < _FEWEST_SPANS:
        return []
    simulated = _simulated(model, problem, generator)
    return [
        *_breaks(model, problem.runs, simulated),
        *_coarse_clock(model, problem),
        *_too_regular(model, problem.runs, simulated),
    ]


def _breaks(model: Net, runs: Runs, simulated: list[EventLog]) -> list[str]:
    """Name a gap far longer than any delay and any simulated gap, such as a weekend."""
    timed = [each for each in model.transitions.values() if each.weight is None]
    usual = max((np.diff(log.times, prepend=0.0).max() for log in simulated), default=np.inf)
    limit = max(_PAST_A_DELAY * max(map(typical_delay, timed), default=0), _PAST_A_GAP * usual)
    gaps = runs.gaps()
    if gaps.max() <= limit:
        return []
    places = [(run, row) for run, log in enumerate(runs.logs) for row in range(len(log.times))]
    run, row = places[gaps.argmax()]
    remedy = "If the plant was off, cut the log into runs at such breaks, each with times from 0"
    if row == 0:
        remedy = "A run begins at time 0: subtract from its times that of its start"
    return [
        f"the net cannot account for {plural(int((gaps > limit).sum()), 'long gap')}, which will "
        f"distort the estimates. {runs.where(run, row)} comes after a gap of "
        f"{rounded(gaps.max())}. {remedy}"
    ]


def _coarse_clock(model: Net, problem: Problem) -> list[str]:
    """Say so if many rows share a time that no immediate transition can account for."""
    gaps = np.concatenate([np.diff(log.times) for log in problem.runs.logs])
    is_timed = all(each.weight is None for each in model.transitions.values())
    if problem.noise is not None or not is_timed or not gaps.any():
        return []
    if (gaps == 0).mean() < _MANY_TIES:
        return []
    return [
        f"{percent((gaps == 0).mean())} of the rows have the time of the row before, which biases "
        "the quickest delays. If the log's clock is coarse, give its tick as the noise's "
        f"resolution, which seems to be {rounded(gaps[gaps > 0].min())}"
    ]


def _too_regular(model: Net, runs: Runs, simulated: list[EventLog]) -> list[str]:
    """Name the exponential delays that the log belies, and say what to put in their place."""
    seen = [_rows(model, log) for log in runs.logs]
    expected = [_rows(model, log) for log in simulated]
    names = list(model.transitions)
    found = []
    for signal in dict.fromkeys(signal for signal in model._signals if not signal.silent):
        chain, openers = _upstream(model, signal)
        suspects = [names[t] for t in chain if _is_suspect(model, names[t])]
        closer = model._signals.index(signal)
        spans = _spans(seen, openers, closer)
        if suspects and _plainly_narrower(spans, _spans(expected, openers, closer)):
            found.append(_advice(suspects, spans))
    return list(dict.fromkeys(found))


def _simulated(model: Net, problem: Problem, generator: np.random.Generator) -> list[EventLog]:
    """Return logs like the problem's, from the net's own marking, or none if it gives no event."""
    logs = problem.runs.logs
    start = problem.start if isinstance(problem.start, dict) else None
    runs = int(np.clip(_FIRINGS * len(logs) / (5 * problem.runs.events), 1, _MOST_RUNS))
    horizon = max(log.end for log in logs)
    try:
        firings = simulate(
            model, horizon, firings=_FIRINGS // runs, runs=runs, start=start, rng=generator
        )
        return read_runs(model, measure(model, firings, start=start), None).logs
    except InputError:
        return []


def _is_suspect(model: Net, name: str) -> bool:
    transition = model.transitions[name]
    return transition.rate is not None and transition.fault is None


def _rows(model: Net, log: EventLog) -> _Rows:
    first_showing = {signal: model._signals.index(signal) for signal in model._signals}
    readings = log.readings.tolist()
    signals = map(signal_between, readings[:1] + readings, log.labels, readings)
    return _Rows(log.times, np.array([first_showing.get(each, -1) for each in signals], int))


def _upstream(model: Net, signal: Signal) -> tuple[list[int], list[int]]:
    """Return the transitions that show a signal or lead to it unseen, and the rows before them."""
    transitions = list(model.transitions.values())
    signals = model._signals
    chain = [t for t, own in enumerate(signals) if own == signal]
    openers = {chain[0]}
    for later in chain:  # It grows on the way.
        for t, transition in enumerate(transitions):
            if not any(transition.change.get(place, 0) > 0 for place in transitions[later].inputs):
                continue
            if not signals[t].silent:
                openers.add(signals.index(signals[t]))
            elif t not in chain:
                chain.append(t)
    return sorted(chain), sorted(openers)


def _spans(runs: list[_Rows], openers: list[int], closer: int) -> Floats:
    found = [np.zeros(0)]
    for times, showing in runs:
        relevant = np.isin(showing, openers)
        found.append(np.diff(times[relevant])[showing[relevant][1:] == closer])
    spans = np.concatenate(found)
    return spans[spans > 0]


def _spread(spans: Floats) -> float:
    low, high = np.quantile(spans, [0.25, 0.75])
    steps = np.diff(np.unique(spans))
    # A coarse clock must not pass for regularity.
    tick = min(steps[(steps > 1e-6 * low) & (steps < 1.01 * low)], default=0)
    return max(float(np.log((high + tick / 2) / (low - tick / 2))), 1e-9)


def _plainly_narrower(seen: Floats, expected: Floats) -> bool:
    if min(len(seen), len(expected)) < _FEWEST_SPANS:
        return False
    error = _ERROR_OF_A_SPREAD * np.sqrt(1 / len(seen) + 1 / len(expected))
    return np.log(_spread(expected) / _spread(seen)) > max(_PLAINLY, 4 * error)


def _advice(suspects: list[str], spans: Floats) -> str:
    variation = _spread(spans) / _NORMAL_QUARTILES
    stages = int(np.clip(round(variation**-2 / len(suspects)), 2, _MOST_STAGES))
    scale = float(np.median(spans)) / len(suspects) / stages
    low, high = np.quantile(spans, [0.25, 0.75])
    return (
        f"the log is too regular for an exponential delay of {', '.join(map(repr, suspects))}: "
        f"half of the times lie between {rounded(low)} and {rounded(high)}. The intervals and any "
        f"diagnosis will mislead. In place of the rate give a delay such as Gamma(scale="
        f"{scale:.3g}, shape={stages}), and fit again"
    )
