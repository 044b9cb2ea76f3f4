"""The command line: its flags, and what real calls print, write and return."""

import argparse
import contextlib
import io
import json
import shlex
import shutil
from unittest import mock

from probes.answers import plain
from thesis_lab.cli import main

PUMPS = "records/inspections.csv --ignore misread --step 0.5"
LINKS = "--transitions ok=worn,failed worn=failed"
SORTER = "data/nets/sorter.toml data/examples/sorter_log.csv"
CALLS = {
    "lifetimes": "fit lifetimes data/examples/fans.csv --json --figures out --save out/fit.toml",
    "lifetimes_best": "fit lifetimes data/examples/fans.csv --law best --seed 3 --json",
    "repairs": "fit repairs data/examples/valve_seats.csv --json --figures out",
    "repairs_kijima": "fit repairs records/repairs.csv --model kijima2 --horizon 3 --json",
    "sojourns": "fit sojourns records/sojourns.csv --json --figures out",
    "sojourns_options": "fit sojourns records/sojourns.csv --law gamma --down worn failed --json",
    "sequences": "fit sequences records/sequences.csv --json",
    "inspections": f"fit inspections {PUMPS} --json --figures out",
    "inspections_options": f"fit inspections {PUMPS} {LINKS} --covariates load site --exact "
    "--law lognormal --horizon 2 --json",
    "inspections_misread": "fit inspections records/inspections.csv --columns state=misread "
    f"--ignore state --step 0.5 {LINKS} --misread ok=worn worn=ok --json",
    "diagnose": f"diagnose {SORTER} --json --figures out",
    "diagnose_options": f"diagnose {SORTER} --end 90 --horizon 2 --json",
    "as_text": "fit sojourns records/sojourns.csv",
    "list": "list --parameters",
    "version": "--version",
    "compare_same": "compare runs runs",
    "compare_different": "compare runs edited",
    "compare_loosely": "compare runs edited --tolerance 0.5",
    "no_command": "",
    "unknown_flag": "list --everything",
    "unknown_experiment": "run nothing_of_the_kind",
    "unknown_law": "fit lifetimes data/examples/fans.csv --law cauchy",
    "missing_file": "fit lifetimes absent.csv",
    "existing_file": "fit lifetimes data/examples/fans.csv --save records/parts.csv",
    "no_jobs": "run --jobs 0",
    "init": "init copy",
}


class _Intercepted(BaseException):
    pass


def flags():
    """Return the arguments of each command, from the parser that `main` builds."""

    def intercept(parser, *_, **__):
        raise _Intercepted(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_known_args", intercept):
            main(["list"])
    except _Intercepted as caught:
        return dict(_commands(caught.args[0], "thesis-lab"))
    raise AssertionError("main parsed no arguments.")


def _commands(parser, name):
    options, positionals = {}, []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, command in action.choices.items():
                yield from _commands(command, f"{name} {word}")
        elif action.option_strings:
            options |= dict.fromkeys(action.option_strings, _argument(action))
        else:
            positionals.append(_argument(action))
    yield name, {"options": options, "positionals": dict(enumerate(positionals))}


def _argument(action):
    return {
        "values": action.nargs,
        "default": plain(action.default),
        "required": action.required and action.nargs != "*",  # Python 3.12 changed this.
        "repeats": isinstance(action, argparse._AppendAction),
        "choices": action.choices and dict.fromkeys(action.choices, True),
    }


def call(release, name, folder):
    """Make a call in an empty folder. Return its exit code, its JSON and the files it wrote."""
    shutil.copytree(release / "project", folder, dirs_exist_ok=True)
    shutil.copytree(release / "records", folder / "records")
    for copy in ("runs", "edited"):
        shutil.copytree(release.parent / "format-1" / "runs", folder / copy)
    for table in (folder / "edited").rglob("squares.csv"):
        table.write_text(table.read_text().replace("9", "10"))

    printed = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        try:
            code = main(shlex.split(CALLS[name]))
        except SystemExit as stop:
            code = stop.code
    answer = {"exit code": code, "files": {path.name: True for path in folder.glob("out/*")}}
    if "--json" in CALLS[name]:
        answer["json"] = _lasting(json.loads(printed.getvalue()))
    return answer


def _lasting(content):
    """Leave out the text of notes, and most rows of long tables, whose ties have no order."""
    content["notes"] = type(content["notes"])
    for row in content.get("ranking", ()):
        if "notes" in row:
            row["notes"] = type(row["notes"])
    if "fleet" in content:
        units = sorted(content["fleet"], key=lambda row: row["unit"])
        risks = [row["risk"] for row in content["fleet"][:5]]
        content["fleet"] = {"length": len(units), "units": units[::25], "first risks": risks}
    if "markings" in content:
        content["markings"] = sorted(content["markings"], key=lambda row: -row["probability"])[:2]
    return content
