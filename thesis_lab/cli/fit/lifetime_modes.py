"""The part of ``thesis-lab fit lifetimes`` on failure modes, and on a share that can fail."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit.common import law_named
from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.cli.summary import SHARE, Summary
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.wording import percent, readable, rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.lifetimes import ModesFit
    from thesis_lab.plots import Plot

_FOR_ONE_MODE = "For one mode, write --mode-law MODE=exponential or --fixed MODE.shape=2."
# The share of lives past the oldest record from which each measure is an extrapolation.
_UNSEEN = {"b10": 0.9, "mean": 0.25}


def add_mode_flags(parser: ArgumentParser) -> None:
    """Add ``--modes`` and ``--mode-law``."""
    parser.add_argument(
        "--modes",
        action="store_true",
        help="a law for each failure mode, and the effect of removing one; --fixed then also "
        "takes MODE.shape=2",
    )
    add_several(parser, "--mode-law", "MODE=LAW", "the law of a mode, if it is not --law")


def by_mode(options: Namespace) -> bool:
    """Return whether a fit by mode is asked for."""
    return bool(options.modes or options.mode_law)


def fit_by_mode(records: pd.DataFrame, options: Namespace, fixed: dict[str, float]) -> "ModesFit":
    """Fit each mode. A name in `fixed` such as ``seal.shape`` is that of one mode's parameter."""
    from thesis_lab.lifetimes import fit_modes
    from thesis_lab.lifetimes.modes.problem import REMEDY

    if options.law.lower() == "best":
        raise InputError(
            "--law best chooses one law for all the failures. With --modes, name a law, and give "
            "a mode another with --mode-law MODE=LAW."
        )
    own = split_pairs(options.mode_law, "each mode's law as MODE=LAW")
    laws: dict[Any, Any] = {mode: law_named(name) for mode, name in own}
    laws[None] = law_named(options.law)
    held = {
        tuple(name.rsplit(".", 1)) if "." in name else name: value for name, value in fixed.items()
    }
    try:
        return fit_modes(**records, law=laws, fixed=held, rng=options.seed)
    except InputError as error:
        if REMEDY not in str(error):
            raise
        raise InputError(f"{error} {_FOR_ONE_MODE}") from None


def without_unshown_share(ranking: pd.DataFrame) -> pd.DataFrame:
    """Leave the limited law out of a ranking, unless the records show that failures level off."""
    row = ranking.loc["LimitedWeibull"]
    is_shown = pd.notna(row["bic"]) and row["fit"].model.share < 1
    return ranking if is_shown else ranking.drop(index=row.name)


def add_to(summary: Summary, options: Namespace) -> None:
    """Add what a fit by mode gives, or what a fit of one law may be hiding."""
    fit: Any = summary.fit
    if by_mode(options):
        _add_modes(summary, fit, options)
    else:
        _offer_modes(options)
        _add_share(summary, fit.model, options.account.time_unit)


def _add_modes(summary: Summary, fit: "ModesFit", options: Namespace) -> None:
    """Add the modes' shares, the effect of removing each, and their figure."""
    from thesis_lab.lifetimes.fitting.law_fit import sample_of

    unit = options.account.time_unit
    sample = sample_of(fit)
    # Past the records, a mode with one late failure could take most of the whole.
    oldest = max(sample.lower.max(), sample.upper[sample.failed].max())
    removal = fit.removal(options.level)
    confidence = f"{100 * options.level:g}%"
    laws = {mode: type(law).__name__ for mode, law in fit.modes.items()}
    modes = pd.DataFrame({"law": laws, "failures": fit.failures, "share": fit.model.shares(oldest)})
    summary.tables |= {"modes": modes.rename_axis("mode"), "removal": removal}
    age = with_unit(readable(oldest), unit)
    summary.titles["modes"] = f"Modes, and their fitted shares of the failures by the age of {age}"
    summary.titles["removal"] = (
        f"Life in {unit or 'the unit of the records'} with a mode removed, with two-sided "
        f"{confidence} bounds, and the share that would outlast the oldest record"
    )
    summary.units |= {("modes", "share"): SHARE, ("removal", "outlasting"): SHARE}
    summary.conclusion += _gains(removal, fit.failures, unit, confidence)

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"failure_modes": plots.failure_modes(fit, unit=unit)}

    summary.add_figures(draw)


def _gains(removal: pd.DataFrame, failures: pd.Series, unit: str, confidence: str) -> list[str]:
    """Say which mode's removal gains most, early in life and on average."""
    from thesis_lab.lifetimes.modes.problem import FEW_FAILURES

    now = removal.iloc[0]
    removed = removal.iloc[1:]
    if removed.empty:
        return []
    sentences = []
    for name, words in (("b10", "B10 life"), ("mean", "mean life")):
        if now[name] == float("inf"):
            continue
        mode = removed[name].idxmax()
        row = removed.loc[mode]
        start = f"The {words} would gain most from removing the mode {mode!r}"
        if row[name] == float("inf"):
            sentences.append(
                f"{start}: so many parts would escape the others that it would be infinite."
            )
            continue
        sentence = f"{start}: from {rounded(now[name])} to {with_unit(rounded(row[name]), unit)}"
        sentence += f" ({_bounds(row[f'{name}_lower'], row[f'{name}_upper'], confidence)})."
        if row["outlasting"] > _UNSEEN[name]:
            sentence += (
                f" That is an extrapolation: {percent(row['outlasting'])} of the parts would "
                "outlast the oldest record."
            )
        if failures[mode] < FEW_FAILURES:
            sentence += f" The records have only {failures[mode]} of that mode's failures."
        sentences.append(sentence)
    return [*sentences, "The modes are taken as independent, which the records cannot confirm."]


def _bounds(lower: float, upper: float, confidence: str) -> str:
    if pd.isna(lower):
        return "the records give no bounds"
    if not upper < float("inf"):
        return f"{confidence} bounds: at least {rounded(lower)}"
    return f"{confidence} bounds: {rounded(lower)} to {rounded(upper)}"


def _offer_modes(options: Namespace) -> None:
    """Say, of a fit of one law, that the file also allows one by mode."""
    for header, role in options.account.columns.items():
        if role == "mode" or role.startswith("failure mode"):
            warn(
                f"Column {header!r} gives failure modes, which are fitted here as one. Add --modes "
                "for a law for each, and the effect of removing one."
            )


def _add_share(summary: Summary, law: Any, unit: str) -> None:
    """Say what an infinite life means, or that a finite one is belied by the ranking."""
    from thesis_lab.lifetimes import LimitedWeibull

    if isinstance(law, LimitedWeibull):
        summary.units["parameters", "share"] = SHARE
        if law.share < 1:
            summary.conclusion.insert(0, _share_in_words(summary, law, unit))
    elif "ranking" in summary.tables and summary.tables["ranking"].index[0] == "LimitedWeibull":
        summary.conclusion.insert(
            0,
            "The failures level off, as if only a share of the parts can fail. Lives past the "
            "records, the mean among them, then mean nothing. Use --law limitedweibull.",
        )


def _share_in_words(summary: Summary, law: Any, unit: str) -> str:
    from thesis_lab.lifetimes.fitting.limited_search import NOT_SHOWN

    amount = f"{rounded(100 * law.share)}% of the parts can fail in the way recorded"
    if summary.fit and NOT_SHOWN in summary.fit.notes:
        return (
            f"The estimate is that {amount}, but the records do not rule out that all can. Do not "
            "rely on the infinite lives: use --law weibull."
        )
    most = with_unit(rounded(law.quantile(0.9 * law.share)), unit)
    return (
        f"Only {amount}, and 90% of those do by the age of {most}. The mean life is then infinite, "
        "as is any B-life past that share. The records say nothing of a wear-out that may come "
        "later."
    )
