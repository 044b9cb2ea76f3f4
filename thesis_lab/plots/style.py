"""The look of every figure. Nothing here touches pyplot or the global settings."""

import re
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib as mpl
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import offset_copy

_PALETTE = sns.color_palette("colorblind").as_hex()

#: Seaborn's colour-blind palette, ordered so that neighbours differ most.
COLOURS = tuple(_PALETTE[k] for k in (0, 3, 2, 4, 1, 9, 5, 7))
MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":")
_CALENDAR_YEARS = (1700, 2300)


class Plot(NamedTuple):
    """A figure and the numbers that it shows. A notebook displays the figure.

    It unpacks as a pair.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        The figure, which ``savefig`` writes to a file.
    numbers : pandas.DataFrame
        What is drawn, as a table.

    Examples
    --------
    >>> from thesis_lab import petri, plots
    >>> from thesis_lab.studies import ammour
    >>> figure, numbers = plots.faults(petri.diagnose(*ammour.case("MT3")))
    >>> figure.get_suptitle(), len(numbers)
    ('When each fault first occurred, given the whole log', 201)
    """

    figure: Figure
    numbers: pd.DataFrame

    @classmethod
    def of(cls, ax: Axes, numbers: pd.DataFrame) -> "Plot":
        """Return the plot that some axes are part of.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where the numbers were drawn.
        numbers : pandas.DataFrame
            What was drawn.

        Returns
        -------
        Plot
            The whole figure, even if the axes are in a subfigure, with those numbers.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab import plots
        >>> table = pd.DataFrame({"reliability": [1, 0.8, 0.5]})
        >>> fig, ax = plots.figure("Half have failed by the second year")
        >>> plots.lines(ax, table, xlabel="Time (years)", ylabel="Reliability")
        >>> plots.Plot.of(ax, table).figure is fig
        True
        """
        return cls(ax.figure.figure, numbers)

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.figure.savefig(image, format="png", dpi=100)
        return image.getvalue()


def axes(ax: Axes | None, title: str) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is None:
        _, ax = figure(title)
    return ax


def time_label(unit: str, what: str = "Time") -> str:
    """Return the label of a time axis."""
    return f"{what} ({unit or 'unit of the records'})"


def figure(
    title: str,
    columns: int = 1,
    rows: int = 1,
    *,
    height: float = 4.0,
    width: float = 0,
    **sharing: Any,
) -> tuple[Figure, Any]:
    """Create a figure in the style of the package, without touching pyplot.

    Parameters
    ----------
    title : str
        The figure's message. It is drawn as plain text.
    columns : int, default 1
        The number of panels side by side.
    rows : int, default 1
        The number of panels one above the other.
    height : float, default 4.0
        The height of one row, in inches.
    width : float, optional
        The width of the whole, in inches. By default it is 4.2 for each column, and at least 7.5.
    **sharing : dict
        Passed to ``Figure.subplots``, such as ``sharey=True``.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    axes : matplotlib.axes.Axes or numpy.ndarray
        Its one panel, or an array of them.

    Examples
    --------
    >>> from thesis_lab import plots
    >>> fig, (left, right) = plots.figure("Wear sets in late", columns=2, sharey=True)
    >>> fig.get_size_inches().tolist()
    [8.4, 4.4]
    """
    style = sns.axes_style("whitegrid")
    style["axes.prop_cycle"] = cycler(color=COLOURS)
    style["grid.color"] = "0.9"
    width = width or max(7.5, 4.2 * columns)
    title_height = 0.4
    with mpl.rc_context(style):
        fig = Figure(figsize=(width, height * rows + title_height), layout="constrained")
        fig.suptitle(literal(title), fontweight="bold", fontsize=11, wrap=True)
        panels = fig.subplots(rows, columns, **sharing)
    for ax in fig.axes:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(_Thousands())
            axis.isDefault_majfmt = True  # So that names and dates still bring their own.
    return fig, panels


class _Thousands(ScalarFormatter):
    """Writes 12,000 as the titles and the sentences do, unless the axis may be of years."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        first, last = _CALENDAR_YEARS
        if self.axis is None or all(first < end < last for end in self.axis.get_view_interval()):
            return label
        return re.sub(r"(?<![\d.])\d{4,}", lambda whole: f"{int(whole[0]):,}", label)


def lines(
    ax: Axes,
    table: pd.DataFrame | pd.Series,
    *,
    markers: bool = False,
    steps: bool = False,
    ordered: bool = False,
    legend: bool = True,
    **settings: Any,
) -> None:
    """Draw each column against the index, told apart by dashes or markers as well as by colour.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw, such as a panel from `figure`.
    table : pandas.DataFrame or pandas.Series
        A curve in each column. The name of the columns' index becomes the legend's title.
    markers : bool, default False
        Whether to mark each point.
    steps : bool, default False
        Whether each value holds until the next.
    ordered : bool, default False
        Whether the columns are levels of one quantity, to be shaded from dark to light.
    legend : bool, default True
        Whether to draw one when there are several columns.
    **settings : dict
        Passed to ``ax.set``, such as ``xlabel`` and ``yscale``.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab import plots
    >>> table = pd.DataFrame({"pump": [1, 0.8, 0.5], "belt": [1, 0.9, 0.8]})
    >>> fig, ax = plots.figure("The pump fails sooner than the belt")
    >>> plots.lines(ax, table, markers=True, xlabel="Time (years)", ylabel="Reliability")
    >>> [line.get_label() for line in ax.lines]
    ['pump', 'belt']
    """
    frame = pd.DataFrame(table)
    curves = len(frame.columns)
    drawn = []
    for k, (name, values) in enumerate(frame.items()):
        if ordered:
            colour = mpl.colormaps["viridis"](0.85 * k / max(curves - 1, 1))  # Its end is too pale.
            dashes = "-"
        else:
            colour = COLOURS[k % len(COLOURS)]
            dashes = _DASHES[k % len(_DASHES)]
        drawn += ax.plot(
            frame.index,
            values,
            color=colour,
            linestyle=dashes,
            marker=MARKERS[k % len(MARKERS)] if markers else None,
            markersize=4.5,
            drawstyle="steps-post" if steps else "default",
            label=literal(name),
        )
    ax.set(**{key: literal(v) if isinstance(v, str) else v for key, v in settings.items()})
    if legend and curves > 1:
        title = literal(frame.columns.name) if frame.columns.name else None
        columns = 2 if curves > 8 else 1
        ax.legend(handles=drawn, title=title, fontsize=9, title_fontsize=9, ncols=columns)


def legend_below(ax: Axes, columns: int = 3) -> None:
    """Put the legend under the label of the horizontal axis, however tall the panel is."""
    under_the_label = offset_copy(ax.transAxes, ax.figure.figure, y=-34, units="points")
    ax.legend(
        fontsize=9,
        ncols=columns,
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under_the_label,
    )


def literal(text: object) -> str:
    """Return text that matplotlib draws as it is, not as mathematics."""
    return str(text).replace("$", r"\$")
