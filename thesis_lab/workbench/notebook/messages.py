"""Our errors and warnings as a notebook shows them: the message, without the library's insides."""

import textwrap
import traceback
import warnings
from collections.abc import Callable
from types import TracebackType
from typing import Any

from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.workbench.notebook import markup

_WIDTH = 88  # JupyterLab would break a longer line in the middle of a word.
_MARGIN = "border-left: 4px solid #de8f05; padding: 0.2em 0.8em; margin: 0.4em 0"


def show_plainly() -> None:
    """Take over `InputError` and `ResultWarning` in the running kernel, if there is one."""
    from IPython import get_ipython

    shell = get_ipython()
    if not hasattr(shell, "kernel"):
        return
    if not shell.custom_exceptions:  # There is room for one handler, and the user's comes first.
        shell.set_custom_exc((InputError,), _show_error)
    if not isinstance(warnings.showwarning, _Notes):
        warnings.showwarning = _Notes(shell, warnings.showwarning)
        # By default, a cell that is run again would give its result without its doubts.
        warnings.filterwarnings("always", category=ResultWarning, append=True)


def was_noted(doubt: object) -> bool:
    """Return whether the running cell has shown a note that says this about some file."""
    notes = warnings.showwarning
    return isinstance(notes, _Notes) and any(note.endswith(f": {doubt}") for note in notes.shown)


def _show_error(
    shell: Any, kind: type, error: Any, trace: TracebackType, tb_offset: int | None = None
) -> None:
    """Show the message, and the line of the notebook that led to it."""
    message = f"{kind.__name__}: {error}"
    lines = [
        textwrap.fill(line, _WIDTH, break_long_words=False, break_on_hyphens=False)
        for line in message.splitlines()
    ]
    own = [
        traceback.FrameSummary(frame.f_code.co_filename, number, "").line
        for frame, number in traceback.walk_tb(trace)
        if frame.f_globals is shell.user_global_ns
    ]
    lines.append("")
    if own and own[-1] and not own[-1].startswith("raise "):
        lines.append(f"At: {own[-1]}")
    lines.append("For the whole traceback, run %tb in a new cell.")
    error._render_traceback_ = lambda: lines  # IPython's hook for an exception's own display.
    try:
        shell.showtraceback((kind, error, trace))
    finally:
        del error._render_traceback_


class _Notes:
    """Shows each `ResultWarning` as a note, once in each run of a cell, and passes others on."""

    def __init__(self, shell: Any, show_others: Callable[..., None]) -> None:
        self._show_others = show_others
        self.shown: set[str] = set()
        shell.events.register("pre_run_cell", lambda _: self.shown.clear())

    def __call__(self, message: Warning | str, category: type, *place: Any, **more: Any) -> None:
        from IPython.display import display

        if not issubclass(category, ResultWarning):
            self._show_others(message, category, *place, **more)
        elif str(message) not in self.shown:
            self.shown.add(str(message))
            html = markup.block(f"<strong>Note:</strong> {markup.text(str(message))}", _MARGIN)
            display({"text/html": html, "text/plain": f"ResultWarning: {message}"}, raw=True)
