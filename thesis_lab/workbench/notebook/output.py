"""A notebook's way to show its figures, tables and claims, and to save them in a batch run."""

import os
import re
from collections.abc import Callable, Mapping
from html import escape
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.project import data_file
from thesis_lab.core.writing import to_csv, write, write_json
from thesis_lab.workbench.notebook import claims

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUT_VARIABLE = "THESIS_LAB_OUTPUT"


class Output:
    """Shows results in a notebook and, under ``thesis-lab run``, saves them with the run.

    Parameters
    ----------
    folder : path, optional
        Where to save when the notebook is run by hand. By default such a run saves nothing.
        Files that were there before are never overwritten.

    Examples
    --------
    >>> output = Output()
    >>> output.table("lives", pd.Series([3, 5], name="years"), "Two lives.")  # doctest: +SKIP
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        chosen = os.environ.get(OUTPUT_VARIABLE) or folder
        self._folder = Path(chosen) if chosen else None
        self._captions: dict[str, dict[str, Any]] = {}

    def figure(
        self,
        name: str,
        figure: "Figure",
        numbers: pd.DataFrame | pd.Series,
        caption: str,
        *,
        timings: bool = False,
    ) -> None:
        """Show a figure. Save it as ``name.png`` and ``name.pdf``, and its numbers as CSV.

        `timings` marks numbers that depend on the machine, which ``thesis-lab compare`` leaves out.
        """
        png, pdf = BytesIO(), BytesIO()
        figure.savefig(png, format="png", dpi=150)
        engine = figure.get_layout_engine()
        figure.set_layout_engine(None)  # The layout is done, and costs as much as the drawing.
        try:
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        finally:
            figure.set_layout_engine(engine)
        self._save(
            name, caption, timings, png=png.getvalue(), pdf=pdf.getvalue(), csv=to_csv(numbers)
        )
        _show(caption, png=png.getvalue(), width=round(96 * figure.get_figwidth()))

    def table(
        self, name: str, table: pd.DataFrame | pd.Series, caption: str, *, timings: bool = False
    ) -> None:
        """Show a table, and save it as ``name.csv``. `timings` is as in `figure`."""
        self._save(name, caption, timings, csv=to_csv(table))
        _show(
            caption, html=pd.DataFrame(table).to_html(max_rows=40, na_rep="", float_format=_short)
        )

    def drawing(self, name: str, model: Any, caption: str) -> None:
        """Show a model that draws itself, such as a Petri net, and save it as ``name.svg``."""
        svg = model.to_svg()
        self._save(name, caption, False, svg=svg)
        _show(caption, html=svg.replace("<svg ", '<svg style="max-width: 100%" ', 1))

    def live(self, name: str, draw: Callable[..., Any], caption: str, **controls: Any) -> None:
        """Show a figure under ipywidgets `controls`, whose values `draw` turns into a `plots.Plot`.

        A batch run saves the figure at their first values instead.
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
        """Compare our values with ``data/claims/name.toml``, then show and save the verdicts.

        Parameters
        ----------
        name : str
            The claims file, without its ending.
        ours : mapping
            Our value for every claim, or None where this run does not cover it.
        tolerances : mapping, optional
            Tolerances that come from the run itself, such as a multiple of a standard error.
        settings : mapping, optional
            The run's parameters. A claim that needs others is not tested.

        Raises
        ------
        ClaimError
            If a claim that was reproduced no longer is. Timings never raise.
        """
        published = claims.read(data_file(f"claims/{name}.toml"))
        table = claims.compare(published, ours, tolerances or {}, settings or {})
        caption = "The published values against ours."
        self._save("claims", caption, False, csv=to_csv(table))
        shown = table.drop(columns=["id", "enforced", "timing"])
        _show(caption, html=shown.to_html(index=False, na_rep="", float_format=_short))
        claims.enforce(table)

    def _save(self, name: str, caption: str, timings: bool, **contents: str | bytes) -> None:
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"{name!r} cannot name a file. Use letters, digits, '_' and '-'.")
        if self._folder is not None:
            for ending, content in contents.items():
                write(self._folder / f"{name}.{ending}", content, overwrite=name in self._captions)
            self._captions[name] = {"caption": caption, "timings": timings}
            if OUTPUT_VARIABLE in os.environ:
                write_json(self._folder / "captions.json", self._captions)


def _short(value: float) -> str:
    return f"{value:.7g}"


def _show(caption: str, html: str = "", png: bytes | None = None, width: int = 0) -> None:
    from IPython.display import HTML, Image, display

    if png is not None:
        display(Image(png, width=width, alt=caption))
    # These classes keep MathJax away from dollar signs in the user's text.
    block = f"{html}<p><em>{escape(caption)}</em></p>"
    display(HTML(f'<div class="tex2jax_ignore mathjax_ignore">{block}</div>'))
