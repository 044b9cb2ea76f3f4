"""Plots of any likelihood fit."""

from typing import Any

from matplotlib.axes import Axes
from scipy import stats

from thesis_lab.core.fitting.fit import Fit, title
from thesis_lab.plots.style import Plot, axes, lines


def profile(fit: Fit, name: Any, values: Any = None, *, ax: Axes | None = None) -> Plot:
    """Draw the profile likelihood of one parameter, with the cut that gives its 95% interval.

    The cut lies χ²₁(0.95) / 2 = 1.92 under the maximum.

    Parameters
    ----------
    fit : Fit
        Of any family, by maximum likelihood.
    name : str or tuple
        A label of the fit's ``params``, such as ``"shape"`` or ``("worn", "scale")``.
    values : array_like, optional
        Where to hold the parameter. By default, as `thesis_lab.Fit.profile` chooses.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the ``log_likelihood`` by value.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> figure, numbers = plots.profile(lifetimes.Weibull.fit([3, 5, 8, 13]), "shape")
    >>> round(float(numbers["log_likelihood"].idxmax()), 2)
    2.07
    """
    curve = fit.profile(name, values)
    label = title(name)
    subject = f"“{label}”" if isinstance(name, tuple) else f"the {label}"
    ax = axes(ax, f"What the records say of {subject}")
    lines(ax, curve.rename("profile"), xlabel=label, ylabel="Log-likelihood")
    ax.plot(fit.params[name], fit.log_likelihood, "ko", label="maximum")
    cut = fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    ax.axhline(cut, color="0.4", linestyle=":", label="95% cut")
    ax.set_ylim(max(min(curve.min(), cut) - 0.3, cut - 15), fit.log_likelihood + 0.5)
    ax.legend(fontsize=9)
    return Plot.of(ax, curve.to_frame())
