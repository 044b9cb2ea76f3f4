"""The usual plots of a lifetime or repair fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import LikelihoodFit, LogNormal, RepairFit
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.nonparametric import survival_table
from thesis_lab.lifetimes.repairs.histories import cumulative_table
from thesis_lab.plots.style import Plot, axes, lines, time_label

_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 95, 99, 99.9])


def survival(*fits: LikelihoodFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw fitted survival curves over Kaplan–Meier, or over Turnbull's estimate for intervals.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> figure, numbers = survival(Weibull.fit([3, 5, 8, 13]), unit="years")
    """
    sample = _sample(fits)
    observed, times = survival_table(sample), _times(sample)
    ax = axes(ax, "The fit against the records")
    if sample.between.any():
        ax.plot(observed["survival"], "o", color="black", markersize=4, label="Turnbull")
    else:
        held = observed.reindex(observed.index.union(times[-1:]), method="ffill")
        band = held.index, held["lower"], held["upper"]
        ax.fill_between(*band, step="post", color="0.87", label="95% band")
        ax.step(held.index, held["survival"], "k", where="post", lw=1, label="Kaplan–Meier")
    # With late entry, the records only speak of parts that reached the first entry age.
    first = sample.entry.min()
    curves = _curves(
        fits, times, lambda law: np.exp(np.minimum(law.logsf(times) - law.logsf(first), 0))
    )
    lines(ax, curves, legend=False, xlabel=time_label(unit), ylabel="Share still working")
    ax.legend(fontsize=9)
    return Plot.of(ax, curves.assign(observed=observed["survival"].asof(times).to_numpy()))


def probability(*fits: LikelihoodFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw a probability plot: on lognormal paper if the first fit is lognormal, else on Weibull's.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> figure, numbers = probability(Weibull.fit([3, 5, 8, 13]))
    """
    sample, law = _sample(fits), fits[0].model
    left = survival_table(sample)["survival"]
    # An exact failure is drawn half-way up its step, so the last one stays on the paper.
    left = (left if sample.between.any() else (left + left.shift()) / 2).iloc[1:]
    failed = 1 - left * law.sf(sample.entry.min())
    failed = failed[failed.between(1e-9, 1 - 1e-9)]
    name, paper = (
        ("Lognormal", stats.norm) if isinstance(law, LogNormal) else ("Weibull", stats.gumbel_l)
    )
    ax, times = axes(ax, f"{name} probability plot"), _times(sample)
    times = np.geomspace(sample.upper.min() / 1.2, times[-1], 300)
    curves = _curves(fits, times, lambda law: paper.ppf(law.cdf(times).clip(1e-12, 1 - 1e-12)))
    heights = paper.ppf(failed)
    ax.plot(failed.index, heights, "o", color="black", markersize=3.5, label="records")
    ax.set_yticks(paper.ppf(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    limits = heights.min(initial=-2) - 0.4, heights.max(initial=-1) + 0.4
    labels: dict[str, Any] = {"xlabel": time_label(unit), "ylabel": "Failed (%)"}
    lines(ax, curves, legend=False, xscale="log", ylim=limits, **labels)
    ax.legend(fontsize=9)
    table = _curves(fits, failed.index.to_numpy(), lambda law: law.cdf(failed.index))
    return Plot.of(ax, table.assign(observed=failed))


def hazard(*fits: LikelihoodFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failure rate of each fit over the ages observed.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> figure, numbers = hazard(Weibull.fit([3, 5, 8, 13]))
    """
    times, ax = _times(_sample(fits))[1:], axes(ax, "The failure rate with age")
    curves = _curves(fits, times, lambda law: law.hazard(times))
    label = f"Failure rate (1 / {unit or 'unit of time'})"
    lines(ax, curves, xlabel=time_label(unit), ylabel=label)
    ax.set_ylim(0, 1.05 * curves.max(axis=None))
    ax.legend(fontsize=9)
    return Plot.of(ax, curves)


def profile(fit: LikelihoodFit, name: str, values: Any = None, *, ax: Axes | None = None) -> Plot:
    """Draw the profile likelihood of one parameter, with the cut that gives its 95% interval.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> figure, numbers = profile(Weibull.fit([3, 5, 8, 13]), "shape")
    """
    curve, ax = fit.profile(name, values), axes(ax, f"What the records say of the {name}")
    lines(ax, curve.rename("profile"), xlabel=name, ylabel="Log-likelihood")
    ax.plot(fit.params[name], fit.log_likelihood, "ko", label="maximum")
    cut = fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    ax.axhline(cut, color="0.4", linestyle=":", label="95% cut")
    ax.set_ylim(max(min(curve.min(), cut) - 0.3, cut - 15), fit.log_likelihood + 0.5)
    ax.legend(fontsize=9)
    return Plot.of(ax, curve.to_frame())


def cumulative_failures(*fits: RepairFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failures that repair models expect of a system, over the mean cumulative function.

    Examples
    --------
    >>> from thesis_lab.lifetimes import PowerLaw
    >>> figure, numbers = cumulative_failures(PowerLaw.fit([50, 80, 90, 96, 99, 100]))
    """
    if not fits or not all(isinstance(fit, RepairFit) for fit in fits):
        raise InputError("This plot takes fits of repair models, such as PowerLaw.fit(times).")
    data, ax = fits[0]._problem.data, axes(ax, "Failures expected and seen")
    observed, times = cumulative_table(data), np.linspace(0, data.times.max(), 100)
    if observed["lower"].notna().any():
        band = observed.index, observed["lower"], observed["upper"]
        ax.fill_between(*band, step="post", color="0.87", label="95% band")
    ax.step([0, *observed.index], [0, *observed["mean"]], "k", where="post", lw=1, label="records")
    runs = int(np.clip(2e5 / observed["mean"].max(), 10, 4000))
    curves = _curves(
        fits, times, lambda m: m.expected_failures(times, runs=runs, rng=0)["expected"]
    )
    lines(ax, curves, legend=False, xlabel=time_label(unit), ylabel="Failures of a system so far")
    ax.legend(fontsize=9)
    return Plot.of(ax, curves.assign(observed=observed["mean"].asof(times).fillna(0)))


def _sample(fits: tuple[LikelihoodFit, ...]) -> Sample:
    problems = [getattr(fit, "_problem", None) for fit in fits]
    if not fits or not all(isinstance(problem, LawProblem) for problem in problems):
        raise InputError("This plot takes fits of lifetime laws, such as Weibull.fit(times).")
    return problems[0].sample  # type: ignore[union-attr]


def _times(sample: Sample) -> np.ndarray:
    return np.linspace(0, max(sample.lower.max(), sample.upper[sample.failed].max()), 400)


def _curves(fits: tuple[LikelihoodFit, ...], times: np.ndarray, function: Any) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for fit in fits:
        name = type(fit.model).__name__
        name = f"Kijima {'I' * fit.model.kind}" if name == "GeneralizedRenewal" else name
        columns[f"{name} {len(columns) + 1}" if name in columns else name] = function(fit.model)
    return pd.DataFrame(columns, pd.Index(times, name="time"))
