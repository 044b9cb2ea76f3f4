"""The process that runs notebooks, one after another, each in a new kernel.

It reads each job as a line of JSON and answers with a line for each cell and one for the outcome.
When its input closes or a signal arrives, it kills its kernel and saves the notebook so far.

A job gives the paths ``notebook`` and ``executed``, its ``parameters`` as Python source, a
``timeout`` in seconds and the kernel's ``environment``. An outcome gives a ``status``, with what
the notebook ``reads`` if it completed, and otherwise a ``message`` and the ``cell``. ``ready`` says
whether this process will take another job.
"""

import contextlib
import json
import os
import queue
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from thesis_lab.core.project import PROJECT_VARIABLE
from thesis_lab.workbench.runner import inputs
from thesis_lab.workbench.runner.execution import Execution
from thesis_lab.workbench.runner.kernels import Kernels
from thesis_lab.workbench.runner.local_pool import INTERRUPTED, stop_signals


class _Worker:
    def __init__(self, say: Callable[..., None]) -> None:
        self.say = say
        self.kernels = Kernels()
        self.jobs: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self.stop_requests: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self.stopped: dict[str, Any] | None = None  # The ending to report.

    def stop(self, ending: dict[str, Any]) -> None:
        """Give up the job, and take no other. Any thread or signal handler may call this."""
        self.stopped = self.stopped or ending
        self.jobs.put(None)
        self.stop_requests.put(ending)

    def listen(self, orders: BinaryIO) -> None:
        with contextlib.suppress(OSError, ValueError):
            for line in orders:
                self.jobs.put(json.loads(line))
        self.stop(INTERRUPTED)

    def enforce_stop(self) -> None:
        """Once stopped, kill the kernel, even one that has yet to start, until the process ends."""
        self.stop_requests.get()
        while True:
            self.kernels.kill()
            time.sleep(0.2)

    def serve(self) -> None:
        while job := self.jobs.get():
            try:
                outcome = self.run(job)
            except Exception as error:  # The disk is full, or the notebook has become invalid.
                outcome = _failure(f"{type(error).__name__}: {error}")
            ready = outcome["status"] == "completed" and not self.stopped
            self.say(**outcome, ready=ready)
            if not ready:
                return

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        """Run a job under its timeout, save its notebook, and return the outcome."""
        source, executed = Path(job["notebook"]), Path(job["executed"])
        execution = Execution(source, job["parameters"])
        executed.parent.mkdir(parents=True, exist_ok=True)
        scratch = self.kernels.scratch
        with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as log:
            projects = [source.parent, Path(job["environment"][PROJECT_VARIABLE])]
            tracking = inputs.settings(Path(log), projects, [scratch, executed.parent])
            manager = self.kernels.manager(source.parent, job["environment"], tracking)
            with self.time_limit(job["timeout"]):
                error = execution.run(manager, lambda cell: self.say(done=cell))
            self.kernels.kill()
            if error is None:
                outcome = {"status": "completed", "reads": inputs.collect(Path(log))}
            else:
                outcome = (self.stopped or _failure(error)) | {"cell": execution.failed_cell()}
                execution.mark_failure()
        execution.save(executed)
        return outcome

    @contextlib.contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        late = {"status": "timed out", "message": f"It ran past its timeout of {seconds:g} s."}
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self.stop, args=[late])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _failure(message: str) -> dict[str, Any]:
    return {"status": "failed", "message": message, "cell": None}


def main() -> None:
    """Run the jobs on standard input, until it closes or one of them does not complete."""
    orders, answers = _take_pipes()

    def say(**message: Any) -> None:
        with contextlib.suppress(OSError):
            answers.write(json.dumps(message).encode("ascii") + b"\n")
            answers.flush()

    worker = _Worker(say)
    for number in stop_signals():
        signal.signal(number, lambda *_: worker.stop(INTERRUPTED))
    threading.Thread(target=worker.listen, args=[orders], daemon=True).start()
    threading.Thread(target=worker.enforce_stop, daemon=True).start()
    worker.serve()
    worker.kernels.close()
    os._exit(0)  # The listening thread is blocked on a pipe.


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the runner's two pipes off standard input and output, which a kernel would inherit."""
    stdin, stdout, stderr = 0, 1, 2
    orders = os.fdopen(os.dup(stdin), "rb")
    answers = os.fdopen(os.dup(stdout), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), stdin)
    os.dup2(stderr, stdout)
    return orders, answers
