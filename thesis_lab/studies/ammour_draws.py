"""Ammour (2017): many repetitions of the simulations behind tables 3.1, 4.1 and 4.3.

Each simulated value that the thesis prints is one random draw. To place it, we need its law. The
runs of a simulation are independent, so the counts of their outcomes are multinomial, and a whole
repetition can be drawn at once from the outcomes' exact probabilities.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from thesis_lab import petri
from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.studies import ammour

# Gauss-Legendre on [−1, 1]. The density of the dates is nearly flat across a narrow window.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def kept_probabilities(name: str, window: float) -> pd.Series:
    """Return each trajectory's probability among the runs that the thesis's simulation keeps.

    It keeps a run whose events each fall within `window` of their logged dates. So the probability
    of a trajectory σ is ∫ P(σ | τ) L(τ) dτ / ∫ L(τ) dτ over those dates τ, of likelihood L.

    Parameters
    ----------
    name : str
        One of the logs MT1, MT2, MT5, MT6 and MT7, whose first row is a reading at time 0.
    window : float
        How far from its logged date an event may fall, either way.

    Returns
    -------
    pandas.Series
        Indexed by ``sequence``.

    Examples
    --------
    >>> kept_probabilities("MT1", window=0.02).round(3).to_dict()
    {'T1': 0.718, 'T1 T3': 0.241, 'T1 T3 T5': 0.041}
    """
    model, log, end = ammour.case(name)
    window = checks.number(window, "The window")
    logged = log["time"].iloc[1:].tolist()
    ends_on_last_event = end == logged[-1]
    latest = np.inf if ends_on_last_event else end
    terms = []
    for dates, weight in _dates_near(logged, window, 0, latest):
        moved = log.assign(time=[0, *dates])
        stop = dates[-1] if ends_on_last_event else end
        likelihood = np.exp(petri.diagnose(model, moved, stop).log_likelihood)
        given_dates = petri.trajectories(model, moved, stop).table.set_index("sequence")
        terms.append(weight * likelihood * given_dates["probability"])
    total = pd.concat(terms, axis=1).sum(axis=1)
    return total / total.sum()


def _dates_near(
    logged: list[float], window: float, earliest: float, latest: float
) -> Iterator[tuple[list[float], float]]:
    """Yield the nodes and weights of an integral over increasing dates near the logged ones."""
    if not logged:
        yield [], 1.0
        return
    low = max(logged[0] - window, earliest)
    high = min(logged[0] + window, latest)
    half_width = (high - low) / 2
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        date = low + half_width * (1 + node)
        for later, later_weight in _dates_near(logged[1:], window, date, latest):
            yield [date, *later], half_width * weight * later_weight


def shares(probabilities: pd.Series, runs: int, draws: int, rng: Seed = None) -> pd.DataFrame:
    """Draw the share of runs with each outcome, for many simulations.

    Parameters
    ----------
    probabilities : pandas.Series
        Of outcomes that exclude one another. What they leave of 1 goes to none of them.
    runs : int
        The runs in one simulation.
    draws : int
        The number of simulations.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        A row for each simulation, and a column for each outcome.

    Examples
    --------
    >>> table = shares(pd.Series({"sound": 0.7, "faulty": 0.3}), runs=1000, draws=500, rng=0)
    >>> table.mean().round(2).to_dict()
    {'sound': 0.7, 'faulty': 0.3}
    """
    runs = checks.count(runs, "The number of runs")
    draws = checks.count(draws, "The number of draws")
    # numpy gives the last outcome whatever probability is left.
    counts = checks.generator(rng).multinomial(runs, [*probabilities, 0], draws)
    return pd.DataFrame(counts[:, :-1] / runs, columns=probabilities.index)


def risks(risk: pd.Series, runs: int, draws: int, rng: Seed = None) -> pd.DataFrame:
    """Draw the share of futures with a fault by each horizon, for many simulations.

    Parameters
    ----------
    risk : pandas.Series
        The probability of the fault within each of some increasing horizons.
    runs : int
        The futures in one simulation.
    draws : int
        The number of simulations.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        A row for each simulation, and a column for each horizon.

    Examples
    --------
    >>> risks(pd.Series({1: 0.2, 2: 0.5}), runs=1000, draws=500, rng=0).mean().round(2).to_dict()
    {1: 0.2, 2: 0.5}
    """
    since_previous = (risk - risk.shift(fill_value=0)).clip(lower=0)
    return shares(since_previous, runs, draws, rng).cumsum(axis=1)


def largest_error(computed: pd.Series, simulated: pd.DataFrame) -> pd.Series:
    """Return the thesis's error, max 100 · |computed − simulated| / simulated, of each simulation.

    Parameters
    ----------
    computed : pandas.Series
        Probabilities.
    simulated : pandas.DataFrame
        Their estimates, with a row for each simulation.

    Returns
    -------
    pandas.Series
        In per cent. It is infinite if a possible outcome never came.

    Examples
    --------
    >>> simulated = pd.DataFrame({"a": [0.5, 0.4], "b": [0.25, 0.2]})
    >>> largest_error(pd.Series({"a": 0.5, "b": 0.2}), simulated).round(6).tolist()
    [20.0, 25.0]
    """
    return 100 * ((simulated - computed).abs() / simulated).max(axis=1)
