"""Telling a person who waits what is going on, in one line that is gone when the work ends.

The line shows on a terminal or in a notebook, never in a log or under ``thesis-lab run``.
``THESIS_LAB_PROGRESS=0`` turns it off.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from thesis_lab.core.project import CALLER_VARIABLE

Item = TypeVar("Item")

SWITCH_VARIABLE = "THESIS_LAB_PROGRESS"
_PATIENCE = 2.0  # Seconds of work that pass in silence.
_REFRESH = 0.25
# One output cannot be withdrawn, and JupyterLab keeps a line free for a cell's only one, if empty.
_NO_GAP = (
    '<span class="thesis-lab-done"></span><style>.jp-Cell-outputWrapper'
    ":has(> .jp-OutputArea > .jp-OutputArea-child > * > .thesis-lab-done)"
    ":not(:has(.jp-OutputArea-child ~ .jp-OutputArea-child)) { display: none }</style>"
)


@dataclass(eq=False)
class Task:
    """A piece of work under way, which may count its steps."""

    what: str
    total: int | None = None
    patience: float = _PATIENCE
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def advance(self, steps: int = 1) -> None:
        """Count steps that have ended."""
        self.done += steps

    def __str__(self) -> str:
        if self.total:
            return f"{self.what}: {self.done:,} of {self.total:,}"
        return f"{self.what}: step {self.done:,}" if self.done else self.what


class _TerminalLine:
    """A line of standard error. It uses no escape code, which some Windows consoles would print."""

    def __init__(self) -> None:
        self.width = 0

    def show(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]
        with suppress(OSError, ValueError):  # The terminal may have closed.
            print(text.ljust(self.width), end="\r", file=sys.stderr, flush=True)
        self.width = len(text)


class _NotebookLine:
    """An output of the cell that is running, rewritten in place."""

    def __init__(self) -> None:
        self.output: Any = None

    def show(self, text: str) -> None:
        from IPython.display import display

        content = {"text/plain": text} if text else {"text/plain": "", "text/html": _NO_GAP}
        if self.output is None:
            self.output = display(content, raw=True, display_id=True)
        else:
            self.output.update(content, raw=True)


class _Board:
    """The tasks under way, outermost first, and the thread that shows them."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.tasks: list[Task] = []
        self.line: _TerminalLine | _NotebookLine = _TerminalLine()
        self.cell: int | None = None  # The execution count of the notebook's cell.
        self.shown = ""
        self.refresher: threading.Thread | None = None

    def add(self, task: Task, cell: int | None) -> None:
        with self.lock:
            if cell != self.cell:
                self.cell = cell
                self.line = _TerminalLine() if cell is None else _NotebookLine()
            self.tasks.append(task)
            if self.refresher is None:
                self.refresher = threading.Thread(target=self.refresh, daemon=True)
                self.refresher.start()

    def remove(self, task: Task) -> None:
        with self.lock:
            self.tasks.remove(task)
            if not self.tasks:
                self.show("")

    def refresh(self) -> None:
        while True:
            time.sleep(_REFRESH)
            with self.lock:
                if not self.tasks:
                    self.refresher = None
                    return
                self.show(_describe(self.tasks))

    def show(self, text: str) -> None:
        if text != self.shown:
            self.shown = text
            self.line.show(text)


_board = _Board()


def _describe(tasks: list[Task]) -> str:
    """Return the outermost and the innermost task, once any has outlasted its patience."""
    now = time.monotonic()
    if all(now - task.started < task.patience for task in tasks):
        return ""
    parts = dict.fromkeys([str(tasks[0]), str(tasks[-1])])
    return f"{'. '.join(parts)} ({now - tasks[0].started:.0f} s)"


def _notebook_cell() -> int | None:
    """Return the execution count of the running cell, or None outside a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return shell.execution_count if hasattr(shell, "kernel") and shell else None


def _is_unattended() -> bool:
    processes = sys.modules.get("multiprocessing")
    in_worker = processes is not None and processes.parent_process() is not None
    return in_worker or CALLER_VARIABLE in os.environ or os.environ.get(SWITCH_VARIABLE) == "0"


@contextmanager
def task(what: str, total: int | None = None, patience: float = _PATIENCE) -> Iterator[Task]:
    """Show `what` while a block, or a decorated function, lasts more than `patience` seconds."""
    work = Task(what, total, patience)
    cell = _notebook_cell()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if (cell is None and not on_terminal) or _is_unattended():
        yield work
        return
    _board.add(work, cell)
    try:
        yield work
    finally:
        _board.remove(work)


def counted(items: Collection[Item], what: str) -> Iterator[Item]:
    """Yield the items as the steps of a `task`."""
    with task(what, len(items)) as work:
        for item in items:
            yield item
            work.advance()
