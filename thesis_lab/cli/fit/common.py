"""What every kind of fit shares: the choice of a law, the costs, and the head of its summary."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.summary import RATE, TIME, Summary
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.fitting.fit import Fit, parameters_of

if TYPE_CHECKING:
    from thesis_lab.plots import Plot

_UNIT_BY_POWER = {1: TIME, -1: RATE}
_TIMES = ("mean_life", "b10_life", "median_life", "horizon", "step")  # In every kind of fit.


def add_law_flag(parser: ArgumentParser, others: Sequence[str] = ()) -> None:
    """Add ``--law``, whose help lists the standard laws and `others`."""
    names = ["weibull (default)", "exponential", "lognormal", "gamma", *others]
    parser.add_argument("--law", default="weibull", help=", ".join(names))


def add_horizon_flag(parser: ArgumentParser) -> None:
    """Add ``--horizon``."""
    parser.add_argument("--horizon", metavar="TIME", type=float, help="how far ahead to look")


def add_level_flag(parser: ArgumentParser, bounded: str) -> None:
    """Add ``--level``, for the bounds of what is `bounded`."""
    text = f"the confidence of the bounds of {bounded}; default: 0.95"
    parser.add_argument("--level", type=float, default=0.95, help=text)


def check_level(options: Namespace) -> None:
    """Refuse a ``--level`` that is no share."""
    if not 0 < options.level < 1:
        raise InputError(f"--level is a share between 0 and 1, such as 0.9, not {options.level:g}.")


def add_cost_flags(
    parser: ArgumentParser,
    preventive: str = "of a planned replacement",
    failure: str = "of a replacement after a failure, all included",
) -> None:
    """Add ``--preventive-cost`` and ``--failure-cost``, with these words of help."""
    parser.add_argument("--preventive-cost", metavar="COST", type=float, help=preventive)
    parser.add_argument("--failure-cost", metavar="COST", type=float, help=failure)


def costs_of(options: Namespace) -> tuple[float, float] | None:
    """Return the preventive and the failure cost, or None if no decision is asked for."""
    preventive = getattr(options, "preventive_cost", None)
    failure = getattr(options, "failure_cost", None)
    if preventive is None and failure is None:
        return None
    if preventive is None or failure is None:
        missing = "--preventive-cost" if preventive is None else "--failure-cost"
        raise InputError(f"A decision weighs two costs. Give {missing} too, in the same currency.")
    return checks.number(preventive, "--preventive-cost"), checks.number(failure, "--failure-cost")


def law_named(name: str, **others: Any) -> Any:
    """Return the class of a law, or what `others` gives for that name."""
    from thesis_lab.lifetimes.laws.families import LAWS

    known = {law.__name__.lower(): law for law in LAWS} | others
    if name.lower() not in known:
        raise unknown("law", name, known)
    return known[name.lower()]


def life_values(life: Any) -> dict[str, float]:
    """Return the mean, B10 and median of a law or of a `RemainingLife`."""
    b10, median = life.quantile([0.1, 0.5])
    return {"mean_life": life.mean(), "b10_life": b10, "median_life": median}


def summarise(
    fit: Fit,
    model_name: str,
    *,
    values: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    draw: Callable[[], dict[str, "Plot"]],
) -> Summary:
    """Return a fit's criteria and parameters, followed by the values and tables of its kind.

    It has the units of the parameters, of `life_values`, and of any ``horizon`` or ``step``.
    """
    parameters = fit.summary()
    if parameters.index.nlevels == 1:
        parameters = parameters.rename_axis("parameter")
    method = getattr(fit, "intervals", "wald").replace("wald", "Wald")
    criteria = {
        "model": model_name,
        "observations": fit.observations,
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "bic": fit.bic,
        "intervals": f"95% {method}",
    }
    summary = Summary(criteria | values, {"parameters": parameters} | tables, draw, fit)
    summary.units = dict.fromkeys(_TIMES, TIME) | parameter_units(fit)
    bounds = method.replace("profile", "likelihood-ratio")
    summary.titles["parameters"] = f"Parameters, with 95% {bounds} bounds"
    summary.unprinted.add("intervals")
    return summary


def parameter_units(fit: Fit, table: str = "parameters") -> dict[Any, str]:
    """Return the `Summary.units` of a table that has a row for each parameter of a fit."""
    return {
        (table, parameter.name): _UNIT_BY_POWER[parameter.time_power]
        for parameter in parameters_of(fit)
        if parameter.time_power in _UNIT_BY_POWER
    }
