"""A notebook's way to show its figures, tables and claims, and to save them in a batch run."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.project import data_file
from thesis_lab.core.writing import to_csv, write, write_json
from thesis_lab.workbench import ledger
from thesis_lab.workbench.notebook import claims, claims_file, markup, messages

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUT_VARIABLE = "THESIS_LAB_OUTPUT"
_PIXELS_PER_INCH = 96  # As in CSS.


class Output:
    """Shows results in a notebook and, under ``thesis-lab run``, saves them with the run.

    From then on, the notebook shows an `thesis_lab.InputError` by its message, with the whole
    traceback left to ``%tb``, and a `thesis_lab.ResultWarning` as a note.

    Parameters
    ----------
    folder : str or pathlib.Path, optional
        Where to save when the notebook is run by hand. By default such a run saves nothing.
        Files that were there before are never overwritten. A batch run uses its own folder.

    Examples
    --------
    Outside a notebook, IPython prints a line in angle brackets for each thing that it would show.

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import pandas as pd
    >>> from thesis_lab.workbench import Output
    >>> with TemporaryDirectory() as folder:
    ...     output = Output(folder)
    ...     output.table("lives", pd.Series([3, 5], name="years"), "Two lives.")
    ...     saved = Path(folder, "lives.csv").read_text()
    <IPython.core.display.HTML object>
    >>> saved.split()
    ['years', '3', '5']
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        chosen = os.environ.get(OUTPUT_VARIABLE) or folder
        self._folder = Path(chosen) if chosen else None
        self._captions: dict[str, dict[str, Any]] = {}
        messages.show_plainly()

    def figure(
        self,
        name: str,
        figure: "Figure",
        numbers: pd.DataFrame | pd.Series,
        caption: str | Sequence[str],
        *,
        timings: bool = False,
    ) -> None:
        """Show a figure. Save it as ``name.png`` and ``name.pdf``, its numbers as ``name.csv``.

        Parameters
        ----------
        name : str
            The name of its files, without an ending: letters, digits, ``_``, ``-`` and ``.``.
        figure : matplotlib.figure.Figure
            The figure, such as that of a `thesis_lab.plots.Plot`.
        numbers : pandas.DataFrame or pandas.Series
            What the figure shows, so that a reader can check it or draw it again.
        caption : str or list of str
            Plain text, shown under it in the notebook and in the report. A list is a conclusion:
            the answer in bold, then the other points.
        timings : bool, default False
            Whether the numbers depend on the machine. ``thesis-lab compare`` then leaves them out.

        Raises
        ------
        thesis_lab.InputError
            If `name` cannot name a file, or a file that this output did not write has that name.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from thesis_lab import lifetimes, plots
        >>> from thesis_lab.workbench import Output
        >>> plot = plots.hazard(lifetimes.Weibull.fit([410, 620, 790, 950, 1180]), unit="hours")
        >>> with TemporaryDirectory() as folder:
        ...     Output(folder).figure("wear", plot.figure, plot.numbers, "The hazard grows.")
        ...     saved = sorted(path.name for path in Path(folder).iterdir())
        <IPython.core.display.Image object>
        <IPython.core.display.HTML object>
        >>> saved
        ['wear.csv', 'wear.pdf', 'wear.png']
        """
        png, pdf = _png_and_pdf(figure)
        self._save(name, caption, timings=timings, png=png, pdf=pdf, csv=to_csv(numbers))
        _show(caption, png=png, width=round(_PIXELS_PER_INCH * figure.get_figwidth()))

    def table(
        self,
        name: str,
        table: pd.DataFrame | pd.Series,
        caption: str | Sequence[str],
        *,
        timings: bool = False,
    ) -> None:
        """Show a table, and save it as ``name.csv``.

        Parameters
        ----------
        name : str
            The name of its files, without an ending: letters, digits, ``_``, ``-`` and ``.``.
        table : pandas.DataFrame or pandas.Series
            Up to 500 rows are shown, to five digits, and all are saved in full. So is the index,
            unless it is made of integers and has no name.
        caption : str or list of str
            Plain text, shown under it in the notebook and in the report. A list is a conclusion:
            the answer in bold, then the other points.
        timings : bool, default False
            Whether the numbers depend on the machine. ``thesis-lab compare`` then leaves them out.

        Raises
        ------
        thesis_lab.InputError
            If `name` cannot name a file, or a file that this output did not write has that name.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> import pandas as pd
        >>> from thesis_lab.workbench import Output
        >>> failures = pd.Series({"seal": 12, "bearing": 5}, name="failures").rename_axis("part")
        >>> with TemporaryDirectory() as folder:
        ...     Output(folder).table("failures", failures, "Seals fail most often.")
        ...     saved = Path(folder, "failures.csv").read_text()
        <IPython.core.display.HTML object>
        >>> saved.split()
        ['part,failures', 'seal,12', 'bearing,5']
        """
        self._save(name, caption, timings=timings, csv=to_csv(table))
        _show(caption, html=markup.table(_without_notes(pd.DataFrame(table))))

    def drawing(self, name: str, model: Any, caption: str) -> None:
        """Show a model that draws itself, and save the drawing as ``name.svg``.

        Parameters
        ----------
        name : str
            The name of its files, without an ending: letters, digits, ``_``, ``-`` and ``.``.
        model : object
            Anything with a ``to_svg()`` method, such as a `thesis_lab.petri.Net` or a
            `thesis_lab.networks.Network`.
        caption : str
            Plain text, shown under it in the notebook and in the report.

        Raises
        ------
        thesis_lab.InputError
            If `name` cannot name a file, or a file that this output did not write has that name.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from thesis_lab import files
        >>> from thesis_lab.workbench import Output, data_file
        >>> net = files.load(data_file("nets/sorter.toml"))
        >>> with TemporaryDirectory() as folder:
        ...     Output(folder).drawing("sorter", net, "The sorter and its faults.")
        ...     saved = [path.name for path in Path(folder).iterdir()]
        <IPython.core.display.HTML object>
        >>> saved
        ['sorter.svg']
        """
        svg = model.to_svg()
        self._save(name, caption, svg=svg)
        _show(caption, html=svg.replace("<svg ", '<svg style="max-width: 100%" ', 1))

    def live(self, name: str, draw: Callable[..., Any], caption: str, **controls: Any) -> None:
        """Show a figure that is drawn again whenever one of its controls changes.

        A batch run has no controls: it saves the figure at their first values, as `Output.figure`
        does. A run by hand saves nothing.

        Parameters
        ----------
        name : str
            The name of its files, without an ending: letters, digits, ``_``, ``-`` and ``.``.
        draw : callable
            Takes the value of each control as a keyword, and returns a `thesis_lab.plots.Plot`.
            If it raises `thesis_lab.InputError`, the message takes the place of the caption.
        caption : str
            Plain text, shown under it in the notebook and in the report.
        **controls : ipywidgets.ValueWidget
            A slider, a menu or another control for each argument of `draw`.

        Examples
        --------
        >>> import pandas as pd
        >>> from ipywidgets import FloatSlider
        >>> from thesis_lab import lifetimes, plots
        >>> from thesis_lab.workbench import Output
        >>> def draw(shape):
        ...     ages = range(0, 2001, 50)
        ...     curve = pd.Series(lifetimes.Weibull(1000, shape).sf(ages), ages)
        ...     figure, ax = plots.figure("A larger shape gathers the failures")
        ...     plots.lines(ax, curve, xlabel="Age (hours)", ylabel="Survival")
        ...     return plots.Plot(figure, curve.to_frame())
        >>> slider = FloatSlider(2, min=0.5, max=5, description="Shape")
        >>> Output().live("wear", draw, "A Weibull law.", shape=slider)  # doctest: +ELLIPSIS
        VBox(...)
        """
        if OUTPUT_VARIABLE in os.environ:
            plot = draw(**{key: control.value for key, control in controls.items()})
            self.figure(name, plot.figure, plot.numbers, caption)
            return
        from IPython.display import display

        from thesis_lab.workbench.notebook.widgets import panel

        display(panel(draw, controls, caption))

    def claims(
        self,
        name: str,
        ours: Mapping[str, Any],
        *,
        tolerances: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Compare our values with published ones, show the verdicts and save ``claims.csv``.

        A number or a statement of a paper is *reproduced*, *consistent* with our random draws,
        *consistent, but weak evidence*, or it *differs*. A check of our own has *passed* or
        *failed*. Any may be *not tested*. One with several entries is judged by the entry that
        agrees least.

        Parameters
        ----------
        name : str
            The claims file is ``data/claims/name.toml``, as `data_file` finds it.
        ours : mapping
            Our value for every claim of the file: a number, a list in the published order, or a
            mapping or Series with the published keys. None if this run does not cover the claim.
            For a claim judged among draws, a row for each draw and a column for each entry.
        tolerances : mapping, optional
            For some claims, an absolute tolerance to use in place of the file's, such as a multiple
            of this run's standard error.
        settings : mapping, optional
            The run's parameters. A claim whose ``needs`` they do not meet is not tested.

        Raises
        ------
        ClaimError
            If a claim differs, and its file marks it neither ``differs`` nor ``timing``.
        thesis_lab.InputError
            If the file is missing or malformed, or `ours` lacks a claim or has an unknown one.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> import pandas as pd
        >>> from thesis_lab.workbench import Output
        >>> ours = {
        ...     "scales": {"mgus": 133.97341, "pcm": 26.19572},
        ...     "shapes": None,
        ...     "survival": None,
        ...     "kaplan_meier": None,
        ... }
        >>> with TemporaryDirectory() as folder:
        ...     Output(folder).claims("field_sojourns", ours)
        ...     saved = pd.read_csv(Path(folder, "claims.csv"), index_col="id")
        <IPython.core.display.HTML object>
        >>> saved.loc[["scales", "shapes"], "verdict"].tolist()
        ['passed', 'not tested']
        """
        published = claims_file.read(data_file(f"claims/{name}.toml"))
        table = claims.compare(published, ours, tolerances or {}, settings or {})
        caption = ledger.describe(table.to_dict("records"))
        self._save("claims", caption, csv=to_csv(table))
        _show(caption, html=markup.table(claims.in_words(table), scroll=False))
        claims.enforce(table)

    def _save(
        self,
        name: str,
        caption: str | Sequence[str],
        *,
        timings: bool = False,
        **contents: str | bytes,
    ) -> None:
        """Write a file for each of `contents`, whose keys are the endings."""
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"{name!r} cannot name a file. Use letters, digits, '_' and '-'.")
        if self._folder is None:
            return
        saved_before = name in self._captions  # As when a cell is run again.
        for ending, content in contents.items():
            write(self._folder / f"{name}.{ending}", content, overwrite=saved_before)
        self._captions[name] = {"caption": _in_a_row(caption), "timings": timings}
        if OUTPUT_VARIABLE in os.environ:
            write_json(self._folder / "captions.json", self._captions)


def _png_and_pdf(figure: "Figure") -> tuple[bytes, bytes]:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=150)
    pdf = BytesIO()
    engine = figure.get_layout_engine()
    figure.set_layout_engine(None)  # The layout is done, and costs as much as the drawing.
    try:
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    finally:
        figure.set_layout_engine(engine)
    return png.getvalue(), pdf.getvalue()


def _without_notes(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the warnings of a file's account that already stand above it as notes."""
    if list(table.columns) != ["understood"]:
        return table
    rows = table["understood"].items()
    return table.loc[[item != "Warning" or not messages.was_noted(text) for item, text in rows]]


def _in_a_row(caption: str | Sequence[str]) -> str:
    return caption if isinstance(caption, str) else " ".join(filter(None, caption))


def _show(
    caption: str | Sequence[str], html: str = "", png: bytes | None = None, width: int = 0
) -> None:
    from IPython.display import HTML, Image, display

    if png is not None:
        display(Image(png, width=width, alt=_in_a_row(caption)))
    display(HTML(markup.block(html + markup.caption(caption))))
