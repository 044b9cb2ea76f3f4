"""Simulation of a net's firings.

It shares only the firing rule with the methods that it is used to check.
"""

import math

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.petri.event_log import EventLog, Readings, is_mere_reading, read_log
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import Marking, Start, initial_law
from thesis_lab.petri.measurement import first_readings, single_marking
from thesis_lab.petri.net import Net, signal_between
from thesis_lab.petri.race import draw_runs, no_evidence
from thesis_lab.petri.race_kernels import UNCHECKED, UNLIMITED, Evidence, Stop

_HORIZON_IS_A_TIME = "The horizon is a length of time; runs= sets the number of runs."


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

    ``simulate(net, 100)`` is one run of 100 units of *time*, whereas a duration model's
    ``simulate(100)`` draws 100 units. For 100 runs, give ``runs=100``.

    It takes any delay. Clocks that end at the same instant fire in random order.

    Parameters
    ----------
    net : Net
        The model.
    horizon : float, optional
        The time at which a run ends. It is not a number of runs.
    firings : int, optional
        The most firings in a run. Give this, `horizon` or both.
    runs : int, optional
        How many independent runs to draw. By default there is one, and no ``run`` column.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The marking at time 0, in any form that `diagnose` takes. Each run draws its own.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        A row for each firing: its ``run`` from 0, its ``time``, its ``transition``, and its
        ``fault`` if it is one. `measure` makes a log of it. A firing may be several faults at once,
        so each pattern also has a column, true where it occurs; ``fault`` gives the first class.

    Raises
    ------
    InputError
        If nothing says when to stop, or immediate transitions fire for ever.
    LimitError
        Past 50,000,000 firings in all, or 100,000 clocks of one transition at once.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, simulate
    >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
    >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
    >>> net = Net({"up": 2}, {"fail": fail, "mend": mend})
    >>> firings = simulate(net, horizon=10, runs=100, rng=0)
    >>> firings.columns.tolist(), firings["run"].nunique(), bool(firings["time"].max() <= 10)
    (['run', 'time', 'transition', 'fault'], 100, True)
    """
    stop = _stop(horizon, firings)
    rules = FiringRules(net)
    count = 1 if runs is None else checks.count(runs, "The number of runs")
    table = draw_runs(rules, initial_law(net, start), stop, count, no_evidence(rules), rng)
    return table.drop(columns="run") if runs is None else table


def _stop(horizon: float | None, firings: int | None) -> Stop:
    if horizon is None and firings is None:
        raise InputError(
            f"Say when to stop: give a horizon, a number of firings, or both. {_HORIZON_IS_A_TIME}"
        )
    try:
        end = math.inf if horizon is None else checks.number(horizon, "The horizon", zero=True)
    except InputError as error:
        raise InputError(f"{error} {_HORIZON_IS_A_TIME}") from None
    most = UNLIMITED if firings is None else checks.count(firings, "The firings")
    return Stop(end, min(most, UNLIMITED))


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
    """Simulate until enough runs show a log's events, each near its time.

    This is the Monte-Carlo check of Ammour (2017). Other runs are rejected, so the cost grows as
    window^(−rows).

    Parameters
    ----------
    net : Net
        The model.
    log : pandas.DataFrame
        Columns ``time``, ``label`` and one for each sensor, as in `diagnose`.
    end : float, optional
        The time at which a run ends, not a number of runs. By default, or if it is the time of
        the last event, each run ends on its own last event.
    window : float
        How far from its time in the log an event may come, either way.
    runs : int
        How many matching runs to return.
    start : mapping of str to int, optional
        The one marking at time 0. By default, the net's own.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        A row for each firing, with its ``run``, ``time``, ``transition`` and ``fault``.

    Raises
    ------
    InputError
        If a row matches no transition.
    LimitError
        If so few runs match that it would take over 2·10⁹ attempts.

    Examples
    --------
    The share of runs with a stall is near the 0.79 that `diagnose` gives.

    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, simulate_given
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> firings = simulate_given(net, log, end=8, window=0.3, runs=300, rng=0)
    >>> round(float(firings["fault"].count() / 300), 1)
    0.8
    """
    rules = FiringRules(net)
    checked = read_log(net, log, end)
    initial = single_marking(net, start)
    evidence = _evidence(rules, checked, first_readings(rules, initial), window)
    ends_on_last_event = len(evidence.times) > 0 and checked.end == evidence.times[-1]
    stop = Stop(math.inf if ends_on_last_event else checked.end)
    return draw_runs(rules, initial, stop, checks.count(runs, "The number of runs"), evidence, rng)


def _evidence(rules: FiringRules, log: EventLog, known: Readings, window: float) -> Evidence:
    """Code the events of a log, which starts from `known` readings."""
    code = {signal: i for i, signal in enumerate(rules.signals, start=1) if not signal.silent}
    codes = []
    times = []
    for row, (time, label, readings) in enumerate(log):
        if not is_mere_reading(known, time, label, readings):
            signal = signal_between(known, label, readings)
            if signal not in code:
                raise InputError(f"{log.where(row)} matches no transition of this net.")
            codes.append(code[signal])
            times.append(time)
        known = readings
    window = checks.number(window, "The window")
    if rules.silent.all():
        return no_evidence(rules)
    code_of = np.array([code.get(signal, UNCHECKED) for signal in rules.signals], np.int64)
    return Evidence(code_of, np.array(codes, np.int64), np.array(times, float), window)
