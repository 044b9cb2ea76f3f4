"""The sorter of Ammour (2017) as a plant would run it: regular moves, and an imperfect log.

The structure and the mean times, in minutes, are the thesis's. All else is our own choice, made
before any result was seen. Products arrive at random and never run out. Each move takes a gamma
delay. A switch drops back at random, in about one in ten of the cycles that set it.
"""

from dataclasses import replace

from thesis_lab import petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.studies import sorter

SPREAD = 0.15  # The standard deviation of a move's delay, over its mean.
MOVES = ("T3", "T4", "T5", "T6", "T7", "T8", "T9", "T10")
FAULT_RATES = {"T11": 0.15, "T12": 0.05}  # The switches stay set for 2/3 and for 2 minutes.
MISSED = 0.02
SPURIOUS = 0.002  # Rows a minute.
CYCLE_END = {"conveyor": 0}


def exponential_net() -> petri.Net:
    """Return the twin of `net` whose delays are all exponential, with the same means."""
    base = sorter.without_store(sorter.net())
    faults = {name: replace(base.transitions[name], rate=r) for name, r in FAULT_RATES.items()}
    return replace(base, transitions={**base.transitions, **faults})


def net(spread: float = SPREAD) -> petri.Net:
    """Return the sorter whose moves are regular."""
    twin = exponential_net()
    shape = spread**-2
    transitions = dict(twin.transitions)
    for name in MOVES:
        move = transitions[name]
        assert move.rate is not None
        delay = Gamma(scale=1 / (move.rate * shape), shape=shape)
        transitions[name] = replace(move, rate=None, delay=delay)
    return replace(twin, transitions=transitions)
