"""How unlikely a row was, on a scale that has no unit of time.

Under the net, the chance S of a silence as long as the one before an event is uniform, and so is
u = 2 · min(S, 1 − S), the chance of one so long or so short. Let π_j be the chance of each signal
j, given that one comes then, and π that of the row seen. The *surprise* is −log p, with

    p = P(u · π ≤ its value) = Σ_j min(π_j, u · π)

It is exponential with mean 1, exactly so if which signal comes does not depend on when. The sum of
n surprises is then a gamma variable, and minus the log of its tail is again exponential: that is
the surprise of a cycle, by Fisher's method.

Where a row may be missed, or a net has a slower branch, a long silence is never very rare, though
few events come when it ends. So p is also held to 4 · (k + 1) · t · f, with k signals, where f is
the density of the row after a gap t. Under the net that is seldom the smaller of the two.
"""

import math

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.petri.diagnosis.rows import Row, RowModel
from thesis_lab.petri.diagnosis.tracker import Evidence

MOST = 700.0  # That of an impossible row: exp(−700) is near the smallest float.
CHANCE = 0.01  # That a log which follows the net has any cycle listed as surprising.


class Outcomes:
    """The kinds of row that may come: each signal, on time or lagging, and those from nothing."""

    def __init__(self, rows: RowModel) -> None:
        net = rows.rules.net
        noise = rows.noise
        signals = rows.rules.signals
        visible = list(dict.fromkeys(signal for signal in signals if not signal.silent))
        self.signals = len(visible)
        number_of = {signal: number for number, signal in enumerate(visible)}
        self._signal_of = np.array([number_of.get(signal, len(visible)) for signal in signals])
        lag = np.array([noise.lag * bool(label and any(changes)) for label, changes in visible])
        self._logged = (1 - noise.missed) * np.array([1 - lag, lag])  # (on time or not, signal)
        kinds = (len(net.labels) + 1) * (len(net.sensors) + 1)  # Roughly, and as if equally likely.
        self._spurious_rates = np.full(kinds, noise.spurious / kinds)
        self.have_densities = not any(isinstance(t.delay, float) for t in net.transitions.values())
        self._immediate = np.array([each.weight is not None for each in net.transitions.values()])

    def is_immediate(self, evidence: Evidence) -> bool:
        """Return whether a visible immediate transition was due."""
        return bool(evidence.rates[self._immediate].any())

    def shares(
        self, row: Row, rates: Floats, log_density: float, *, at_once: bool
    ) -> tuple[float, Floats]:
        """Return the log of the rate of all rows, and the π_j, from the transitions' rates."""
        by_signal = np.bincount(self._signal_of, rates, self.signals + 1)[:-1]
        parts = [(self._logged * by_signal).ravel()]
        if not at_once:  # Otherwise the rates are probabilities, and nothing else has the time.
            parts += [self._spurious_rates, np.array([row.echo_rate])]
        every_rate = np.concatenate(parts)
        total = every_rate.sum()
        if row.may_correct and log_density > math.log(total or 1e-300):
            every_rate = np.append(every_rate, math.exp(log_density))
            total = every_rate.sum()
        if total < 1e-300:
            return log_density, np.ones(1)
        return max(math.log(total), log_density), every_rate / total


def log_chance_of_gap(log_silence: float, gap: float, resolution: float) -> float:
    """Return log u. A gap may be a tick longer than it seems, and a tie tells nothing."""
    if gap == 0:
        return 0.0
    shorter = -math.expm1(min(log_silence, 0) * (gap + resolution) / gap)
    log_longer = log_silence * max(gap - resolution, 0) / gap
    return min(math.log(2) + min(log_longer, math.log(shorter) if shorter else -MOST), 0.0)


def event_surprise(log_gap_chance: float, log_share: float, shares: Floats) -> float:
    """Return −log p, from log u, log π and the π_j."""
    log_product = log_gap_chance + log_share
    if log_product <= -MOST:
        return MOST
    product = math.exp(log_product)
    return max(0.0, -math.log(max(np.minimum(shares, product).sum(), product)))


def silence_surprise(log_silence: float) -> float:
    """Return the least surprise that the event will have which ends a silence."""
    return min(max(-log_silence - math.log(2), 0.0), MOST)


def surprise_limit(cycles: int) -> float:
    """Return the surprise that one of so many sound cycles passes with the probability `CHANCE`."""
    return math.log(max(cycles, 1) / CHANCE)


def doubtful_surprise(missed: float) -> float:
    """Return the surprise past which an alarm may well have a cause that the net lacks.

    It is that of one row in 10,000, or less if two missed events could hide a break more cheaply.
    """
    return -math.log(max(1e-4, missed**2 / 10))


def trough_surprise(log_density: float, gap: float, signals: int) -> float:
    """Return −log(4 · (k + 1) · t · f). It is high for a row that comes when none should."""
    return min(-log_density - math.log(4 * (signals + 1) * gap), MOST)


def joint_surprise(surprises: Floats) -> float:
    """Return −log P(as many events have so high a total), or 0 for no event."""
    total = surprises.sum()
    if total == 0:
        return 0.0
    counts = np.arange(len(surprises))
    log_factorials = np.array([math.lgamma(count + 1) for count in range(len(surprises))])
    log_terms = counts * math.log(total) - log_factorials
    return max(0.0, float(total - np.logaddexp.reduce(log_terms)))
