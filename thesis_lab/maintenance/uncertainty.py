"""How far the best policy moves within the uncertainty of a fit."""

from collections.abc import Callable, Iterable
from dataclasses import is_dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.parallel import seeded_map
from thesis_lab.maintenance.optimum import Optimum


def sensitivity(
    fit: Fit | Iterable[Any], search: Callable[[Any], Optimum], draws: int = 50, *, rng: Seed = None
) -> pd.DataFrame:
    """Repeat a search on models that the records cannot tell from the fitted one.

    Parameters
    ----------
    fit : Fit or iterable of models
        A likelihood fit of any family, which gives the models through `thesis_lab.Fit.models`.
    search : callable
        From a model to its `Optimum`.
    draws : int
        How many models to draw from a fit.
    rng : int or numpy.random.Generator, optional
        The source of those draws.

    Returns
    -------
    pandas.DataFrame
        For each model, the best policy's settings, its ``cost_rate``, and whether it ``pays``.
        They are blank for a model on which the search is refused, as under a floor it cannot meet.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> from thesis_lab.maintenance import replacement_age, sensitivity
    >>> fit = Weibull.fit(Weibull(100, 3).sample(40, rng=0), rng=0)
    >>> bool(sensitivity(fit, lambda law: replacement_age(law, 1, 5), 10)["pays"].all())
    True
    """
    if isinstance(fit, Fit):
        models = fit.models(draws, rng=rng)
    elif isinstance(fit, Iterable):
        models = list(fit)
    else:
        raise InputError(
            f"A {type(fit).__name__} cannot draw models. Give a fit, or a list of models."
        )
    rows = seeded_map(partial(_row, search), models, 0, "Deciding under each plausible model")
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
