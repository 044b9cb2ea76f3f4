"""Running experiments in parallel, each to its own end."""

import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tqdm import tqdm

from thesis_lab.core.errors import InputError
from thesis_lab.core.project import CALLER_VARIABLE, PROJECT_VARIABLE
from thesis_lab.workbench.notebook.output import OUTPUT_VARIABLE
from thesis_lab.workbench.results import folders, freshness
from thesis_lab.workbench.runner.dask_pool import Cluster
from thesis_lab.workbench.runner.experiment_file import Plan
from thesis_lab.workbench.runner.local_pool import THREAD_VARIABLES, Workers
from thesis_lab.workbench.runner.notebook_parameters import read_cells

_GRACE = 10.0  # Seconds that a worker gets to stop by itself.


@dataclass(frozen=True)
class Outcome:
    """How an experiment ended: its run record, and the folder that holds it, if any."""

    record: Mapping[str, Any]
    folder: Path | None
    skipped: bool = False


@dataclass(frozen=True)
class _Task:
    """An experiment that is out of date."""

    plan: Plan
    stamp: Mapping[str, Any]  # The digests of its inputs, taken before it starts.
    folder: Path
    draft: Path
    cells: int  # In its notebook.


@dataclass(frozen=True)
class _PointRun:
    """How a notebook ended at one point of its grid, or at its only point."""

    point: Mapping[str, Any]
    folder: str  # Inside the experiment's.
    ending: Mapping[str, Any]  # The status; for a failure, its message and cell too.
    reads: Sequence[str]
    environment: Mapping[str, Any] | None  # Given by a cluster.
    started: float
    duration: float

    @property
    def status(self) -> str:
        return self.ending["status"]

    def entry(self) -> dict[str, Any]:
        """Return what the run record lists for this point."""
        return {
            "point": self.point,
            "folder": self.folder,
            **self.ending,
            "duration": self.duration,
        }


def cores() -> int:
    """Return the number of processors that we may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(
    plans: Sequence[Plan],
    out: Path,
    jobs: int,
    report: Callable[[Outcome], None],
    *,
    force: bool = False,
    cluster: Cluster | None = None,
) -> list[Outcome]:
    """Run the plans whose results are out of date, `jobs` notebooks at a time.

    Each experiment is passed to `report` as it ends. The caller holds `folders.exclusive`.
    """
    outcomes = []
    outdated = []
    for plan in plans:
        folder = out.resolve() / plan.experiment.name
        stamp = freshness.stamp(plan)
        record = folders.read_record(folder)
        folders.read_record(folders.failed_folder(folder))  # Refuses a folder that is the user's.
        if force or not record or freshness.changes(record, folder, stamp):
            outdated.append((plan, stamp, folder))
        else:
            folders.forget_failure(folder)
            outcomes.append(Outcome(record, folder, skipped=True))
            report(outcomes[-1])
    # No draft is opened until every folder has been checked.
    tasks = [_open_task(plan, stamp, folder) for plan, stamp, folder in outdated]
    if tasks:
        outcomes += _run_tasks(tasks, cluster or Workers(), jobs, report)
    return outcomes


def _open_task(plan: Plan, stamp: Mapping[str, Any], folder: Path) -> _Task:
    cells = len(read_cells(plan.experiment.notebook))
    return _Task(plan, stamp, folder, folders.open_draft(folder), cells)


def _run_tasks(
    tasks: Sequence[_Task], workers: Workers | Cluster, jobs: int, report: Callable[[Outcome], None]
) -> list[Outcome]:
    jobs = min(jobs, sum(len(task.plan.points) for task in tasks))
    share_of_cores = str(max(cores() // jobs, 1))
    threads = {name: os.environ.get(name, share_of_cores) for name in THREAD_VARIABLES}
    all_cells = sum(task.cells * len(task.plan.points) for task in tasks)
    outcomes = []
    with (
        _stop_requests() as stop_times,
        tqdm(total=all_cells, unit="cell", leave=False, disable=None) as bar,
        ThreadPoolExecutor(jobs) as pool,
    ):

        def submit(task: _Task) -> list[Future[_PointRun]]:
            return [
                pool.submit(_run_point, workers, task, number, point, threads, bar)
                for number, point in enumerate(task.plan.points, start=1)
            ]

        try:
            futures = [submit(task) for task in tasks]
            for index in _as_finished(futures, stop_times, workers):
                outcome = _finish(tasks[index], [future.result() for future in futures[index]])
                outcomes.append(outcome)
                with tqdm.external_write_mode():
                    report(outcome)
        finally:
            workers.stop()
    return outcomes


@contextmanager
def _stop_requests() -> Iterator[list[float]]:
    """Note when Ctrl-C or a kill arrives, so that it never lands in the middle of a move."""
    times: list[float] = []

    def note(*_: Any) -> None:
        times.append(time.monotonic())

    handlers_before = {number: signal.signal(number, note) for number in _stop_signals()}
    try:
        yield times
    finally:
        for number, handler in handlers_before.items():
            signal.signal(number, handler)


def _stop_signals() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []  # Only the main thread may handle signals.
    signals = [signal.SIGINT, signal.SIGTERM]
    # Windows has no hang-up. Under nohup it is ignored, and must stay so.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    return signals


def _as_finished(
    futures: Sequence[Sequence[Future]], stop_times: list[float], workers: Workers | Cluster
) -> Iterator[int]:
    """Yield the position of each group of futures once all of it is done."""
    groups = dict(enumerate(futures))
    while groups:
        pending = [future for group in groups.values() for future in group if not future.done()]
        wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
        if stop_times:
            workers.stop()
            asked_twice = len(stop_times) > 1
            if asked_twice or time.monotonic() > stop_times[0] + _GRACE:
                workers.kill()
        for index, group in list(groups.items()):
            if all(future.done() for future in group):
                del groups[index]
                yield index


def _run_point(
    workers: Workers | Cluster,
    task: _Task,
    number: int,
    point: Mapping[str, Any],
    threads: Mapping[str, str],
    bar: tqdm,
) -> _PointRun:
    experiment = task.plan.experiment
    folder = folders.point_folder(number, point) if task.plan.gridded else "."
    # A default goes in untouched, since papermill would turn a tuple into text.
    parameters = {
        name: value
        for name, value in {**task.plan.fixed, **point}.items()
        if value is not experiment.declared[name].default
    }
    job = {
        "notebook": str(experiment.notebook),
        "executed": str(task.draft / folder / experiment.notebook.name),
        "parameters": parameters,
        "timeout": experiment.timeout,
    }
    variables = {
        **threads,
        OUTPUT_VARIABLE: str(task.draft / folder),
        PROJECT_VARIABLE: str(experiment.project),
        CALLER_VARIABLE: str(Path.cwd()),
    }
    cells_shown = 0

    def progress(cell: int) -> None:
        nonlocal cells_shown
        with bar.get_lock():
            bar.set_description(experiment.name, refresh=False)
            bar.update(max(cell - cells_shown, 0))
        cells_shown = max(cell, cells_shown)

    started = time.time()
    ending = dict(workers.run(job, variables, progress))
    progress(task.cells)
    reads = ending.pop("reads", ())
    environment = ending.pop("environment", None)
    duration = round(time.time() - started, 2)
    return _PointRun(point, folder, ending, reads, environment, started, duration)


def _finish(task: _Task, runs: list[_PointRun]) -> Outcome:
    """Put an experiment's results in their place, with its record."""
    record = _record(task, runs)
    if all(run.status == "not started" for run in runs):
        shutil.rmtree(task.draft)
        return Outcome(record, None)
    try:
        if task.plan.gridded and record["status"] == "completed":
            folders.gather(task.draft, [(run.folder, run.point) for run in runs])
        record["claims"] = folders.count_verdicts(task.draft)
        return Outcome(record, folders.publish(task.draft, task.folder, record))
    except (InputError, OSError) as error:
        record["status"] = "failed"
        message = f"Its results could not be saved: {error}"
        record["error"] = {"message": message, "cell": None, "point": {}}
        return Outcome(record, task.draft)


def _record(task: _Task, runs: list[_PointRun]) -> dict[str, Any]:
    plan = task.plan
    failures = [run.entry() for run in runs if run.status != "completed"]
    status = "completed"
    error = None
    if failures:
        status = failures[0]["status"]
        error = {key: failures[0][key] for key in ("message", "cell", "point")}
    started = min(run.started for run in runs)
    reads = {name for run in runs for name in run.reads}
    inputs = sorted(name for name in reads if not Path(name).is_relative_to(task.draft))
    return {
        "experiment": plan.experiment.name,
        "title": plan.experiment.title,
        "paper": plan.experiment.paper,
        "notebook": plan.experiment.notebook.name,
        "status": status,
        "error": error,
        "quick": plan.quick,
        "parameters": dict(plan.fixed),
        "seed": plan.fixed.get("seed"),
        "started": datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
        "duration": round(sum(run.duration for run in runs), 2),
        "points": [run.entry() for run in runs] if plan.gridded else [],
        **(runs[0].environment or folders.environment()),
        "digests": freshness.with_reads(task.stamp, inputs, started),
    }
