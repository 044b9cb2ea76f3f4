"""The best policy that a search found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """What the searches of this package return.

    Attributes
    ----------
    policy
        The best: an age or a period (infinite if none pays), a policy, or a schedule.
    cost_rate, baseline : float
        The cost per unit of time under it, and with no preventive work.
    table : pandas.DataFrame
        The candidates that were evaluated.
    proven : bool
        Whether every candidate was evaluated exactly, or the range was swept finely.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential
    >>> from thesis_lab.maintenance import replacement_age
    >>> replacement_age(Exponential(0.01), preventive=1, failure=5)
    Preventive work never pays here: without it the cost is 0.05 per unit of time.
    """

    policy: Any
    cost_rate: float
    baseline: float
    table: pd.DataFrame
    proven: bool = True

    @property
    def pays(self) -> bool:
        """Whether it costs less than doing no preventive work."""
        return bool(self.cost_rate < self.baseline * (1 - 1e-9))

    def __repr__(self) -> str:
        if abs(self.cost_rate - self.baseline) <= 1e-9 * self.baseline:
            whole = "never pays here" if self.policy == np.inf else "pays for no candidate"
            verdict = whole if self.proven else "was not found to pay"
            return (
                f"Preventive work {verdict}: without it the cost is {self.baseline:.6g} per "
                "unit of time."
            )
        policy = f"{self.policy:.6g}" if isinstance(self.policy, float) else repr(self.policy)
        return (
            f"{'Best' if self.proven else 'Best found, not proven'}: {policy}, at "
            f"{self.cost_rate:.6g} "
            f"per unit of time, against {self.baseline:.6g} with no preventive work."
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
