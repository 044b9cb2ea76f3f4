"""``fit lifetimes`` with --covariates, --at and --by."""

import json

import numpy as np
import pandas as pd
import pytest

from thesis_lab import files
from thesis_lab.cli import main
from thesis_lab.lifetimes import Weibull, fit_groups
from thesis_lab.maintenance import replacement_age

COSTS = ["--preventive-cost", "1", "--failure-cost", "10"]


@pytest.fixture
def run(capsys):
    def command(*words, fails=False):
        code = main(["fit", "lifetimes", *map(str, words)])
        printed = capsys.readouterr()
        assert bool(code) == fails, printed.err
        if "--json" in words:
            return json.loads(printed.out)
        if not fails:
            assert max(map(len, printed.out.splitlines())) <= 80
        return " ".join((printed.out + printed.err).split())

    return command


@pytest.fixture
def table():
    volts = np.tile([2.0, 3.0, 4.0], 20)
    lives = Weibull(9000, 2.5).sample(60, rng=0) / volts**2
    part = np.where(np.arange(60) < 30, "relay", "switch")
    failed = (lives < 1500).astype(int)
    return pd.DataFrame(
        {"hours": np.minimum(lives, 1500), "failed": failed, "volts": volts, "part": part}
    )


@pytest.fixture
def path(table, tmp_path):
    table.to_csv(tmp_path / "test.csv", index=False)
    return tmp_path / "test.csv"


def test_device_a_at_its_use_temperature(run, public):
    words = [public("lifetimes/device_a.csv"), "--law", "lognormal", "--reliability-at", 30000]
    words += ["--covariates", "celsius:arrhenius", "--at", "celsius=10"]
    found = run(*words, "--json")
    assert found["parameters"][-1]["estimate"] == pytest.approx(0.62785, rel=1e-4)
    assert 1 - found["life"][-1]["estimate"] == pytest.approx(0.02278, abs=5e-6)
    assert found["account"]["columns"]["celsius"] == "covariate"
    assert "lies 30 below the values at which parts failed (40 to 80)" in run(*words)


def test_snubbers_by_design(run, public):
    found = run(public("lifetimes/snubber.csv"), "--by", "design", "--json")
    assert [row["scale"] for row in found["groups"]] == pytest.approx([1552.12, 1099.38], rel=1e-5)
    assert found["tests"][0]["statistic"] == pytest.approx(2.5187, abs=1e-4)


def test_the_decision_and_the_stored_fit_are_for_the_conditions(run, table, path, tmp_path):
    words = ["--covariates", "volts:power", "part", "--at", "volts=1.5", "part=Relay", *COSTS]
    found = run(path, *words, "--json", "--save", tmp_path / "fit.toml")
    covariates = {"log": np.log(table["volts"]), "part": table["part"]}
    fit = Weibull.fit(table["hours"], table["failed"] == 0, covariates=covariates)
    law = fit.model_for({"log": np.log(1.5), "part": "relay"})
    assert found["replacement_age"] == pytest.approx(replacement_age(law, 1, 10).policy, rel=1e-3)
    assert found["mean_life"] == pytest.approx(law.mean())
    assert files.load(tmp_path / "fit.toml").model.mean() == pytest.approx(law.mean())


def test_with_no_conditions_there_is_no_life_of_the_fleet(run, path):
    found = run(path, "--covariates", "volts:power", "--ignore", "part", "--json")
    assert not {"mean_life", "b10_life", "life"} & found.keys()
    assert [row["group"] for row in found["groups"]] == ["volts=2", "volts=3", "volts=4"]


def test_each_group_has_its_own_forecast_and_decision(run, table, path, tmp_path):
    words = ["--by", "part", "--horizon", 100, *COSTS, "--figures", tmp_path / "figures"]
    found = run(path, *words, "--json")
    relays = table[table["part"] == "relay"]
    fit = Weibull.fit(relays["hours"], relays["failed"] == 0)
    assert found["forecast"][0]["expected"] == pytest.approx(fit.forecast(100)["expected"].iloc[0])
    age = replacement_age(fit.model, 1, 10).policy
    assert found["decisions"][0]["replacement_age"] == pytest.approx(age, rel=1e-3)
    assert (tmp_path / "figures" / "probability.png").exists()


def test_a_group_with_no_failure_gets_a_bound_by_either_route(run, table, path):
    table.assign(failed=table["failed"] * (table["part"] == "relay")).to_csv(path, index=False)
    assert "shape held by --fixed" in run(path, "--by", "part")
    assert "B10 is at least" in run(path, "--by", "part", "--fixed", "shape=2")
    said = run(path, "--covariates", "part", "--at", "part=switch", *COSTS)
    assert "only a bound: B10 is at least" in said and "costs are not used" in said


def test_a_law_that_does_not_suit_is_said_not_to(run, path):
    words = [path, "--law", "exponential"]
    assert run(*words, "--covariates", "volts:power", "--json")["goodness_p_value"] < 0.01
    assert "speak against the law: " in run(*words, "--by", "volts")


def test_failure_modes_are_not_groups(run, table, path):
    modes = table["part"].where(table["failed"] == 1, "suspended")
    table[["hours"]].assign(mode=modes).to_csv(path, index=False)
    assert "use --modes" in run(path, "--by", "mode", fails=True)
    with pytest.warns(UserWarning) as doubts:
        fit_groups(table["hours"], modes, table["failed"] == 0)
    assert "fit by mode instead" in str(doubts[-1].message)


def test_the_advice_on_an_unused_column_fits_the_place(run, path):
    assert "name it with --covariates, or with --by" in run(path)
    with pytest.warns(UserWarning, match="read it with `keep`"):
        files.read(path, "lifetimes")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--at volts=2", "Name them with --covariates"),
        ("--by part --covariates volts", "do not go together"),
        ("--covariates volts:powr", "Did you mean 'power'"),
        ("--covariates volts --at volts=high", "needs a number"),
        ("--covariates volts part --at volts=2", "no value for ['part']"),
        ("--covariates volts --law weibull3", "onset"),
    ],
)
def test_bad_flags_are_refused(run, path, words, message):
    assert message in run(path, *words.split(), fails=True)
