"""The commands on experiments: ``list``, ``run`` and ``compare``.

Each imports the runner itself, so that the other commands do not wait for it.
"""

import csv
import sys
import textwrap
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thesis_lab.cli import console, exit_codes
from thesis_lab.cli.options import Commands, add_command
from thesis_lab.core import checks, project
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import listed

if TYPE_CHECKING:
    from thesis_lab.workbench.runner import batch, experiment_file

_CLUSTER_JOBS = 256  # Handed to a scheduler at once.
_MOST_REASONS = 3  # Named for an experiment that runs again.
_LONGEST_MESSAGE = 400  # The run record has the whole of it.


def add_list(commands: Commands) -> None:
    """Add the ``list`` command."""
    parser = add_command(commands, "list", "list the experiments")
    parser.add_argument("--parameters", action="store_true", help="show their parameters too")
    parser.set_defaults(command=_list)


def _list(options: Namespace) -> int:
    from thesis_lab.workbench.runner import experiment_file

    paths = experiment_file.find(project.current(), [])
    experiments = _load_valid(paths)
    width = max((len(path.stem) for path in paths), default=0)
    for plan in experiment_file.plan(experiments, quick=False, overrides=[]):
        _say(f"{plan.experiment.name:{width}}  {plan.experiment.title}")
        if options.parameters:
            for name, value in plan.fixed.items():
                _say(f"    {name} = {value!r}")
            for name, values in plan.experiment.grid.items():
                _say(f"    {name} in {values!r}")
    return exit_codes.REFUSED if len(experiments) < len(paths) else exit_codes.SUCCESS


def add_run(commands: Commands) -> None:
    """Add the ``run`` command."""
    parser = add_command(
        commands, "run", "run experiments; write their notebooks, figures and tables"
    )
    parser.add_argument("names", metavar="NAME", nargs="*", help="default: all")
    parser.add_argument("--quick", action="store_true", help="run at a small scale")
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter; write a list as '[1, 2]'",
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default="results", help="default: results"
    )
    parser.add_argument(
        "--jobs", metavar="N", type=int, help="notebooks to run at once; default: one for each core"
    )
    parser.add_argument("--force", action="store_true", help="run even what is up to date")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster to run on"
    )
    parser.set_defaults(command=_run)


def _run(options: Namespace) -> int:
    from thesis_lab.workbench import ledger
    from thesis_lab.workbench.results import folders, report
    from thesis_lab.workbench.runner import batch, experiment_file
    from thesis_lab.workbench.runner.dask_pool import Cluster

    if options.jobs is not None and options.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {options.jobs}.")
    paths = experiment_file.find(project.current(), options.names)
    experiments = _load_valid(paths)
    if not experiments:
        return exit_codes.REFUSED
    plans = experiment_file.plan(experiments, options.quick, options.parameter)
    _say(f"Running {len(plans)} from {_short(paths[0].parent)}")

    def say_waiting() -> None:
        _say(f"Waiting for another batch in {options.out}.")

    with ExitStack() as stack:
        cluster = None
        if options.scheduler:
            cluster = stack.enter_context(closing(Cluster(options.scheduler)))
        stack.enter_context(folders.exclusive(options.out, say_waiting))
        jobs = options.jobs or (_CLUSTER_JOBS if cluster else batch.cores())
        outcomes = batch.run(
            plans,
            options.out,
            jobs,
            batch.Listener(ended=_print_outcome, runs_again=_print_reasons),
            force=options.force,
            cluster=cluster,
        )
        statuses = [outcome.record["status"] for outcome in outcomes]
        completed = statuses.count("completed")
        _say(f"{completed} of {len(paths)} completed.")
        if totals := ledger.describe(row for outcome in outcomes for row in _claims(outcome)):
            _say(totals)
        try:
            _say(f"Report: {_short(report.write_report(options.out))}")
        except InputError as error:
            _say(str(error), error=True)
    if "interrupted" in statuses or "not started" in statuses:
        return exit_codes.INTERRUPTED
    all_in_place = completed == len(paths) and not any(outcome.obstacle for outcome in outcomes)
    return exit_codes.SUCCESS if all_in_place else exit_codes.FAILED


def _print_reasons(rerun: "batch.Rerun") -> None:
    reasons = [f"Changed: {listed(rerun.changes, _MOST_REASONS, str)}."] if rerun.changes else []
    if rerun.doubts:
        reasons.append(f"Its inputs cannot be known: {listed(rerun.doubts, _MOST_REASONS, str)}.")
    if rerun.points_kept:
        reasons.append(f"{rerun.points_kept:,} of {rerun.points:,} points are kept.")
    _say(f"{rerun.name}: runs again. {' '.join(reasons)}")


def _print_outcome(outcome: "batch.Outcome") -> None:
    record = outcome.record
    where = f" See {_short(outcome.folder)}" if outcome.folder else ""
    if outcome.obstacle:
        _say(_describe_obstacle(outcome), error=True)
    elif outcome.skipped:
        _say(f"{record['experiment']}: up to date.{where}")
    elif record["status"] == "completed":
        _say(_describe_success(outcome) + where)
    else:
        _say(_describe_failure(record) + where, error=True)


def _describe_obstacle(outcome: "batch.Outcome") -> str:
    record = outcome.record
    assert outcome.folder
    kept = f"It is kept in {_short(outcome.folder)}, since {outcome.obstacle}."
    if record["status"] != "completed":
        return f"{_describe_failure(record)} {kept}"
    remedy = "Close any of its files that are open, and the next run will move it into place."
    return f"{record['experiment']}: completed. {kept} {remedy}"


def _describe_success(outcome: "batch.Outcome") -> str:
    from thesis_lab.workbench import ledger

    record = outcome.record
    completed = f"{record['experiment']}: completed in {record['duration']:.0f} s."
    return f"{completed} {ledger.describe(_claims(outcome))}".strip()


def _claims(outcome: "batch.Outcome") -> list[dict[str, str]]:
    """Return the rows of a completed run's claims. The report says so if they cannot be read."""
    from thesis_lab.workbench.results import folders

    if outcome.folder and outcome.record["status"] == "completed":
        with suppress(InputError, csv.Error):
            return list(folders.read_rows(outcome.folder / folders.CLAIMS))
    return []


def _describe_failure(record: Mapping[str, Any]) -> str:
    error = record["error"]
    point = "".join(f" [{name}={value}]" for name, value in error["point"].items())
    text = f"{record['experiment']}{point}: {record['status']}"
    if cell := error["cell"]:
        text += f" in cell {cell['number']} (`{cell['starts']}`)"
    message = textwrap.shorten(error["message"], _LONGEST_MESSAGE).rstrip(".")
    return f"{text}. {message}."


def add_compare(commands: Commands) -> None:
    """Add the ``compare`` command."""
    parser = add_command(commands, "compare", "check that two results folders hold the same tables")
    parser.add_argument("folders", metavar="DIR", type=Path, nargs=2)
    parser.add_argument("--tolerance", type=float, default=1e-6, help="relative; default: 1e-6")
    parser.set_defaults(command=_compare)


def _compare(options: Namespace) -> int:
    from thesis_lab.workbench.results import comparison

    tolerance = checks.number(options.tolerance, "--tolerance", zero=True)
    first, second = options.folders
    differences, compared = comparison.compare(first, second, tolerance)
    for difference in differences:
        _say(difference)
    _say(f"{compared} tables compared, timings aside: {len(differences)} differences.")
    return exit_codes.FAILED if differences else exit_codes.SUCCESS


def _load_valid(paths: list[Path]) -> list["experiment_file.Experiment"]:
    """Load the experiments that are valid, and say what is wrong with the others."""
    from thesis_lab.workbench.runner import experiment_file

    experiments = []
    for path in paths:
        try:
            experiments.append(experiment_file.load(path))
        except InputError as error:
            _say(f"{path.stem}: refused. {error}", error=True)
    return experiments


def _say(text: str, *, error: bool = False) -> None:
    """Print a line. If nobody reads any more, as under ``head``, the work goes on in silence."""
    stream = sys.stderr if error else sys.stdout
    try:
        print(text, file=stream, flush=True)
    except OSError as problem:
        unexpected = not error and not console.is_closed_pipe(problem)  # As on a full disk.
        console.silence(stream)
        if unexpected:
            _say(f"Cannot print any more: {problem.strerror}. The work goes on.", error=True)


def _short(path: Path) -> Path:
    """Return a path from the working folder, if it is inside it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
