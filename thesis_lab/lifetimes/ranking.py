"""Fitting several laws to the same lifetimes, and ranking them."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, ResultWarning, warn
from thesis_lab.lifetimes.censored_data import read_records
from thesis_lab.lifetimes.fitting.law_problem import fit_law
from thesis_lab.lifetimes.fitting.limited_search import NOT_SHOWN
from thesis_lab.lifetimes.fitting.onset_search import single_fits
from thesis_lab.lifetimes.goodness.verdict import LEVEL
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.families import ALL_FAIL
from thesis_lab.lifetimes.laws.families import LAWS as LAWS

_CRITERIA = ("log_likelihood", "aic", "bic")


def rank(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    laws: Sequence[type[Law]] = ALL_FAIL,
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
        By default, the seven under which every part fails. List `LimitedWeibull` to try it too.
    by : {"bic", "aic"}
        An onset gains more from chance than a regular parameter does, so AIC flatters the laws
        that have one. BIC does so less.
    rng : int or numpy.random.Generator, optional
        For the fits' bootstraps.

    Returns
    -------
    pandas.DataFrame
        For each law its criteria, its ``notes``, its ``fit`` and the ``p_value`` of
        `LawFit.goodness_of_fit`. A law that cannot be fitted comes last, with the reason. So does
        `LimitedWeibull`, unless at least five failures show at the 1% level that only a share can
        fail.

    Warns
    -----
    ResultWarning
        If the records reject even the first law, at the 5% level.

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
    with single_fits():
        steps = progress.counted(laws, "Ranking the laws")
        rows = {law.__name__: _row(law, records, rng) for law in steps}
    table = pd.DataFrame.from_dict(rows, orient="index")
    if len(laws) > 1:
        table.loc[table["notes"].str.contains(NOT_SHOWN, regex=False), ["aic", "bic"]] = np.nan
    if table[by].isna().all():
        raise InputError(table["notes"].iloc[0])
    table = table.rename_axis("law").sort_values(by, kind="stable")
    _warn_if_rejected(table)
    return table


def _row(law: type[Law], records: Any, rng: Seed) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            fit = fit_law(law, records, None, rng)
        notes = "; ".join(fit.notes)
    except InputError as error:
        fit = None
        notes = str(error)
    return {
        "free_parameters": len(fields(law)),
        **{name: getattr(fit, name, np.nan) for name in _CRITERIA},
        "notes": notes,
        "fit": fit,
        "p_value": fit.goodness_of_fit().p_value if fit else np.nan,
    }


def _warn_if_rejected(table: pd.DataFrame) -> None:
    if not table["p_value"].iloc[0] < LEVEL:
        return
    verdict = table["fit"].iloc[0].goodness_of_fit()
    standing = table.index[(table["p_value"] >= LEVEL) & table["bic"].notna()]
    advice = "Look at the probability plot for mixed failure modes or batches."
    if len(standing):
        advice = f"The first law that they do not reject is {standing[0]}."
    warn(f"{table.index[0]} ranks first, yet does not fit. {verdict} {advice}")
