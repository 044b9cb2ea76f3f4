"""What every kind of fit shares: the choice of a law, and the head of its summary."""

from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import unknown
from thesis_lab.core.fitting.fit import Fit

if TYPE_CHECKING:
    from thesis_lab.plots import Plot


def add_law_flag(parser: ArgumentParser, others: Sequence[str] = ()) -> None:
    """Add ``--law``, whose help lists the standard laws and `others`."""
    names = ["weibull (default)", "exponential", "lognormal", "gamma", *others]
    parser.add_argument("--law", default="weibull", help=", ".join(names))


def add_horizon_flag(parser: ArgumentParser) -> None:
    """Add ``--horizon``."""
    parser.add_argument("--horizon", type=float, help="how far ahead to look")


def law_named(name: str, **others: Any) -> Any:
    """Return the class of a law, or what `others` gives for that name."""
    from thesis_lab.lifetimes.ranking import LAWS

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
    """Return a fit's criteria and parameters, followed by the values and tables of its kind."""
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
    return Summary(criteria | values, {"parameters": parameters} | tables, draw, fit)
