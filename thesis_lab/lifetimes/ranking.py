"""Fitting several laws to the same lifetimes, and ranking them."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.lifetimes.censored_data import read_records
from thesis_lab.lifetimes.fitting.law_problem import fit_law
from thesis_lab.lifetimes.fitting.limited_search import NOT_SHOWN
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.bathtub import Bertholon, ThreePhase, Weibull3
from thesis_lab.lifetimes.laws.limited import LimitedWeibull
from thesis_lab.lifetimes.laws.standard import Exponential, Gamma, LogNormal, Weibull

LAWS = (Exponential, Weibull, LogNormal, Gamma, Weibull3, Bertholon, ThreePhase, LimitedWeibull)


def rank(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    laws: Sequence[type[Law]] = LAWS,
    by: str = "bic",
    rng: Seed = None,
) -> pd.DataFrame:
    """Fit several laws, and sort them from best to worst.

    Parameters
    ----------
    times : array_like
        The age at which each part failed, or was last seen working.
    censored, counts, upper, entry : array_like, optional
        As in `Law.fit`.
    laws : sequence of Law classes
        All eight by default.
    by : {"bic", "aic"}
        An onset gains more from chance than a regular parameter does, so AIC flatters the laws
        that have one. BIC does so less.
    rng : int or numpy.random.Generator, optional
        For the fits' bootstraps.

    Returns
    -------
    pandas.DataFrame
        For each law its criteria, its ``notes`` and its ``fit``. A law that cannot be fitted
        comes last, with the reason. So does `LimitedWeibull`, unless at least five failures show
        at the 1% level that only a share can fail.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential, Weibull, rank
    >>> rank(Weibull(100, 3).sample(200, rng=0), laws=[Exponential, Weibull]).index[0]
    'Weibull'
    """
    if by not in ("aic", "bic"):
        raise InputError(f"by must be 'aic' or 'bic', not {by!r}.")
    listed = laws if isinstance(laws, Collection) else ()
    if not listed or not all(isinstance(law, type) and issubclass(law, Law) for law in laws):
        raise InputError(f"laws must list classes of laws, such as [Weibull], not {laws!r}.")
    records = read_records(times, censored, counts, upper, entry)
    rows = {}
    columns = ["free_parameters", "log_likelihood", "aic", "bic"]
    for law in laws:
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                fit = fit_law(law, records, None, rng)
            rows[law.__name__] = [*(getattr(fit, c) for c in columns), "; ".join(fit.notes), fit]
        except InputError as error:
            rows[law.__name__] = [len(fields(law)), np.nan, np.nan, np.nan, str(error), None]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*columns, "notes", "fit"])
    if len(laws) > 1:
        table.loc[table["notes"].str.contains(NOT_SHOWN, regex=False), ["aic", "bic"]] = np.nan
    if table[by].isna().all():
        raise InputError(table["notes"].iloc[0])
    return table.rename_axis("law").sort_values(by, kind="stable")
