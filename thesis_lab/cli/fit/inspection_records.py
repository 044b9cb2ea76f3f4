"""From the flags of ``thesis-lab fit inspections`` to the records and their fit."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit.common import law_named
from thesis_lab.cli.fit.duration_models import add_model_flags, by_next_named, state_named
from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.cli.records import read_records

if TYPE_CHECKING:
    from thesis_lab.durations import InspectionFit

Links = dict[Any, list[Any]]  # From each state to some others.


def add_record_flags(parser: ArgumentParser) -> None:
    """Add the flags that say what the records mean."""
    add_several(
        parser,
        "--grades",
        "GRADE",
        "best first, the last being failed; none is skipped, unless --transitions says so",
    )
    parser.add_argument(
        "--cuts",
        nargs="+",
        type=float,
        metavar="VALUE",
        help="part an index into grades, in the order in which a wearing unit passes them",
    )
    parser.add_argument(
        "--improvements",
        choices=["misread", "repair", "end"],
        help="a better grade is a misreading, an unrecorded repair, or the end of the history",
    )
    add_several(parser, "--not-rated", "VALUE", "values that give no grade, besides N, NR and n/a")
    parser.add_argument(
        "--set-aside",
        action="store_true",
        help="count, and do not refuse, blank grades or covariates and rows before installation",
    )
    add_model_flags(parser)
    add_several(parser, "--transitions", "STATE=NEXT,NEXT", "default: every change seen")
    add_several(parser, "--misread", "STATE=READ,READ", "the mistakes whose chances to estimate")
    add_several(parser, "--covariates", "HEADER", "columns that act on the sojourns' scale")
    parser.add_argument(
        "--shared-effect", action="store_true", help="each covariate acts alike on all states"
    )
    parser.add_argument("--exact", action="store_true", help="failures are dated exactly")
    parser.add_argument(
        "--ages",
        choices=["known", "unknown"],
        default="known",
        help="default: each unit is new at time 0",
    )
    parser.add_argument(
        "--survivors",
        action="store_true",
        help="units that failed before their first inspection are not in the file",
    )
    parser.add_argument("--renewal", metavar="WORD", help="the state that marks a replacement")


def fit_records(options: Namespace) -> tuple["InspectionFit", pd.DataFrame]:
    """Read the command's file and fit it.

    What was understood of the records is left in ``options.account``.
    """
    from thesis_lab import durations
    from thesis_lab.durations.interface import UNDERSTOOD

    transitions = _parse_links(options.transitions)
    misread = _parse_links(options.misread)
    law = law_named(options.law)
    records = read_records(options, "inspections", keep=options.covariates)
    states = options.grades + _states_in(transitions) or list(records["state"].dropna().unique())
    fit = durations.fit_inspections(
        records,
        _between_states(transitions, states) or None,
        grades=options.grades or None,
        cuts=options.cuts,
        improvements=options.improvements,
        not_rated=options.not_rated,
        set_aside=options.set_aside,
        law=law,
        down=[state_named(name, states) for name in options.down] or None,
        step=options.step,
        misread=_between_states(misread, states) or None,
        exact=options.exact,
        covariates=options.covariates,
        ages=options.ages,
        survivors=options.survivors,
        renewal=options.renewal and state_named(options.renewal, states),
        by_next=by_next_named(options.by_next, states) or False,
        shared_effect=options.shared_effect,
        rng=options.seed,
    )
    options.account.assumptions += [
        _sentence(note.removeprefix(UNDERSTOOD))
        for note in fit.notes
        if note.startswith(UNDERSTOOD)
    ]
    return fit, records


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _parse_links(texts: list[str]) -> Links:
    links: Links = {}
    for source, targets in split_pairs(texts, "each link as STATE=STATE,STATE"):
        links.setdefault(source, []).extend(target.strip() for target in targets.split(","))
    return links


def _states_in(transitions: Links) -> list[str]:
    return [*transitions, *(target for targets in transitions.values() for target in targets)]


def _between_states(links: Links, states: list[Any]) -> Links:
    """Spell the names in some links as `states` does."""
    return {
        state_named(source, states): [state_named(target, states) for target in targets]
        for source, targets in links.items()
    }
