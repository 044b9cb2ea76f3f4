"""A sojourn law on the grid of steps, for each group of covariates, and its derivatives.

A whole sojourn lasts N steps, with P(N > d) = sf(d) and a mean of m = Σ_{j ≥ 0} sf(j). The
*residual* sojourn of a unit met at a random moment has P(N = d) = sf(d − 1) / m.

All of these follow from log sf. The chain rule is exact down to that, whose own derivative by the
law's parameters is taken by central differences: any family can then be used.
"""

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.laws.interface import cumulative_hazard

# Floors that keep every sojourn possible, so that a search far from the maximum has a slope.
_LEAST_LOG_SURVIVAL = -400
_LEAST_MASS = 1e-200

# Multiples of a table's last time, at which to integrate the survival beyond it, over log time.
_LOG_TAIL = np.linspace(0, 4, 81) ** 2
_TAIL_GRID = np.exp(_LOG_TAIL)
_TRAPEZOID = np.convolve(np.diff(_LOG_TAIL), [0.5, 0.5])


class Sojourn:
    """A law whose log scale each group shifts, at the `times` of steps 0, 1, ...

    Attributes
    ----------
    law : Law
    whole : array (2, group, duration d)
        P(N = d) and P(N > d).
    residual : array (2, group, duration d)
        The same for the residual sojourn, if it is asked for.
    mean_steps : array (group,)
        m, likewise.
    """

    def __init__(self, law: Law, times: Floats, shifts: Floats, *, residual: bool = False) -> None:
        self.law = law
        step = times[1]
        beyond = (times[-1] + step / 2) * _TAIL_GRID if residual else np.zeros(0)
        self._size = len(times)
        self._times = np.concatenate([times, beyond])
        log_survival = self.log_survival(law, shifts)
        self._survival = np.exp(log_survival)
        survival = self._survival[:, : self._size]
        hazard = -np.expm1(np.diff(log_survival[:, : self._size]))
        self.whole = np.zeros((2, *survival.shape))
        self.whole[0, :, 1:] = survival[:, :-1] * hazard + _LEAST_MASS
        self.whole[1] = survival
        if residual:
            self._tail_weights = _TRAPEZOID * beyond / step
            steps_beyond = self._survival[:, self._size :] @ self._tail_weights
            steps_from = survival[:, ::-1].cumsum(axis=1)[:, ::-1] + steps_beyond[:, None]
            self.mean_steps = steps_from[:, 0]
            self.residual = np.zeros(self.whole.shape)
            self.residual[0, :, 1:] = survival[:, :-1]
            self.residual[1] = steps_from
            self.residual /= self.mean_steps[:, None]

    def log_survival(self, law: Law, shifts: Floats) -> Floats:
        """Return log sf(t / exp(shift)) of any law, with the axes (shift, time) of the tables."""
        with np.errstate(all="ignore"):
            rescaled = np.exp(-shifts)[:, None] * self._times
            return np.fmax(-cumulative_hazard(law, rescaled), _LEAST_LOG_SURVIVAL)

    def through_whole(self, by_whole: Floats) -> Floats:
        """Return the derivative by `log_survival` that comes from one by `whole`."""
        by_mass, by_survival = by_whole
        by_sf = np.zeros(self._survival.shape)
        by_sf[:, : self._size] = by_survival - by_mass
        by_sf[:, : self._size - 1] += by_mass[:, 1:]
        return by_sf * self._survival

    def through_residual(self, by_residual: Floats, by_log_mean: Floats) -> Floats:
        """Return the derivative by `log_survival` that comes from those by `residual` and log m."""
        by_mass, by_survival = by_residual
        by_log_mean = by_log_mean - (by_residual * self.residual).sum(axis=(0, 2))
        by_sum = by_survival.cumsum(axis=1) + by_log_mean[:, None]
        by_sf = np.hstack([by_sum, by_sum[:, -1:] * self._tail_weights])
        by_sf[:, : self._size - 1] += by_mass[:, 1:]
        return by_sf * self._survival / self.mean_steps[:, None]
