"""Donat et al. (2008), sections 4 and 5: a machine that runs at two paces."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.durations import ByContext, DurationModel
from thesis_lab.lifetimes import Weibull

__all__ = ["machine", "recursion"]


def machine(context: Any, repair: Any = None) -> DurationModel:
    """Return the machine of table 1, in weeks. Its states 1, 2, 3 are ok, degraded and failed.

    Parameters
    ----------
    context : float or any context of `DurationModel`
        A number is the probability of the "fast" pace in each week.
    repair : law, optional
        The time to repair, which the paper does not give. Without it a failure is final.

    Examples
    --------
    >>> float(machine(0.5).reliability(50)[50].round(4))
    0.2748
    """
    if isinstance(context, int | float):
        if not 0 <= context <= 1:
            raise InputError(f"The share of fast weeks must lie between 0 and 1, not {context}.")
        context = {"normal": 1 - context, "fast": context}
    wear = {"normal": {"degraded": 0.99, "failed": 0.01}, "fast": {"degraded": 0.5, "failed": 0.5}}
    transitions: dict[str, Any] = {"ok": ByContext(wear), "degraded": {"failed": 1}}
    sojourns = {
        "ok": ByContext({"normal": Weibull(30, 1), "fast": Weibull(20, 1)}),
        "degraded": ByContext({"normal": Weibull(25, 2), "fast": Weibull(15, 3)}),
    }
    if repair is not None:
        transitions["failed"], sojourns["failed"] = {"ok": 1}, repair
    return DurationModel(transitions, sojourns, "ok", ["failed"], context=context)


def recursion(fast: float, weeks: int, *, as_printed: bool = False) -> pd.Series:
    """Return the reliability by the paper's recursion on Ψ(state, weeks left) (eqs. 9 and 10).

    As printed, eq. 10 takes Ψ(t, k, d) from d − 1, so the time left grows instead of running out.
    It must come from d + 1, as in the paper's eq. 7. This is written out for the one machine, so
    that both can be tried; `durations.forward_recursion` takes any model.
    """
    model = machine(fast)
    paces = {"normal": 1 - fast, "fast": fast}
    # No sojourn is cut short: the last cell holds all that outlast the horizon.
    ends = np.append(np.arange(2 * weeks + 2), np.inf)

    new = np.zeros(len(ends) - 1)  # Σ ω · F, for a start in ok
    worn = np.zeros(len(ends) - 1)  # Σ ω · A · F, for a jump from ok to degraded
    for pace, share in paces.items():
        wears = model.transitions["ok"].cases[pace]["degraded"]
        new += share * -np.diff(model.sojourns["ok"].cases[pace].sf(ends))
        worn += share * wears * -np.diff(model.sojourns["degraded"].cases[pace].sf(ends))

    ok, degraded = range(2)
    psi = np.stack([new, np.zeros_like(new)])  # (working state, weeks left − 1)
    reliability = [psi.sum()]
    for _ in range(weeks):
        leaving_ok = psi[ok, 0]
        shifted = np.zeros_like(psi)
        if as_printed:
            shifted[:, 1:] = psi[:, :-1]
        else:
            shifted[:, :-1] = psi[:, 1:]
        psi = shifted
        psi[degraded] += leaving_ok * worn
        reliability.append(psi.sum())
    return pd.Series(reliability, name="reliability").rename_axis("time")
