"""A separate fit for each group of parts."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, LimitError, ResultWarning, unknown, warn
from thesis_lab.core.fitting.fit import checked_level
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.core.wording import listed, rounded
from thesis_lab.lifetimes.censored_data import Records, Running, Sample, read_records
from thesis_lab.lifetimes.fitting.law_fit import LawFit, sample_of
from thesis_lab.lifetimes.fitting.law_problem import fit_law
from thesis_lab.lifetimes.fitting.problem import checked_fixed
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Weibull
from thesis_lab.lifetimes.prognosis.lower_bound import lower_bound
from thesis_lab.lifetimes.regression import hypotheses
from thesis_lab.lifetimes.regression.columns import checked_column
from thesis_lab.lifetimes.regression.relations import CATEGORY

MAX_GROUPS = 1000
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False)
class GroupFits:
    """What `fit_groups` returns. Indexing it by a group gives that group's fit.

    Attributes
    ----------
    fits : mapping
        The `LawFit` of each group that could be fitted.
    reasons : mapping
        For each of the others, why not.
    counts : pandas.DataFrame
        The ``units``, ``failures`` and ``running`` of every group.

    Examples
    --------
    >>> from thesis_lab import lifetimes
    >>> found = lifetimes.fit_groups([60, 85, 120, 14, 22, 31], ["belt"] * 3 + ["seal"] * 3)
    >>> round(found["seal"].model.scale)
    25
    """

    fits: Mapping[Hashable, LawFit]
    reasons: Mapping[Hashable, str]
    counts: pd.DataFrame

    def __getitem__(self, group: Hashable) -> LawFit:
        if group in self.reasons:
            raise InputError(f"Group {group!r} has no fit. {self.reasons[group]}")
        if group not in self.fits:
            raise unknown("group", group, self.counts.index)
        return self.fits[group]

    __iter__ = None  # Python would try the groups 0, 1, 2... Go through `fits`.

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return the counts, the parameters and the B10 life of each group.

        Parameters
        ----------
        level : float
            That of the bounds on B10, which are those of `thesis_lab.Fit.interval`.

        Returns
        -------
        pandas.DataFrame
            By group: the `counts`, the law's parameters, ``b10``, ``b10_lower``, ``b10_upper``, and
            ``notes``, which hold a fit's doubts or the reason why there is no fit.

        Examples
        --------
        >>> from thesis_lab import lifetimes
        >>> found = lifetimes.fit_groups([60, 85, 120, 14, 22, 31], ["belt"] * 3 + ["seal"] * 3)
        >>> found.summary()["b10"].round().to_dict()
        {'belt': 56.0, 'seal': 13.0}
        """
        level = checked_level(level)
        lives = {}
        for group, fit in progress.counted(self.fits.items(), "Bounding each group's life"):
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                lives[group] = fit.interval(lambda law: law.quantile(0.1), level).to_numpy()[0]
        columns = ["b10", "b10_lower", "b10_upper"]
        table = self._estimates().join(pd.DataFrame.from_dict(lives, "index", columns=columns))
        notes = {group: "; ".join(fit.notes) for group, fit in self.fits.items()}
        return table.assign(notes=table.index.map(notes | dict(self.reasons)))

    def tests(self) -> pd.DataFrame:
        """Return the likelihood-ratio tests that the groups share one law, and one shape.

        The statistic is 2 (Σ log L of the groups − log L of the shared model), against χ². Groups
        with no fit are left out. Laws with an onset get no test, as χ² does not hold for them.

        Returns
        -------
        pandas.DataFrame
            By hypothesis: ``statistic``, ``degrees`` and ``p_value``. A small p speaks against it.

        Examples
        --------
        >>> from thesis_lab import lifetimes
        >>> found = lifetimes.fit_groups([60, 85, 120, 14, 22, 31], ["belt"] * 3 + ["seal"] * 3)
        >>> found.tests()["p_value"].round(3).to_dict()
        {'the groups share one law': 0.004, 'the groups share one shape': 0.881}
        """
        problem: Any = next(iter(self.fits.values()))._surface.problem
        given = problem.family, [sample_of(fit) for fit in self.fits.values()], problem.fixed
        return hypotheses.as_table({
            "the groups share one law": hypotheses.one_law(*given),
            "the groups share one shape": hypotheses.one_shape(*given),
        })  # fmt: skip

    def _estimates(self) -> pd.DataFrame:
        values = {group: vars(fit.model) for group, fit in self.fits.items()}
        return self.counts.join(pd.DataFrame.from_dict(values, "index"))

    def _lines(self) -> list[str]:
        name = type(next(iter(self.fits.values())).model).__name__
        return [
            f"{name} for each of {len(self.counts):,} groups; summary() gives B10 with its bounds",
            *(f"No fit for {group!r}. {reason}" for group, reason in self.reasons.items()),
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self._estimates().to_string(max_rows=30)])

    def _repr_html_(self) -> str:
        head = "<br>".join(map(escape, self._lines()))
        table = self._estimates().to_html(max_rows=30)
        return f'<div class="tex2jax_ignore"><p>{head}</p>{table}</div>'


def fit_groups(
    times: ArrayLike,
    groups: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    law: type[Law] = Weibull,
    fixed: dict[str, float] | None = None,
    rng: Seed = None,
) -> GroupFits:
    """Fit a law to each group by itself, such as each type of part in one file.

    Parameters
    ----------
    times : array_like
        The age at which each part failed, or was last seen working.
    groups : array_like
        The name or the number of each row's group. There may be 1,000 groups.
    censored, counts, upper, entry : array_like, optional
        As in `Law.fit`.
    law : Law class, default Weibull
        The family of every group's law.
    fixed : dict, optional
        Parameters to hold at a value, in every group.
    rng : int or numpy.random.Generator, optional
        For the fits' bootstraps.

    Returns
    -------
    GroupFits
        A group that cannot be fitted gets its reason, and a warning. It does not stop the others.

    Examples
    --------
    >>> from thesis_lab import lifetimes
    >>> found = lifetimes.fit_groups([60, 85, 120, 14, 22, 31], ["belt"] * 3 + ["seal"] * 3)
    >>> found.summary().loc["belt", ["shape", "b10_lower", "b10_upper"]].astype(float).round(1)
    shape         4.0
    b10_lower    13.8
    b10_upper    86.5
    Name: belt, dtype: float64
    """
    if not (isinstance(law, type) and issubclass(law, Law)):
        raise InputError(f"law must be a class of laws, such as Weibull, not {law!r}.")
    checked_fixed(fixed, law._described())
    records = read_records(times, censored, counts, upper, entry)
    column: Any = checked_column(groups, "The group", records.running.names, CATEGORY)
    parts = _split(records, column.remove_unused_categories())
    generator = checks.generator(rng)
    fits = {}
    reasons = {}
    for group, own in progress.counted(parts.items(), "Fitting each group"):
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                fits[group] = fit_law(law, own, fixed, generator)
        except InputError as error:
            failed = own.sample.failed.any()
            reasons[group] = str(error) if failed else _without_failures(own.sample, law, fixed)
    if not fits:
        group, reason = next(iter(reasons.items()))
        raise InputError(f"No group can be fitted. For {group!r}: {reason}")
    _warn_of(list(reasons), "have no fit, and are left out of the tests")
    _warn_of([group for group, fit in fits.items() if fit.notes], "have a doubtful fit")
    index = pd.Index(list(parts), name=getattr(groups, "name", None) or "group")
    tallies = pd.DataFrame([_tally(own) for own in parts.values()], index)
    only_failures = (tallies["failures"] > 0) & (tallies["running"] == 0)
    if (
        only_failures.sum() > 1
        and tallies["running"].any()
        and not tallies["failures"][~only_failures].any()
    ):
        warn(
            "No group has both failures and running parts. If the groups are failure modes, these "
            "fits leave out the parts that survived each mode, and are wrong: fit by mode instead."
        )
    return GroupFits(FrozenDict(fits), FrozenDict(reasons), tallies)


def _split(records: Records, column: pd.Categorical) -> dict[Hashable, Records]:
    if len(column.categories) > MAX_GROUPS:
        raise LimitError(
            f"{len(column.categories):,} groups pass the limit of {MAX_GROUPS:,}. If the column is "
            "a quantity, such as a load, use it as a covariate."
        )
    running = records.running
    of_sample = column.codes[records.used]
    of_running = column.codes[running.rows]
    parts = {}
    for code, group in enumerate(column.categories.tolist()):
        own = of_running == code
        parts[group] = Records(
            records.sample.take(of_sample == code),
            Running(running.ages[own], running.counts[own], running.rows[own], running.names),
            records.used & (column.codes == code),
        )
    return parts


def _without_failures(sample: Sample, law: type[Law], fixed: dict[str, float] | None) -> str:
    """Say what a group with no failure still tells."""
    if not len(sample.counts):
        return "No part is known to have worked for any time."
    try:
        worst = lower_bound(
            sample.lower, True, counts=sample.counts, entry=sample.entry, law=law, fixed=fixed
        )
    except InputError:
        return "No part has failed. With the shape held by `fixed`, B10 gets a lower bound."
    return (
        f"No part has failed. With 95% confidence, B10 is at least {rounded(worst.quantile(0.1))}."
    )


def _tally(records: Records) -> dict[str, int]:
    failures = int(records.sample.counts @ records.sample.failed)
    running = int(np.sum(records.running.counts))
    unfailed = max(running, records.sample.size - failures)  # Some may be out of service.
    return {"units": failures + unfailed, "failures": failures, "running": running}


def _warn_of(groups: list[Hashable], what: str) -> None:
    if groups:
        warn(f"The groups {listed(groups, _MOST_NAMED)} {what}. Their notes say why.")
