"""Plans: their time on real fleets, and how their choice and its range fare against the truth."""

import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import heading, public, report, span

from thesis_lab import durations, maintenance
from thesis_lab.studies import pumps

COSTS = {"inspection": 10, "preventive": 200, "failure": 1500}


def against_the_truth(fleets=200, units=100):
    """Plan from simulated records, and cost each plan under the model that made them."""
    truth = replace(pumps.TRUTH, step=0.25)
    asset = maintenance.Asset(truth, maintenance.Costs(**COSTS), pumps.INSPECTOR)
    periods = [0.25, 0.5, 0.75, 1, 1.5, 2, 3]
    rules = [maintenance.ConditionBased(period, "worn") for period in periods]
    least = min(asset.evaluate(rule).cost_rate for rule in rules)
    baseline = asset.evaluate(maintenance.Corrective()).cost_rate
    held = []
    regrets = []
    for seed in range(fleets):
        rows = pumps.inspect(truth, pumps.INSPECTOR, units, 4, 48, irregular=True, rng=seed)
        fit = pumps.fit(rows, step=truth.step, starts=1)
        plan = maintenance.plan(fit, **COSTS, evident=True, periods=periods, rng=seed)
        cost = asset.evaluate(plan.policy).cost_rate
        held.append(plan.saving_range[0] <= 1 - cost / baseline <= plan.saving_range[1])
        regrets.append(cost / least - 1)
    what = f"{fleets} fleets of {units} pumps"
    report(f"{what}: the 95% range holds the true saving", f"{np.mean(held):.1%}", "", None)
    excess = f"{np.mean(regrets):.1%} on average, {max(regrets):.1%} at most"
    report(f"{what}: true cost above that of the best period", excess, "", None)


def timed_plan(name, fit):
    """Report the processor time of a plan with a budget."""
    start = time.process_time()
    plan = maintenance.plan(fit, **COSTS, budget=200_000, rng=0)
    seconds = time.process_time() - start
    report(f"{name}: a plan for {plan.units:,} units", span(seconds), "10 s", seconds < 10)


def bridges(path):
    """Plan for Ontario's bridges, in the long run."""
    names = {"bridge": "unit", "year": "time", "bci": "state", "year_built": "installed"}
    table = pd.read_csv(path).query("bci > 0 and year_built < year").rename(columns=names)
    grades = {"grades": ["very good", "good", "fair", "poor"], "cuts": [80, 70, 60]}
    timed_plan("Ontario", durations.fit_inspections(table, **grades, improvements="misread", rng=0))


def sewers(path):
    """Plan for the sewers, over a horizon."""
    names = {"pipe_id": "unit", "pipe_age": "time", "substanzklasse": "state"}
    table = pd.read_csv(path, sep=";").rename(columns=names)
    grades = [6, 5, 4, 3, 2, 1]
    fit = durations.fit_inspections(table, grades=grades, improvements="misread", rng=0)
    timed_plan("Sewers", fit)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Plans")
    against_the_truth()
    for study, name in ((bridges, "ontario_bridges"), (sewers, "sewers")):
        if path := public(f"inspections/{name}.csv"):
            study(path)
