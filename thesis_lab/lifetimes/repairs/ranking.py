"""The repair models, by name, and their ranking."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, ResultWarning, warn
from thesis_lab.lifetimes.repairs import histories
from thesis_lab.lifetimes.repairs.fitting import FAILURES_A_PARAMETER, RepairFit
from thesis_lab.lifetimes.repairs.models import GeneralizedRenewal, PowerLaw, Renewal

FITS: dict[str, Callable[..., RepairFit]] = {
    "power-law": PowerLaw.fit,
    "renewal": Renewal.fit,
    "kijima1": partial(GeneralizedRenewal.fit, kind=1),
    "kijima2": partial(GeneralizedRenewal.fit, kind=2),
}
# A renewal process has no more parameters than the power law, so it may compete sooner.
_LEAST_FAILURES = {
    "renewal": FAILURES_A_PARAMETER,
    "kijima1": 3 * FAILURES_A_PARAMETER,
    "kijima2": 3 * FAILURES_A_PARAMETER,
}
_MOST_TIED = 0.1  # Of the failures. Spread ties look like a cluster after each repair.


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

    Here k counts parameters and n failures. A model is left out if its likelihood has no maximum,
    or if the failures are too few to choose it: it takes 5 for a renewal process, and 15 for
    Kijima's models. The table's ``attrs["left_out"]`` then says so.

    Only the power law is ranked, with a warning, if systems enter late or if over a tenth of the
    failures share a time with the one before: the others cannot take such records as they are.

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
    data = histories.read(times, system, censored, entry, counts)
    obstacle = _why_not_compared(data)
    failures = data.failed.sum()
    unranked = {name: least for name, least in _LEAST_FAILURES.items() if failures < least}
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        fits = {"power-law": PowerLaw.fit(times, **records, rng=rng)}
        others = [] if obstacle else [name for name in _LEAST_FAILURES if name not in unranked]
        for name in progress.counted(others, "Ranking the repair models"):
            with suppress(InputError):
                fits[name] = FITS[name](times, **records, rng=rng)
    if obstacle:
        warn(f"Only the power law is ranked, as {obstacle}.")
    columns = ["free_parameters", "log_likelihood", "aic", "bic"]
    rows = [[*(getattr(fit, column) for column in columns), fit] for fit in fits.values()]
    table = pd.DataFrame(rows, pd.Index(list(fits), name="model"), [*columns, "fit"])
    needs = ", ".join(f"{name} takes {least}" for name, least in unranked.items())
    table.attrs = {"left_out": needs and f"The failures are too few to rank every model: {needs}."}
    return table.sort_values("bic", kind="stable")


def _why_not_compared(data: histories.Histories) -> str:
    """Say why the likelihoods of the other models cannot be set against the power law's."""
    if data.entries is not None:
        return (
            "systems enter late. A renewal process and Kijima's first model can be fitted too, but "
            "to fewer records: from each first repair seen"
        )
    failures = data.failed.sum()
    tied = (data.failed & (data.gaps == 0)).sum()
    if tied > _MOST_TIED * failures:
        return (
            f"{tied:,} of {failures:,} failures share a time with the one before, and the other "
            "models would be fitted to made-up gaps. If failures truly come in batches, its bounds "
            "and bands are too narrow: count each batch as one"
        )
    return ""
