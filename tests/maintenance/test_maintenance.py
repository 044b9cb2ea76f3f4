import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from thesis_lab import InputError, ResultWarning, maintenance
from thesis_lab.durations import ByPrevious, DurationModel, Sensor, Table
from thesis_lab.lifetimes import (
    Exponential,
    Gamma,
    GeneralizedRenewal,
    LogNormal,
    PowerLaw,
    Renewal,
    Weibull,
    Weibull3,
)
from thesis_lab.maintenance import (
    Asset,
    ConditionBased,
    Corrective,
    Costs,
    Periodic,
    Predictive,
    Workshop,
    predictive,
)
from thesis_lab.networks import Component, Machine
from thesis_lab.studies import cabarbaye, pumps

COSTS = Costs(
    preventive=2,
    failure=20,
    inspection=0.1,
    downtime=1,
    preventive_time=0.5,
    repair_time=Exponential(1 / 3),
)
CYCLIC = DurationModel(
    {
        "ok": {"worn": 0.9, "down": 0.1},
        "worn": {"ok": 0.2, "bad": 0.8},
        "bad": {"down": 1},
        "down": {"ok": 1},
    },
    {
        "ok": ByPrevious({None: Weibull(8, 3), "worn": Table([0.5, 0.5])}),
        "worn": Exponential(0.4),
        "bad": Gamma(1, 2),
        "down": Table([1]),
    },
    "ok",
    ["down"],
    step=0.5,
)
LAMP = Sensor(
    {
        "ok": {"g": 0.8, "o": 0.2},
        "worn": {"g": 0.3, "o": 0.5, "r": 0.2},
        "bad": {"o": 0.3, "r": 0.7},
    }
)


def agree(a, b):
    names = {
        "cost_rate": "cost_error",
        "availability": "availability_error",
        "failure_rate": "failure_error",
    }
    return all(
        abs(getattr(a, k) - getattr(b, k)) <= 4 * np.hypot(getattr(a, e), getattr(b, e))
        for k, e in names.items()
    )


@given(st.floats(1.5, 8), st.floats(3, 100), st.sampled_from([1e-3, 1e4]))
def test_replacement_age_meets_the_textbook_condition(shape, ratio, scale):
    law = Weibull(scale, shape)
    best = maintenance.replacement_age(law, 1, ratio)
    age = best.policy
    assert law.hazard(age) * integrate.quad(law.sf, 0, age)[0] - law.cdf(age) == approx(
        1 / (ratio - 1), rel=1e-5
    )
    assert best.cost_rate == approx((ratio - 1) * law.hazard(age), rel=1e-5)


def test_replacement_age_of_other_laws():
    assert maintenance.replacement_age(Weibull3(10, 1, 50), 1, 20).policy == approx(50)
    assert maintenance.replacement_age(stats.uniform(0, 1), 1, 5).policy == approx(0.5)
    assert (
        15_000 <= maintenance.replacement_age(cabarbaye.LAWS["ThreePhase"], 1, 10).policy < 16_000
    )
    for law, failure in ((Weibull(9, 0.7), 50), (LogNormal(9, 2), 5), (Weibull(9, 3), 1)):
        best = maintenance.replacement_age(law, 1, failure)
        assert best.policy == np.inf and not best.pays and "never pays" in repr(best)


@pytest.mark.parametrize(
    "process",
    [GeneralizedRenewal(10, 3, 0.3), GeneralizedRenewal(10, 3, 0.8, 2), Renewal(Weibull(10, 5))],
)
def test_overhauls_match_simulation(process):
    cost = 0.2 if isinstance(process, Renewal) else 2
    best = maintenance.overhaul_period(process, cost, 1)
    periods = best.policy * np.array([1, 0.7, 1.4])
    counts = process.expected_failures(periods, runs=40_000, rng=0)
    costs = (cost + counts["expected"].to_numpy()) / periods
    assert best.cost_rate == approx(costs[0], abs=4 * counts["standard_error"].iloc[0] / periods[0])
    assert costs.argmin() == 0


def test_overhauls_after_very_many_failures():
    periods = np.arange(1e5, 1e6, 10)
    costs = (4000 + 100 * (periods / 500) ** 1.05) / periods
    best = maintenance.overhaul_period(PowerLaw(500, 1.05), 4000, 100)
    assert (best.policy, best.cost_rate) == approx((periods[costs.argmin()], costs.min()), rel=1e-4)
    with pytest.warns(ResultWarning, match="stopped at 300"):
        maintenance.overhaul_period(GeneralizedRenewal(500, 3, q=0.5), 40_000, 10)


def test_searches_that_cannot_answer_say_so():
    shop = maintenance.Workshop(
        Machine({"p": Component(0.1)}), 10, stop=100, scrap=0, actions={"AGAN": 40}
    )
    assert shop.optimize(5).pays
    for call, message in (
        (lambda: shop.optimize([50]), "below the horizon"),
        (lambda: shop.compare({}), "by name"),
        (lambda: maintenance.sensitivity(Weibull(1, 2), print), "cannot draw"),
        (lambda: maintenance.sensitivity([Weibull(1, 2)], Weibull.mean), "an Optimum"),
        (lambda: Weibull(1, 2).sample(3, rng=-1), "seed"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_overhauls_in_closed_form():
    for process in (
        PowerLaw(10, 2.5),
        GeneralizedRenewal(10, 2.5, 1 - 1e-9),  # On the grid.
        GeneralizedRenewal(10, 2.5, 1 - 1e-9, 2),
    ):
        assert maintenance.overhaul_period(process, 30, 1).policy == approx(10 * 20**0.4, rel=1e-3)
    assert "never pays" in repr(maintenance.overhaul_period(GeneralizedRenewal(10, 0.8, 0.5), 1, 5))
    assert not maintenance.overhaul_period(Renewal(Weibull(10, 2)), 3, 1).pays


@pytest.mark.parametrize("sensor", [None, LAMP])
def test_every_policy_matches_simulation(sensor):
    asset = Asset(CYCLIC, COSTS, sensor)
    for policy in (
        Corrective(),
        Periodic(7),
        ConditionBased(1.5, "r" if sensor else "bad"),
        Predictive(2, 0.2),
        Predictive(0.5, 0.15),
    ):
        assert agree(asset.evaluate(policy, rng=0), asset.simulate(policy, 20_000, rng=1)), policy
    assert asset.evaluate(Corrective()).cost_rate == approx(23 / (CYCLIC.mttf() + 3))


def test_the_predictive_rule_acts_on_the_models_remaining_life():
    policy, readings = Predictive(2, 0.2), {2: "g", 4: "o", 6: "o"}
    rule = Asset(CYCLIC, COSTS, LAMP)._rule(policy)
    belief = rule.start[:, None]
    for reading in readings.values():
        belief = rule.branch(belief)[:, ["gor".index(reading)]]
    once = replace(
        CYCLIC,
        transitions=CYCLIC.transitions | {"down": {}},
        sojourns={s: CYCLIC.sojourns[s] for s in LAMP.table},
    )
    life = once.remaining_life(LAMP.evidence(readings).assign(down=0))
    assert 1 - rule.survival @ belief[:, 0] / belief.sum() == approx(life.cdf(2))


def test_sampling_the_tree_agrees_with_the_whole_tree(monkeypatch):
    asset, policy = Asset(CYCLIC, COSTS, LAMP), Predictive(2, 0.2)
    exact = asset.evaluate(policy)
    monkeypatch.setattr(predictive, "_MOST_EXACT", 1)
    monkeypatch.setattr(predictive, "_SAMPLED", 2)
    sampled = asset.evaluate(policy, rng=0)
    assert exact.exact and not sampled.exact and agree(exact, sampled)


@pytest.mark.filterwarnings("ignore:The best threshold is the best reading")
@settings(max_examples=4)
@given(st.floats(0.01, 1), st.sampled_from([None, 0.89]))
def test_the_optimiser_matches_exhaustive_search(inspection, floor):
    asset = Asset(CYCLIC, replace(COSTS, inspection=inspection), LAMP)
    results = [asset.evaluate(ConditionBased(n / 2, r)) for n in range(1, 200) for r in "gor"]
    best = asset.optimize(ConditionBased, min_availability=floor)
    assert best.proven and best.cost_rate == approx(
        min(r.cost_rate for r in results if r.availability >= (floor or 0))
    )


@pytest.mark.filterwarnings("ignore:The best threshold is the best reading")
def test_the_sweep_of_long_lives_finds_the_same_optimum(monkeypatch):
    asset = Asset(pumps.TRUTH, COSTS, pumps.INSPECTOR)
    whole = asset.optimize(ConditionBased)
    monkeypatch.setattr("thesis_lab.maintenance.asset._EVERY_PERIOD", 1)
    swept = asset.optimize(ConditionBased)
    assert swept.policy == whole.policy and not swept.proven


def test_sensitivity_follows_the_fits_uncertainty():
    fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    scales = [model.sojourns["ok"].scale for model in fit.models(200, rng=0)]
    assert np.std(scales) == approx(fit.standard_errors["ok", "scale"], rel=0.2)
    table = maintenance.sensitivity(fit, lambda m: Asset(m, COSTS).optimize(Periodic), 8, rng=0)
    assert table["period"].nunique() > 1 and table["pays"].all()


def shop():
    parts = {
        "a": Component(0.02, actions=["AGAN", "ASGO"]),
        "b": Component(0.05, "scrap", count=2, spares=1, needs=["a"]),
    }
    return Workshop(Machine(parts), 40, stop=10, scrap=4, actions={"AGAN": 9, ("a", "ASGO"): 5})


def test_schedules_match_simulation_and_exhaustive_search():
    own, runs = shop(), 20_000
    schedule = [(10, "a", "ASGO"), (20, "b", "AGAN")]
    on_copies = [(10, "a", "ASGO"), (20, "b 1", "AGAN"), (20, "b 2", "AGAN")]
    states = own.machine.network.simulate(39, runs, on_copies, rng=0)["machine"]
    costs = (10 * (states == "stopped") + 4 * (states == "scrap")).groupby("unit").mean() + 23 / 40
    assert own.evaluate(schedule)["cost_rate"] == approx(costs.mean(), abs=4 * costs.sem())
    options = itertools.product([5, 10, 99], ["AGAN", "ASGO"], [5, 10, 99])
    least = min(
        own.evaluate(own.periodic({"a": (m, kind), "b": (n, "AGAN")}))["cost_rate"]
        for m, kind, n in options
    )
    whole, local = own.optimize([5, 10]), own.optimize([5, 10], exhaustive=1)
    assert (whole.proven, local.proven) == (True, False)
    assert whole.cost_rate == approx(least) == local.cost_rate


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Costs(preventive=-1, failure=2), "preventive must be"),
        (lambda: maintenance.replacement_age(Weibull(1, 2), 1, -2), "failure cost"),
        (lambda: replace(shop(), actions={"AGAN": -1}), "cost of 'AGAN'"),
        (
            lambda: Asset(CYCLIC, COSTS).optimize(Periodic, min_availability=0.999),
            "No candidate reaches.*best is 0.9",
        ),
        (lambda: shop().optimize([10], min_availability=0.999), "No candidate reaches"),
        (lambda: Asset(CYCLIC, COSTS).evaluate(Periodic(0.7)), "multiple of"),
        (lambda: Asset(CYCLIC, COSTS).evaluate(ConditionBased(1, "wrn")), "mean 'worn'"),
        (lambda: Asset(CYCLIC, COSTS).simulate(100), "policy first, not 100.*not a horizon"),
        (lambda: Asset(CYCLIC, COSTS).simulate(Corrective(), 2.5), "number of cycles, each from"),
        (lambda: shop().evaluate([(50, "a", "AGAN")]), "past the last step"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
