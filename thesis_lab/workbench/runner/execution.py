"""One notebook's run through papermill, from its source to the executed copy."""

from collections.abc import Callable, Mapping
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.engines import NBClientEngine
from papermill.execute import ERROR_MARKER_TAG, remove_error_markers

from thesis_lab.core.reading import read_text
from thesis_lab.core.writing import write
from thesis_lab.workbench.results import file_names, pages
from thesis_lab.workbench.runner.notebook_parameters import MAX_NOTEBOOK_MEGABYTES

_INJECTED = "injected-parameters"
_FOR_EVER = 10**6  # Seconds to wait for a cell's output. The job's own timeout still holds.


class Execution:
    """A notebook with its parameters, each of which is given as Python source."""

    def __init__(self, source: Path, parameters: Mapping[str, str]) -> None:
        self._source = source
        notebook = nbformat.reads(read_text(source, MAX_NOTEBOOK_MEGABYTES), as_version=4)
        self._notebook = nbformat.v4.upgrade(notebook)
        self._notebook.metadata["papermill"] = {
            "version": papermill.__version__,
            "input_path": source.name,
        }
        self._notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
        for cell in self._notebook.cells:
            cell.metadata.setdefault("tags", [])
        in_source = list(self._notebook.cells)
        remove_error_markers(self._notebook)
        self._notebook.cells = _with_parameters(self._notebook.cells, parameters)
        numbers = {id(cell): number for number, cell in enumerate(in_source, start=1)}
        self._numbers = [numbers.get(id(cell)) for cell in self._notebook.cells]
        self._at: int | None = None  # The position of the cell that runs, or that failed.

    def run(self, manager: type, progress: Callable[[int], None]) -> str | None:
        """Run the cells, and return what went wrong, if anything."""

        def on_start(notebook: NotebookNode) -> None:
            self._notebook = notebook

        def on_cell(cell: NotebookNode, cell_index: int) -> None:
            self._at = cell_index
            progress(self._numbers[cell_index] or 0)

        try:
            NBClientEngine.execute_notebook(
                self._notebook,
                "python3",
                progress_bar=False,
                start_timeout=300,
                iopub_timeout=_FOR_EVER,
                kernel_manager_class=manager,
                on_notebook_start=on_start,
                on_cell_start=on_cell,
            )
        except DeadKernelError:
            return "The kernel died. It may have run out of memory."
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        if self._notebook.metadata.papermill.get("exception"):
            return self._error_in(self._at) or "The cell did not reach its end."
        # An error may not stop the run, as when a widget's callback shows one.
        for position, cell in enumerate(self._notebook.cells):
            if "raises-exception" not in cell.metadata.tags and self._error_in(position):
                self._at = position
                return self._error_in(position)
        return None

    def _error_in(self, position: int | None) -> str:
        """Describe the last error that a cell shows, if it shows one."""
        outputs = [] if position is None else self._notebook.cells[position].get("outputs", [])
        errors = [output for output in outputs if output.output_type == "error"]
        return _describe(errors[-1]) if errors else ""

    def failed_cell(self) -> dict[str, Any] | None:
        """Return the number and the first line of the cell that was running, if one was."""
        if self._at is not None:
            for line in self._notebook.cells[self._at].source.splitlines():
                if line:
                    return {"number": self._numbers[self._at], "starts": line[:60]}
        return None

    def mark_failure(self) -> None:
        """Correct papermill, which calls every cell completed once its kernel has died."""
        self._notebook.metadata.papermill["exception"] = True
        for position, cell in enumerate(self._notebook.cells):
            state = cell.metadata.setdefault("papermill", {})
            if position == self._at:
                state.update(status="failed", exception=True)
            elif (self._at is None or position > self._at) and cell.get("execution_count") is None:
                state["status"] = "pending"
        if self._at is not None and (error := self._error_in(self._at)):
            text = f"This run failed at In [{self._notebook.cells[self._at].execution_count}]."
            banner = nbformat.v4.new_markdown_cell(f"<pre><b>{text} {escape(error)}</b></pre>")
            banner.metadata["tags"] = [ERROR_MARKER_TAG]
            self._notebook.cells.insert(0, banner)

    def save(self, path: Path) -> None:
        """Write the notebook as far as it got, and the same as a page."""
        for cell in self._notebook.cells:
            if cell.get("outputs"):
                cell.outputs = _joined_streams(cell.outputs)
        write(path, file_names.as_utf8(nbformat.writes(self._notebook)), overwrite=True)
        page = pages.notebook_page(self._notebook, path.stem)
        write(path.with_suffix(".html"), file_names.as_utf8(page), overwrite=True)


def _with_parameters(cells: list[NotebookNode], values: Mapping[str, str]) -> list[NotebookNode]:
    """Set the values right after the parameters cell, and drop those of any earlier run."""
    if not any("parameters" in cell.metadata.tags for cell in cells):
        return cells
    kept = []
    for cell in cells:
        tags = cell.metadata.tags
        if "parameters" in tags or _INJECTED not in tags:
            kept.append(cell)
        if "parameters" in tags and values:
            lines = ["# Parameters", *(f"{name} = {value}" for name, value in values.items())]
            injected = nbformat.v4.new_code_cell("\n".join(lines))
            injected.metadata["tags"] = [_INJECTED]
            kept.append(injected)
    return kept


def _describe(error: Mapping[str, Any]) -> str:
    if error.get("ename") == "SystemExit" and error.get("evalue") in ("", "0"):
        return "The cell exited before the end of the notebook."
    return f"{error.get('ename')}: {error.get('evalue')}"


def _joined_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join what was printed piece by piece, as JupyterLab does."""
    joined = []
    for stream, group in groupby(outputs, key=lambda output: output.get("name")):
        pieces = list(group)
        if stream:
            pieces[0].text = "".join(piece.text for piece in pieces)
        joined += pieces[:1] if stream else pieces
    return joined
