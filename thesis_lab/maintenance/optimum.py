"""The best policy that a search found, and how it moves with a fit's uncertainty."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.parallel import seeded_map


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


def sensitivity(
    fit: Fit | Iterable[Any], search: Callable[[Any], Optimum], draws: int = 50, *, rng: Seed = None
) -> pd.DataFrame:
    """Repeat a search on models that the records cannot tell from the fitted one.

    Parameters
    ----------
    fit : Fit or iterable of models
        A fit of lifetimes, repairs or inspections gives the models through its ``models`` method.
    search : callable
        From a model to its `Optimum`.
    draws : int
    rng : seed or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        For each model, the best policy's settings, its ``cost_rate``, and whether it ``pays``.
        They are blank for a model on which the search is refused, as under a floor it cannot meet.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> from thesis_lab.maintenance import replacement_age
    >>> fit = Weibull.fit(Weibull(100, 3).sample(40, rng=0), rng=0)
    >>> bool(sensitivity(fit, lambda law: replacement_age(law, 1, 5), 10)["pays"].all())
    True
    """
    if hasattr(fit, "models"):
        models = fit.models(draws, rng=rng)
    elif isinstance(fit, Iterable):
        models = list(fit)
    else:
        raise InputError(
            f"A {type(fit).__name__} cannot draw models. Give a fit of lifetimes, repairs or "
            "inspections, or a list of models, such as fits to resampled units."
        )
    rows = seeded_map(partial(_row, search), models, 0)
    if errors := [row.pop("error") for row in rows if "error" in row]:
        if len(errors) == len(rows):
            raise InputError(errors[0])
        warn(f"The search was refused for {len(errors)} of {len(rows)} models. {errors[0]}")
    return pd.DataFrame(rows).rename_axis("draw")


def _row(search: Callable[[Any], Optimum], model: Any, _: np.random.Generator) -> dict[str, Any]:
    try:
        best = search(model)
    except InputError as error:
        return {"error": str(error)}
    if not isinstance(best, Optimum):
        raise InputError(f"`search` must return an Optimum, as replacement_age does, not {best!r}.")
    settings = vars(best.policy) if is_dataclass(best.policy) else {"policy": best.policy}
    return {**settings, "cost_rate": best.cost_rate, "pays": best.pays}
