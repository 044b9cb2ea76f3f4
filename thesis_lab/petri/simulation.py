"""Simulation by a race of exponential delays, and the measurement function.

It shares only the firing rule with the methods that it is used to check.
"""

import math

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.petri import event_log as logs
from thesis_lab.petri.firing_rule import Rules, fill_rates, fire
from thesis_lab.petri.initial_marking import Marking, Start, resolve
from thesis_lab.petri.net import Net

MAX_FIRINGS = 50_000_000
MAX_ATTEMPTS = 2 * 10**9
_MAX_INSTANT = 1_000_000
_BATCH = 2_000_000  # Attempts between two chances for Ctrl-C.


def simulate(
    net: Net,
    horizon: float | None = None,
    *,
    firings: int | None = None,
    runs: int | None = None,
    start: Start = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Simulate every firing, hidden or not, until a horizon, a number of firings or a deadlock.

    Parameters
    ----------
    net : Net
    horizon : float, optional
    firings : int, optional
        The most firings in a run. Give this, `horizon` or both.
    runs : int, optional
        Independent runs, numbered from 0 in a ``run`` column.
    start : optional
        As in `diagnose`.
    rng : seed or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        Columns ``time``, ``transition`` and ``fault``. `measure` makes a log of it.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"up": 3}, {"fail": Transition({"up": 1}, {}, rate=1, label="stop")})
    >>> measure(net, simulate(net, 1000, rng=0))["label"].tolist()
    ['stop', 'stop', 'stop']
    """
    if horizon is None and firings is None:
        raise InputError("Say when to stop: give a horizon, a number of firings, or both.")
    end = math.inf if horizon is None else checks.number(horizon, "The horizon", zero=True)
    most = 2**62 if firings is None else min(checks.count(firings, "The firings"), 2**62)
    rules, count = Rules(net), 1 if runs is None else checks.count(runs, "The number of runs")
    nothing = np.zeros(len(rules.silent), np.int64), np.zeros(0, np.int64), np.zeros(0), 0.0
    table = _sample(rules, resolve(net, start), end, most, count, nothing, rng)
    return table.drop(columns="run") if runs is None else table


def simulate_given(
    net: Net,
    log: pd.DataFrame,
    end: float | None = None,
    *,
    window: float,
    runs: int,
    start: Marking | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Simulate until `runs` runs show a log's events, each within `window` of its time.

    This is the thesis's Monte-Carlo check. The cost grows as window^(−rows). When the log ends on
    its last row, so does each run. The result is that of `simulate`.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"up": 1}, {"fail": Transition({"up": 1}, {}, rate=1, label="stop")})
    >>> log = pd.DataFrame({"time": [2.0], "label": ["stop"]})
    >>> simulate_given(net, log, window=0.01, runs=3, rng=0)["time"].round(1).tolist()
    [2.0, 2.0, 2.0]
    """
    rules = Rules(net)
    checked, first = logs.read(net, log, end), _known(net, start)
    codes = {signal: i + 1 for i, signal in enumerate(rules.signals) if any(signal)}
    expected, times, known = [], [], tuple(rules.readings(first).tolist())
    for row, (time, label, readings) in enumerate(checked):
        if not logs.is_reading(known, time, label, readings):
            signal = (label, *np.subtract(readings, known).tolist())
            if signal not in codes:
                raise InputError(f"{checked.where(row)} matches no transition of this net.")
            expected.append(codes[signal])
            times.append(time)
        known = readings
    window = checks.number(window, "The window")
    shown = np.array([codes.get(signal, 0) for signal in rules.signals])
    if not shown.any():
        window = 0.0
    wanted = shown, np.array(expected, np.int64), np.array(times, float), window
    horizon = math.inf if times and checked.end == times[-1] else checked.end
    count = checks.count(runs, "The number of runs")
    return _sample(rules, (first[None], np.ones(1)), horizon, 2**62, count, wanted, rng)


def measure(net: Net, firings: pd.DataFrame, *, start: Marking | None = None) -> pd.DataFrame:
    """Return the log that the labels and sensors make of some firings: Γ of eq. 1.9.

    `firings` has the columns ``time``, ``transition`` and perhaps ``run``, as from `simulate`. Each
    run begins at `start`, the net's marking by default. The rows keep their index.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"up": 2}, {"fail": Transition({"up": 1}, {}, rate=1)}, {"left": ["up"]})
    >>> measure(net, pd.DataFrame({"time": [3, 5], "transition": "fail"}))["left"].tolist()
    [1, 0]
    """
    rules = Rules(net)
    checks.require(firings, ["time", "transition"], "The table of firings")
    codes = pd.Index(list(net.transitions)).get_indexer(firings["transition"])
    if (codes < 0).any():
        raise unknown("transition", firings["transition"].iloc[codes.argmin()], net.transitions)
    log = firings.loc[~rules.silent[codes], [c for c in ("run", "time") if c in firings]].copy()
    signals = np.array(rules.signals, object)[codes[~rules.silent[codes]]]
    log["label"] = pd.Series(signals[:, 0], log.index, dtype=object)
    changes = pd.DataFrame(signals[:, 1:].astype(np.int64), log.index, list(net.sensors))
    totals = changes.groupby(log["run"].to_numpy()).cumsum() if "run" in log else changes.cumsum()
    return pd.concat([log, totals + rules.readings(_known(net, start))], axis=1)


def _known(net: Net, start: Marking | None) -> Integers:
    markings, _ = resolve(net, start)
    if len(markings) > 1:
        raise InputError("The start must be a single marking here.")
    return markings[0]


def _sample(
    rules: Rules,
    start: tuple[Integers, Floats],
    horizon: float,
    most: int,
    runs: int,
    wanted: tuple[Integers, Integers, Floats, float],
    rng: Seed,
) -> pd.DataFrame:
    if runs > MAX_FIRINGS:
        raise LimitError(f"{runs:,} runs are past the limit of {MAX_FIRINGS:,}.")
    generator, net = checks.generator(rng), rules.net
    parts, done, rows, attempts = [], 0, 0, 0
    while done < runs:
        *part, kept = _race(
            *(rules.bounds, rules.arcs, rules.traits, start[0], np.cumsum(start[1])),
            *(horizon, most, done, runs, MAX_FIRINGS - rows, *wanted, generator),
        )
        if kept == -1:
            raise InputError("Immediate transitions fire for ever. Give one of them a rate.")
        if kept == -2:
            raise LimitError(f"The simulation passes the limit of {MAX_FIRINGS:,} firings.")
        parts.append(part)
        done, rows, attempts = kept, rows + len(part[0]), attempts + _BATCH
        if done < runs and attempts * runs > MAX_ATTEMPTS * (done + 3):
            raise LimitError(
                f"Only {done:,} of {attempts:,} runs matched the log, so {runs:,} would pass the "
                f"limit of {MAX_ATTEMPTS:,} attempts. Widen the window, or shorten the log."
            )
    numbers, times, fired = map(np.concatenate, zip(*parts, strict=True))
    names = pd.Categorical.from_codes(fired, list(net.transitions))
    faults = pd.Categorical.from_codes(rules.traits[fired, -1].astype(int), list(net.faults))
    return pd.DataFrame({"run": numbers, "time": times, "transition": names, "fault": faults})


@kernel
def _race(
    bounds: Integers,
    arcs: Integers,
    traits: Floats,
    starts: Integers,
    chances: Floats,
    horizon: float,
    most: int,
    run: int,
    runs: int,
    room: int,
    shown: Integers,
    expected: Integers,
    dates: Floats,
    window: float,
    rng: np.random.Generator,
) -> tuple[Integers, Floats, Integers, int]:
    """Make a batch of attempts. With a `window`, keep those that show the `expected` signals."""
    numbers, times, fired = [0][:0], [0.0][:0], [0][:0]
    marking, rates = starts[0].copy(), np.empty(len(traits))
    for _ in range(_BATCH):
        first = np.searchsorted(chances[:-1], rng.random()) if len(chances) > 1 else 0
        for place in range(len(marking)):
            marking[place] = starts[first, place]
        now, count, seen, instant, matches = 0.0, 0, 0, 0, True
        while count < most and not (window > 0 and seen == len(dates) and horizon == np.inf):
            vanishing = fill_rates(bounds, arcs, traits, marking, rates)
            winner, delay = -1, np.inf
            for t in range(len(rates)):
                if rates[t] > 0:  # A race also chooses among immediate transitions by weight.
                    own = rng.standard_exponential() / rates[t]
                    if own < delay:
                        winner, delay = t, own
            now, instant = (now, instant + 1) if vanishing else (now + delay, 0)
            if winner < 0 or now > horizon or (seen < len(dates) and now > dates[seen] + window):
                break
            if shown[winner]:
                matches = seen < len(dates) and shown[winner] == expected[seen]
                if not matches or now < dates[seen] - window:
                    matches = False
                    break
                seen += 1
            if instant > _MAX_INSTANT or len(times) >= room:
                run = -1 if instant > _MAX_INSTANT else -2
                return np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64), run
            fire(bounds, arcs, marking, winner)
            numbers.append(run)
            times.append(now)
            fired.append(winner)
            count += 1
        if matches and seen == len(dates):
            run += 1
            if run == runs:
                break
        else:
            for _ in range(count):
                numbers.pop(), times.pop(), fired.pop()
    return np.array(numbers), np.array(times), np.array(fired), run
