"""Advice works as it is written, in Python and on the command line."""

import ast
import re
import shlex
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest

from thesis_lab import InputError, ResultWarning, files
from thesis_lab.cli import main
from thesis_lab.cli.records import with_flags
from thesis_lab.cli.text.cells import SHARE, cell
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine
from thesis_lab.workbench import data_file

FANS, SEATS, PUMPS, COMPRESSORS = (
    data_file(f"examples/{name}.csv") for name in ("fans", "valve_seats", "pumps", "compressors")
)


@pytest.fixture
def run(capsys):
    """Return a command's exit code, and all that it printed as one line."""

    def call(*arguments):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        return code, " ".join("".join(capsys.readouterr()).split())

    return call


@pytest.fixture
def csv(tmp_path):
    def write(text):
        path = tmp_path / "records.csv"
        path.write_text(text.replace("|", "\n"), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("text", "failures"),
    [
        ("hours,status|10,failed|20,|30,failed|40,failed", 3),
        ("hours,Is it bad|10,1|20,0|30,1|45,1", 3),
        ("hours,N|10,1|20,2|30,3|45,4", 10),
        ("start,end|10,20|25,30|5,45", 3),
    ],
)
def test_the_first_advice_can_be_pasted_in_either_place(csv, run, ask, text, failures):
    path = csv(text)
    with pytest.raises(InputError) as refusal:
        files.read(path, "lifetimes")
    name, value = re.search(r"`(\w+)=(\{.*?\})`", str(refusal.value)).groups()
    table = files.read(path, "lifetimes", **{name: ast.literal_eval(value)})
    assert files.account(table).counts["failures"] == failures

    _, said = run("fit", "lifetimes", path)
    flags = re.search(rf'--{name}( (\w+=\w+|".*?"))+', said)[0]
    answer = ask("fit", "lifetimes", path, *shlex.split(flags))
    assert answer["account"]["counts"]["failures"] == failures


@pytest.mark.parametrize(
    ("advice", "typed"),
    [
        ("`fixed={'shape': 2}`", "--fixed shape=2"),
        ("`fixed={'a': ['b', 'c'], 'd': ['e']}`", '--fixed "a=b,c" d=e'),
        ("`fixed=['very good', 'Cassé']`", '--fixed "very good" Cassé'),
        ("`fixed=['$HOME']`", "--fixed '$HOME'"),
        ("`kind='repairs'`", "thesis-lab fit repairs"),
    ],
)
def test_advice_is_quoted_for_any_shell(advice, typed):
    assert with_flags(advice, Namespace(fixed=None)) == typed


def test_a_missing_file_is_named_once(run):
    assert run("fit", "lifetimes", "nothing.csv")[1].count("nothing.csv") == 1


def test_a_history_of_repairs_is_not_fitted_as_lifetimes(run):
    code, said = run("fit", "lifetimes", SEATS)
    assert code == 2
    assert said.count("thesis-lab fit repairs") == 1
    assert "give --ignore system" in said
    assert len(files.read(SEATS, "lifetimes", ignore=["system"])) == 89


def test_readings_are_not_fitted_as_lifetimes():
    with pytest.raises(InputError, match="checks of the same parts"):
        files.read(COMPRESSORS, "lifetimes", statuses={"blank": "running"})


def test_times_that_rise_in_each_system_are_doubted_down_to_the_conclusion(csv, run):
    rows = [f"{name},{time + 3 * k}" for k, name in enumerate("ABC") for time in (11, 25, 47, 90)]
    code, said = run("fit", "lifetimes", csv("|".join(["system,hours", *rows])))
    assert code == 0
    assert "Warning: The rows of each 'system' look like its history" in said
    assert "Conclusion: - Caution:" in said
    assert "Caution" not in run("fit", "lifetimes", FANS)[1]


@pytest.mark.parametrize("sort", [False, True])
@pytest.mark.parametrize("per_machine", [2, 5])
def test_true_lifetimes_of_several_parts_a_machine_are_no_histories(tmp_path, per_machine, sort):
    rng = np.random.default_rng(0)
    lives, watched = rng.weibull(2, 200), rng.uniform(0.2, 2, 200)
    table = pd.DataFrame({"machine": [f"M{k // per_machine}" for k in range(200)]})
    table = table.assign(hours=np.minimum(lives, watched), event=(lives < watched).astype(int))
    (table.sort_values("hours") if sort else table).to_csv(tmp_path / "parts.csv", index=False)
    with pytest.warns(ResultWarning) as doubts:
        files.read(tmp_path / "parts.csv", "lifetimes")
    assert not any("history" in str(doubt.message) for doubt in doubts)


@pytest.mark.parametrize(
    ("wrong", "path", "right"),
    [
        ("repairs", FANS, "lifetimes"),
        ("inspections", FANS, "lifetimes"),
        ("lifetimes", PUMPS, "inspections"),
        ("readings", PUMPS, "inspections"),
        ("repairs", COMPRESSORS, "readings"),
        ("inspections", SEATS, "repairs"),
    ],
)
def test_a_file_of_another_kind_is_sent_to_its_command(run, wrong, path, right):
    code, said = run("fit", wrong, path)
    assert code == 2
    assert f"Then use thesis-lab fit {right}," in said


def test_a_bad_flag_does_not_blame_the_kind_of_file(run):
    assert "Then use" not in run("fit", "repairs", SEATS, "--columns", "time=nothing")[1]


@pytest.mark.parametrize("words", [["fit"], ["fit", FANS]])
def test_fit_says_how_to_choose_a_kind(run, words):
    code, said = run(*words)
    assert code == 2
    assert "a failure of a repaired system thesis-lab fit repairs FILE" in said


def test_a_misspelt_flag_is_answered_by_its_own_command(run):
    code, said = run("fit", "lifetimes", FANS, "--horizn", "2")
    assert code == 2
    assert said.endswith("Did you mean --horizon? See thesis-lab fit lifetimes --help.")


def test_repairs_take_the_flags_of_lifetimes_alike(run, ask):
    asked = ["fit", "repairs", SEATS, "--preventive-cost", 1, "--failure-cost", 4]
    wide, narrow = (
        ask(*asked, "--model", "PowerLaw", "--level", level)["decision"][0] for level in (0.95, 0.5)
    )
    assert wide["lower"] < narrow["lower"] < narrow["upper"] < wide["upper"]
    assert "--horizon must be" in run("fit", "repairs", SEATS, "--horizon", 0)[1]


@pytest.mark.parametrize(("kind", "path"), [("lifetimes", FANS), ("repairs", SEATS)])
def test_with_no_costs_a_fit_ends_on_the_way_to_a_decision(run, kind, path):
    assert run("fit", kind, path)[1].endswith("give --preventive-cost and --failure-cost.")


def test_a_machine_is_told_in_words():
    stops = AnyOf("a", AllOf("b", "c"), AtLeast(2, "c", "d", "e"))
    machine = Machine({name: Component(0.1) for name in "abcde"}, stops=stops)
    assert files.account(machine).assumptions[0] == (
        "It stops on the failure of 'a' or ('b' and 'c') or (at least 2 of 'c', 'd', 'e')."
    )


def test_the_times_of_a_table_are_written_like_other_numbers(run):
    said = run("machine", data_file("examples/pumping_station.toml"), "--horizon", 4800)[1]
    assert "reliability 1,200 " in said


def test_the_bare_command_says_where_to_start(run):
    code, said = run()
    assert code == 2
    assert "from your records to a decision thesis-lab fit" in said


def test_a_file_in_the_place_of_a_model_is_told_where_to_go(run):
    log, net = data_file("examples/sorter_log.csv"), data_file("nets/sorter.toml")
    station = data_file("examples/pumping_station.toml")
    assert "Give the net first" in run("diagnose", log, net)[1]
    assert "use thesis-lab machine" in run("diagnose", station, log)[1]
    assert "use thesis-lab diagnose" in run("machine", net, "--horizon", 1)[1]
    assert "see thesis-lab fit" in run("machine", FANS, "--horizon", 1)[1]
    assert "--horizon must be" in run("diagnose", net, log, "--horizon", 0)[1]


def test_a_near_certainty_is_not_written_as_one():
    shares = [cell(share, "risk", SHARE) for share in (0.9994, 0.99993, 1 - 1e-15, 1.0)]
    assert shares == ["99.9%", ">99.9%", "100%", "100%"]
