"""Ammour (2017), figure 6.2: a fault that only the length of a cycle gives away.

After the event e1, a cycle ends either by the fault T2, or by T3, the slow T4, and T5. Both ways
show the same events. The shorter the time d from e1 to the end, the likelier the fault. So an
alarm at a threshold on the fault's probability is an alarm on the cycles with d under a limit.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from thesis_lab import petri
from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.studies import ammour

# The states of a cycle after e1: the place of the token, then how the cycle ended.
_P2, _P3, _P4, _FAULTY, _SOUND = range(5)
_MOVES = {"T2": (_P2, _FAULTY), "T3": (_P2, _P3), "T4": (_P3, _P4), "T5": (_P4, _SOUND)}
_LONGEST = 50.0  # A cycle this long is sound, to machine precision.
_MOST_FIRINGS = 4  # In one cycle.


def exact_rates(thresholds: ArrayLike) -> pd.DataFrame:
    """Return the rates of detection and of false alarms at each threshold, with no simulation.

    Let g and h be the densities of a cycle that ends after a time d, with the fault and without.
    The fault's probability is g(d) / (g(d) + h(d)), and the limit is the d at which that equals
    the threshold. The rates are P(d ≤ limit | fault) and P(d ≤ limit | no fault).

    Parameters
    ----------
    thresholds : array_like
        Probabilities that raise an alarm, strictly between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        By ``threshold``: the ``limit``, ``detection`` and ``false_alarms``.

    Examples
    --------
    >>> exact_rates([0.5]).round(3).loc[0.5].to_dict()
    {'limit': 1.734, 'detection': 0.969, 'false_alarms': 0.054}
    """
    levels = np.atleast_1d(checks.levels(thresholds, "The thresholds", ends=False))
    generator = _generator()
    fault_share = generator[_P2, _FAULTY] / -generator[_P2, _P2]

    def state_after(time: float) -> Floats:
        return linalg.expm(generator * time)[_P2]

    def excess(time: float, threshold: float) -> float:
        density = state_after(time) @ generator
        return density[_FAULTY] / (density[_FAULTY] + density[_SOUND]) - threshold

    limits = [optimize.brentq(excess, 0, _LONGEST, args=(level,)) for level in levels]
    states = np.array([state_after(limit) for limit in limits])  # (threshold, state)
    columns = {
        "limit": limits,
        "detection": states[:, _FAULTY] / fault_share,
        "false_alarms": states[:, _SOUND] / (1 - fault_share),
    }
    return pd.DataFrame(columns, pd.Index(levels, name="threshold"))


def _generator() -> Floats:
    transitions = ammour.net("slow_branch").transitions
    rates = np.zeros((5, 5))
    for name, (source, target) in _MOVES.items():
        rates[source, target] = transitions[name].rate
    return rates - np.diag(rates.sum(axis=1))


def false_alarms_at(detection: float, cycles: int, draws: int, rng: Seed = None) -> Floats:
    """Simulate trials, and return the false alarms of each when it reaches a rate of detection.

    Each trial takes the highest threshold that detects that share of its own faulty cycles.

    Parameters
    ----------
    detection : float
        The share of faulty cycles to detect.
    cycles : int
        The cycles in one trial.
    draws : int
        The number of trials.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    numpy.ndarray
        For each trial, the share of its sound cycles with an alarm. It is NaN for a trial that
        lacks faulty cycles or sound ones.

    Examples
    --------
    >>> round(float(false_alarms_at(0.92, cycles=1000, draws=50, rng=0).mean()), 2)
    0.03
    """
    level = float(checks.levels(detection, "The rate of detection"))
    cycles = checks.count(cycles, "The number of cycles")
    net = ammour.net("slow_branch")
    firings = petri.simulate(net, firings=_MOST_FIRINGS * cycles, runs=draws, rng=rng)
    rates = np.full(draws, np.nan)
    for trial, (_, run) in enumerate(firings.groupby("run")):
        starts = run[run["transition"] == "T1"].head(cycles)
        ends = run[run["transition"].isin(["T2", "T5"])].head(cycles)
        lengths = ends["time"].to_numpy() - starts["time"].to_numpy()
        faulty = ends["fault"].notna().to_numpy()
        if faulty.any() and not faulty.all():
            limit = np.quantile(lengths[faulty], level, method="inverted_cdf")
            rates[trial] = np.mean(lengths[~faulty] <= limit)
    return rates
