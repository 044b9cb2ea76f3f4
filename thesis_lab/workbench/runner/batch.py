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

    Each experiment is passed to `report` as it ends. The caller holds `results.exclusive`.
    """
    out, outcomes, stamps = out.resolve(), [], {}
    for plan in plans:
        folder, stamp = out / plan.experiment.name, freshness.stamp(plan)
        record, _ = folders.read_record(folder), folders.read_record(folders.failed_folder(folder))
        if force or not record or freshness.changes(record, folder, stamp):
            stamps[plan.experiment.name] = stamp
        else:
            folders.forget_failure(folder)
            outcomes.append(Outcome(record, folder, skipped=True))
            report(outcomes[-1])
    plans = [plan for plan in plans if plan.experiment.name in stamps]
    if not plans:
        return outcomes
    cells = [len(read_cells(plan.experiment.notebook)) for plan in plans]
    drafts = [folders.open_draft(out / plan.experiment.name) for plan in plans]
    jobs = min(jobs, sum(len(plan.points) for plan in plans))
    threads = {
        name: os.environ.get(name, str(max(cores() // jobs, 1))) for name in THREAD_VARIABLES
    }
    total = sum(size * len(plan.points) for size, plan in zip(cells, plans, strict=True))
    workers = cluster or Workers()
    with (
        _stop_requests() as stop,
        tqdm(total=total, unit="cell", leave=False, disable=None) as bar,
        ThreadPoolExecutor(jobs) as pool,
    ):
        try:
            futures = [
                [
                    pool.submit(_run_point, workers, plan, number, draft, threads, bar, size)
                    for number in range(len(plan.points))
                ]
                for plan, draft, size in zip(plans, drafts, cells, strict=True)
            ]
            for index in _as_finished(futures, stop, workers):
                runs = [future.result() for future in futures[index]]
                stamp = stamps[plans[index].experiment.name]
                outcomes.append(_finish(plans[index], runs, drafts[index], out, stamp))
                with tqdm.external_write_mode():
                    report(outcomes[-1])
        finally:
            workers.stop()
    return outcomes


@contextmanager
def _stop_requests() -> Iterator[list[float]]:
    """Note when Ctrl-C or a kill arrives, so that it never lands in the middle of a move."""
    times: list[float] = []
    names = ("SIGINT", "SIGTERM", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup a hang-up is ignored, and must stay so.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {n: signal.signal(n, lambda *_: times.append(time.monotonic())) for n in numbers}
    try:
        yield times
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _as_finished(
    futures: Sequence[Sequence[Future]], stop: list[float], workers: Workers | Cluster
) -> Iterator[int]:
    """Yield the position of each group of futures once all of it is done."""
    groups = dict(enumerate(futures))
    while groups:
        pending = [future for group in groups.values() for future in group if not future.done()]
        wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
        if stop:
            workers.stop()
            if len(stop) > 1 or time.monotonic() > stop[0] + _GRACE:
                workers.kill()
        for index in [i for i, group in groups.items() if all(f.done() for f in group)]:
            del groups[index]
            yield index


def _run_point(
    workers: Workers | Cluster,
    plan: Plan,
    number: int,
    draft: Path,
    threads: Mapping[str, str],
    bar: tqdm,
    cells: int,
) -> dict[str, Any]:
    experiment, point, shown = plan.experiment, plan.points[number], 0
    folder = folders.point_folder(number + 1, point) if plan.gridded else "."
    values = {**plan.fixed, **point}

    def progress(cell: int) -> None:
        nonlocal shown
        with bar.get_lock():
            bar.set_description(experiment.name, refresh=False)
            bar.update(max(cell - shown, 0))
        shown = max(cell, shown)

    job = {
        "notebook": str(experiment.notebook),
        "executed": str(draft / folder / experiment.notebook.name),
        # A default goes in untouched, since papermill would turn a tuple into text.
        "parameters": {k: v for k, v in values.items() if v is not experiment.declared[k].default},
        "timeout": experiment.timeout,
    }
    variables = {OUTPUT_VARIABLE: str(draft / folder), PROJECT_VARIABLE: str(experiment.project)}
    variables[CALLER_VARIABLE] = str(Path.cwd())
    started = time.time()
    outcome = workers.run(job, {**threads, **variables}, progress)
    progress(cells)
    timing = {"started": started, "duration": round(time.time() - started, 2)}
    return {"point": point, "folder": folder, **outcome, **timing}


def _finish(
    plan: Plan, runs: list[dict[str, Any]], draft: Path, out: Path, stamp: Mapping[str, Any]
) -> Outcome:
    experiment = plan.experiment
    failures = [run for run in runs if run["status"] != "completed"]
    started = min([run.pop("started") for run in runs])
    reads = {
        name
        for run in runs
        for name in run.pop("reads", ())
        if not Path(name).is_relative_to(draft)
    }
    environments = [run.pop("environment", None) for run in runs]
    record = {
        "experiment": experiment.name,
        "title": experiment.title,
        "paper": experiment.paper,
        "notebook": experiment.notebook.name,
        "status": failures[0]["status"] if failures else "completed",
        "error": {k: failures[0][k] for k in ("message", "cell", "point")} if failures else None,
        "quick": plan.quick,
        "parameters": dict(plan.fixed),
        "seed": plan.fixed.get("seed"),
        "started": datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
        "duration": round(sum(run["duration"] for run in runs), 2),
        "points": runs if plan.gridded else [],
        **(environments[0] or folders.environment()),
        "digests": freshness.with_reads(stamp, sorted(reads), started),
    }
    if all(run["status"] == "not started" for run in runs):
        shutil.rmtree(draft)
        return Outcome(record, None)
    try:
        if plan.gridded and not failures:
            folders.gather(draft, [(run["folder"], run["point"]) for run in runs])
        record["claims"] = folders.count_verdicts(draft)
        return Outcome(record, folders.publish(draft, out / experiment.name, record))
    except (InputError, OSError) as error:
        problem: dict[str, Any] = {
            "message": f"Its results could not be saved: {error}",
            "cell": None,
            "point": {},
        }
        return Outcome(record | {"status": "failed", "error": problem}, draft)
