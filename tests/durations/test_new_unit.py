"""The life of a new unit from inspections: its bounds, and what is not estimable."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

from thesis_lab import InputError, durations, files, plots
from thesis_lab.cli import main
from thesis_lab.lifetimes import Exponential
from thesis_lab.studies.cabarbaye import quietly

CHAIN = {"good": ["fair"], "fair": ["poor"]}


@pytest.fixture
def fitted(root):
    def fit(name, transitions=CHAIN, step=0.5, **options):
        path = root / "tests/files/cases/inspections" / f"{name}.csv"
        table = files.read(path, "inspections", keep=options.get("covariates", ()))
        return quietly(durations.fit_inspections, table, transitions, step=step, rng=0, **options)

    return fit


def test_one_check_gives_the_bounds_of_a_binomial_share():
    rows = pd.DataFrame({"unit": range(100), "time": 10, "state": ["ok"] * 70 + ["down"] * 30})
    fit = durations.fit_inspections(rows, {"ok": ["down"]}, law=Exponential, step=0.01)
    life = fit.life(level=0.9)
    margin = 1.64485 / np.sqrt(100 * 0.7 * 0.3) * np.array([0, -1, 1])
    assert life.loc["R(10)"].tolist() == approx(
        special.expit(special.logit(0.7) + margin), rel=1e-3
    )
    rate = -np.log(0.7) / 10
    error = np.sqrt(0.3 / 0.7 / 100) / (10 * rate)  # Of log(rate), by the delta method.
    factors = np.exp(1.64485 * error * np.array([0, -1, 1]))
    assert life.loc["mean"].tolist() == approx(factors / rate, rel=2e-3)
    assert life.loc["B10"].tolist() == approx(-np.log(0.9) * factors / rate, rel=5e-3)


def test_each_level_has_its_life(fitted):
    fit = fitted("material", covariates=["material"])
    means = fit.life().xs("mean", level="quantity")["estimate"]
    assert means.to_dict() == approx(
        {"material = pvc": 11.30, "material = steel": 13.37}, abs=0.005
    )
    assert fit.life(at={"material": "steel"}).loc["mean", "estimate"] == means.iloc[1]
    assert "material = steel lasts 13.4 years" in fit.conclusion("years")[1]
    drawn = plots.reliability(fit).numbers["material = steel", "estimate"]
    steel = fit.model_for({"material": "steel"}).remaining_life()
    assert drawn.tolist() == approx(steel.sf(drawn.index))


def test_a_state_that_no_unit_reached_has_no_life(fitted):
    fit = fitted("base", CHAIN | {"poor": ["scrap"]})
    life = fit.life()
    assert life.loc[["B10", "B50", "mean"]].isna().all(axis=None)
    estimate, lower, _ = life.loc["R(14)"]
    assert estimate == approx(1) and 0.7 < lower < 0.99
    assert "No unit was found in 'scrap'" in fit.conclusion()[-1]
    assert f"{fit.params['poor', 'scale']:.0f}" not in repr(fit)


def test_an_open_tail_leaves_the_share_failed_by_the_oldest_age(fitted):
    fit = fitted("plateau", {"new": ["worn"], "worn": ["bad"]}, step=None)
    life = fit.life()
    assert life.loc[["B50", "mean"]].isna().all(axis=None)
    estimate, lower, upper = life.loc["R(60)"]
    assert 0.2 < lower < 0.6 < upper < 0.9  # Six of the ten oldest units are not bad.
    assert estimate == approx(0.6, abs=0.1)
    assert "not estimable" in fit.conclusion()[0]
    assert plots.reliability(fit).numbers.index[-1] == approx(60)


def test_the_markov_model_is_recommended_when_it_is_true():
    rng = np.random.default_rng(0)
    ages = rng.uniform(1, 20, 200).round()
    lives = rng.exponential(10, 200)
    rows = pd.DataFrame(
        {"unit": range(200), "time": ages, "state": np.where(lives < ages, "down", "ok")}
    )
    fit = durations.fit_inspections(rows, {"ok": ["down"]}, rng=0)
    assert "Markov model is recommended" in fit.conclusion()[-1]
    markov = durations.fit_inspections(rows, {"ok": ["down"]}, law=Exponential)
    assert "Markov" not in " ".join(markov.conclusion())


def test_a_model_with_no_failure_has_no_life(fitted):
    fit = fitted("base", CHAIN | {"poor": ["good"]}, law=Exponential)
    with pytest.raises(InputError, match="Name one with `down`"):
        fit.life()
    assert fit.conclusion() == []


def inspected_yearly(sudden_share, exact, seed):
    """Most units wear out through "worn". The others fail within their first years."""
    rng = np.random.default_rng(seed)
    rows = []
    for unit in range(300):
        worn = 8 * rng.weibull(3)
        failed = worn + 4 * rng.weibull(3)
        if rng.random() < sudden_share:
            worn = failed = 1.5 * rng.weibull(2)
        for age in range(1, rng.integers(4, 16)):
            if age >= failed:
                rows.append((unit, failed if exact else age, "failed"))
                break
            rows.append((unit, age, "ok" if age < worn else "worn"))
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


@pytest.mark.parametrize("exact", [True, False])
def test_sudden_failures_are_noticed_and_the_advice_mends_the_life(exact):
    def fit(table, transitions=None, **options):
        grades = None if transitions else ["ok", "worn", "failed"]
        options |= {"grades": grades, "exact": exact, "rng": 0}
        return quietly(durations.fit_inspections, table, transitions, **options)

    table = inspected_yearly(0.2, exact, seed=0)
    assert fit(table).conclusion()[0].startswith("Caution: the model misses the failures")
    mended = fit(table, {"ok": ["worn", "failed"], "worn": ["failed"]}, by_next=True)
    assert "Caution" not in mended.conclusion()[0]
    _, lower, upper = mended.life().loc["B10"]
    assert lower < 1.5 * np.log(2) ** 0.5 < upper  # Half of the sudden failures.
    for seed in range(3):
        assert "Caution" not in fit(inspected_yearly(0, exact, seed)).conclusion()[0]


def test_the_command_prints_one_row_for_each_of_many_levels(root, tmp_path, capsys):
    table = pd.read_csv(root / "tests/files/cases/inspections/base.csv")
    table["site"] = [f"s{code % 8}" for code in pd.factorize(table["unit"])[0]]
    table.to_csv(tmp_path / "sites.csv", index=False)
    flags = "--grades good fair poor --step 1 --covariates site --shared-effect --forecast 1"
    assert main(["fit", "inspections", str(tmp_path / "sites.csv"), *flags.split()]) == 0
    rows = re.findall(r"site = s\d +(\w+)", capsys.readouterr().out)
    assert rows == ["mean"] * 8
