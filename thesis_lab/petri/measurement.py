"""The measurement function, which turns firings into a log."""

from collections import defaultdict

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.flawed_logger import Line, Logger
from thesis_lab.petri.initial_marking import InitialLaw, Marking, initial_law
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise, check_noise


def measure(
    net: Net,
    firings: pd.DataFrame,
    *,
    start: Marking | None = None,
    noise: Noise | None = None,
    end: float | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Return the log that the labels and sensors make of some firings.

    This is the measurement function Γ, eq. 1.9 of Ammour (2017).

    Parameters
    ----------
    net : Net
        The model, whose labels and sensors decide what is seen.
    firings : pandas.DataFrame
        Columns ``time``, ``transition`` and perhaps ``run``, as from `simulate`.
    start : mapping of str to int, optional
        The marking at which each run begins. By default, the net's own.
    noise : Noise, optional
        The flaws to draw into the log.
    end : float, optional
        Until when spurious rows come, if that is after a run's last firing.
    rng : int or numpy.random.Generator, optional
        A seed or a generator for the noise, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        A row for each observed firing, under its index in `firings`: any ``run``, its ``time``,
        its ``label``, and a column for each sensor's reading after it. With `noise` the rows are
        numbered from 0, since some are no firing.

    Raises
    ------
    InputError
        If a transition is unknown.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, measure
    >>> wear = Transition({"new": 1}, {"worn": 1}, rate=0.1)
    >>> fail = Transition({"worn": 1}, {}, rate=0.5, label="stop")
    >>> net = Net({"new": 2}, {"wear": wear, "fail": fail}, {"left": ["new", "worn"]})
    >>> measure(net, pd.DataFrame({"time": [3.0, 5.0], "transition": ["wear", "fail"]}))
       time label  left
    1   5.0  stop     1
    """
    rules = FiringRules(net)
    noise = check_noise(noise, net)
    checks.require(firings, ["time", "transition"], "The table of firings")
    fired = pd.Index(list(net.transitions)).get_indexer(firings["transition"])
    if (fired < 0).any():
        raise unknown("transition", firings["transition"].iloc[fired.argmin()], net.transitions)
    observed = ~rules.silent[fired]
    label_of = np.array([signal.label for signal in rules.signals], object)  # (transition)
    changes_of = np.array([signal.changes for signal in rules.signals], np.int64)  # (same, sensor)

    log = firings.loc[observed, ["run", "time"] if "run" in firings else ["time"]].copy()
    log["label"] = pd.Series(label_of[fired[observed]], log.index, dtype=object)
    changes = pd.DataFrame(changes_of[fired[observed]], log.index, list(net.sensors))
    totals = changes.groupby(log["run"].to_numpy()).cumsum() if "run" in log else changes.cumsum()
    first = first_readings(rules, single_marking(net, start))
    perfect = pd.concat([log, totals + np.array(first, np.int64)], axis=1)
    if noise is None:
        return perfect
    end = 0.0 if end is None else checks.number(end, "The end", zero=True)
    return _with_noise(Logger(rules, noise, checks.generator(rng)), perfect, firings, first, end)


def _with_noise(
    logger: Logger, perfect: pd.DataFrame, firings: pd.DataFrame, first: Readings, end: float
) -> pd.DataFrame:
    """Log each run again, flaws and all."""
    sensors = list(logger.net.sensors)
    has_runs = "run" in firings
    run_of_row = perfect["run"].to_numpy() if has_runs else np.zeros(len(perfect))
    run_of_firing = firings["run"].to_numpy() if has_runs else np.zeros(len(firings))
    readings = map(tuple, perfect[sensors].to_numpy().tolist())
    events = defaultdict(list)
    for run, *event in zip(run_of_row, perfect["time"], perfect["label"], readings, strict=True):
        events[run].append(Line(*event))
    last_firings = firings["time"].groupby(run_of_firing, sort=False).max().to_dict()
    if not has_runs:
        last_firings.setdefault(0, 0.0)
    rows = [
        (run, line.time, line.label, *line.readings)
        for run, last in last_firings.items()
        for line in logger.log(events[run], first, max(last, end))
    ]
    table = pd.DataFrame(rows, columns=["run", "time", "label", *sensors], dtype=object)
    return table[list(perfect)].astype(perfect.dtypes.to_dict() | {"time": float})


def single_marking(net: Net, start: Marking | None) -> InitialLaw:
    """Check a start that must leave no doubt of the marking."""
    initial = initial_law(net, start)
    if (initial.markings != initial.markings[0]).any():
        raise InputError("The start must be a single marking here.")
    return initial


def first_readings(rules: FiringRules, initial: InitialLaw) -> Readings:
    """Return what the sensors read at a single starting marking."""
    return tuple(rules.readings(initial.markings[0]).tolist())
