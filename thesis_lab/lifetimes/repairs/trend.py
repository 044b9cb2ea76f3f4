"""Whether failures come faster, or slower, as systems age."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import evidence
from thesis_lab.lifetimes.repairs.histories import Histories, read
from thesis_lab.lifetimes.repairs.permutation import Outcome, permutation_test

LEVEL = 0.05  # Of the verdict.
UNTESTABLE = (
    "The records cannot test for a trend: that takes five different gaps between the failures of "
    "one system, or two each in six systems."
)


def trend_test(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    system: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> pd.DataFrame:
    """Test whether failures come faster, or slower, as systems age.

    Read the row ``Lewis–Robinson``. It assumes only that, without a trend, the gaps between one
    system's failures are independent and alike; systems may differ. With t₁ < … < tₙ the failure
    times of a system, it compares::

        Σ over systems of Σ (tⱼ / tₙ − 1 / 2), for j < n

    with its values when each system's gaps are put in every other order. Its mean and variance are
    thus exact even with two failures a system. The p-value is exact up to 50,000 orders. Beyond,
    it comes from the beta law with the same four moments, or from a fixed sample of 20,000 orders
    where that law is rough, so the same records always give the same answer. Failures at one time
    count as one, and a late system begins at its first failure seen.

    The row ``Laplace`` tests something narrower: a Poisson process of constant rate. Over the
    failure times t of systems observed from S to T::

        U = Σ (t − (S + T) / 2) / √(Σ (T − S)² / 12)

    It is the more powerful if repairs leave systems as they were. Otherwise it is no test of a
    trend, since it also rejects fleets that every repair makes new.

    Parameters
    ----------
    times : array_like
        The times of failures, counted from the start of each system's service.
    censored : array_like of bool, optional
        True for a row that is no failure, but the end of a system's observation. A system without
        one is observed until its last failure, which is then its T and is left out of the sums.
    system : array_like, optional
        The name of each row's system. By default all rows are of one system.
    entry : array_like, optional
        For each row, the age from which its system was watched, if earlier failures went
        unrecorded.
    counts : array_like, optional
        The number of failures at each row's time. A last row that counts 0 ends the observation.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``test``, with the rows ``Laplace`` and ``Lewis–Robinson``.

        - ``statistic``: positive if failures come faster with age, negative if slower.
        - ``p_value``: two-sided. In the second row it is NaN, and the table's heading says why, if
          gaps are so few that no order of them would show a trend at the 5% level.

        Its ``attrs["verdict"]`` says in a sentence what the second row finds at the 5% level, and
        ``attrs["trend"]`` in a word: ``faster``, ``slower``, ``none`` or ``untestable``.

    Raises
    ------
    InputError
        If fewer than two failures come before the end of observation, or if the records are
        refused as by `mean_cumulative`.

    Examples
    --------
    Of the 720 orders of these six gaps, only this one and its reverse are so extreme.

    >>> from thesis_lab.lifetimes import trend_test
    >>> table = trend_test([50, 80, 90, 96, 99, 100])
    >>> table.round(3)  # doctest: +NORMALIZE_WHITESPACE
                    statistic  p_value
    test
    Laplace             2.556    0.011
    Lewis–Robinson      2.034    0.003
    >>> table.attrs["verdict"]
    'Failures come faster as systems age (p = 0.0028).'
    """
    histories = read(times, system, censored, entry, counts)
    laplace = _laplace(histories)
    # The first gap cannot be 0, so gaps of 0 would always make the later ones look shorter.
    whole = histories.failed & ~histories.after_entry & (histories.gaps > 0)
    outcome = permutation_test(histories.gaps[whole], histories.systems[whole])
    columns = {
        "statistic": [laplace, outcome.statistic],
        "p_value": [2 * scipy.special.ndtr(-abs(laplace)), outcome.p_value],
    }
    table = pd.DataFrame(columns, pd.Index(["Laplace", "Lewis–Robinson"], name="test"))
    trend, verdict = _verdict(outcome)
    if trend == "untestable":
        table.loc["Lewis–Robinson", "p_value"] = np.nan
        table.columns.name = "too few gaps to test"
    table.attrs = {"trend": trend, "verdict": verdict}
    return table


def _laplace(histories: Histories) -> float:
    # A failure that ends the observation was not free to fall anywhere in it.
    free = histories.failed & ~histories.last
    if free.sum() < 2:
        raise InputError("A trend test needs at least two failures before the end of observation.")
    ends = histories.times[histories.last][histories.systems[free]]
    starts = histories.watched_from[free]
    excess = (histories.times[free] - (starts + ends) / 2).sum()
    return excess / np.sqrt(((ends - starts) ** 2).sum() / 12)


def _verdict(outcome: Outcome) -> tuple[str, str]:
    if outcome.least_p_value > LEVEL:
        return "untestable", UNTESTABLE
    test = evidence(outcome.p_value)
    if outcome.p_value > LEVEL:
        compared = f"the {outcome.gaps:,} gaps between failures that can be compared"
        return "none", f"No trend with age shows in {compared} ({test})."
    pace = "faster" if outcome.statistic > 0 else "slower"
    return pace, f"Failures come {pace} as systems age ({test})."
