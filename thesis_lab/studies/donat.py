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

    As printed, eq. 10 takes Ψ(t, k, d) from d − 1, so the time left grows and sojourns never end.
    It must come from d + 1.
    """
    model, paces = machine(fast), {"normal": 1 - fast, "fast": fast}
    # No sojourn is cut short: the last cell holds all that outlast the horizon.
    ends = np.append(np.arange(2 * weeks + 2), np.inf)

    def entering(state: str, chances: dict[str, float]) -> np.ndarray:
        laws = model.sojourns[state].cases
        return np.sum([p * chances[z] * -np.diff(laws[z].sf(ends)) for z, p in paces.items()], 0)

    wears = {z: row["degraded"] for z, row in model.transitions["ok"].cases.items()}
    worn = entering("degraded", wears)
    psi = np.stack([entering("ok", dict.fromkeys(paces, 1.0)), np.zeros_like(worn)])
    reliability = [psi.sum()]
    for _ in range(weeks):
        leaving, shifted = psi[0, 0], np.zeros_like(psi)
        if as_printed:
            shifted[:, 1:] = psi[:, :-1]
        else:
            shifted[:, :-1] = psi[:, 1:]
        psi = shifted
        psi[1] += leaving * worn
        reliability.append(psi.sum())
    return pd.Series(reliability, name="reliability").rename_axis("time")
