"""The look of every figure. Nothing here touches pyplot or the global settings."""

from io import BytesIO
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib as mpl
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

#: Seaborn's colour-blind palette, ordered so that neighbours differ most.
COLOURS = tuple(sns.color_palette("colorblind").as_hex()[i] for i in (0, 3, 2, 4, 1, 9, 5, 7))
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>P"


class Plot(NamedTuple):
    """A figure and the numbers that it shows. A notebook displays the figure."""

    figure: Figure
    numbers: pd.DataFrame

    @classmethod
    def of(cls, ax: Axes, numbers: pd.DataFrame) -> "Plot":
        """Return the plot that some axes are part of."""
        return cls(ax.figure.figure, numbers)

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.figure.savefig(image, format="png", dpi=100)
        return image.getvalue()


def axes(ax: Axes | None, title: str) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    return figure(title)[1] if ax is None else ax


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
    """Return a figure whose `title` is its message, and its axes.

    `height` is that of one row and `width` that of the whole, in inches. Other keywords, such as
    ``sharey``, go to `matplotlib.figure.Figure.subplots`.

    Examples
    --------
    >>> fig, (left, right) = figure("Wear sets in late", columns=2)
    """
    style = sns.axes_style("whitegrid") | {
        "axes.prop_cycle": cycler(color=COLOURS),
        "grid.color": "0.9",
    }
    with mpl.rc_context(style):
        fig = Figure(
            figsize=(width or max(7.5, 4.2 * columns), height * rows + 0.4), layout="constrained"
        )
        fig.suptitle(literal(title), fontweight="bold", fontsize=11, wrap=True)
        return fig, fig.subplots(rows, columns, **sharing)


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
    table : pandas.DataFrame or pandas.Series
        The name of the columns' index becomes the legend's title.
    markers, steps : bool
        Whether to mark each point, and whether each value holds until the next.
    ordered : bool
        Whether the columns are levels of one quantity, to be shaded from dark to light.
    legend : bool
        Whether to draw one when there are several columns.
    **settings
        Passed to ``ax.set``, such as ``xlabel`` and ``yscale``.

    Examples
    --------
    >>> fig, ax = figure("Half have failed by the second year")
    >>> lines(ax, pd.Series([1, 0.8, 0.5]), xlabel="Time (years)", ylabel="Reliability")
    """
    frame = pd.DataFrame(table)
    size = frame.shape[1]
    colours = [mpl.colormaps["viridis"](0.85 * i / max(size - 1, 1)) for i in range(size)]
    styles = zip(cycle(colours if ordered else COLOURS), cycle(_DASHES), cycle(_MARKERS))
    drawn = []
    for (name, values), (colour, dashes, marker) in zip(frame.items(), styles, strict=False):
        drawn += ax.plot(
            frame.index,
            values,
            color=colour,
            linestyle="-" if ordered else dashes,
            marker=marker if markers else None,
            markersize=4.5,
            drawstyle="steps-post" if steps else "default",
            label=literal(name),
        )
    ax.set(**{key: literal(v) if isinstance(v, str) else v for key, v in settings.items()})
    if legend and size > 1:
        title = frame.columns.name and literal(frame.columns.name)
        ax.legend(handles=drawn, title=title, fontsize=9, title_fontsize=9, ncols=1 + (size > 8))


def literal(text: object) -> str:
    """Return text that matplotlib draws as it is, not as mathematics."""
    return str(text).replace("$", r"\$")
