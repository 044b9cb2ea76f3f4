"""The best policy that a search found."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import per
from thesis_lab.maintenance.sentences import NEAR, WORDS, conclusion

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
    baseline_age : float
        The age at which `baseline` is the cost of repairs, for a system that may go on ageing. It
        is infinite where `baseline` is the cost in the long run.
    policy_range : (float, float) or None
        The least and the greatest best age or period, under the models that the records allow. An
        infinite end means that none may pay. This and what follows are for the optimum of a fit.
    saving_range : (float, float) or None
        The least and the greatest `saving` that `policy` itself gives under those models. A
        negative one is a loss.
    most_saving : float or None
        The greatest saving that any age or period gives under any of those models.
    band : pandas.DataFrame or None
        By age or period, the ``cost_rate`` and its ``lower`` and ``upper`` bounds.
    level : float
        The confidence level of these ranges.
    method : str
        How they were found: "likelihood ratio" or "bootstrap". If there are none it is empty, or
        "too slow" where `draws` would give them.
    oldest : float or None
        The oldest age in the records.
    model : Law or Process or None
        The fitted model, whose form the ranges take as right.
    held : dict
        The parameters that the fit held, whose values the result takes as right.
    doubts : tuple of str
        Why the ranges cannot be trusted: too few failures, a law that the records reject, or
        systems that differ. With any, no saving is `established`. For a plan of a `Workshop`:
        a period at the edge of those tried, or one that depends on where the horizon ends.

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
    _: KW_ONLY
    baseline_age: float = np.inf
    policy_range: tuple[float, float] | None = None
    saving_range: tuple[float, float] | None = None
    most_saving: float | None = None
    band: pd.DataFrame | None = None
    level: float = 0.95
    method: str = ""
    oldest: float | None = None
    model: Any = None
    held: dict[Any, float] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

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

    @property
    def saving(self) -> float:
        """The share of the cost without preventive work that is saved: 1 − cost_rate / baseline.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> from thesis_lab.maintenance import replacement_age
        >>> round(replacement_age(Weibull(1000, 2.5), preventive=200, failure=1500).saving, 2)
        0.51
        """
        if self.baseline == 0:
            return 0.0 if self.cost_rate == 0 else -np.inf
        return float(1 - self.cost_rate / self.baseline)

    @property
    def established(self) -> bool | None:
        """Whether the policy pays under all the models that the records allow. None with no fit.

        It is false if there are `doubts`, and it takes the `held` values as right.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> from thesis_lab.maintenance import replacement_age
        >>> best = replacement_age(Weibull.fit([3, 5, 8, 13]), preventive=1, failure=5)
        >>> best.pays, best.established
        (True, False)
        """
        if self.saving_range is None:
            return None
        return self.pays and self.saving_range[0] > 0 and not self.doubts

    @property
    def near_best(self) -> tuple[float, float]:
        """The ages or periods around the best whose cost is within 2% of the least.

        An infinite end means that never replacing is as good. Periods are sought within `table`.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> from thesis_lab.maintenance import replacement_age
        >>> [round(age) for age in replacement_age(Weibull(1000, 2.5), 200, 1500).near_best]
        [341, 479]
        """
        name = time_name(self)
        times = self.table.index.to_numpy()
        excess = self.table["cost_rate"].to_numpy() - (1 + NEAR) * self.cost_rate
        endless = name == "age" or not self.pays
        shorter = times < self.policy
        return (
            _crossing(self, times[shorter][::-1], excess[shorter][::-1], times[0]),
            _crossing(self, times[~shorter], excess[~shorter], np.inf if endless else times[-1]),
        )

    def summary(self) -> pd.DataFrame:
        """Return the best age or period, its cost rate and its saving, with their bounds.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each. Bounds are blank with no fit. Those
            of the cost rate and of the saving are for the age or period that is recommended.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> from thesis_lab.maintenance import replacement_age
        >>> fit = Weibull.fit(Weibull(100, 3).sample(40, rng=0))
        >>> replacement_age(fit, preventive=1, failure=5).summary().index.tolist()
        ['age', 'cost_rate', 'saving']
        """
        unknown = (np.nan, np.nan)
        costs = unknown
        if self.band is not None and self.policy <= self.band.index[-1]:
            lower, upper = (
                np.interp(self.policy, self.band.index, self.band[end])
                for end in ("lower", "upper")
            )
            costs = (lower, upper)
        rows = {
            time_name(self): [self.policy, *(self.policy_range or unknown)],
            "cost_rate": [self.cost_rate, *costs],
            "saving": [self.saving, *(self.saving_range or unknown)],
        }
        table = pd.DataFrame(rows, index=["estimate", "lower", "upper"]).T
        return table.rename_axis("quantity")

    def conclusion(self, unit: str = "") -> list[str]:
        """Return the best age or period in words: what to do, what it saves, and how firm that is.

        Parameters
        ----------
        unit : str, optional
            That of the times, in the plural.

        Returns
        -------
        list of str
            The advice comes first.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> from thesis_lab.maintenance import replacement_age
        >>> replacement_age(Weibull(1000, 2.5), 200, 1500).conclusion("hours")[0]
        'Replace each part at an age of 405 hours, ... That costs 0.836 per hour, 51% less than ...'
        """
        time_name(self)
        return conclusion(self, unit)

    def __repr__(self) -> str:
        if self.oldest is not None:
            return "\n".join(self.conclusion())
        return "\n".join([self._verdict(), *self.doubts])

    def _verdict(self) -> str:
        rate = per(self.table.attrs.get("unit", ""))
        if abs(self.cost_rate - self.baseline) <= SAME_COST * self.baseline:
            if not self.proven:
                verdict = "was not found to pay"
            elif self.policy == np.inf:
                verdict = "never pays here"
            else:
                verdict = "pays for no candidate"
            return f"Preventive work {verdict}: without it the cost is {self.baseline:.6g} {rate}."
        heading = "Best" if self.proven else "Best found, not proven"
        policy = f"{self.policy:.6g}" if isinstance(self.policy, float) else repr(self.policy)
        return (
            f"{heading}: {policy}, at {self.cost_rate:.6g} {rate}, against "
            f"{self.baseline:.6g} with no preventive work."
        )


def time_name(best: Optimum) -> str:
    """Return "age" or "period". The other kinds of optimum are refused."""
    if not isinstance(best.policy, float) or best.table.index.name not in WORDS:
        raise InputError(
            "This is for the result of replacement_age or overhaul_period. For other searches, see "
            "the optimum's `table`, and `sensitivity`."
        )
    return best.table.index.name


def _crossing(best: Optimum, times: Floats, excess: Floats, otherwise: float) -> float:
    """Go outward from the best time, and return where the excess of the cost turns positive."""
    if best.pays:
        times = np.r_[best.policy, times]
        excess = np.r_[-NEAR * best.cost_rate, excess]
    above = np.flatnonzero(excess > 0)
    if not len(above):
        return float(otherwise)
    if above[0] == 0:
        return np.inf
    pair = slice(above[0] - 1, above[0] + 1)
    return float(np.interp(0, excess[pair], times[pair]))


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
