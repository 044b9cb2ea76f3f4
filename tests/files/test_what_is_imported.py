"""A file brings in only the family of models that it needs."""

import subprocess
import sys

import pytest

from thesis_lab.workbench import data_file


def imported_by(code):
    script = f"import sys\nfrom thesis_lab import files\n{code}\nprint(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return {name.removeprefix("thesis_lab.") for name in done.stdout.split()}


@pytest.mark.parametrize(
    ("call", "name", "spared"),
    [
        ("read({}, 'lifetimes')", "examples/fans.csv", "durations.model networks.node petri.net"),
        ("read({}, 'inspections')", "examples/pumps.csv", "lifetimes.laws networks.node petri.net"),
        ("load({})", "nets/sorter.toml", "durations.model networks.node petri.learning"),
        ("load({})", "examples/pumping_station.toml", "durations.model petri.net"),
    ],
)
def test_other_families_are_not_imported(call, name, spared):
    imported = imported_by("files." + call.format(repr(str(data_file(name)))))
    assert {"files.records.reader", "files.storage.models"} & imported
    assert {*spared.split(), "lifetimes.fitting.law_fit"} & imported == set()
