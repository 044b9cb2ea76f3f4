"""``thesis-lab fit lifetimes`` with few failures or none: a lower bound on the life."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit.common import costs_of
from thesis_lab.cli.fit.lifetime_answers import fixed_of, shares_of, show_life
from thesis_lab.cli.summary import RATE, TIME, Summary
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.lifetimes import Law
    from thesis_lab.plots import Plot

_FEW_FAILURES = 5  # Up to this, a fit of a known shape also gets the cautious bound.


def without_failures(records: pd.DataFrame, options: Namespace, law: Any) -> Summary:
    """Bound the life of parts none of which has failed."""
    from thesis_lab.lifetimes.prognosis import sentences

    if law is None or "modes" in records:
        raise InputError(
            "No part has failed, so the records cannot choose a law or tell modes apart. Give only "
            "--law weibull --fixed shape=2, with the shape that you know, or --law exponential."
        )
    if options.save:
        raise InputError("No part has failed, so there is a bound but no fit. Leave out --save.")
    worst = _shortest_lived(records, options, law)
    unit = options.account.time_unit
    summary = Summary({"model": law.__name__, "level": options.level}, {}, dict)
    summary.unprinted.add("level")
    life = _lives(worst, options)
    _add_bound(summary, worst, options)
    show_life(summary, life, f"Life, at least, with {100 * options.level:g}% confidence")
    summary.conclusion += sentences.of_bound(worst, fixed_of(options), options.level, unit)
    if options.horizon:
        summary.notes.append("With no failure there is no forecast, so --horizon is not used.")
    if costs := costs_of(options):
        summary.conclusion.append(_earliest_replacement(worst, costs, unit))

    def draw() -> dict[str, "Plot"]:
        from thesis_lab.plots.lifetimes import survival_bound

        return {"survival": survival_bound(worst, options.level, unit)}

    summary.draw = draw
    return summary


def add_cautious_bound(
    summary: Summary, records: pd.DataFrame, options: Namespace, law: Any
) -> None:
    """Add the lower bound to a fit with few failures, if it has only its scale to find."""
    few = options.account.counts["failures"] <= _FEW_FAILURES
    if few and summary.fit is not None and list(summary.fit.params.index) in (["scale"], ["rate"]):
        _add_bound(summary, _shortest_lived(records, options, law), options)


def _shortest_lived(records: pd.DataFrame, options: Namespace, law: Any) -> "Law":
    from thesis_lab.lifetimes import lower_bound

    return lower_bound(**records, law=law, fixed=fixed_of(options), level=options.level)


def _add_bound(summary: Summary, worst: "Law", options: Namespace) -> None:
    (name,) = vars(worst).keys() - fixed_of(options).keys()
    key, words, unit = ("upper", "most", RATE) if name == "rate" else ("lower", "least", TIME)
    key = f"{name}_{key}_bound"
    summary.values[key] = getattr(worst, name)
    summary.units[key] = unit
    summary.titles[key] = (
        f"{name}, at {words} ({100 * options.level:g}%, by the cautious chi-square bound)"
    )


def _lives(worst: "Law", options: Namespace) -> pd.DataFrame:
    from thesis_lab.lifetimes.prognosis.life import Measures

    measures = Measures(shares_of(options), options.reliability_at)
    return pd.DataFrame({"lower": measures.of(worst)}, measures.labels)


def _earliest_replacement(worst: "Law", costs: tuple[float, float], unit: str) -> str:
    """Bound the best age, which grows with the scale, by that of the shortest-lived law."""
    from thesis_lab.maintenance import replacement_age

    best = replacement_age(worst, *costs)
    if not best.pays:
        return "At these costs and with this shape, planned replacement does not pay."
    age = with_unit(rounded(best.policy), unit)
    return f"At these costs, the best age to replace is at least {age}, and may be much more."
