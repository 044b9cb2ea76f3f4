"""The best policy that a search found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError

SAME_COST = 1e-9  # Costs closer than this, relatively, are equal up to rounding.


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The best policy that a search found, against doing no preventive work.

    Attributes
    ----------
    policy : float, policy or dict
        The best: an age or a period (infinite if none pays), one of the policies of an `Asset`,
        or a plan for `Workshop.periodic`.
    cost_rate : float
        The cost per unit of time under it.
    baseline : float
        The cost per unit of time with no preventive work.
    table : pandas.DataFrame
        The candidates that were evaluated, each with its ``cost_rate``.
    proven : bool
        Whether every candidate was evaluated exactly, or the range was swept finely.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> from thesis_lab.maintenance import replacement_age
    >>> best = replacement_age(Weibull(scale=1000, shape=2.5), preventive=200, failure=1500)
    >>> round(best.policy), round(best.cost_rate, 2), round(best.baseline, 2)
    (405, 0.84, 1.69)
    """

    policy: Any
    cost_rate: float
    baseline: float
    table: pd.DataFrame
    proven: bool = True

    @property
    def pays(self) -> bool:
        """Whether the policy costs less than doing no preventive work.

        Examples
        --------
        A part that does not age gains nothing from being replaced:

        >>> from thesis_lab.lifetimes import Exponential
        >>> from thesis_lab.maintenance import replacement_age
        >>> best = replacement_age(Exponential(0.01), preventive=1, failure=5)
        >>> best.pays
        False
        >>> best
        Preventive work never pays here: without it the cost is 0.05 per unit of time.
        """
        return bool(self.cost_rate < self.baseline * (1 - SAME_COST))

    def __repr__(self) -> str:
        if abs(self.cost_rate - self.baseline) <= SAME_COST * self.baseline:
            if not self.proven:
                verdict = "was not found to pay"
            elif self.policy == np.inf:
                verdict = "never pays here"
            else:
                verdict = "pays for no candidate"
            return (
                f"Preventive work {verdict}: without it the cost is {self.baseline:.6g} per "
                "unit of time."
            )
        heading = "Best" if self.proven else "Best found, not proven"
        policy = f"{self.policy:.6g}" if isinstance(self.policy, float) else repr(self.policy)
        return (
            f"{heading}: {policy}, at {self.cost_rate:.6g} per unit of time, against "
            f"{self.baseline:.6g} with no preventive work."
        )


def feasible(table: pd.DataFrame, floor: float | None) -> pd.DataFrame:
    """Return the candidates that meet a floor on availability."""
    if floor is None:
        return table
    kept = table[table["availability"] >= checks.levels(floor, "The least availability")]
    if not len(kept):
        raise InputError(
            f"No candidate reaches an availability of {floor:g}: the best is "
            f"{table['availability'].max():.6g}. Lower the floor, or try other policies."
        )
    return kept
