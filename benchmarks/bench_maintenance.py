"""Exact evaluation of policies, against simulating the cost to 1% (95% confidence)."""

from harness import heading, speedup, timed

from thesis_lab.maintenance import Asset, ConditionBased, Corrective, Costs, Periodic, Predictive
from thesis_lab.studies import petiet

if __name__ == "__main__":
    heading("Maintenance")
    costs = Costs(preventive=100, failure=600, inspection=1, downtime=10, repair_time=10)
    asset = Asset(petiet.machine(600), costs, petiet.sensor())
    for policy in (Corrective(), Periodic(620), ConditionBased(50, "red"), Predictive(100, 0.1)):
        pilot, _ = asset.simulate(policy, 4000, rng=0), asset.evaluate(policy)
        cycles = round(4000 * (1.96 * pilot.cost_error / pilot.cost_rate / 0.01) ** 2)
        ours, exact = timed(lambda p=policy: asset.evaluate(p))
        theirs, sample = timed(lambda p=policy, n=cycles: asset.simulate(p, n, rng=1))
        assert exact.exact and abs(exact.cost_rate - sample.cost_rate) < 4 * sample.cost_error
        what = f"{type(policy).__name__}, once the asset is set up, against {cycles:,} cycles"
        speedup(what, ours, theirs, 100)
