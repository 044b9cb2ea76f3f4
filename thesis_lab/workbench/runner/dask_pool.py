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
from typing import Any

from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.project import CALLER_VARIABLE, PROJECT_VARIABLE
from thesis_lab.core.writing import write
from thesis_lab.workbench.notebook.output import OUTPUT_VARIABLE
from thesis_lab.workbench.results import folders, freshness
from thesis_lab.workbench.runner.local_pool import INTERRUPTED, THREAD_VARIABLES, Workers

MAX_MEGABYTES = 500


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
        self._name, self._stopped, self._killed = f"thesis-lab-{secrets.token_hex(8)}", False, False
        self._event = distributed.Event(self._name, self._client)

    def run(
        self,
        job: Mapping[str, Any],
        environment: Mapping[str, str],
        progress: Callable[[int], None],
    ) -> dict[str, Any]:
        """Run one notebook elsewhere, and put its files where a local run would."""
        if self._stopped:
            return INTERRUPTED | {"status": "not started"}
        try:
            sent, travelling = _pack(job, Path(environment[PROJECT_VARIABLE]))
            contents = {name: path.read_bytes() for name, path in sent.items()}
            future = self._client.submit(
                _execute, travelling, contents, freshness.library(), self._name, pure=False
            )
            finished = threading.Event()
            future.add_done_callback(lambda _: finished.set())
            while not finished.wait(0.1):
                if self._killed or (self._stopped and not any(self._client.processing().values())):
                    future.cancel()
                    return dict(INTERRUPTED)
            outcome, made = future.result()
            folder = Path(environment[OUTPUT_VARIABLE]).resolve()
            for name, content in made.items():
                if (folder / name).resolve().is_relative_to(folder):
                    write(folder / name, content, overwrite=True)
        except Exception as error:  # Whatever the cluster raises must not stop the other jobs.
            return {"status": "failed", "message": f"{type(error).__name__}: {error}", "cell": None}
        return outcome | {
            "reads": [str(sent[name]) for name in outcome.get("reads", ()) if name in sent]
        }

    def stop(self) -> None:
        """Ask every job to stop, and start no more."""
        if not self._stopped:
            self._stopped = True
            with suppress(Exception):  # The scheduler may be gone.
                self._event.set()

    def kill(self) -> None:
        """Stop waiting for the jobs."""
        self._killed = True

    def close(self) -> None:
        """Leave the cluster."""
        self._client.close()


def _pack(job: Mapping[str, Any], project: Path) -> tuple[dict[str, Path], dict[str, Any]]:
    notebook = Path(job["notebook"])
    home = notebook.parent.name if notebook.parent != project else "."
    sent = {
        Path(home, path.name).as_posix(): path
        for path in notebook.parent.glob("[!.]*")
        if path.suffix != ".ipynb"
    }
    sent |= {
        path.relative_to(project).as_posix(): path for path in (project / "data").rglob("[!.]*")
    }
    named = {
        key: found[0]
        for key, value in job["parameters"].items()
        if (found := freshness.named_files([value]))
    }
    moved = {key: f"given/{key}/{path.name}" for key, path in named.items()}
    own = Path(home, notebook.name).as_posix()
    sent |= {moved[key]: path for key, path in named.items()} | {own: notebook}
    sent = {name: path for name, path in sent.items() if path.is_file()}
    if sum(path.stat().st_size for path in sent.values()) > MAX_MEGABYTES * 1e6:
        raise LimitError(f"The files to send pass the limit of {MAX_MEGABYTES} MB.")
    return sent, {**job, "notebook": own, "moved": moved}


def _execute(
    job: dict[str, Any], contents: dict[str, bytes], library: str, name: str
) -> tuple[dict, dict]:
    from distributed import Event, get_worker

    if freshness.library() != library:
        raise InputError("A worker has another version of thesis-lab. Install the same everywhere.")
    workers, done, stop = Workers(), threading.Event(), Event(name, get_worker().client)
    if stop.is_set():
        return INTERRUPTED | {"status": "not started"}, {}

    def listen() -> None:
        while not done.wait(0.5):
            if stop.is_set():
                workers.stop()

    threading.Thread(target=listen, daemon=True).start()
    with tempfile.TemporaryDirectory() as scratch:
        root, out = Path(scratch, "project").resolve(), Path(scratch, "out").resolve()
        for path, content in contents.items():
            write(root / path, content)
        job = job | {
            "notebook": str(root / job["notebook"]),
            "executed": str(out / Path(job["executed"]).name),
        }
        job["parameters"] = job["parameters"] | {
            key: str(root / path) for key, path in job["moved"].items()
        }
        variables = {
            OUTPUT_VARIABLE: str(out),
            PROJECT_VARIABLE: str(root),
            CALLER_VARIABLE: str(root),
        }
        try:
            outcome = workers.run(
                job, variables | dict.fromkeys(THREAD_VARIABLES, "1"), lambda _: None
            )
        finally:
            done.set()
            workers.stop()
        reads = [
            Path(path).relative_to(root).as_posix()
            for path in outcome.get("reads", ())
            if Path(path).is_relative_to(root)
        ]
        made = {
            path.relative_to(out).as_posix(): path.read_bytes()
            for path in out.rglob("*")
            if path.is_file()
        }
    return outcome | {"reads": reads, "environment": folders.environment()}, made
