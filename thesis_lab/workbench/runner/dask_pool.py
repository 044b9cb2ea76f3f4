"""Running notebooks on a dask.distributed cluster, with no shared disk.

If a worker dies, the scheduler gives its job to another. If the runner dies, its jobs stop.
"""

import secrets
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from thesis_lab.core.errors import InputError
from thesis_lab.core.project import CALLER_VARIABLE, PROJECT_VARIABLE
from thesis_lab.workbench.notebook.output import OUTPUT_VARIABLE
from thesis_lab.workbench.results import file_names, folders, freshness, literals
from thesis_lab.workbench.runner import parcels
from thesis_lab.workbench.runner.local_pool import (
    INTERRUPTED,
    NOT_STARTED,
    THREAD_VARIABLES,
    Workers,
)

_PULSE = 0.5  # Seconds between two questions to the scheduler.


class Cluster:
    """Has the methods of `Workers`, and runs each job on the scheduler at `address`."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs dask.distributed: install the `cluster` extra."
            ) from None
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a scheduler at {address}: {error}.") from None
        self._stopped = False
        self._killed = False
        self._waiting: set[threading.Event] = set()  # One for each job that is out.
        self._stop_name = f"thesis-lab-{secrets.token_hex(8)}"  # Of an event that every job heeds.
        self._stop_event = distributed.Event(self._stop_name, self._client)

    def run(
        self,
        job: Mapping[str, Any],
        environment: Mapping[str, str],
        progress: Callable[[int], None],
    ) -> dict[str, Any]:
        """Run one notebook elsewhere, and put its files where a local run would."""
        if self._stopped:
            return NOT_STARTED
        try:
            parcel = parcels.pack(job, Path(environment[PROJECT_VARIABLE]))
            future = self._client.submit(
                _execute,
                parcel.job,
                parcel.contents,
                parcel.file_parameters,
                freshness.library(),
                self._stop_name,
                pure=False,
            )
            if not self._wait_for(future):
                return INTERRUPTED
            outcome, made = future.result()
            parcels.unpack(made, Path(environment[OUTPUT_VARIABLE]).resolve())
            if "reads" in outcome:
                outcome["reads"] = parcels.reads_at_home(outcome["reads"], parcel)
        except Exception as error:  # Whatever the cluster raises must not stop the other jobs.
            return {"status": "failed", "message": f"{type(error).__name__}: {error}", "cell": None}
        return outcome

    def _wait_for(self, future: Any) -> bool:
        """Return whether a job ended. After `stop`, one that no worker has taken is cancelled."""
        wake = threading.Event()
        self._waiting.add(wake)
        future.add_done_callback(lambda _: wake.set())
        if not self._stopped:
            wake.wait()
        self._waiting.remove(wake)
        while not future.done():
            if self._killed or not any(self._client.processing().values()):
                future.cancel()
                return False
            time.sleep(_PULSE)
        return True

    def stop(self) -> None:
        """Ask every job to stop, and start no more."""
        if not self._stopped:
            self._stopped = True
            with suppress(Exception):  # The scheduler may be gone.
                self._stop_event.set()
            for wake in self._waiting.copy():
                wake.set()

    def kill(self) -> None:
        """Stop waiting for the jobs."""
        self._killed = True

    def close(self) -> None:
        """Leave the cluster."""
        self._client.close()


def _execute(
    job: dict[str, Any],
    contents: dict[str, bytes],
    file_parameters: dict[str, str],
    library: str,
    stop_name: str,
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """On a dask worker, run a job in a copy of its project. Return its outcome and its files."""
    if freshness.library() != library:
        raise InputError("A worker has another version of thesis-lab. Install the same everywhere.")
    is_wanted = _interest(stop_name)
    if not is_wanted():
        return NOT_STARTED, {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        root = Path(scratch, "project").resolve()
        out = Path(scratch, "out").resolve()
        parcels.unpack(contents, root)
        given = {
            name: literals.source(file_names.as_text(str(root / path)))
            for name, path in file_parameters.items()
        }
        local_job = job | {
            "notebook": str(root / job["notebook"]),
            "executed": str(out / PurePosixPath(job["notebook"]).name),
            "parameters": job["parameters"] | given,
        }
        variables = {
            OUTPUT_VARIABLE: str(out),
            PROJECT_VARIABLE: str(root),
            CALLER_VARIABLE: str(root),
            **dict.fromkeys(THREAD_VARIABLES, "1"),
        }
        outcome = _run_while(is_wanted, local_job, variables)
        if "reads" in outcome:
            outcome["reads"] = parcels.reads_to_send(outcome["reads"], root)
        made = parcels.contents_of({name: out / name for name in file_names.files_in(out)})
    return outcome | {"environment": folders.environment()}, made


def _interest(stop_name: str) -> Callable[[], bool]:
    """Return a test of whether anyone still waits for the task that calls this."""
    from distributed import Event, get_worker

    worker = get_worker()
    client, key = worker.client, worker.get_current_task()
    stop_event = Event(stop_name, client)

    def is_wanted() -> bool:
        # The scheduler forgets the tasks of a runner that is gone, but cannot stop their threads.
        with suppress(Exception):  # The scheduler may be gone too.
            running = client.processing([worker.address])[worker.address]
            return key in running and not stop_event.is_set()
        return False

    return is_wanted


def _run_while(
    is_wanted: Callable[[], bool], job: Mapping[str, Any], variables: Mapping[str, str]
) -> dict[str, Any]:
    workers = Workers()
    done = threading.Event()

    def listen() -> None:
        while not done.wait(_PULSE):
            if not is_wanted():
                workers.stop()
                return

    threading.Thread(target=listen, daemon=True).start()
    try:
        return workers.run(job, variables, progress=lambda _: None)
    finally:
        done.set()
        workers.stop()
