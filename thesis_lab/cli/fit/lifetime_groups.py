"""The part of ``thesis-lab fit lifetimes`` that tells parts apart: by group, or by covariates."""

import warnings
from argparse import ArgumentParser, Namespace
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import pandas as pd
import scipy

from thesis_lab.cli.fit import lifetime_answers, lifetime_comparisons, lifetime_covariates
from thesis_lab.cli.fit.common import costs_of, law_named, parameter_units
from thesis_lab.cli.fit.lifetime_comparisons import SIGNIFICANT
from thesis_lab.cli.options import add_several
from thesis_lab.cli.records import read_records, with_flags
from thesis_lab.cli.summary import TIME, Summary
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.core.wording import rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.lifetimes import GroupFits
    from thesis_lab.plots import Plot

_MOST_FORECAST_UNASKED = 20


def add_group_flags(parser: ArgumentParser) -> None:
    """Add ``--covariates``, ``--at`` and ``--by``."""
    add_several(
        parser,
        "--covariates",
        "HEADER[:RELATION]",
        "columns that act on the scale. A relation is arrhenius (for degrees Celsius), "
        "arrhenius-kelvin, arrhenius-fahrenheit, power or category",
    )
    add_several(parser, "--at", "HEADER=VALUE", "the covariates in use, as in celsius=10")
    parser.add_argument("--by", metavar="HEADER", help="fit each group of this column by itself")


def by_group(options: Namespace) -> bool:
    """Return whether groups or covariates are asked for, and refuse what does not go with them."""
    if options.at and not options.covariates:
        raise InputError("--at gives the values of covariates. Name them with --covariates.")
    if options.by and options.covariates:
        raise InputError(
            f"--by and --covariates do not go together. List {options.by!r} among the covariates."
        )
    asked = bool(options.by or options.covariates)
    if asked and (options.modes or options.mode_law):
        raise InputError("--modes goes with neither --by nor --covariates. Leave one out.")
    return asked


def analyse(options: Namespace) -> Summary:
    """Fit a regression, or a law for each group."""
    relations = lifetime_covariates.relations_of(options)
    headers = list(relations) or [options.by]
    kept = list(dict.fromkeys([*headers, options.id] if options.id else headers))
    table = read_records(options, "lifetimes", keep=kept)
    _refuse_outcomes(table[headers], options)
    _name_in_the_account(options, "covariate" if relations else "group")
    records = table.drop(columns=kept)
    names = table[options.id] if options.id else None
    if relations:
        return lifetime_covariates.analyse(records, table[headers], names, options)
    found, ranking = _fit(records, table[options.by], options)
    summary = _summarise(found, options)
    lifetime_comparisons.add_ranking(summary, ranking)
    _add_goodness(summary, found)
    lifetime_comparisons.add_lives(summary, found.fits, options)
    if options.horizon or len(found.fits) <= _MOST_FORECAST_UNASKED:
        _add_forecasts(summary, found, names, options)
    if costs := costs_of(options):
        lifetime_comparisons.add_decisions(summary, found.fits, costs, options)
    return summary


def _refuse_outcomes(table: pd.DataFrame, options: Namespace) -> None:
    """Refuse a column that was also read as the status. It was not known when the part was new."""
    for header, values in table.items():
        if values.dtype.kind not in "fiu" and set(values.unique()) == set(options.account.statuses):
            raise InputError(
                f"Column {header!r} tells how each life ended, so it cannot set parts apart. For "
                "a law for each failure mode, use --modes."
            )


def _name_in_the_account(options: Namespace, role: str) -> None:
    from thesis_lab.files.records.kinds.lifetimes import KEPT

    columns = options.account.columns
    for header in columns:
        if columns[header] == KEPT and header.casefold() != str(options.id).casefold():
            columns[header] = role


def _fit(
    records: pd.DataFrame, groups: pd.Series, options: Namespace
) -> tuple["GroupFits", pd.DataFrame]:
    """Return the fits and, for ``--law best``, the ranking that chose their law."""
    from thesis_lab.lifetimes import fit_groups

    def fit(law: Any) -> "GroupFits":
        fixed = lifetime_answers.fixed_of(options)
        return fit_groups(**records, groups=groups, law=law, fixed=fixed, rng=options.seed)

    if law := law_named(options.law, best=None):
        return fit(law), pd.DataFrame()
    found = lifetime_comparisons.each_law(fit)
    # Likelihoods compare only over the same records.
    fitted = (set(own.fits) for own in found.values())
    shared = set.intersection(*fitted)
    ranking = lifetime_comparisons.ranking(
        {name: [own.fits[group] for group in shared] for name, own in found.items()}
    )
    return fit(law_named(ranking.index[0])), ranking


def _summarise(found: "GroupFits", options: Namespace) -> Summary:
    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"probability": plots.probability(found, unit=options.account.time_unit)}

    first = next(iter(found.fits.values()))
    table = found.summary(lifetime_comparisons.two_sided(options))
    table = table.drop(columns="running").rename_axis("group")
    table["notes"] = [_in_words(note, options) for note in table["notes"]]
    fit: Any = found
    summary = Summary({"model": type(first.model).__name__, "by": options.by}, {}, draw, fit)
    lifetime_comparisons.add_groups(summary, table, options)
    summary.units |= parameter_units(first, "groups")
    lifetime_answers.add_held(summary, options)
    tests = found.tests()
    lifetime_comparisons.add_tests(summary, tests)
    if len(found.fits) > 1 and table["b10"].notna().any():
        unit = options.account.time_unit
        ends = [
            f"{with_unit(rounded(table['b10'][group]), unit)} for {options.by}={group}"
            for group in (table["b10"].idxmin(), table["b10"].idxmax())
        ]
        summary.conclusion.append(f"The B10 life runs from {ends[0]} to {ends[1]}.")
    for p_value in tests["p_value"].filter(like="one law"):
        summary.conclusion.append(
            lifetime_comparisons.verdict(
                p_value,
                "The groups differ by more than chance would explain",
                "The records do not show that the groups differ",
            )
        )
    return summary


def _in_words(note: str, options: Namespace) -> str:
    """Spell a group's note with this command's flags, and give a bound its unit."""
    if "B10 is at least" in note:
        note = with_unit(note.removesuffix("."), options.account.time_unit) + "."
    return with_flags(note, options)


def _add_goodness(summary: Summary, found: "GroupFits") -> None:
    """Open the conclusion with the groups whose records speak against the law."""
    judged = {group: fit.goodness_of_fit() for group, fit in found.fits.items()}
    p_values = pd.Series({group: each.p_value for group, each in judged.items()}, dtype=float)
    summary.tables["goodness"] = p_values.rename_axis("group").to_frame("p_value")
    summary.unprinted.add("goodness")
    tested = f"the {p_values.count():,} with enough failures to test it"
    rejected = [str(group) for group, each in judged.items() if each.rejected]
    if p_values.count() == 1:
        finding = "speaks against" if rejected else "does not contradict"
        only = p_values.dropna().index[0]
        said = f"Only the group {only} has enough failures to test the law, and it {finding} it."
    elif rejected:
        named = shorten(", ".join(rejected), 120, placeholder=" ...")
        said = f"Of the groups, {len(rejected):,} of {tested} speak against the law: {named}. "
        by_chance = (
            scipy.special.bdtrc(len(rejected) - 1, p_values.count(), SIGNIFICANT) > SIGNIFICANT
        )
        if by_chance and p_values.min() * p_values.count() > SIGNIFICANT:
            said += "Chance alone does that to one group in twenty."
        else:
            said += "Do not rely on the answers for those."
    elif p_values.count():
        said = f"Of the groups, none of {tested} contradicts the law."
    else:
        said = "No group has enough failures to test the law."
    summary.conclusion.insert(0, said)


def _add_forecasts(
    summary: Summary, found: "GroupFits", names: pd.Series | None, options: Namespace
) -> None:
    """Add each group's forecast over the same horizons, and one ranking of all their units."""
    from thesis_lab.lifetimes.fitting.law_fit import running_of
    from thesis_lab.lifetimes.prognosis.forecast import usual_horizons
    from thesis_lab.lifetimes.prognosis.sentences import within

    if left_out := int(found.counts["running"].loc[list(found.reasons)].sum()):
        summary.notes.append(f"There is no forecast for {left_out:,} units, in groups with no fit.")
    ages = pd.concat([pd.Series(running_of(fit).ages) for fit in found.fits.values()]).to_numpy()
    if not len(ages):
        if options.horizon and not left_out:
            summary.notes.append("No unit is still running, so --horizon has nothing to forecast.")
        return
    same = Namespace(**vars(options) | {"horizon": options.horizon or usual_horizons(ages)[:1]})
    parts = {}
    for group, fit in found.fits.items():
        part = Summary({}, {}, dict)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            lifetime_answers.add_forecast(part, fit, same, names)
        if part.tables:
            parts[group] = part.tables
            summary.titles |= part.titles
            summary.units |= part.units
            summary.notes += [note for note in part.notes if note not in summary.notes]
    if not parts:
        return
    forecast, fleet = (
        pd.concat({group: own[name] for group, own in parts.items()}, names=["group"])
        for name in ("forecast", "running_units")
    )
    summary.tables["forecast"] = forecast
    summary.units["horizon"] = TIME
    fleet = fleet.reset_index("group")
    summary.tables["running_units"] = fleet.sort_values("risk", ascending=False, kind="stable")
    horizon = same.horizon[0]
    total = forecast.xs(horizon, level="horizon")["expected"].sum()
    summary.conclusion.append(
        f"Of the {fleet['count'].sum():,} still running in the groups that have a fit, expect "
        f"{rounded(total)} to fail {within(horizon, options.account.time_unit)}."
    )
