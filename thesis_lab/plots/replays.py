"""The plot of renewal rules replayed on held-out units."""

from matplotlib.axes import Axes

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import per, percent
from thesis_lab.maintenance import Replay
from thesis_lab.maintenance.held_out.interface import replay_headline
from thesis_lab.plots.style import COLOURS, Plot, axes, legend_below, literal


def replay(result: Replay, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw what each policy would have cost on held-out units, with its range.

    Parameters
    ----------
    result : Replay
        From `thesis_lab.maintenance.replay`.
    unit : str, optional
        That of the times, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the replay's ``table``.

    Examples
    --------
    >>> from thesis_lab import durations, maintenance, plots
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
    >>> result = maintenance.replay(fit.cross_validate(2, horizon=100, rng=0), 1, 5, rng=0)
    >>> plots.replay(result, unit="hours").numbers.index.tolist()
    ['risk threshold', 'fixed age', 'run to failure']
    """
    if not isinstance(result, Replay):
        raise InputError(f"Give the result of maintenance.replay, not a {type(result).__name__}.")
    table = result.table
    units = len(result.outcomes.index.unique("unit"))
    labels = [
        f"{row.Index}\n{row.failures:,} of {units:,} failed\n{percent(row.life_used)} of life used"
        for row in table.itertuples()
    ]
    rates = table["cost_rate"]
    spans = [rates - table["lower"], table["upper"] - rates]
    ax = axes(ax, replay_headline(result))
    ax.barh(labels, rates, height=0.55, color=COLOURS[0], alpha=0.6, label="cost on held-out units")
    label = f"{100 * result.level:g}% range"
    ax.errorbar(rates, labels, xerr=spans, fmt="none", color="k", capsize=4, label=label)
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
    ax.set_xlabel(literal(f"Cost {per(unit)}"))
    legend_below(ax, columns=2)
    return Plot.of(ax, table)
