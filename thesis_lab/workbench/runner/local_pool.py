"""Starting and stopping the worker processes of a batch."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from typing import Any

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
INTERRUPTED = {"status": "interrupted", "message": "The batch was stopped.", "cell": None}
NOT_STARTED = INTERRUPTED | {"status": "not started"}
# What keeps a new process from the terminal's Ctrl-C, which is the runner's to handle.
APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
# jsonschema loads this optional checker of IRIs if it can. That takes 3 s, and notebooks need none.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "  # Until the worker heeds it.
    "import sys; sys.modules['rfc3987_syntax'] = None; "
    "from thesis_lab.workbench.runner.worker import main; main()"
)


def stop_signals() -> list[signal.Signals]:
    """Return the signals that ask this process to stop, if this thread may handle them."""
    if threading.current_thread() is not threading.main_thread():
        return []
    signals = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGHUP", "SIGBREAK"):  # Under nohup a hang-up is ignored, and must stay so.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signals.append(getattr(signal, name))
    return signals


class Workers:
    """Runs jobs from any number of threads, each in a process that has no other.

    A process that completes its job takes the next, since starting one costs about 3 s. They all
    last until `stop`.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._stopped = False

    def run(
        self,
        job: Mapping[str, Any],
        environment: Mapping[str, str],
        progress: Callable[[int], None],
    ) -> dict[str, Any]:
        """Run one notebook and return its outcome. `progress` hears each cell's number."""
        with self._lock:
            if self._stopped:
                return NOT_STARTED
            worker = self._idle.pop() if self._idle else _Worker()
            self._running.add(worker)
            worker.send({**job, "environment": dict(environment)})
        outcome = worker.outcome(progress)
        with self._lock:
            if outcome.pop("ready", False) and not self._stopped:
                self._running.remove(worker)
                self._idle.append(worker)
                return outcome
        why = worker.end()
        with self._lock:
            self._running.remove(worker)
        if outcome:
            return outcome
        if self._stopped:
            return INTERRUPTED
        return {"status": "failed", "message": why, "cell": None}

    def stop(self) -> None:
        """Ask every worker to stop, and start no more."""
        with self._lock:
            self._stopped = True
            for worker in self._running:
                worker.hang_up()
            while self._idle:
                self._idle.pop().end()

    def kill(self) -> None:
        """Kill the workers that did not stop."""
        with self._lock:
            for worker in self._running:
                worker.kill()


class _Worker:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(),
            **APART,
        )
        assert self._process.stdin and self._process.stdout
        self._orders = self._process.stdin
        self._answers = self._process.stdout

    def send(self, job: Mapping[str, Any]) -> None:
        with contextlib.suppress(OSError):
            self._orders.write(json.dumps(job).encode("ascii") + b"\n")
            self._orders.flush()

    def outcome(self, progress: Callable[[int], None]) -> dict[str, Any]:
        """Wait for the job's outcome, which is empty if the process ends first."""
        for line in self._answers:
            with contextlib.suppress(ValueError):
                message = json.loads(line)
                if "done" not in message:
                    return message
                progress(message["done"])
        return {}

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._orders.close()

    def end(self) -> str:
        """Wait for the process to end, and say how it did."""
        self.hang_up()
        code = self._process.wait()
        with self._answers, self._log:
            self._log.seek(0)
            log = self._log.read().decode("utf-8", errors="replace")
        last_line = log.strip().split("\n")[-1]
        return f"Its process ended with code {code}. {last_line}".strip()

    def kill(self) -> None:
        self._process.kill()  # Its guard does the rest.


def _environment() -> dict[str, str]:
    variables = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")  # Each job sets its kernel's.
    if sys.getfilesystemencoding() == "ascii":  # A notebook could not open a file named Łódź.
        variables["PYTHONUTF8"] = "1"
    return variables
