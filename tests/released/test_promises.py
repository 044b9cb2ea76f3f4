"""What a release stored still opens, and what it offered can still be called.

The files beside this one were written by version 0.1.0. Add to them, and never rewrite them.
"""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from thesis_lab import Fit, durations, files, networks, petri
from thesis_lab.cli import main
from thesis_lab.lifetimes import Bertholon, GeneralizedRenewal, Weibull
from thesis_lab.workbench.results import report
from thesis_lab.workbench.runner import experiment_file

HERE = Path(__file__).parent
TIMES = [243, 360, 463, 552, 852, 1320, 1464, 1543]
JUMPS = {"ok": {"worn": 0.9, "failed": 0.1}, "worn": {"failed": 1}}
PUMP = networks.Node("pump", ["up", "down"], table=[0.9, 0.1])
NET = petri.Net(
    {"idle": 1},
    {
        "start": petri.Transition({"idle": 1}, {"busy": 1}, rate=2, label="go"),
        "slip": petri.Transition({"busy": 1}, {"idle": 1}, rate=0.1, fault="jam"),
    },
)


def wear(scale):
    sojourns = {"ok": Weibull(scale, 3), "worn": durations.Table([0.25, 0.75])}
    return durations.DurationModel(JUMPS, sojourns, "ok", ["failed"])


def monitor():
    made = petri.Monitor(NET)
    made.observe(0.4, "go")
    return made


def inspections():
    rows = [(u, t, "ok" if t < 2 + u % 5 else "failed") for u in range(8) for t in (0, 3, 5)]
    table = pd.DataFrame(rows, columns=["unit", "time", "state"])
    return durations.fit_inspections(table, {"ok": ["failed"]}, down=["failed"], step=0.5, rng=0)


STORED = {
    "law": lambda: Bertholon(1e-5, 10_000, 2_000, 2),
    "repair_model": lambda: GeneralizedRenewal(5, 2, 0.3, 2),
    "duration_model": lambda: wear(6),
    "profiles": lambda: durations.Profiles({"a": wear(3), "b": wear(6)}, {"a": 0.25, "b": 0.75}),
    "sensor": lambda: durations.Sensor({"ok": {"green": 0.9, "red": 0.1}, "worn": {"red": 1}}),
    "lifetimes_fit": lambda: Weibull.fit(TIMES, censored=[0] * 7 + [1]),
    "repairs_fit": lambda: GeneralizedRenewal.fit(TIMES, kind=1),
    "inspections_fit": inspections,
    "net": lambda: NET,
    "monitor": monitor,
    "machine": lambda: networks.Machine({"pump": networks.Component(0.01, count=3, spares=1)}),
    "network": lambda: networks.Network([PUMP]),
    "dynamic_network": lambda: networks.DynamicNetwork([PUMP]),
}


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
@pytest.mark.parametrize("name", STORED)
def test_model_files_open_whole(name):
    stored, made = files.load(HERE / "format-1" / f"{name}.toml"), STORED[name]()
    assert type(stored) is type(made)
    if isinstance(made, Fit):
        assert stored.params.to_dict() == approx(made.params.to_dict(), rel=1e-4, abs=1e-6)
        assert stored.log_likelihood == approx(made.log_likelihood)
        assert stored.observations == made.observations
    elif isinstance(made, petri.Monitor):
        assert stored.at(9).faults["jam"] == approx(made.at(9).faults["jam"])
    else:
        assert stored == made


def test_experiment_files_and_run_records_open(tmp_path):
    shutil.copytree(HERE / "format-1", tmp_path, dirs_exist_ok=True)
    stored = experiment_file.load(tmp_path / "experiments" / "demo.yaml")
    assert (stored.title, stored.paper, stored.timeout) == ("Squares", "Ours", 60)
    page = report.write_report(tmp_path / "runs").read_text()
    assert "<h2>Ours</h2>" in page and "A square." in page and 'href="demo/squares.csv"' in page
    assert main(["compare", str(tmp_path / "runs"), str(HERE / "format-1" / "runs")]) == 0


def parameters(function):
    """Return a signature's names: with = after an optional one, * before a keyword-only one."""
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and not p.name.startswith(("self", "_"))
    ]


def test_released_names_take_their_released_arguments():
    for package, names in json.loads((HERE / "interface.json").read_text()).items():
        module = importlib.import_module(package)
        for name, signature in names.items():
            first, _, member = name.partition(".")
            assert first in module.__all__, name
            found = getattr(module, first)
            found = getattr(found, member) if member else found
            if signature is not None:
                then, now = signature.split(), parameters(found)
                ordered = [p.strip("=") for p in then if not p.startswith("*")]
                assert [p.strip("=") for p in now[: len(ordered)]] == ordered, name
                assert {p.strip("*=") for p in then} <= {p.strip("*=") for p in now}, name
                needed = [{p.strip("*") for p in each if "=" not in p} for each in (then, now)]
                assert needed[1] <= needed[0], name
