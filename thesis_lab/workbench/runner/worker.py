"""Runs notebooks through papermill, one after another, each in a new kernel.

It reads each job as a line of JSON and answers with a line for each cell and one for the outcome.
When its input closes it stops and kills its kernel, so that even a runner that was itself killed
leaves nothing behind.

A job gives the paths ``notebook`` and ``executed``, its ``parameters``, a ``timeout`` in seconds
and the kernel's ``environment``. An outcome gives a ``status``, with the files that the notebook
``reads`` if it completed, and otherwise a ``message`` and the ``cell``. ``ready`` says whether this
process will take another job.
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
from typing import Any, BinaryIO, NamedTuple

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


class _Failure(NamedTuple):
    status: str
    message: str


class _Job:
    def __init__(self, order: dict[str, Any], say: Callable[..., None]) -> None:
        self.source = Path(order["notebook"])
        self.executed = Path(order["executed"])
        self.parameters = order["parameters"]
        self.timeout = order["timeout"]
        self.environment = order["environment"]
        self.say = say
        self.notebook = nbformat.reads(read_text(self.source, MAX_NOTEBOOK_MEGABYTES), as_version=4)
        self.stopped: _Failure | None = None
        self.kernel_pid: int | None = None
        self.current_cell: nbformat.NotebookNode | None = None
        self.current_number: int | None = None  # In the source notebook.

    def stop(self, reason: _Failure) -> None:
        """Kill the kernel, even one that has yet to start, until the process ends."""
        self.stopped = self.stopped or reason
        while True:
            self.kill_kernel()
            time.sleep(0.1)

    def kill_kernel(self) -> None:
        for child in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
        if self.kernel_pid and hasattr(os, "killpg"):  # What a dead kernel had started.
            with contextlib.suppress(OSError):
                os.killpg(self.kernel_pid, signal.SIGKILL)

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
                    self.transport = "ipc"  # TCP kernels race for ports.
                    self.ip = f"{sockets}/k"

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options)
                job.kernel_pid = getattr(self.provisioner, "pid", None)

        return Manager

    def run(self) -> dict[str, Any]:
        """Execute the notebook, and return the outcome."""
        cell_numbers = self.prepare()
        with tempfile.TemporaryDirectory() as scratch:
            read_log = Path(scratch, "reads")
            os.environ.update(self.environment)
            os.environ[read_tracking.LOG_VARIABLE] = str(read_log)
            error = self.execute(cell_numbers, sockets=scratch)
            self.kill_kernel()
            self.kernel_pid = None  # Another process may get that id.
            reads = read_tracking.read_log(read_log)
        if error is None:
            return {"status": "completed", "reads": reads}
        failure = self.stopped or _Failure("failed", error)
        self.mark_failure()
        return {"status": failure.status, "message": failure.message, "cell": self.failed_cell()}

    def prepare(self) -> list[int | None]:
        """Inject the parameters. Return each cell's number in the source, or None if it is new."""
        self.notebook = nbformat.v4.upgrade(self.notebook)
        self.notebook.metadata["papermill"] = {"version": papermill.__version__}
        self.notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
        for cell in self.notebook.cells:
            cell.metadata.setdefault("tags", [])
        numbers = {id(cell): number for number, cell in enumerate(self.notebook.cells, start=1)}
        if self.parameters:
            self.notebook = parameterize_notebook(
                self.notebook, self.parameters, kernel_name="python3", language="python"
            )
        return [numbers.get(id(cell)) for cell in self.notebook.cells]

    def execute(self, cell_numbers: list[int | None], sockets: str) -> str | None:
        """Run the cells, and return what went wrong, if anything."""

        def on_start(notebook: nbformat.NotebookNode) -> None:
            self.notebook = notebook

        def on_cell(cell: nbformat.NotebookNode, cell_index: int) -> None:
            self.current_cell = cell
            self.current_number = cell_numbers[cell_index]
            self.say(done=self.current_number or 0)

        try:
            papermill.execute_notebook(
                self.notebook,
                None,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                start_timeout=300,
                cwd=self.source.parent,
                kernel_manager_class=self.manager(sockets),
                on_notebook_start=on_start,
                on_cell_start=on_cell,
            )
        except papermill.PapermillExecutionError as error:
            return f"{error.ename}: {error.evalue}"
        except DeadKernelError:
            return "The kernel died. It may have run out of memory."
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        if self.notebook.metadata.papermill.get("exception"):
            return "The cell exited before the end of the notebook."
        return None

    def failed_cell(self) -> dict[str, Any] | None:
        """Return the number and the first line of the cell that was running, if one was."""
        source = self.current_cell.source if self.current_cell else ""
        for line in source.splitlines():
            if line:
                return {"number": self.current_number, "starts": line[:60]}
        return None

    def mark_failure(self) -> None:
        """Correct papermill, which calls every cell completed once its kernel has died."""
        self.notebook.metadata.papermill["exception"] = True
        past_failure = self.current_cell is None
        for cell in self.notebook.cells:
            state = cell.metadata.setdefault("papermill", {})
            if cell is self.current_cell:
                state.update(status="failed", exception=True)
                past_failure = True
            elif past_failure:
                state["status"] = "pending"

    def save(self) -> None:
        """Write the notebook as far as it got, and the same as a page."""
        # papermill stores the input here, which was the notebook itself rather than its path.
        self.notebook.metadata.papermill["input_path"] = self.source.name
        write(self.executed, nbformat.writes(self.notebook), overwrite=True)
        page = pages.notebook_page(self.notebook, self.executed.stem)
        write(self.executed.with_suffix(".html"), page, overwrite=True)


def main() -> None:
    """Run the jobs on standard input, until it closes or one of them does not complete."""
    orders, answers = _take_pipes()
    jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()

    def say(**message: Any) -> None:
        with contextlib.suppress(OSError):
            answers.write(json.dumps(message).encode() + b"\n")

    def listen() -> None:
        latest = None
        try:
            for line in orders:
                latest = _Job(json.loads(line), say)
                jobs.put(latest)
        except Exception as error:  # The notebook changed since the runner checked it.
            say(status="failed", message=f"{type(error).__name__}: {error}", cell=None)
        jobs.put(None)
        if latest:
            latest.stop(_Failure("interrupted", "The batch was stopped."))

    threading.Thread(target=listen, daemon=True).start()
    while job := jobs.get():
        outcome = _run_in_time(job)
        say(**outcome)
        if not outcome["ready"]:
            break
    os._exit(0)  # The listening thread is blocked on a pipe.


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the runner's two pipes off standard input and output, which a kernel would inherit."""
    stdin, stdout, stderr = 0, 1, 2
    orders = os.fdopen(os.dup(stdin), "rb", buffering=0)
    answers = os.fdopen(os.dup(stdout), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), stdin)
    os.dup2(stderr, stdout)
    return orders, answers


def _run_in_time(job: _Job) -> dict[str, Any]:
    """Run a job under its timeout, save its notebook, and return the outcome."""
    late = _Failure("timed out", f"It ran past its timeout of {job.timeout:g} s.")
    timer = threading.Timer(min(job.timeout, threading.TIMEOUT_MAX), job.stop, args=[late])
    timer.daemon = True
    timer.start()
    outcome = job.run()
    timer.cancel()
    job.save()
    timer.join(1)
    # A timer that went off would kill the next kernel too.
    ready = outcome["status"] == "completed" and not timer.is_alive()
    return outcome | {"ready": ready}
