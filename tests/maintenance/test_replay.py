import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from validations import of_risks

from thesis_lab import InputError, maintenance
from thesis_lab.lifetimes import Weibull
from thesis_lab.maintenance.held_out import costs
from thesis_lab.maintenance.held_out.rules import THRESHOLDS

RISK, AGE, FAILURE = "risk threshold", "fixed age", "run to failure"


@pytest.fixture(autouse=True, scope="module")
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(costs, "_DRAWS", 400)
        yield


def oracle(rows):
    return rows["left"] <= 10


def play_risk(rows, threshold, lead):
    life = rows["age"].iloc[-1]
    for age, risk in zip(rows["age"], rows["risk"], strict=True):
        if risk >= threshold and age + lead < life:
            return age + lead, False
    return life, True


def play_age(life, age):
    return min(life, age), life < age


def rate(outcomes, failure):
    served = sum(time for time, _ in outcomes)
    return sum(failure if failed else 1 for _, failed in outcomes) / served if served else np.inf


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    lives=st.lists(st.integers(2, 12), min_size=3, max_size=8),
    lead=st.sampled_from([0, 1, 2.5]),
    failure=st.sampled_from([1, 2, 10]),
    seed=st.integers(0, 99),
)
def test_it_agrees_with_a_direct_loop(lives, lead, failure, seed):
    rng = np.random.default_rng(seed)
    validation = of_risks(lives, 1, lambda rows: rng.random(len(rows)) ** (1 + rows["left"]))
    result = maintenance.replay(validation, 1, failure, lead=lead, rng=0)
    units = dict(list(validation.predictions.groupby("unit")))
    played = {
        name: {t: play_risk(rows, t, lead) for t in [np.inf, *THRESHOLDS]}
        for name, rows in units.items()
    }
    by_risk = []
    by_age = []
    for k, name in enumerate(units):
        others = [played[other] for j, other in enumerate(units) if (j - k) % 5]
        best = min(played[name], key=lambda t: rate([each[t] for each in others], failure))
        by_risk.append(played[name][best])
        rest = [life for j, life in enumerate(lives) if (j - k) % 5]
        ages = [np.inf, *np.arange(0.5, max(rest) + 0.5, 0.5)]
        best = min(ages, key=lambda age: rate([play_age(life, age) for life in rest], failure))
        by_age.append(play_age(lives[k], best))
    for policy, expected in [(RISK, by_risk), (AGE, by_age)]:
        found = result.outcomes.loc[policy]
        assert list(zip(found["served"], found["failed"], strict=True)) == expected
        assert result.table.loc[policy, "cost_rate"] == pytest.approx(rate(expected, failure))


@pytest.mark.parametrize(("lead", "lost", "failures"), [(0, 10, 0), (9, 1, 0), (10, 0, 3)])
def test_an_oracle_loses_its_warning_less_the_lead(lead, lost, failures):
    validation = of_risks([50, 70, 120], 1, oracle)
    table = maintenance.replay(validation, 2, 9, lead=lead, threshold=0.5, rng=0).table
    served = 240 - 3 * lost
    assert table.loc[RISK, "failures"] == failures
    assert table.loc[RISK, "life_used"] == pytest.approx(served / 240)
    assert table.loc[RISK, "cost_rate"] == pytest.approx((6 + 7 * failures) / served)
    assert table.loc[FAILURE, "cost_rate"] == pytest.approx(27 / 240)
    assert table.loc[FAILURE, "saving"] == pytest.approx(1 - (6 + 7 * failures) / served * 240 / 27)


def test_the_fixed_age_tends_to_that_of_barlow_and_proschan():
    law = Weibull(100, 3)
    lives = law.quantile((np.arange(1000) + 0.5) / 1000)
    result = maintenance.replay(of_risks(lives, 500, oracle), 1, 5, rng=0)
    best = maintenance.replacement_age(law, 1, 5)
    assert result.age == pytest.approx(best.policy, rel=0.01)
    assert result.table.loc[AGE, "cost_rate"] == pytest.approx(best.cost_rate, rel=0.02)


def test_a_unit_has_no_say_in_its_own_age():
    result = maintenance.replay(of_risks([40, 90, 95, 100], 1, oracle), 1, 100, rng=0)
    assert (result.age, result.hindsight) == (40, 1 / 40)
    assert result.outcomes.loc[AGE, "setting"].tolist() == [90, 40, 40, 40]
    assert result.table.loc[AGE, "failures"] == 1


def test_seeing_no_failure_leaves_room_for_some():
    table = maintenance.replay(of_risks([100] * 30, 1, oracle), 1, 101, threshold=0.5, rng=0).table
    share = (table.loc[RISK, "upper"] * 90 - 1) / 100
    # The 97.5% point of 400 draws has a standard error of about 0.01.
    assert share == pytest.approx(stats.beta(0.5, 30.5).ppf(0.975), abs=0.03)


def test_the_ranges_cover_the_true_cost():
    law = Weibull(100, 3)
    ages = np.linspace(0, 50, 2001)
    truth = (1 + 9 * law.cdf(50)) / np.trapezoid(law.sf(ages), ages)
    held = []
    for seed in range(100):
        validation = of_risks(law.sample(25, rng=seed), 500, oracle)
        row = maintenance.replay(validation, 1, 10, age=50, rng=seed).table.loc[AGE]
        held.append(row["lower"] <= truth <= row["upper"])
    assert np.mean(held) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 100)


def test_the_verdict_follows_the_evidence():
    lives = Weibull(100, 3).sample(60, rng=0) + 20
    good = maintenance.replay(of_risks(lives, 2, oracle), 1, 5, rng=0)
    assert good.conclusion()[0].startswith("Renewing by risk saves")
    blind = maintenance.replay(of_risks(lives, 2, lambda rows: 0.0, running=3), 1, 5, rng=0)
    said = " ".join(blind.conclusion("hours"))
    assert said.startswith("Renewing by risk does not beat a fixed age. No threshold")
    assert "Units still running (3)" in said
    partial = maintenance.replay(of_risks(lives, 2, oracle, running=60), 1, 5, rng=0)
    assert "leaving out the 50% still running" in partial.conclusion()[0]


def test_a_risk_that_only_tells_the_age_never_has_a_firm_saving():
    law = Weibull(100, 3)
    for seed in range(30):
        validation = of_risks(law.sample(80, rng=seed), 3, lambda rows: law.cdf(rows["age"]))
        assert "saves" not in maintenance.replay(validation, 1, 10, lead=3, rng=0).conclusion()[0]


def test_nothing_pays_when_a_failure_costs_no_more():
    result = maintenance.replay(of_risks([50, 70, 120], 1, oracle), 1, 1, rng=0)
    assert (result.threshold, result.age) == (np.inf, np.inf)
    assert result.conclusion()[0] == "Renewing by risk does not beat running to failure."


def test_the_end_of_the_search_is_not_called_best():
    validation = of_risks([50, 70, 120], 1, lambda rows: np.exp(-rows["left"] / 3000))
    assert "highest threshold tried" in maintenance.replay(validation, 1, 9).conclusion()[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"validation": None}, "cross_validate"),
        ({"validation": of_risks([5, 6], 1, oracle, horizon=None)}, "no horizon"),
        ({"preventive": 0}, "preventive cost"),
        ({"lead": -1}, "lead time"),
        ({"threshold": 10}, "between 0 and 1"),
        ({"age": "old"}, "The age"),
        ({"level": 95}, "The level"),
    ],
)
def test_bad_input_is_named(arguments, message):
    usual = {"validation": of_risks([5, 6], 1, oracle), "preventive": 1, "failure": 5}
    with pytest.raises(InputError, match=message):
        maintenance.replay(**usual | arguments)
