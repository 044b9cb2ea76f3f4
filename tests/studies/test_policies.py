from pytest import approx

from thesis_lab.maintenance import Asset, Costs, Periodic
from thesis_lab.studies import policies

COSTS = Costs(preventive=100, failure=600, inspection=1, downtime=10, repair_time=10)


def judged(scale, shape):
    asset = Asset(policies.machine(scale, shape), COSTS, policies.sensor())
    return policies.judge(asset, policies.tune(asset, [0.03], rng=0), 20_000, 300, rng=0)


def test_a_regular_stay_is_best_renewed_by_age():
    table = judged(200, 20)
    assert table.loc["condition-based", "policy"].threshold != "green"
    assert not table.loc["condition-based", "pays"]
    assert table.loc["condition-based", "simulated"] > table.loc["periodic", "simulated"]
    mean_life = policies.machine(200, 20).mttf()
    assert table.loc["corrective", "cost_rate"] == approx(700 / (mean_life + 10))


def test_inspections_pay_on_an_irregular_stay():
    table = judged(600, 1.5)
    assert table.index[table["pays"]].tolist() == list(policies.INSPECTING)
    simulated_saving = 1 - table["simulated"] / table.loc["periodic", "simulated"]
    assert table.loc["condition-based", "saving"] == approx(
        simulated_saving["condition-based"], abs=0.03
    )
    assert table["gap"].max() < 4


def test_a_simulation_with_no_failures_gives_no_gap():
    asset = Asset(policies.machine(200, 20), COSTS, policies.sensor())
    table = policies.judge(asset, {"periodic": asset.optimize(Periodic, [100])}, 500, 500, rng=0)
    assert table["gap"].isna().to_dict() == {"corrective": False, "periodic": True}
