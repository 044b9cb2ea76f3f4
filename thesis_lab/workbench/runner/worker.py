"""Runs notebooks through papermill, one after another, each in a new kernel.

It reads each job as a line of JSON and answers with a line for each cell and one for the outcome.
When its input closes it stops and kills its kernel, so that even a runner that was itself killed
leaves nothing behind.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.parameterize import parameterize_notebook

from thesis_lab.core.reading import read_text
from thesis_lab.core.writing import write
from thesis_lab.workbench.results import pages
from thesis_lab.workbench.runner import read_tracking
from thesis_lab.workbench.runner.notebook_parameters import MAX_NOTEBOOK_MEGABYTES

_WATCH = (
    "__import__('importlib').import_module('thesis_lab.workbench.runner.read_tracking').watch()"
)
_LONGEST_SOCKET_FOLDER = 80  # A socket's whole path must fit in about 100 bytes.


class _Job:
    def __init__(self, job: dict[str, Any], say: Callable[..., None]) -> None:
        self.job, self.say = job, say
        self.stopped: tuple[str, str] | None = None
        self.kernel: int | None = None
        self.current: nbformat.NotebookNode | None = None
        text = read_text(Path(job["notebook"]), MAX_NOTEBOOK_MEGABYTES)
        self.notebook = nbformat.reads(text, as_version=4)

    def stop(self, status: str, message: str) -> None:
        """Kill the kernel, even one that has yet to start, until the process ends."""
        self.stopped = self.stopped or (status, message)
        while True:
            self.kill_kernel()
            time.sleep(0.1)

    def kill_kernel(self) -> None:
        for child in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
        if self.kernel and hasattr(os, "killpg"):  # What a dead kernel had started.
            with contextlib.suppress(OSError):
                os.killpg(self.kernel, signal.SIGKILL)

    def manager(self, sockets: str) -> type[AsyncKernelManager]:
        """Return a manager that starts this very interpreter, whatever kernels are installed."""
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        command.append(f"--IPKernelApp.exec_lines={_WATCH}")
        job = self

        class Manager(AsyncKernelManager):
            kernel_spec = KernelSpec(argv=command, language="python")

            def __init__(self, **options: Any) -> None:
                super().__init__(connection_file=f"{sockets}/kernel.json", **options)
                if os.name == "posix" and len(sockets) < _LONGEST_SOCKET_FOLDER:
                    self.transport, self.ip = "ipc", f"{sockets}/k"  # TCP kernels race for ports.

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options)
                job.kernel = getattr(self.provisioner, "pid", None)

        return Manager

    def run(self) -> dict[str, Any]:
        self.notebook = nbformat.v4.upgrade(self.notebook)
        self.notebook.metadata["papermill"] = {"version": papermill.__version__}
        self.notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
        for cell in self.notebook.cells:
            cell.metadata.setdefault("tags", [])
        own = {id(cell): number for number, cell in enumerate(self.notebook.cells, start=1)}
        if self.job["parameters"]:
            self.notebook = parameterize_notebook(
                self.notebook, self.job["parameters"], kernel_name="python3", language="python"
            )
        numbers = [own.get(id(cell)) for cell in self.notebook.cells]
        index = -1

        def on_start(notebook: nbformat.NotebookNode) -> None:
            self.notebook = notebook

        def on_cell(cell: nbformat.NotebookNode, cell_index: int) -> None:
            nonlocal index
            index, self.current = cell_index, cell
            self.say(done=numbers[index] or 0)

        outcome = None
        with tempfile.TemporaryDirectory() as sockets:
            os.environ.update(
                self.job["environment"], **{read_tracking.LOG_VARIABLE: f"{sockets}/reads"}
            )
            try:
                papermill.execute_notebook(
                    self.notebook,
                    None,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    start_timeout=300,
                    cwd=Path(self.job["notebook"]).parent,
                    kernel_manager_class=self.manager(sockets),
                    on_notebook_start=on_start,
                    on_cell_start=on_cell,
                )
            except papermill.PapermillExecutionError as error:
                outcome = ("failed", f"{error.ename}: {error.evalue}")
            except DeadKernelError:
                outcome = ("failed", "The kernel died. It may have run out of memory.")
            except Exception as error:
                outcome = ("failed", f"{type(error).__name__}: {error}")
            self.kill_kernel()
            self.kernel = None  # Another process may get that id.
            reads = read_tracking.read_log(Path(sockets, "reads"))
        if outcome is None and self.notebook.metadata.papermill.get("exception"):
            outcome = ("failed", "The cell exited before the end of the notebook.")
        if outcome is None:
            return {"status": "completed", "reads": reads}
        status, message = self.stopped or outcome
        self.mark_failure()
        lines = [line for line in self.current.source.splitlines() if line] if self.current else []
        cell = {"number": numbers[index], "starts": lines[0][:60]} if lines else None
        return {"status": status, "message": message, "cell": cell}

    def mark_failure(self) -> None:
        """Correct papermill, which calls every cell completed once its kernel has died."""
        self.notebook.metadata.papermill["exception"] = True
        reached = self.current is None
        for cell in self.notebook.cells:
            state = cell.metadata.setdefault("papermill", {})
            if cell is self.current:
                state.update(status="failed", exception=True)
                reached = True
            elif reached:
                state["status"] = "pending"

    def save(self) -> None:
        # papermill stores the input here, which was the notebook itself rather than its path.
        self.notebook.metadata.papermill["input_path"] = Path(self.job["notebook"]).name
        executed = Path(self.job["executed"])
        write(executed, nbformat.writes(self.notebook), overwrite=True)
        page = pages.notebook_page(self.notebook, executed.stem)
        write(executed.with_suffix(".html"), page, overwrite=True)


def main() -> None:
    """Run the jobs on standard input, until it closes or one of them does not complete."""
    # Keep the two pipes to ourselves: the kernel would inherit them.
    orders, answers = (
        os.fdopen(os.dup(0), "rb", buffering=0),
        os.fdopen(os.dup(1), "wb", buffering=0),
    )
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def say(**message: Any) -> None:
        with contextlib.suppress(OSError):
            answers.write(json.dumps(message).encode() + b"\n")

    jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()

    def listen() -> None:
        job = None
        try:
            for line in orders:
                jobs.put(job := _Job(json.loads(line), say))
        except Exception as error:  # The notebook changed since the runner checked it.
            say(status="failed", message=f"{type(error).__name__}: {error}", cell=None)
        jobs.put(None)
        if job:
            job.stop("interrupted", "The batch was stopped.")

    threading.Thread(target=listen, daemon=True).start()
    while job := jobs.get():
        seconds = job.job["timeout"]
        late = ("timed out", f"It ran past its timeout of {seconds:g} s.")
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), job.stop, late)
        timer.daemon = True
        timer.start()
        outcome = job.run()
        timer.cancel()
        job.save()
        timer.join(1)
        # A timer that went off would kill the next kernel too.
        ready = outcome["status"] == "completed" and not timer.is_alive()
        say(**outcome, ready=ready)
        if not ready:
            break
    os._exit(0)  # The listening thread is blocked on a pipe.
