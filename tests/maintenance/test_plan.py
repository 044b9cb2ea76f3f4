"""Plans, against `Asset`, closed forms and a simulation of each unit's lives."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import plan_simulation as simulation
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from thesis_lab import InputError, ResultWarning, durations, maintenance, plots
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.maintenance import Asset, ConditionBased, Corrective, Costs, Periodic
from thesis_lab.maintenance.planning import choice, stock, words
from thesis_lab.studies import pumps

COSTS = {"inspection": 10, "preventive": 200, "failure": 1500}
STEP = 0.25
NOW = 20.0
SAMPLES = 400


def planned(fit, **options):
    return maintenance.plan(fit, **(COSTS | {"draws": 40, "rng": 0} | options))


@pytest.fixture(scope="module")
def records():
    """Pumps on a calendar, at two sites, last seen up to two years ago."""
    parts = []
    for seed, (site, scale) in enumerate({"dry": 7, "wet": 4}.items()):
        laws = {"ok": Weibull(scale, 2), "worn": Weibull(3, 2)}
        truth = replace(pumps.TRUTH, sojourns=laws, step=STEP)
        rows = pumps.inspect(truth, pumps.INSPECTOR, 60, 4, 36, irregular=True, rng=seed)
        installed = NOW - rows.groupby("unit")["time"].transform("max") - rows["unit"] % 9 * STEP
        rows["time"] += installed
        parts.append(
            rows.assign(unit=site + rows["unit"].astype(str), installed=installed, site=site)
        )
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def fit(records):
    return pumps.fit(records, step=STEP, covariates=["site"], starts=1)


def simulated(fit, records, plan, policy, jobs, steps):
    """Return each unit's events as (kind, step, sample)."""
    generator = np.random.default_rng(1)
    models = {site: fit.model_for({"site": site}) for site in ("dry", "wet")}
    for unit, job in jobs.items():
        rows = records[records["unit"] == unit]
        model = models[rows["site"].iloc[0]]
        present = simulation.present_lives(fit, model, rows, NOW, SAMPLES, generator, plan.evident)
        yield simulation.run(fit, model, present, job, policy, plan.evident, steps, generator)


def first_jobs(records, plan):
    """Return the step and the kind of each unit's first job, from the list or from its due date."""
    waited = NOW - records.groupby("unit")["time"].max()
    jobs = {unit: (4 * int(plan.policy.period - time), False) for unit, time in waited.items()}
    for unit, row in plan.work_list.iterrows():
        step = simulation.NEVER if np.isnan(row["year"]) else 4 * int(row["year"] - 1)
        jobs[unit] = (step, row["action"] != "inspect")
    return jobs


def assert_within_chance(expected, samples):
    errors = samples.std(axis=-1) / np.sqrt(SAMPLES)
    assert (np.abs(samples.mean(axis=-1) - expected) <= 4.5 * errors + 1e-6).all()


@pytest.mark.parametrize(
    "options",
    [
        {"evident": True, "periods": [2]},
        {"evident": True, "periods": [0.75], "budget": 30_000},
        {"periods": [0.75], "budget": 45_000},
    ],
)
def test_the_years_are_those_of_simulated_lives(fit, records, options):
    plan = planned(fit, years=5, **options)
    yearly = plan.yearly.loc["plan"]
    assert yearly["deferred"].any() == ("budget" in options)
    events = sum(simulated(fit, records, plan, plan.policy, first_jobs(records, plan), 20))
    by_year = events.reshape(5, 5, 4, SAMPLES).sum(axis=2)
    expected = [
        yearly["inspections"],
        yearly["planned_renewals"],
        yearly["failure_renewals"] + yearly["already_failed"],
        yearly["new_failures"],
        4 * yearly["units_down"],
    ]
    assert_within_chance(np.array(expected), by_year)
    assert_within_chance(yearly["spending"], np.tensordot([10, 200, 1500], by_year[:3], 1))
    assert yearly["already_failed"].sum() == pytest.approx(plan.failed)


@pytest.mark.parametrize(
    ("policy", "options"), [("plan", {"downtime": 300}), ("do nothing", {"evident": True})]
)
def test_the_cost_over_a_horizon_is_that_of_simulated_lives(fit, records, policy, options):
    plan = planned(fit, horizon=6, periods=[1.5], **options)
    rule, first = (plan.policy, 0) if policy == "plan" else (plan.baseline, simulation.NEVER)
    jobs = dict.fromkeys(records["unit"], (first, False))
    jobs |= dict.fromkeys(records.loc[records["state"] == "failed", "unit"], (0, True))
    events = sum(simulated(fit, records, plan, rule, jobs, 24)).sum(axis=1)
    costs = np.array([10, 200, 0, 1500, plan.costs.downtime * STEP]) @ events / 6
    assert_within_chance(plan.comparison["cost"][policy], costs)
    assert len(plan.yearly.loc["plan"]) == 6


def test_a_benefit_is_the_cost_of_putting_the_job_off(fit, records):
    plan = planned(fit, horizon=6, downtime=300, periods=[1.5])
    jobs = plan.work_list.query("action == 'inspect'").head(25)

    def costs(step):
        first = dict.fromkeys(jobs.index, (step, False))
        events = sum(simulated(fit, records, plan, plan.policy, first, 24)).sum(axis=1)
        return np.array([10, 200, 0, 1500, 300 * STEP]) @ events

    assert_within_chance(jobs["benefit"].sum(), costs(4) - costs(0))


def test_the_long_run_is_that_of_an_asset_for_each_site(fit):
    plan = planned(fit, evident=True)
    assets = [Asset(fit.model_for({"site": s}), Costs(**COSTS), fit.sensor) for s in ("dry", "wet")]

    def cost(policy):
        return pytest.approx(sum(60 * asset.evaluate(policy).cost_rate for asset in assets), 1e-5)

    assert plan.horizon is None
    assert plan.baseline == Corrective()
    assert plan.comparison["cost"].tolist() == [
        *map(cost, [plan.policy, Corrective(), plan.by_age])
    ]
    for (threshold, period), value in plan.candidates["cost"].items():
        assert value == cost(ConditionBased(period, threshold))
    assert plan.comparison["cost"]["plan"] == plan.candidates["cost"].min()


def test_benefits_in_the_long_run_are_those_over_a_far_horizon(fit):
    options = {"downtime": 300, "periods": [0.5]}
    far = planned(fit, horizon=150, **options).work_list["benefit"]
    endless = planned(fit, **options).work_list["benefit"]
    np.testing.assert_allclose(endless, far[endless.index], atol=0.5)


@pytest.fixture(scope="module")
def valves():
    """Valves that fail at random and unnoticed, tested every other year."""
    truth = durations.DurationModel(
        {"ok": {"stuck": 1}}, {"ok": Exponential(0.02)}, "ok", ["stuck"], STEP
    )
    rows = pumps.inspect(truth, None, 300, 8, 120, rng=0)
    return durations.fit_inspections(rows, {"ok": ["stuck"]}, law=Exponential, step=STEP)


def test_hidden_failures_follow_the_closed_form(valves):
    plan = planned(valves, downtime=2000)
    staying = valves.model.sojourns["ok"].sf(STEP)
    for (_, period), cost in plan.candidates["cost"].items():
        steps = round(period / STEP)
        down = (1 - staying ** np.arange(steps)).sum() * STEP
        each = (10 + 1500 * (1 - staying**steps) + 2000 * down) / period
        assert cost == pytest.approx(300 * each, 1e-4)


def test_with_no_price_on_hidden_failures_todays_period_stands(valves):
    plan = planned(valves)
    assert plan.implied
    assert plan.policy == plan.baseline == ConditionBased(2, "stuck")
    assert plan.candidates["cost"].idxmin() == ("stuck", 2)
    assert "stay hidden" in repr(plan)


def test_evident_random_failures_call_for_nothing(valves):
    plan = planned(valves, evident=True, drop_failed=True)
    assert plan.policy == Corrective()
    assert plan.work_list.empty
    failures = (300 - plan.failed) * 4 * valves.model.sojourns["ok"].cdf(STEP)
    np.testing.assert_allclose(plan.yearly.loc["plan", "spending"], 1500 * failures)
    assert "does not pay" in repr(plan)


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(budget=st.floats(0, 1e5), evident=st.booleans(), drop_failed=st.booleans())
def test_the_list_keeps_to_the_budget_and_to_its_order(fit, budget, evident, drop_failed):
    plan = planned(fit, budget=budget, evident=evident, drop_failed=drop_failed, periods=[0.5, 1])
    jobs = plan.work_list
    funded = jobs[jobs["year"] == 1]
    assert funded["cost"].sum() <= budget
    assert not (jobs["cumulative_cost"] > budget).any()
    returns = (funded["benefit"] / funded["cost"]).fillna(np.inf)
    assert returns.is_monotonic_decreasing
    yearly = plan.yearly.loc["plan"]
    assert yearly["deferred"][1] == len(jobs) - len(funded)
    over = yearly["budgeted"] > budget * (1 + 1e-9)
    assert not jobs["year"].isin(yearly.index[over]).any()
    assert over.any() == ("cannot sustain" in repr(plan))
    if not evident:
        assert yearly["budgeted"][1] == pytest.approx(funded["cost"].sum())


@pytest.mark.parametrize("period", [2, 3])
def test_the_list_costs_no_more_than_following_the_policy(period):
    """Worn pumps that are safe for a year, but not until their next inspection."""
    truth = replace(pumps.TRUTH, sojourns={"ok": Weibull(7, 2), "worn": Weibull(4, 5)}, step=STEP)
    truth = replace(truth, transitions={"ok": {"worn": 1}, "worn": {"failed": 1}})
    rows = pumps.inspect(truth, pumps.INSPECTOR, 100, 4, 36, rng=0)
    installed = NOW - rows.groupby("unit")["time"].transform("max")
    rows = rows.assign(time=rows["time"] + installed, installed=installed, site="dry")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        fit = pumps.fit(rows, step=STEP, starts=1)
    options = {"periods": [period], "downtime": 300, "horizon": 12, "drop_failed": True}
    plan = planned(fit, **options)
    last = rows.groupby("unit")["state"].last()
    worn = last.index[last == "worn"]
    generator = np.random.default_rng(1)

    def costs(jobs):
        total = np.zeros(SAMPLES)
        for unit in worn:
            own = rows[rows["unit"] == unit]
            lives = simulation.present_lives(fit, fit.model, own, NOW, SAMPLES, generator, False)
            events = simulation.run(
                fit, fit.model, lives, jobs[unit], plan.policy, False, 48, generator
            )
            total += np.array([10, 200, 0, 1500, 300 * STEP]) @ events.sum(axis=1)
        return total

    excess = costs(first_jobs(rows, plan)) - costs(dict.fromkeys(worn, (0, True)))
    assert plan.policy.threshold == "worn"
    assert excess.mean() <= 3 * excess.std() / np.sqrt(SAMPLES)
    assert planned(fit, years=1, **options).work_list.index.equals(plan.work_list.index)


@pytest.mark.parametrize("step", [0.5, 20, 50, 365.25 / 4, 200])
def test_the_default_periods_leave_no_gap_down_to_the_step(step):
    fleet = SimpleNamespace(step=step, history=SimpleNamespace(usual_gap=round(730 / step)))
    periods = np.array(choice.usual_periods(SimpleNamespace(stock=fleet, life=6500 / step), 365.25))
    assert periods[:2].tolist() == [1, 2]
    assert (periods[1:] / periods[:-1] <= 2).all()
    assert step != 365.25 / 4 or {1, 2, 4, 8, 12, 20} <= set(periods)


def test_a_best_period_at_an_end_comes_with_its_remedy(fit):
    assert "shorter `step`" in repr(planned(fit, inspection=0.01, failure=1e5, preventive=10))
    assert "cheaper: set `periods`" in repr(planned(fit, periods=[3, 4], downtime=300))


@pytest.mark.parametrize("evident", [True, False])
def test_a_short_budget_is_told_first_with_one_that_suffices(fit, evident):
    options = {"evident": evident, "periods": [0.5]}
    plan = planned(fit, budget=6000, **options)
    needed = words.lacking_budget(plan)
    assert f"cannot fund the policy: that takes a budget of {needed}" in plan.conclusion()[0]
    assert "If fully funded" in plan.conclusion()[1]
    assert "to restore service" in repr(plan)
    assert f"needs a budget of {needed}" in plots.spending(plan).figure.get_suptitle()
    enough = planned(fit, budget=float(needed.replace(",", "")), **options)
    assert not enough.yearly.loc["plan", "deferred"].any()
    assert "fund" not in repr(enough)
    less = planned(fit, budget=0.99 * plan.budget_needed, **options)
    assert less.yearly.loc["plan", "deferred"].any()


@pytest.mark.parametrize(
    ("days", "text"),
    [(730, "2 years"), (183, "6 months"), (350, "1 year or so (350 days)"), (200, "200 days")],
)
def test_days_read_as_years_where_they_are_simple(days, text):
    assert words.time_in_words(days, "days") == text


def test_risks_are_those_of_the_fleet_table(fit):
    risks = planned(fit).work_list["risk"]
    np.testing.assert_allclose(risks, fit.fleet(1, now=NOW)["risk"][risks.index], atol=1e-8)


def test_months_give_the_plan_of_years(records):
    in_months = records.assign(time=12 * records["time"], installed=12 * records["installed"])
    yearly = planned(pumps.fit(records, step=STEP, starts=1), budget=50_000)
    monthly = planned(pumps.fit(in_months, step=3, starts=1), budget=50_000, budget_period=12)
    assert monthly.policy.period == 12 * yearly.policy.period
    np.testing.assert_allclose(monthly.yearly, yearly.yearly, rtol=1e-3, atol=1e-6)
    assert "a year" in monthly.conclusion("months")[0]
    assert "a period" in monthly.conclusion("days")[0]


def test_classes_stand_for_a_covariate_of_many_values(records, monkeypatch):
    noise = records["unit"].str[3:].astype(int) % 20 / 40
    loads = records.assign(load=(records["site"] == "wet") + noise)
    fit = pumps.fit(loads, step=STEP, covariates=["load"], starts=1)
    gathered = planned(fit, periods=[1])
    monkeypatch.setattr(stock, "MAX_CLASSES", 40)
    exact = planned(fit, periods=[1])
    assert "16 classes" in repr(gathered)
    assert "classes" not in repr(exact)
    np.testing.assert_allclose(gathered.comparison["cost"], exact.comparison["cost"], rtol=0.01)


def test_an_open_tail_is_judged_over_the_ages_seen():
    found = {2: 10, 5: 20, 10: 20, 20: 20}  # Of 100: none fails after five years.
    rows = pd.DataFrame(
        [(age, "bad" if k < bad else "ok") for age, bad in found.items() for k in range(100)],
        columns=["time", "state"],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        fit = durations.fit_inspections(rows.assign(unit=rows.index), {"ok": ["bad"]}, step=0.5)
    plan = planned(fit)
    assert plan.horizon == 20
    assert "not estimable" in repr(plan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "The budget"),
        ({"failure": 0}, "failure cost"),
        ({"downtime": 0}, "downtime"),
        ({"downtime": 5, "evident": True}, "no unit lies failed"),
        ({"periods": [0.01]}, "at least the fit's step"),
        ({"budget_period": 0.1}, "shorter than the fit's step"),
        ({"horizon": 1e9}, "the limit is"),
        ({"draws": 3}, "at least 40"),
    ],
)
def test_bad_input_is_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        planned(fit, **options)


def test_the_figures_show_the_plans_numbers(fit):
    plan = planned(fit, budget=40_000)
    parts = plots.spending(plan).numbers.drop(columns="do nothing")
    np.testing.assert_allclose(parts.sum(axis=1), plan.yearly.loc["plan", "spending"])
    assert plots.policy_costs(plan).numbers.min(axis=None) == plan.comparison["cost"]["plan"]


def test_an_asset_says_when_its_best_threshold_is_renewal_by_age():
    asset = Asset(pumps.TRUTH, Costs(**COSTS), pumps.INSPECTOR)
    with pytest.warns(ResultWarning, match="renewal by age"):
        best = asset.optimize(ConditionBased, periods=[1, 4])
    assert asset.optimize(Periodic).cost_rate < best.cost_rate
