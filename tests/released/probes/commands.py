"""The command line: its flags, and what real calls print, write and return."""

import argparse
import contextlib
import io
import json
import shlex
import shutil
from unittest import mock

from probes.answers import FOLDER, plain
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

EXAMPLES = "data/examples"
COSTS = "--preventive-cost 20 --failure-cost 100"
PRESS_LOG = f"{EXAMPLES}/press_log.csv --origin first --time-unit seconds"
# The commands and flags that came after 0.1.0. Their tables are long, so only outlines are kept.
LATER_CALLS = {
    "lifetimes_decision": f"fit lifetimes {EXAMPLES}/fans.csv --fixed shape=2 --b-life 10 "
    f"--reliability-at 5000 --horizon 1000 {COSTS} --json",
    "lifetimes_by": "fit lifetimes records/lives.csv --ignore mode --by site --json",
    "lifetimes_modes": "fit lifetimes records/lives.csv --ignore site --modes --json",
    "lifetimes_covariates": "fit lifetimes records/lives.csv --ignore mode --covariates site "
    "--at site=coast --json",
    "repairs_overhaul": f"fit repairs records/repairs.csv --model power-law {COSTS} --json",
    "sojourns_by_next": "fit sojourns records/sojourns.csv --by-next --json",
    "inspections_plan": f"fit inspections {PUMPS} --covariates load --grades ok worn failed "
    f"--inspection-cost 1 {COSTS} --periods 1 2 --json",
    "readings": f"fit readings {EXAMPLES}/compressors.csv --states 4 --profiles 1 --folds 2 "
    f"--predict {EXAMPLES}/compressors_in_service.csv --horizon 200 {COSTS} --json",
    "net_counted": f"fit net {EXAMPLES}/press_sound.csv --save out/net.toml --json",
    "net_fitted": f"fit net {SORTER} --json",
    "diagnose_with_noise": f"diagnose {SORTER} --noise missed=0.01 --threshold 0.8 --json",
    "diagnose_with_delays": f"diagnose {EXAMPLES}/press.toml {PRESS_LOG} --noise missed=0.005 "
    "--restart part=0 --particles 200 --json",
    "machine": f"machine {EXAMPLES}/pumping_station.toml --horizon 1440 --stop-cost 200 "
    "--scrap-cost 40 --action-cost AGAN=600 --repair-cost 2500 --periods 480 720 "
    "--seen 600:machine=stopped --done 240:doser=AGAN --figures out --json",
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
        shutil.copytree(FOLDER / "format-1" / "runs", folder / copy)
    for table in (folder / "edited").rglob("squares.csv"):
        table.write_text(table.read_text().replace("9", "10"))

    words = shlex.split((CALLS | LATER_CALLS)[name])
    printed = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
    answer = {"exit code": code, "files": {path.name: True for path in folder.glob("out/*")}}
    if "--json" in words:
        keep = _outline if name in LATER_CALLS else _lasting
        answer["json"] = keep(json.loads(printed.getvalue()))
    return answer


def _outline(content):
    """Keep of each table its length and its columns' totals, which no order of ties changes."""
    for key, value in content.items():
        if value and isinstance(value, list) and isinstance(value[0], dict):
            totals = {column: _total([row[column] for row in value]) for column in value[0]}
            content[key] = {"rows": len(value), "totals": totals}
    return content | {"notes": type(content["notes"])}


def _total(cells):
    return sum(abs(cell) for cell in cells if isinstance(cell, int | float))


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
