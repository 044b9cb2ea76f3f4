"""The options of `fit_inspections` that say what the records mean: checked, and completed."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, plain, unknown
from thesis_lab.core.wording import plural
from thesis_lab.durations.inspections import assumptions, grades, inference, lives
from thesis_lab.durations.inspections.grades import Scale, listed
from thesis_lab.durations.inspections.improvements import RULES
from thesis_lab.durations.inspections.preparation import Findings, Preparation, counted
from thesis_lab.durations.validation import as_tuple, known_states

# For fits stored without these options. Records that are not `screened` are taken as they were
# then: repeated rows all count, and times are never calendar years.
_ABSENT = {
    "grades": None,
    "cuts": None,
    "improvements": None,
    "not_rated": (),
    "set_aside": False,
    "screened": False,
}
_NO_SKIP = " and none is skipped, unless `transitions` says so"


def settle(
    records: pd.DataFrame, given: Mapping[str, Any], findings: Findings
) -> tuple[dict[str, Any], Preparation, pd.DataFrame]:
    """Return the options with their transitions, how tables are prepared, and the prepared one."""
    options = _checked(_ABSENT | dict(given))
    if options["screened"]:
        inference.refuse_calendar_years(records, options["ages"] == "unknown")
    if options["cuts"]:
        _settle_index(records, options, findings)
    from_grades = options["transitions"] is None and options["grades"] is not None
    if from_grades:
        options["transitions"] = grades.each_to_the_next(options["grades"])
    if options["grades"] is not None:
        _settle_grades(options, from_grades, findings)

    prepare = Preparation(
        _scale(records, options, findings),
        checks.names(options["covariates"], "The covariates"),
        set_aside=options["set_aside"],
        once=options["screened"],
    )
    table = prepare(records, findings)
    if all(state is grades.NOT_RATED for state in table["state"]):
        raise InputError("No inspection is rated, so there is nothing to learn.")
    if from_grades:
        inference.refuse_reversed(table, options)
        _note_starts(table, options, findings)
    if options["transitions"] is None:
        options["transitions"] = inference.transitions(table, options, findings)
    return options, prepare, table


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    if options["ages"] not in ("known", "unknown"):
        raise InputError(f"ages must be 'known' or 'unknown', not {options['ages']!r}.")
    if not isinstance(options["set_aside"], bool):
        raise InputError(f"`set_aside` must be True or False, not {options['set_aside']!r}.")
    options["grades"], options["cuts"] = grades.checked_grades(options["grades"], options["cuts"])
    codes = options["not_rated"]
    options["not_rated"] = () if codes is None else tuple(map(plain, as_tuple(codes)))
    rule = options["improvements"]
    if rule not in (None, *RULES):
        raise unknown("rule", rule, RULES, "`improvements`")
    if rule and all(options[name] is None for name in ("grades", "cuts", "transitions")):
        raise InputError("`improvements` needs the order of the grades. Give `grades`, best first.")
    return options


def _settle_index(records: pd.DataFrame, options: dict[str, Any], findings: Findings) -> None:
    if "falling" not in options:
        options["falling"] = inference.index_falls(records, options)
    ranges = grades.ranges(options["cuts"], options["falling"])
    parts = ""
    if options["grades"] in (None, ranges):
        options["grades"] = ranges
    else:
        pairs = zip(options["grades"], ranges, strict=True)
        parts = f" ({'; '.join(f'{grade}: {span}' for grade, span in pairs)})"
    findings.understood.append(
        f"the index {'falls' if options['falling'] else 'rises'} with wear{parts}, and a value at "
        "a cut joins those above it"
    )
    index = records["state"].map(grades.as_number)
    zeros = int((index == 0).sum())
    named = "0" in map(grades.spelling, options["not_rated"])
    # Real zeros come with other low values.
    if options["falling"] and not named and zeros > index.between(1e-9, index.max() / 5).sum():
        findings.doubts.append(
            f"the index is 0 in {plural(zeros, 'row')}, and seldom near it. It counts as failed; "
            "if 0 stands for a missing index, give `not_rated=[0]`"
        )


def _settle_grades(options: dict[str, Any], from_grades: bool, findings: Findings) -> None:
    order = options["grades"]
    states, _ = assumptions.graph(options["transitions"])
    for grade in order:
        if grade not in states:
            raise unknown("state", grade, states, "`grades`, against `transitions`")
    if options["initial"] is None:
        options["initial"] = order[0]
    if options["down"] is None:
        never_left = [state for state in states if not options["transitions"].get(state)]
        options["down"] = list(dict.fromkeys([order[-1], *never_left]))
    elif from_grades and (down := known_states(options["down"], order, "`down`")):
        options["down"] = order[min(map(order.index, down)) :]
    text = f"the grades, best first, are {listed(order)}"
    if from_grades:
        text += "; each leads to the next" + (_NO_SKIP if len(order) > 2 else "")
    findings.understood.append(f"{text}; failed: {listed(as_tuple(options['down'])) or 'none'}")


def _note_starts(table: pd.DataFrame, options: dict[str, Any], findings: Findings) -> None:
    """Say which units are not taken to start new in the best grade."""
    installed = lives.installation(table, options["ages"] == "unknown")
    if installed.isna().any():
        findings.understood.append(
            f"the age is unknown in {counted(table, installed.isna().to_numpy())}; such a unit is "
            "taken to be met at a random moment of its first grade"
        )
    new = table["time"] == installed
    others = [grade for grade in options["grades"] if grade != options["initial"]]
    worn = (new & table["state"].isin(others)).to_numpy()
    if worn.any():
        findings.understood.append(
            f"at age 0 the grade is not {options['initial']} in {counted(table, worn)}; such a "
            f"unit starts in its own grade, and one not seen at age 0 in {options['initial']}"
        )


def _scale(records: pd.DataFrame, options: Mapping[str, Any], findings: Findings) -> Scale:
    if options["transitions"] is None:
        readings = inference.states_of(records, options, findings)
    else:
        readings = assumptions.build(options).readings
    for code in options["not_rated"]:
        if not options["cuts"] and grades.spelling(code) in map(grades.spelling, readings):
            raise InputError(f"{code!r} is a state, so it cannot be in `not_rated` too.")
    numbered = all(grades.spelling(reading).isdigit() for reading in readings)
    by_default = tuple(sorted(readings, key=grades.as_number)) if numbered else readings
    return Scale(
        readings=readings,
        order=options["grades"] or by_default,
        renewal=options["renewal"],
        not_rated=options["not_rated"],
        cuts=options["cuts"] or (),
        falling=options.get("falling", False),
        noun="state" if options["sensor"] is None else "reading",
    )
