"""The tables that set groups of parts side by side, for ``--by`` and ``--covariates`` alike."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit import lifetime_answers
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.core.fitting.intervals import two_sided_level
from thesis_lab.core.wording import evidence

if TYPE_CHECKING:
    from thesis_lab.lifetimes import LawFit

SIGNIFICANT = 0.05
_MOST_IN_WORDS = 6  # Groups whose decisions are also told in sentences.
_CRITERIA = ["free_parameters", "log_likelihood", "aic", "bic"]


def two_sided(options: Namespace) -> float:
    """Return the level of the two-sided interval that has the bounds asked for."""
    return two_sided_level(options.level, lifetime_answers.side_of(options))


def each_law(fit: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the result for each of the standard laws that has one."""
    from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull

    found = {}
    errors = []
    for law in (Weibull, LogNormal, Gamma, Exponential):
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                found[law.__name__] = fit(law)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def ranking(fits: Mapping[str, Sequence["LawFit"]]) -> pd.DataFrame:
    """Rank laws by the BIC, summed over the fits of each."""
    rows = [[sum(getattr(fit, name) for fit in own) for name in _CRITERIA] for own in fits.values()]
    table = pd.DataFrame(rows, pd.Index(list(fits), name="law"), _CRITERIA)
    return table.sort_values("bic", kind="stable")


def add_ranking(summary: Summary, table: pd.DataFrame) -> None:
    """Add a ranking of the laws, if one was made."""
    if len(table):
        summary.tables["ranking"] = table
        summary.titles["ranking"] = "Laws, from the best to the worst by BIC"


def add_groups(summary: Summary, table: pd.DataFrame, options: Namespace) -> None:
    """Add a table with each group's counts and its B10 life."""
    table = table.rename(columns={"b10_lower": "lower", "b10_upper": "upper"})
    bounds = "bounds"
    if options.one_sided:
        table = table.drop(columns="upper")
        bounds = "lower bound"
    summary.tables["groups"] = table
    summary.titles["groups"] = (
        f"Groups, and the B10 life with its {100 * options.level:g}% {bounds}"
    )
    summary.units |= {("groups", name): TIME for name in ("b10", "lower", "upper")}


def add_tests(summary: Summary, tests: pd.DataFrame) -> None:
    """Add likelihood-ratio tests."""
    summary.tables["tests"] = tests
    summary.titles["tests"] = "Likelihood-ratio tests (a small p-value speaks against)"


def verdict(p_value: float, rejected: str, kept: str) -> str:
    """Return the sentence that a test supports, with its p-value."""
    return f"{rejected if p_value < SIGNIFICANT else kept} ({evidence(p_value)})."


def add_lives(summary: Summary, fits: Mapping[Any, "LawFit"], options: Namespace) -> None:
    """Add each group's other lives and reliabilities, if any are asked for."""
    if options.b_life == lifetime_answers.USUAL_B_LIVES and not options.reliability_at:
        return
    lives = {}
    for group, fit in fits.items():
        life = fit.life(
            lifetime_answers.shares_of(options),
            options.reliability_at,
            level=options.level,
            side=lifetime_answers.side_of(options),
        )
        lives[group] = life.rename_axis(index="quantity", columns=None)
    table = pd.concat(lives, names=["group"])
    summary.tables["life"] = table
    summary.titles["life"] = f"Life of each group, with {100 * options.level:g}% bounds"
    summary.units |= {("life", row): TIME for row in table.index if not row[1].startswith("R(")}


def add_decisions(
    summary: Summary, fits: Mapping[Any, "LawFit"], costs: tuple[float, float], options: Namespace
) -> None:
    """Add the replacement age of each group."""
    from thesis_lab.maintenance import replacement_age
    from thesis_lab.maintenance.interface import caveats

    preventive, failure = costs
    rows = {}
    for group, fit in fits.items():
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", ResultWarning)
            best = replacement_age(fit, preventive, failure, level=options.level, rng=options.seed)
        lower, upper = best.policy_range or (float("nan"),) * 2
        rows[group] = {
            "replacement_age": best.policy,
            "lower": lower,
            "upper": upper,
            "saving": best.saving,
            "established": best.established,
            "notes": " ".join([*caveats(best), *(str(doubt.message) for doubt in doubts)]),
        }
        if len(fits) <= _MOST_IN_WORDS:
            said = best.conclusion(options.account.time_unit)
            summary.conclusion.append(f"For {group}: {' '.join(said)}")
            rows[group]["notes"] = ""
    summary.tables["decisions"] = pd.DataFrame.from_dict(rows, "index").rename_axis("group")
    summary.titles["decisions"] = (
        f"Replacement at costs of {preventive:,.12g} planned and {failure:,.12g} by failure, with "
        f"{100 * options.level:g}% bounds on the age"
    )
    summary.units |= {("decisions", each): TIME for each in ("replacement_age", "lower", "upper")}
    summary.units["decisions", "saving"] = SHARE
