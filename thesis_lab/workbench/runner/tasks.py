"""An experiment that is out of date, from the opening of its draft to its record."""

import csv
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from thesis_lab.core.errors import InputError
from thesis_lab.core.project import CALLER_VARIABLE, PROJECT_VARIABLE
from thesis_lab.workbench.notebook.output import OUTPUT_VARIABLE
from thesis_lab.workbench.results import file_names, folders, freshness, grids, literals, placing
from thesis_lab.workbench.runner.experiment_file import Plan
from thesis_lab.workbench.runner.local_pool import INTERRUPTED
from thesis_lab.workbench.runner.notebook_parameters import read_cells

# Takes a job and its kernel's variables, and returns the outcome, as `worker` describes them.
Execute = Callable[[Mapping[str, Any], Mapping[str, str]], Mapping[str, Any]]


@dataclass(frozen=True)
class Outcome:
    """How an experiment ended: its run record, and the folder that holds it, if any."""

    record: Mapping[str, Any]
    folder: Path | None
    obstacle: str = ""  # Why that folder is not its place.
    skipped: bool = False


@dataclass(frozen=True)
class _PointRun:
    """How a notebook ended at one point of its grid, or at its only point."""

    ending: Mapping[str, Any]  # The status; for a failure, its message and cell too.
    started: float
    duration: float
    digests: Mapping[str, Any]
    environment: Mapping[str, Any] | None  # Given by a cluster.

    @property
    def status(self) -> str:
        return self.ending["status"]


class Task:
    """The points of a plan, which are known by their positions. Threads may run several at once."""

    def __init__(self, plan: Plan, folder: Path, disk: freshness.Disk) -> None:
        self.plan = plan
        self.cells = len(read_cells(plan.experiment.notebook))
        self._folder = folder
        self._disk = disk
        self._stamp = disk.stamp(plan)
        self._draft = folders.open_draft(folder)
        self._runs: dict[int, _PointRun] = {}

    def missing(self) -> list[int]:
        """Return the points that have yet to run."""
        return [index for index in range(len(self.plan.points)) if index not in self._runs]

    def _point_folder(self, index: int) -> str:
        return grids.point_folder(index + 1, self.plan.points[index]) if self.plan.gridded else "."

    def resume(self) -> int:
        """Take over the points of a grid that earlier runs completed, and return their number."""
        if self.plan.gridded:
            failed = folders.failed_folder(self._folder)
            earlier = [*placing.leftovers(self._folder), failed, self._folder]
            finished = grids.FinishedPoints(earlier, self._disk)
            for index, point in enumerate(self.plan.points):
                wanted = self._disk.point_stamp(self.plan, point)
                if record := finished.copy(wanted, self._draft / self._point_folder(index)):
                    kept = {each.name: record[each.name] for each in fields(_PointRun)}
                    self._runs[index] = _PointRun(**kept)
        return len(self._runs)

    def run(self, index: int, execute: Execute) -> None:
        """Run the notebook at one point."""
        experiment, point = self.plan.experiment, self.plan.points[index]
        folder = self._draft / self._point_folder(index)
        given = {
            name: value
            for name, value in {**self.plan.fixed, **point}.items()
            if not experiment.declared[name].is_already(value)
        }
        job = {
            "notebook": str(experiment.notebook),
            "executed": str(folder / experiment.notebook.name),
            "parameters": literals.sources(given),
            "timeout": experiment.timeout,
        }
        variables = {
            OUTPUT_VARIABLE: str(folder),
            PROJECT_VARIABLE: str(experiment.project),
            CALLER_VARIABLE: str(Path.cwd()),
        }
        started = time.time()
        ending = dict(execute(job, variables))
        duration = round(time.time() - started, 2)
        environment = ending.pop("environment", None)
        reads = self._disk.named(ending.pop("reads", {}))
        digests = freshness.merged(self._disk.point_stamp(self.plan, point), [reads])
        run = self._runs[index] = _PointRun(ending, started, duration, digests, environment)
        if self.plan.gridded and run.status == "completed":
            with suppress(InputError, OSError):  # Without its record, it would merely run again.
                folders.write_record(folder, asdict(run), folders.POINT_RECORD)

    def finish(self) -> Outcome:
        """Put the results in their place, with their record."""
        record = self._record()
        if record["status"] == "not started":
            shutil.rmtree(self._draft, ignore_errors=True)
            return Outcome(record, None)
        try:
            if self.plan.gridded and record["status"] == "completed":
                points = enumerate(self.plan.points)
                grids.gather(self._draft, [(self._point_folder(i), point) for i, point in points])
            record["claims"] = folders.count_verdicts(self._draft)
            folders.write_record(self._draft, record)
        except (InputError, OSError, csv.Error) as error:
            record["status"] = "failed"
            message = f"Its results could not be saved: {error}"
            record["error"] = {"message": message, "cell": None, "point": {}}
            return Outcome(record, self._draft)
        placed = placing.place(self._draft, self._folder, completed=record["status"] == "completed")
        return Outcome(record, *placed)

    def _record(self) -> dict[str, Any]:
        plan = self.plan
        runs = [self._runs[index] for index in range(len(plan.points))]
        entries = [self._entry(index, run) for index, run in enumerate(runs)]
        cause = _cause(entries)
        started = datetime.fromtimestamp(min(run.started for run in runs), UTC)
        return {
            "experiment": file_names.as_text(plan.experiment.name),
            "title": plan.experiment.title,
            "paper": plan.experiment.paper,
            "notebook": plan.experiment.notebook.name,
            "status": cause["status"] if cause else "completed",
            "error": cause and {key: cause[key] for key in ("message", "cell", "point")},
            "quick": plan.quick,
            "parameters": literals.nearest_json(dict(plan.fixed)),
            "literals": literals.sources(plan.fixed),
            "seed": literals.nearest_json(plan.fixed.get("seed")),
            "started": started.isoformat(timespec="seconds"),
            "finished": datetime.now(UTC).isoformat(timespec="microseconds"),
            "duration": round(sum(run.duration for run in runs), 2),
            "points": entries if plan.gridded else [],
            **(runs[0].environment or folders.environment()),
            "digests": freshness.merged(self._stamp, (run.digests for run in runs)),
        }

    def _entry(self, index: int, run: _PointRun) -> dict[str, Any]:
        point = dict(self.plan.points[index])
        return {
            "point": literals.nearest_json(point),
            "literals": literals.sources(point),
            "folder": self._point_folder(index),
            **run.ending,
            "duration": run.duration,
        }


def _cause(entries: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Return the point that says best why a run is not complete, if it is not."""
    unfinished = [entry for entry in entries if entry["status"] != "completed"]
    begun = [entry for entry in unfinished if entry["status"] != "not started"]
    if begun:
        return next((entry for entry in begun if entry["status"] == "interrupted"), begun[0])
    if unfinished and len(unfinished) < len(entries):  # Stopped between two points.
        return unfinished[0] | INTERRUPTED
    return unfinished[0] if unfinished else None
