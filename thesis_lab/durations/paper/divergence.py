"""The Kullback–Leibler divergence between two sojourn laws (Petiet 2019, section 4.3.2)."""

from typing import Any

import numpy as np
import scipy

from thesis_lab.core.errors import InputError
from thesis_lab.durations.sojourns.discretised import Sojourn, quantile, validated
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Weibull


def kl_divergence(true: Any, learned: Any) -> float:
    """Return the information lost, in nats, by using the law `learned` in place of `true`.

    Between continuous laws it is ∫ p log(p / q) (eq. 4.23), in closed form for two Weibull laws
    (eq. 4.24). If either is a `Table` it is Σ P log(P / Q) over whole steps (eq. 4.25). As in the
    thesis, a continuous `true` law is then cut at the learned table's length; we rescale it to 1.

    Parameters
    ----------
    true : law, Table or frozen scipy distribution
        The law p that the sojourns follow.
    learned : law, Table or frozen scipy distribution
        The law q that stands in for it.

    Returns
    -------
    float
        Zero or more. It is infinite if `learned` rules out a duration that `true` allows.

    Raises
    ------
    InputError
        If two tables have different steps, or a discrete law is not given as a `Table`.

    Examples
    --------
    >>> from thesis_lab.durations import Table, kl_divergence
    >>> from thesis_lab.lifetimes import Weibull
    >>> round(kl_divergence(Weibull(100, 20), Weibull(101, 20)), 5)
    0.01855
    >>> round(kl_divergence(Table([0.5, 0.5]), Table([0.25, 0.75])), 5)
    0.14384
    """
    tables = [law for law in (true, learned) if isinstance(law, Table)]
    steps = {table.step for table in tables if table.step} or {1.0}
    if len(steps) > 1:
        raise InputError(f"The two tables have different steps, {sorted(steps)}.")
    step = steps.pop()
    true = validated(true, step, "`true`")
    learned = validated(learned, step, "`learned`")
    if tables:
        divergence = _over_steps(Sojourn(true, step), Sojourn(learned, step), len(tables[0]))
    elif isinstance(true, Weibull) and isinstance(learned, Weibull):
        divergence = _between_weibulls(true, learned)
    else:
        divergence = _by_quadrature(true, learned)
    return max(divergence, 0.0)  # Rounding can leave it just below.


def _over_steps(true: Sojourn, learned: Sojourn, longest: int) -> float:
    """Return Σ P log(P / Q) over sojourns of 1 to `longest` steps (eq. 4.25)."""
    log_p = true.tables(longest + 1).log_mass
    log_q = learned.tables(longest + 1).log_mass
    possible = log_p > -np.inf
    log_p = log_p[possible]
    log_q = log_q[possible]
    if not possible.any() or log_q.min() == -np.inf:
        return np.inf
    log_p -= scipy.special.logsumexp(log_p)
    return float(np.exp(log_p) @ (log_p - log_q))


def _between_weibulls(true: Weibull, learned: Weibull) -> float:
    """Return γ (r − 1) − log r − s + exp(s) Γ(r + 1) − 1 (eq. 4.24).

    Here r = shape_q / shape_p, s = shape_q · log(scale_p / scale_q), and γ is Euler's constant.
    """
    r = learned.shape / true.shape
    s = learned.shape * np.log(true.scale / learned.scale)
    with np.errstate(over="ignore"):
        moment = np.exp(s + scipy.special.gammaln(r + 1))
    return float(np.euler_gamma * (r - 1) - np.log(r) - s + moment - 1)


def _by_quadrature(true: Any, learned: Any) -> float:
    """Return ∫ p log(p / q) (eq. 4.23), as an integral over the quantile levels of p."""
    if not (hasattr(true, "logpdf") and hasattr(learned, "logpdf")):
        raise InputError("Give a discrete law as a Table to compute its divergence.")

    def log_ratio(level: float) -> float:
        time = quantile(true, level)
        return true.logpdf(time) - learned.logpdf(time)

    return scipy.integrate.quad(log_ratio, 0, 1, limit=200, full_output=True)[0]
