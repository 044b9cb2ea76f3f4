"""Ammour (2017), example 4.5 and section 5.5: the remaining life of two wearing machines.

The remaining life at a level π is the time t at which the risk of the failure f within t reaches π.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab import Budget, petri
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.studies import ammour

FAILURE = "f"


class Prognosis(NamedTuple):
    """The risk of failure and the remaining life, exactly and by the thesis's (ρ, δ) method."""

    risk: pd.DataFrame  # By horizon: exact, simulation, lower and upper. No upper bound past δ.
    level: float
    life: float
    bracket: petri.Bracket
    sequences: petri.Continuations
    seconds: float  # Processor time of the search and the bracket.


def waiting_markings() -> pd.DataFrame:
    """Return the modes of table 4.5 for a machine that is waiting rather than working."""
    return ammour.estimate("table_4_5").rename(columns={"P1": "P2", "P3": "P4", "P5": "P6"})


def sorter_whose_slip_moves_nothing() -> petri.Net:
    """Return another reading of figure 5.10: T9 acts on the switch alone, and T3 still follows."""
    net = ammour.net("wearing_sorter")
    slip = replace(net.transitions["T9"], inputs={"P7": 1}, outputs={"P9": 1, "P13": 1})
    return replace(net, transitions={**net.transitions, "T9": slip})


def exact_life(net: petri.Net, start: pd.DataFrame, level: float) -> float:
    """Return the remaining life at a level, from markings with their probabilities."""
    return float(_present(net, start).remaining_life(FAILURE).quantile(level))


def prognosis(
    net: petri.Net,
    start: pd.DataFrame,
    horizons: Floats,
    *,
    level: float,
    rho: float,
    delta: float,
    runs: int,
    budget: Budget,
    tables: bool = True,
    rng: Seed = None,
) -> Prognosis:
    """Compute the risk of failure exactly, by simulation and by its (ρ, δ) bounds.

    `tables` goes to `petri.continuations`: turn it off where the sequences are too many to list.
    """
    began = time.process_time()
    sequences = petri.continuations(
        net, FAILURE, start=start, rho=rho, delta=delta, budget=budget, tables=tables
    )
    bracket = sequences.remaining_life(level)
    seconds = time.process_time() - began

    law = _present(net, start).remaining_life(FAILURE)
    risk = pd.DataFrame({"exact": law.cdf(horizons)}, pd.Index(horizons, name="horizon"))
    risk["simulation"] = ammour.simulated_risk(net, start, FAILURE, horizons, runs, rng=rng)
    risk["lower"] = sequences.prognosis(horizons)
    risk["upper"] = (risk["lower"] + rho).where(horizons <= delta)
    return Prognosis(risk, level, float(law.quantile(level)), bracket, sequences, seconds)


def simulated_lives(found: Prognosis, runs: int, draws: int, rng: Seed = None) -> Floats:
    """Return draws of the remaining life that a simulation of `runs` futures would report.

    It reports the k-th earliest failure, with k = ⌈level · runs⌉. The exact risk at that date
    follows a Beta(k, runs − k + 1) law, so no future has to be simulated. The risk is inverted
    by interpolation between the horizons.
    """
    rank = np.ceil(found.level * runs)
    risks = np.random.default_rng(rng).beta(rank, runs - rank + 1, draws)
    return np.interp(risks, found.risk["exact"], found.risk.index, right=np.inf)


def simulation_error(found: Prognosis, runs: int) -> float:
    """Return Kolmogorov's √runs · max |simulated − exact risk|, which passes 2 once in 1,500."""
    return float(np.sqrt(runs) * (found.risk["simulation"] - found.risk["exact"]).abs().max())


def along_a_log(
    net: petri.Net, log: pd.DataFrame, moments: Floats, levels: Sequence[float]
) -> pd.DataFrame:
    """Return the exact remaining life at each moment and level, from the log up to that moment."""
    rows = []
    for moment in moments:
        seen = log[log["time"] <= moment]
        rows.append(petri.diagnose(net, seen, moment).remaining_life(FAILURE).quantile(levels))
    return pd.DataFrame(rows, pd.Index(moments, name="time"), pd.Index(levels, name="Level π"))


def _present(net: petri.Net, start: pd.DataFrame) -> petri.Diagnosis:
    return petri.diagnose(net, pd.DataFrame(), start=start)
