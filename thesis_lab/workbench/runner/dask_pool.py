"""Running notebooks on a dask.distributed cluster, with no shared disk.

A job travels with its notebook's folder, the project's data, and the files that its parameters
name. Its results travel back. If a worker dies, the scheduler gives the job to another.
"""

import secrets
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.project import CALLER_VARIABLE, PROJECT_VARIABLE
from thesis_lab.core.writing import write
from thesis_lab.workbench.notebook.output import OUTPUT_VARIABLE
from thesis_lab.workbench.results import folders, freshness
from thesis_lab.workbench.runner.local_pool import (
    INTERRUPTED,
    NOT_STARTED,
    THREAD_VARIABLES,
    Workers,
)

MAX_MEGABYTES = 500


class _Parcel(NamedTuple):
    """A job as it travels. Its paths count from the project's folder."""

    job: dict[str, Any]
    contents: dict[str, bytes]
    file_parameters: dict[str, str]  # The path of the file that each such parameter names.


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
            parcel, sources = _pack(job, Path(environment[PROJECT_VARIABLE]))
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
            _unpack(made, Path(environment[OUTPUT_VARIABLE]).resolve())
        except Exception as error:  # Whatever the cluster raises must not stop the other jobs.
            return {"status": "failed", "message": f"{type(error).__name__}: {error}", "cell": None}
        reads = [str(sources[name]) for name in outcome.get("reads", ()) if name in sources]
        return outcome | {"reads": reads}

    def _wait_for(self, future: Any) -> bool:
        """Return whether a job ended. After `stop`, one that no worker has taken is cancelled."""
        finished = threading.Event()
        future.add_done_callback(lambda _: finished.set())
        while not finished.wait(0.1):
            if self._killed or (self._stopped and not any(self._client.processing().values())):
                future.cancel()
                return False
        return True

    def stop(self) -> None:
        """Ask every job to stop, and start no more."""
        if not self._stopped:
            self._stopped = True
            with suppress(Exception):  # The scheduler may be gone.
                self._stop_event.set()

    def kill(self) -> None:
        """Stop waiting for the jobs."""
        self._killed = True

    def close(self) -> None:
        """Leave the cluster."""
        self._client.close()


def _pack(job: Mapping[str, Any], project: Path) -> tuple[_Parcel, dict[str, Path]]:
    """Return a job with its files, and where each of them came from."""
    notebook = Path(job["notebook"])
    home = Path("." if notebook.parent == project else notebook.parent.name)
    sources = {}
    for path in notebook.parent.glob("[!.]*"):
        if path.suffix != ".ipynb":
            sources[(home / path.name).as_posix()] = path
    for path in (project / "data").rglob("[!.]*"):
        sources[path.relative_to(project).as_posix()] = path
    file_parameters = {}
    for name, value in job["parameters"].items():
        if given := freshness.named_file(value):
            file_parameters[name] = f"given/{name}/{given.name}"
            sources[file_parameters[name]] = given
    notebook_name = (home / notebook.name).as_posix()
    sources[notebook_name] = notebook

    sources = {name: path for name, path in sources.items() if path.is_file()}
    if sum(path.stat().st_size for path in sources.values()) > MAX_MEGABYTES * 1e6:
        raise LimitError(f"The files to send pass the limit of {MAX_MEGABYTES} MB.")
    contents = {name: path.read_bytes() for name, path in sources.items()}
    travelling = {**job, "notebook": notebook_name}
    return _Parcel(travelling, contents, file_parameters), sources


def _unpack(contents: Mapping[str, bytes], folder: Path) -> None:
    for name, content in contents.items():
        if (folder / name).resolve().is_relative_to(folder):
            write(folder / name, content, overwrite=True)


def _execute(
    job: dict[str, Any],
    contents: dict[str, bytes],
    file_parameters: dict[str, str],
    library: str,
    stop_name: str,
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """On a dask worker, run a job in a copy of its project. Return its outcome and its files."""
    from distributed import Event, get_worker

    if freshness.library() != library:
        raise InputError("A worker has another version of thesis-lab. Install the same everywhere.")
    stop_event = Event(stop_name, get_worker().client)
    if stop_event.is_set():
        return NOT_STARTED, {}
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "project").resolve()
        out = Path(scratch, "out").resolve()
        for name, content in contents.items():
            write(root / name, content)
        given = {name: str(root / path) for name, path in file_parameters.items()}
        local_job = job | {
            "notebook": str(root / job["notebook"]),
            "executed": str(out / Path(job["executed"]).name),
            "parameters": job["parameters"] | given,
        }
        variables = {
            OUTPUT_VARIABLE: str(out),
            PROJECT_VARIABLE: str(root),
            CALLER_VARIABLE: str(root),
            **dict.fromkeys(THREAD_VARIABLES, "1"),
        }
        outcome = _run_unless_stopped(local_job, variables, stop_event)
        reads = [
            path.relative_to(root).as_posix()
            for path in map(Path, outcome.get("reads", ()))
            if path.is_relative_to(root)
        ]
        made = {
            path.relative_to(out).as_posix(): path.read_bytes()
            for path in out.rglob("*")
            if path.is_file()
        }
    return outcome | {"reads": reads, "environment": folders.environment()}, made


def _run_unless_stopped(
    job: Mapping[str, Any], variables: Mapping[str, str], stop_event: Any
) -> dict[str, Any]:
    workers = Workers()
    done = threading.Event()

    def listen() -> None:
        while not done.wait(0.5):
            if stop_event.is_set():
                workers.stop()

    threading.Thread(target=listen, daemon=True).start()
    try:
        return workers.run(job, variables, progress=lambda _: None)
    finally:
        done.set()
        workers.stop()
