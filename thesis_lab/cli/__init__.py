"""The ``thesis-lab`` command: arguments in, text out."""

import argparse
import os
import sys
import textwrap
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from thesis_lab import __version__
from thesis_lab.cli import options as data_arguments
from thesis_lab.core import checks, project
from thesis_lab.core.errors import InputError
from thesis_lab.workbench.results import comparison, folders, report
from thesis_lab.workbench.runner import batch, experiment_file
from thesis_lab.workbench.runner.dask_pool import Cluster

__all__ = ["main"]

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_CLUSTER_JOBS = 256  # Handed to a scheduler at once.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    options = _parser().parse_args(arguments)
    try:
        return options.command(options)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return REFUSED
    except BrokenPipeError:  # As under `head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="thesis-lab",
        description="A workbench for reliability, diagnosis and prognosis.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, title="commands")

    def command(name: str, function: object, text: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(command=function)
        return sub

    sub = command("list", _list, "list the experiments")
    sub.add_argument("--parameters", action="store_true", help="show their parameters too")

    sub = command("init", _init, "copy the notebooks, experiments and data, to edit them")
    sub.add_argument("folder", metavar="DIR", type=Path)

    sub = command("run", _run, "run experiments; write their notebooks, figures and tables")
    sub.add_argument("names", metavar="NAME", nargs="*", help="default: all")
    sub.add_argument("--quick", action="store_true", help="run at a small scale")
    sub.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter; write a list as '[1, 2]'",
    )
    sub.add_argument("--out", metavar="DIR", type=Path, default="results", help="default: results")
    sub.add_argument(
        "--jobs",
        metavar="N",
        type=int,
        help="notebooks to run at once; default: one for each core",
    )
    sub.add_argument("--force", action="store_true", help="run even what is up to date")
    sub.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster to run on"
    )

    sub = command("compare", _compare, "check that two results folders hold the same tables")
    sub.add_argument("folders", metavar="DIR", type=Path, nargs=2)
    sub.add_argument("--tolerance", type=float, default=1e-6, help="relative; default: 1e-6")

    data_arguments.add_fit(command("fit", _analyse, "fit a model to a file of your own"))
    data_arguments.add_diagnose(command("diagnose", _analyse, "find hidden faults in an event log"))
    return parser


def _analyse(options: argparse.Namespace) -> int:
    from thesis_lab.cli import analyses

    text = analyses.run(options)
    encoding = sys.stdout.encoding or "utf-8"  # A narrow console must not lose the result.
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _list(options: argparse.Namespace) -> int:
    paths = experiment_file.find(project.current(), [])
    loaded, width = _load(paths), max((len(path.stem) for path in paths), default=0)
    for plan in experiment_file.plan(loaded, quick=False, overrides=[]):
        print(f"{plan.experiment.name:{width}}  {plan.experiment.title}")
        for name, value in {**plan.fixed, **plan.experiment.grid}.items():
            if options.parameters:
                print(f"    {name} {'in' if name in plan.experiment.grid else '='} {value!r}")
    return REFUSED if len(loaded) < len(paths) else 0


def _init(options: argparse.Namespace) -> int:
    written, kept = project.copy_to(options.folder)
    print(f"Wrote {len(written)} files in {options.folder}.")
    if kept:
        print(f"Left {len(kept)} that were already there as they are.")
    print("From that folder, `thesis-lab run` uses your copies and `jupyter lab` opens them.")
    return 0


def _run(options: argparse.Namespace) -> int:
    if options.jobs is not None and options.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {options.jobs}.")
    paths = experiment_file.find(project.current(), options.names)
    loaded = _load(paths)
    if not loaded:
        return REFUSED
    plans = experiment_file.plan(loaded, options.quick, options.parameter)
    print(f"Running {len(plans)} from {_short(paths[0].parent)}", flush=True)
    with ExitStack() as stack:
        cluster = options.scheduler and stack.enter_context(closing(Cluster(options.scheduler)))
        waiting = partial(print, f"Waiting for another batch in {options.out}.", flush=True)
        stack.enter_context(folders.exclusive(options.out, waiting))
        jobs = options.jobs or (_CLUSTER_JOBS if cluster else batch.cores())
        outcomes = batch.run(
            plans, options.out, jobs, _report, force=options.force, cluster=cluster
        )
        statuses = [outcome.record["status"] for outcome in outcomes]
        print(f"{statuses.count('completed')} of {len(paths)} completed.")
        try:
            print(f"Report: {_short(report.write_report(options.out))}")
        except InputError as error:
            print(error, file=sys.stderr)
    if {"interrupted", "not started"} & set(statuses):
        return INTERRUPTED
    return FAILED if statuses.count("completed") < len(paths) else 0


def _compare(options: argparse.Namespace) -> int:
    tolerance = checks.number(options.tolerance, "--tolerance", zero=True)
    differences, count = comparison.compare(options.folders[0], options.folders[1], tolerance)
    print(
        *differences,
        f"{count} tables compared, timings aside: {len(differences)} differences.",
        sep="\n",
    )
    return FAILED if differences else 0


def _load(paths: list[Path]) -> list[experiment_file.Experiment]:
    """Load the experiments that are valid, and say what is wrong with the others."""
    loaded = []
    for path in paths:
        try:
            loaded.append(experiment_file.load(path))
        except InputError as error:
            print(f"{path.stem}: refused. {error}", file=sys.stderr)
    return loaded


def _report(outcome: batch.Outcome) -> None:
    record, name = outcome.record, outcome.record["experiment"]
    where = f" See {_short(outcome.folder)}" if outcome.folder else ""
    if outcome.skipped:
        print(f"{name}: up to date.{where}", flush=True)
        return
    if record["status"] == "completed":
        claims = ", ".join(f"{verdict} {n}" for verdict, n in record["claims"].items())
        claims = f" Claims: {claims}." if claims else ""
        print(f"{name}: completed in {record['duration']:.0f} s.{claims}{where}", flush=True)
        return
    error = record["error"]
    point = "".join(f" [{key}={value}]" for key, value in error["point"].items())
    cell = " in cell {number} (`{starts}`)".format(**error["cell"]) if error["cell"] else ""
    message = textwrap.shorten(error["message"], 400).rstrip(".")
    print(
        f"{name}{point}: {record['status']}{cell}. {message}.{where}", file=sys.stderr, flush=True
    )


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
