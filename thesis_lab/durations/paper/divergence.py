"""The Kullback–Leibler divergence between two sojourn laws (Petiet 2019, section 4.3.2)."""

from typing import Any

import numpy as np
from scipy import integrate, special

from thesis_lab.core.errors import InputError
from thesis_lab.durations.sojourns.discretised import Sojourn, validated
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Weibull


def kl_divergence(true: Any, learned: Any) -> float:
    """Return the information lost, in nats, by using the law `learned` in place of `true`.

    Between continuous laws it is ∫ p log(p / q) (eq. 4.23), in closed form for two Weibull laws
    (eq. 4.24). If either is a `Table` it is Σ P log(P / Q) over whole steps (eq. 4.25). As in the
    thesis, a continuous `true` law is then cut at the learned table's length; we rescale it to 1.

    Examples
    --------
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
    true, learned = validated(true, step, "`true`"), validated(learned, step, "`learned`")
    if tables:
        p, q = (Sojourn(law, step).tables(len(tables[0]) + 1)[1] for law in (true, learned))
        p, q = p[p > -np.inf], q[p > -np.inf]
        if not len(p) or q.min() == -np.inf:
            return np.inf
        p -= special.logsumexp(p)
        return max(float(np.exp(p) @ (p - q)), 0.0)
    if isinstance(true, Weibull) and isinstance(learned, Weibull):
        shapes, scales = (
            learned.shape / true.shape,
            learned.shape * np.log(true.scale / learned.scale),
        )
        with np.errstate(over="ignore"):
            moment = np.exp(scales + special.gammaln(shapes + 1))
        return max(float(np.euler_gamma * (shapes - 1) - np.log(shapes) - scales + moment - 1), 0.0)
    if not (hasattr(true, "logpdf") and hasattr(learned, "logpdf")):
        raise InputError("Give a discrete law as a Table to compute its divergence.")
    quantile = getattr(true, "quantile", None) or true.ppf

    def log_ratio(level: float) -> float:
        time = quantile(level)
        return true.logpdf(time) - learned.logpdf(time)

    return max(integrate.quad(log_ratio, 0, 1, limit=200, full_output=True)[0], 0.0)
