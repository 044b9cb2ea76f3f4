"""Small files that are easy to misread. The right values come from separate scipy likelihoods."""

import json
import shlex
from pathlib import Path

import pytest
from pytest import approx

from thesis_lab.cli import main

CASES = Path(__file__).parent / "cases"
ORIGIN = "--origin '2024-03-05 08:00:00'"


@pytest.fixture
def run(capsys):
    def call(kind, path, flags=""):
        start = ["fit", kind]
        if kind == "logs":
            start = ["diagnose", "--time-unit", "seconds", str(CASES / "logs/press.toml")]
        code = main([*start, str(CASES / kind / path), "--json", *shlex.split(flags)])
        printed = capsys.readouterr()
        return json.loads(printed.out) if code == 0 else printed.err

    return call


def estimates(found):
    return [row["estimate"] for row in found["parameters"]]


@pytest.mark.parametrize(
    ("name", "advice", "flags", "right"),
    [
        ("minus_one", "--failed", "--failed 1", [703.933, 1.7282]),
        ("minus_one", "--statuses", "--statuses -1=running", [703.933, 1.7282]),
        ("found_failed", "", "", [3897.56, 1.8508]),
        ("found_failed", "", "--failed Left", [3897.56, 1.8508]),
        ("freq", "", "", [1805.55, 1.4546]),
        ("l_u_t", "entry=T", "--columns entry=T", [116.121, 4.3988]),
        ("blank_failure_date", "--end", "--end 2024-12-31", [2175.26, 1.8479]),
        ("start_end", "", "", [2537.89, 1.6056]),
        ("state_sheet", "", "", [1805.55, 1.4546]),
        ("nevada", "", "", [6.5366, 3.0224]),
    ],
)
def test_lifetimes(run, name, advice, flags, right):
    if advice:
        refusal = run("lifetimes", f"{name}.csv")
        assert advice in refusal and "delete" not in refusal.lower()
    assert estimates(run("lifetimes", f"{name}.csv", flags)) == approx(right, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "advice", "flags", "right"),
    [
        ("gaps", "--gaps", "--gaps true", [196.105, 1.4367]),
        ("work_orders", "--origin", "--origin 2023-01-01 --end 2024-01-01", [228.645, 0.86688]),
        ("counts", "", "", [524.273, 2.7883]),
        ("entry", "", "", [566.149, 1.0605]),
    ],
)
def test_repairs(run, name, advice, flags, right):
    if advice:
        assert advice in run("repairs", f"{name}.csv")
    found = run("repairs", f"{name}.csv", f"{flags} --model power-law")
    assert estimates(found) == approx(right, rel=1e-4)


def test_a_log_of_failures_alone_is_told_what_was_assumed(run):
    found = run("repairs", "work_orders.csv", "--origin 2023-01-01")
    assert "last failure" in found["notes"][0] and "--end" in found["account"]["warnings"][0]


@pytest.mark.parametrize(
    ("name", "flags", "end", "jam"),
    [
        ("date_and_time", ORIGIN, 86415, 1),
        ("minutes_header", "", 186, 0.99993),
        ("zoned", ORIGIN, 15.3, None),
        ("short_offset", ORIGIN, 200.5, 0.99993),
        ("short_offset", f"{ORIGIN} --end '2024-03-05 09:00+01'", 3600, 0.99993),
        ("long", ORIGIN, 15.3, None),
        ("bool", "", 15.3, None),
        ("blank", "--end 15.3", 15.3, None),
        ("unknown", "--ignore door_open", 15.3, None),
        ("two_runs", "--run B", 200, 0.9999),
    ],
)
def test_logs(run, name, flags, end, jam):
    # One cycle of 10.18 s: it jammed with the odds of the slip and clearing against finishing.
    slipped = 0.001 * 0.01 * (2.718281828 ** (0.091 * 10.18) - 1) / 0.091
    found = run("logs", f"{name}.csv", flags)
    assert found["end"] == approx(end)
    assert found["faults"][0]["probability"] == approx(jam or slipped / (slipped + 0.1), rel=1e-4)


def test_runs_are_diagnosed_apart_and_foreign_labels_named(run):
    faults = run("logs", "two_runs.csv")["faults"]
    assert [(row["run"], round(row["probability"], 2)) for row in faults] == [("A", 0), ("B", 1)]
    assert "'door_open'" in (refusal := run("logs", "unknown.csv")) and "--ignore" in refusal


def test_the_account_comes_first(capsys):
    assert main(["fit", "lifetimes", str(CASES / "lifetimes/freq.csv"), "--dayfirst", "true"]) == 0
    assert capsys.readouterr().out.splitlines()[:5] == [
        "Read: 50 parts: 9 failed, 41 running; 150 to 600 hours",
        "Columns: hours = time; status = status; Freq = count",
        "Statuses: F = failed; S = running",
        "Times: in hours, from when each part was new",
        "Warning: --dayfirst has no effect: no date starts with a day or a month in",
    ]


@pytest.mark.parametrize(
    ("path", "flags", "units", "failures", "right"),
    [
        ("lifetimes/aarset", "", 50, 50, [44.91251, 0.949043]),
        ("lifetimes/bearing_cage", "", 1703, 6, [11792.18, 2.03532]),
        ("lifetimes/circuits", "", 4156, 28, None),
        ("lifetimes/device_a", "", 165, 33, None),
        ("lifetimes/device_g", "", 30, 22, None),
        ("lifetimes/heat_exchanger", "", 300, 11, [23.6, 1.35]),
        ("lifetimes/turbine_wheels", "", 432, 106, [46.8, 2.18]),
        ("repairs/cylinders", "--failed Replacement", 120, 206, None),
        ("repairs/valve_seats", "--model power-law", 41, 48, [553.643, 1.39958]),
    ],
)
def test_public_files(run, public, path, flags, units, failures, right):
    found = run(path.split("/")[0], public(f"{path}.csv"), flags)
    counts = found["account"]["counts"]
    assert (counts["units"], counts["failures"]) == (units, failures)
    assert right is None or estimates(found) == approx(right, rel=4e-3)
