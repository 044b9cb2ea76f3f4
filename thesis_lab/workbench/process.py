"""Starting and stopping the worker processes of a batch."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from typing import Any

import psutil

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
INTERRUPTED = {"status": "interrupted", "message": "The batch was stopped.", "cell": None}
# jsonschema loads this optional checker of IRIs if it can. That takes 3 s, and notebooks need none.
_START = (
    "import sys; sys.modules['rfc3987_syntax'] = None; "
    "from thesis_lab.workbench.worker import main; main()"
)


class Workers:
    """Runs jobs, each in its own process, from any number of threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: set[subprocess.Popen] = set()
        self._stopped = False

    def run(
        self,
        job: Mapping[str, Any],
        environment: Mapping[str, str],
        progress: Callable[[int], None],
    ) -> dict[str, Any]:
        """Run one notebook and return its outcome. `progress` hears each cell's number."""
        with tempfile.TemporaryFile() as log:
            with self._lock:
                if self._stopped:
                    return INTERRUPTED | {"status": "not started"}
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env={**os.environ, **environment},
                    start_new_session=True,  # Ctrl-C is ours to handle.
                )
                self._running.add(process)
                assert process.stdin and process.stdout
                with contextlib.suppress(OSError):
                    process.stdin.write(json.dumps(job).encode() + b"\n")
                    process.stdin.flush()
            outcome = None
            for line in process.stdout:
                with contextlib.suppress(ValueError):
                    message = json.loads(line)
                    if "done" in message:
                        progress(message["done"])
                    else:
                        outcome = message
            process.wait()
            with self._lock:
                self._running.remove(process)
                _close(process)
            process.stdout.close()
            if outcome or self._stopped:
                return outcome or INTERRUPTED
            log.seek(0)
            last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            why = f"Its process ended with code {process.returncode}. {last}"
            return {"status": "failed", "message": why.strip(), "cell": None}

    def stop(self) -> None:
        """Ask every worker to stop, and start no more."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                _close(process)

    def kill(self) -> None:
        """Kill the workers that did not stop, and all that they started."""
        with self._lock:
            for process in self._running:
                with contextlib.suppress(psutil.Error):
                    for child in psutil.Process(process.pid).children(recursive=True):
                        with contextlib.suppress(psutil.Error):
                            child.kill()
                process.kill()


def _close(process: subprocess.Popen) -> None:
    with contextlib.suppress(OSError):
        if process.stdin:
            process.stdin.close()
