from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from thesis_lab import Budget
from thesis_lab.studies import petiet_cost


def test_the_count_of_operations_picks_the_points():
    costs = petiet_cost.measure_costs([100, 200], 50, Budget(), operations=2e7, rng=0)
    measured = costs["status"] == "measured"
    assert measured.equals(costs["operations"] <= 2e7)
    assert measured.equals(costs["seconds"] > 0)
    assert set(costs.loc[~measured, "status"]) == {"too many operations"}
    assert costs.loc[measured, "method"].nunique() == 4
    assert costs["error"].max() < 1e-12


def test_larger_scales_are_not_tried_once_past_the_budget():
    costs = petiet_cost.inference_costs([200, 100], 50, Budget(megabytes=0.001), rng=0)
    statuses = costs.groupby(["method", "alpha_ok"])["status"].agg(set)
    assert statuses["GDM elimination"].tolist() == [{"past the budget"}, {"not tried"}]
    assert statuses["renewal equation"].tolist() == [{"measured"}, {"measured"}]


def test_growth_recovers_a_known_power_from_the_measured_points():
    alphas = np.array([1.0, 2, 4, 8, 16])
    costs = pd.DataFrame({"alpha_ok": alphas, "operations": alphas**4})
    costs["seconds"] = [8, 8, 64, 512, np.nan]  # A cube, but for a fixed cost at first.
    costs["status"] = ["measured"] * 4 + ["too many operations"]
    costs = costs.assign(method="any", sojourn="table", query="whole curve")
    found = petiet_cost.growth(costs).loc["any", "table"]
    assert found.tolist() == pytest.approx([4, 8, 2.1, 3, 4])


def test_the_implied_time_sums_passes_that_cost_by_their_length():
    passes = 0.01 * np.arange(300)
    point = {"alpha_ok": 100, "method": "GDM elimination", "sojourn": "table", "query": "last time"}
    costs = pd.DataFrame([point | {"steps": len(passes), "seconds": passes[-1]}])
    assert petiet_cost.implied_curve_times(costs)[100] == pytest.approx(passes.sum())


def test_an_import_in_the_first_call_is_not_taken_for_the_cost_of_a_method(monkeypatch):
    clock = SimpleNamespace(now=0.0, process_time=lambda: clock.now)
    monkeypatch.setattr(petiet_cost, "time", clock)
    answer = pd.DataFrame([[1.0]])

    def call():
        clock.now += 0.01 if clock.now else 0.2
        return answer

    assert petiet_cost._measure(call, answer, trace=False)["seconds"] == pytest.approx(0.01)
