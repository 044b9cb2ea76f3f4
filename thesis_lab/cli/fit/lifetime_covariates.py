"""``thesis-lab fit lifetimes --covariates``: a regression, and the life under use conditions."""

import difflib
import warnings
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit import lifetime_answers, lifetime_comparisons
from thesis_lab.cli.fit.common import costs_of, law_named, life_values, summarise
from thesis_lab.cli.fit.decision import add_decision
from thesis_lab.cli.fit.lifetime_comparisons import SIGNIFICANT, verdict
from thesis_lab.cli.options import split_pairs
from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import InputError, ResultWarning, located, unknown
from thesis_lab.core.wording import rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.lifetimes import RegressionFit
    from thesis_lab.plots import Plot

_MOST_GROUPS = 20
_MOST_ROWS_TO_RANK = 50_000  # Past this, the gamma law would take most of the time.
_DOUBTS = {
    "the groups share one shape": (
        "The model gives all the groups one shape, which the records speak against. They may fail "
        "in different ways: compare them with --by"
    ),
    "the scale follows the relation": (
        "The groups' lives stray from the fitted relation by more than chance would explain, so "
        "its predictions are doubtful"
    ),
}


def relations_of(options: Namespace) -> dict[str, str | None]:
    """Return the header of each covariate, with its relation if it has one."""
    from thesis_lab.lifetimes.regression.relations import CATEGORY, RELATIONS

    known = [*RELATIONS, CATEGORY]
    relations: dict[str, str | None] = {}
    for text in options.covariates:
        header, _, ending = text.rpartition(":")
        relation = ending.lower()
        if not (header and difflib.get_close_matches(relation, known, cutoff=0.7)):
            header = text  # A header may hold a colon of its own.
            relation = None
        elif relation not in known:
            raise unknown("relation", ending, known, "--covariates")
        if header in relations:
            raise InputError(f"--covariates names {header!r} twice. Give it once.")
        relations[header] = relation
    return relations


def analyse(
    records: pd.DataFrame, covariates: pd.DataFrame, names: pd.Series | None, options: Namespace
) -> Summary:
    """Fit a regression, and answer for the conditions of ``--at``, or else for each group."""
    from thesis_lab.lifetimes.regression import interface

    fit, ranking = _fit(records, covariates, options)
    with located("--at"):
        at = interface.moved(fit, _conditions(options, fit)) if options.at else None
    in_use = None if at is None or interface.is_open(at) else fit.at(at.conditions)
    summary = _summarise(fit, in_use, options)
    lifetime_comparisons.add_ranking(summary, ranking)
    lifetime_answers.add_goodness(summary, fit, options)
    _add_tests(summary, fit)
    groups = _add_groups(summary, fit, options)
    if at is not None:
        _add_life(summary, at, options)
    elif groups:
        lifetime_comparisons.add_lives(summary, groups, options)
    else:
        example = " ".join(f"{name}=VALUE" for name in covariates)
        summary.conclusion.append(f"For the life under some conditions, add --at {example}.")
    lifetime_answers.add_forecast(summary, fit, options, names)
    if costs := costs_of(options):
        _add_decision(summary, in_use, {} if options.at else groups, costs, options)
    return summary


def _fit(
    records: pd.DataFrame, covariates: pd.DataFrame, options: Namespace
) -> tuple["RegressionFit", pd.DataFrame]:
    relations = {name: each for name, each in relations_of(options).items() if each}
    fixed = lifetime_answers.fixed_of(options)

    def fit(law: Any) -> Any:
        return law.fit(
            **records, covariates=covariates, relations=relations, fixed=fixed, rng=options.seed
        )

    law = law_named(options.law, best=None)
    if law and (fixed or len(records) > _MOST_ROWS_TO_RANK):
        return fit(law), pd.DataFrame()
    fits = lifetime_comparisons.each_law(fit)
    ranking = lifetime_comparisons.ranking({name: [own] for name, own in fits.items()})
    return fit(law or law_named(ranking.index[0])), ranking


def _conditions(options: Namespace, fit: "RegressionFit") -> dict[str, Any]:
    reference = fit.conditions
    conditions: dict[str, Any] = {}
    for name, text in split_pairs(options.at, "each condition as HEADER=VALUE"):
        if name in conditions:
            raise InputError(f"{name!r} has two values. Run the command once for each.")
        conditions[name] = text
        if isinstance(reference.get(name), float):
            try:
                conditions[name] = float(text)
            except ValueError:
                raise InputError(f"{name} needs a number such as 2.5, not {text!r}.") from None
    return conditions


def _summarise(fit: "RegressionFit", in_use: "RegressionFit | None", options: Namespace) -> Summary:
    from thesis_lab.lifetimes.regression import interface
    from thesis_lab.lifetimes.regression.design import in_words

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        shown = in_use or fit
        style = {"unit": options.account.time_unit, "level": options.level}
        figures = {"probability": plots.probability(shown, **style)}
        for name in interface.stresses(fit):
            # A header may not be a valid name for a file.
            figures[f"life_against_{len(figures)}"] = plots.life_against(shown, name, **style)
        return figures

    values = {"reference": in_words(fit.conditions)}
    lives = life_values(in_use.model) if in_use else {}
    summary = summarise(
        in_use or fit, type(fit.model).__name__, values=values | lives, tables={}, draw=draw
    )
    lifetime_answers.add_held(summary, options)
    summary.titles["reference"] = "the law's parameters are those at"
    meanings = interface.meanings(fit)
    summary.values["coefficients"] = "; ".join(f"{name}: {text}" for name, text in meanings.items())
    return summary


def _add_tests(summary: Summary, fit: "RegressionFit") -> None:
    tests = fit.tests()
    lifetime_comparisons.add_tests(summary, tests)
    for hypothesis, p_value in tests["p_value"].items():
        if hypothesis not in _DOUBTS:
            name = hypothesis.removesuffix(" has no effect")
            found = f"The life depends on {name}", f"The records show no clear effect of {name}"
            summary.conclusion.append(verdict(p_value, *found))
        elif p_value < SIGNIFICANT:
            summary.conclusion.append(verdict(p_value, _DOUBTS[hypothesis], ""))


def _add_groups(
    summary: Summary, fit: "RegressionFit", options: Namespace
) -> dict[str, "RegressionFit"]:
    """Add the life under each of a few conditions, and return the fits that have an estimate."""
    from thesis_lab.lifetimes.regression import interface
    from thesis_lab.lifetimes.regression.design import in_words

    rows = {}
    fits = {}
    for group in interface.groups(fit, _MOST_GROUPS) or ():
        name = in_words(group.conditions)
        view = interface.moved(fit, group.conditions)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            b10 = view.interval(
                lambda law: law.quantile(0.1), lifetime_comparisons.two_sided(options)
            )
        failures = int(group.sample.counts @ group.sample.failed)
        rows[name] = [group.sample.size, failures, *b10.iloc[0]]
        if group.law is not None:
            fits[name] = view
    if rows:
        columns = ["units", "failures", "b10", "b10_lower", "b10_upper"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("group")
        lifetime_comparisons.add_groups(summary, table, options)
    return fits


def _add_life(summary: Summary, at: "RegressionFit", options: Namespace) -> None:
    """Add the life under the conditions of use, and say how far they are from the failures."""
    from thesis_lab.lifetimes.regression import interface
    from thesis_lab.lifetimes.regression.design import as_text, in_words

    place = in_words(at.conditions)
    said = len(summary.conclusion)
    lifetime_answers.add_life(summary, at, options, at=at.conditions)
    life = summary.tables["life"] = summary.tables["life"].rename_axis("quantity")
    summary.values["at"] = place
    summary.unprinted.add("at")
    summary.titles["life"] = summary.titles["life"].replace("Life", f"Life at {place}", 1)
    summary.conclusion[said:] = [f"At {place}, {text}" for text in summary.conclusion[said:]]
    if interface.is_open(at):
        name = "B10" if "B10" in life.index else life.index[0]
        least = with_unit(rounded(life.loc[name, "lower"]), options.account.time_unit)
        bound = f": {name} is at least {least}" if life.loc[name, "lower"] > 0 else ""
        summary.conclusion.append(f"At {place} the life has no estimate, only a bound{bound}.")
        return
    for outside in interface.beyond_the_failures(at):
        summary.conclusion.append(
            f"That is an extrapolation: {outside}. It takes the life to be "
            f"{rounded(outside.life_factor)} times that at {as_text(outside.nearest)}, and the "
            "bounds hold only if the relation does."
        )


def _add_decision(
    summary: Summary,
    in_use: "RegressionFit | None",
    groups: dict[str, "RegressionFit"],
    costs: tuple[float, float],
    options: Namespace,
) -> None:
    from thesis_lab.maintenance import replacement_age

    if in_use:
        said = len(summary.conclusion)
        best = replacement_age(in_use, *costs, level=options.level, rng=options.seed)
        add_decision(summary, best, options)
        summary.conclusion[said] = f"For {summary.values['at']}: {summary.conclusion[said]}"
    elif groups:
        lifetime_comparisons.add_decisions(summary, groups, costs, options)
    else:
        summary.notes.append(
            "The costs are not used: a replacement age needs --at, with conditions under which "
            "the life has an estimate."
        )
