"""The repair models, by name, and their ranking."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, ResultWarning, warn
from thesis_lab.lifetimes.repairs.fitting import RepairFit
from thesis_lab.lifetimes.repairs.models import GeneralizedRenewal, PowerLaw, Renewal

FITS: dict[str, Callable[..., RepairFit]] = {
    "power-law": PowerLaw.fit,
    "renewal": Renewal.fit,
    "kijima1": partial(GeneralizedRenewal.fit, kind=1),
    "kijima2": partial(GeneralizedRenewal.fit, kind=2),
}


def rank_repairs(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    system: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Fit the repair models on a Weibull law, and sort them by BIC = k · log n − 2 · log L.

    Here k counts parameters and n failures. A model is left out if its likelihood has no maximum.
    With late entry only the power law is ranked, since the others cannot use all the records.

    Parameters
    ----------
    times : array_like
        Of failures, counted from the start of each system's service.
    censored : array_like of bool, optional
        Marks a row that ends a system's observation. Otherwise its last failure does.
    system : array_like, optional
        Which system each row is of.
    entry : array_like, optional
        For each row, the age from which its system was watched.
    counts : array_like, optional
        The number of failures at each row's time.
    rng : int or numpy.random.Generator, optional
        For the bootstraps and forecasts of the fits.

    Returns
    -------
    pandas.DataFrame
        Best first, indexed by ``model``: ``power-law``, ``renewal``, ``kijima1`` or ``kijima2``.
        It has ``free_parameters``, ``log_likelihood``, ``aic``, ``bic`` and the ``fit``, whose
        ``notes`` hold its doubts.

    Raises
    ------
    InputError
        If the power law cannot be fitted.

    Examples
    --------
    >>> from thesis_lab.lifetimes import rank_repairs
    >>> rank_repairs([98, 205, 301, 395, 502, 600]).index[0]
    'renewal'
    """
    records: dict[str, Any] = {
        "censored": censored,
        "system": system,
        "entry": entry,
        "counts": counts,
    }
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        fits = {"power-law": PowerLaw.fit(times, **records, rng=rng)}
        is_late = entry is not None and np.asarray(entry, float).any()
        others = [] if is_late else [name for name in FITS if name not in fits]
        for name in others:
            with suppress(InputError):
                fits[name] = FITS[name](times, **records, rng=rng)
    if is_late:
        warn(
            "Only the power law is ranked, as systems enter late. A renewal process and Kijima's "
            "first model can be fitted too, but to fewer records: from each first repair seen."
        )
    columns = ["free_parameters", "log_likelihood", "aic", "bic"]
    rows = [[*(getattr(fit, column) for column in columns), fit] for fit in fits.values()]
    table = pd.DataFrame(rows, pd.Index(list(fits), name="model"), [*columns, "fit"])
    return table.sort_values("bic", kind="stable")
