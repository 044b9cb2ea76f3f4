"""The simulated fleet with sensors, and the gains measured on it."""

import numpy as np
import pandas as pd
import pytest

from thesis_lab.durations import Validation
from thesis_lab.studies import sensor_gains, sensors


def test_the_fleet_is_as_described():
    fleet = sensors.simulate(300, rng=0)
    by_unit = fleet.groupby("unit")
    log_life = np.log(by_unit["time"].max() / sensors.MEDIAN_LIFE)
    assert abs(log_life.mean()) < 4 * log_life.sem()
    for name, gauge in sensors.GAUGES.items():
        change = by_unit[name].last() - by_unit[name].first()
        assert change.median() == pytest.approx(gauge.drift, abs=0.6 * gauge.noise)
    assert fleet["speed"].isna().mean() == pytest.approx(sensors.MISSING_SHARE, rel=0.25)


def test_a_history_cut_short_and_its_time_left_make_the_life():
    fleet = sensors.simulate(10, rng=0)
    seen, left = sensors.cut_short(fleet, rng=0)
    lives = seen.groupby("unit")["time"].max() + left
    assert lives.to_dict() == fleet.groupby("unit")["time"].max().to_dict()
    assert (left > 0).all()


def test_the_standard_error_of_a_gain_is_its_spread_over_fleets():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(100), [1]], names=["unit", "time"])

    def gain():
        shared = rng.normal(size=100)
        validations = {}
        for size, name in zip((3, 2, 2, 1), sensor_gains.MODELS, strict=True):
            mean = 10 + size * shared + rng.normal(size=100)
            table = pd.DataFrame({"left": 10, "mean_left": mean, "baseline mean_left": 0}, index)
            validations[name] = Validation(table, folds=2)
        return sensor_gains.gains(validations).loc["profiles, beside the starting level"]

    found = pd.DataFrame([gain() for _ in range(100)])
    assert found["gain"].mean() == pytest.approx(5**0.5 - 2**0.5, abs=4 * found["gain"].sem())
    assert found["se"].mean() == pytest.approx(found["gain"].std(), rel=0.25)
