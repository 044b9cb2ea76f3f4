"""Running experiments in parallel, each to its own end."""

import os
import queue
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from thesis_lab.workbench.results import folders, freshness, placing
from thesis_lab.workbench.runner.dask_pool import Cluster
from thesis_lab.workbench.runner.experiment_file import Plan
from thesis_lab.workbench.runner.local_pool import THREAD_VARIABLES, Workers, stop_signals
from thesis_lab.workbench.runner.tasks import Outcome, Task

_GRACE = 10.0  # Seconds that a worker gets to stop by itself.
_PULSE = 0.2  # Seconds between two looks for a request to stop.


class Rerun(NamedTuple):
    """Why an experiment that has run before runs again, and how much of it."""

    name: str
    changes: Sequence[str]
    doubts: Sequence[str]
    points_kept: int
    points: int


class Listener(NamedTuple):
    """What hears of each experiment."""

    ended: Callable[[Outcome], None]
    runs_again: Callable[[Rerun], None]


def cores() -> int:
    """Return the number of processors that we may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(
    plans: Sequence[Plan],
    out: Path,
    jobs: int,
    listener: Listener,
    *,
    force: bool = False,
    cluster: Cluster | None = None,
) -> list[Outcome]:
    """Run the plans whose results are out of date, `jobs` notebooks at a time.

    The caller holds `folders.exclusive`.
    """
    places = [out.resolve() / plan.experiment.name for plan in plans]
    for folder in places:  # A folder of the user's is refused before anything is written.
        folders.read_record(folder)
        folders.read_record(folders.failed_folder(folder))
    outcomes = []
    tasks = []

    def ended(outcome: Outcome) -> None:
        outcomes.append(outcome)
        with tqdm.external_write_mode():
            listener.ended(outcome)

    disk = freshness.Disk()
    for plan, folder in zip(plans, places, strict=True):
        latest = _latest(folder)
        if force:
            tasks.append(Task(plan, folder, disk))
            continue
        changes, doubts = _objections(latest, disk.stamp(plan))
        if latest and not changes and not doubts:
            placing.forget_failures(folder)
            ended(latest)
            continue
        tasks.append(Task(plan, folder, disk))
        kept = tasks[-1].resume()
        if latest or kept:
            name = plan.experiment.name
            listener.runs_again(Rerun(name, changes, doubts, kept, len(plan.points)))
    if tasks:
        _run_tasks(tasks, cluster or Workers(), jobs, ended)
    return outcomes


def _latest(folder: Path) -> Outcome | None:
    """Return an experiment's last completed run, and move it to its place if it was waiting."""
    placed = placing.Placed(folder)
    if waiting := placing.waiting_run(folder):
        placed = placing.place(waiting, folder, completed=True)
    record = folders.read_record(placed.folder)
    if not record or record["status"] != "completed":
        return None
    return Outcome(record, *placed, skipped=True)


def _objections(latest: Outcome | None, stamp: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Return what has changed since a run, and why more may have."""
    if not latest or not latest.folder:
        return [], []
    return freshness.changes(latest.record, latest.folder, stamp), freshness.doubts(latest.record)


def _run_tasks(
    tasks: Sequence[Task], workers: Workers | Cluster, jobs: int, ended: Callable[[Outcome], None]
) -> None:
    points = [(task, index) for task in tasks for index in task.missing()]
    left = Counter(task for task, _ in points)
    jobs = max(min(jobs, len(points)), 1)
    share_of_cores = str(max(cores() // jobs, 1))
    threads = {name: os.environ.get(name, share_of_cores) for name in THREAD_VARIABLES}
    all_cells = sum(task.cells for task, _ in points)
    done: queue.SimpleQueue[Future[Task]] = queue.SimpleQueue()
    with (
        _stop_requests() as stop_times,
        tqdm(total=all_cells, unit="cell", leave=False, disable=None) as bar,
        ThreadPoolExecutor(jobs) as pool,
    ):

        def run_point(task: Task, index: int) -> Task:
            if stop_times:
                workers.stop()
            with _progress(bar, task) as progress:
                task.run(index, lambda job, own: workers.run(job, {**threads, **own}, progress))
            return task

        try:
            for task, index in points:
                pool.submit(run_point, task, index).add_done_callback(done.put)
            for task in tasks:
                if not left[task]:  # All of its points were kept.
                    ended(task.finish())
            for _ in points:
                task = _next_done(done, stop_times, workers).result()
                left[task] -= 1
                if not left[task]:
                    ended(task.finish())
        finally:
            workers.stop()


def _next_done(
    done: "queue.SimpleQueue[Future[Task]]", stop_times: list[float], workers: Workers | Cluster
) -> Future[Task]:
    """Wait for a point to end, and meanwhile pass on any request to stop."""
    while True:
        if stop_times:
            workers.stop()
            asked_twice = len(stop_times) > 1
            if asked_twice or time.monotonic() > stop_times[0] + _GRACE:
                workers.kill()
        with suppress(queue.Empty):
            return done.get(timeout=_PULSE)


@contextmanager
def _stop_requests() -> Iterator[list[float]]:
    """Note when Ctrl-C or a kill arrives, so that it never lands in the middle of a move."""
    times: list[float] = []

    def note(*_: Any) -> None:
        times.append(time.monotonic())

    handlers_before = {number: signal.signal(number, note) for number in stop_signals()}
    try:
        yield times
    finally:
        for number, handler in handlers_before.items():
            signal.signal(number, handler)


@contextmanager
def _progress(bar: tqdm, task: Task) -> Iterator[Callable[[int], None]]:
    """Yield what moves the bar to a cell of one notebook. At the end, all of its cells count."""
    shown = 0

    def reach(cell: int) -> None:
        nonlocal shown
        with bar.get_lock():
            bar.set_description(task.plan.experiment.name, refresh=False)
            bar.update(max(cell - shown, 0))
        shown = max(cell, shown)

    yield reach
    reach(task.cells)
