"""Long fits and forecasts tell a person who waits what they do, and count their steps."""

import pytest

from thesis_lab import durations, files, maintenance
from thesis_lab.core import progress
from thesis_lab.studies import pumps

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")


@pytest.fixture
def tasks(monkeypatch):
    begun = {}
    new_task = progress.Task

    def recorded(what, *others):
        begun[what] = new_task(what, *others)
        return begun[what]

    monkeypatch.setattr(progress, "Task", recorded)
    return begun


def test_from_inspections_to_a_plan(tasks):
    fit = pumps.fit(pumps.inspections(60, rng=0), starts=1)
    fit.forecast([1], draws=12, rng=0)
    maintenance.plan(fit, inspection=1, preventive=20, failure=100, draws=40, rng=0)
    assert "Fitting the inspections" in tasks
    assert tasks["Climbing the likelihood"].done > 0
    assert str(tasks["Forecasting under each drawn model"]).endswith("12 of 12")
    assert str(tasks["Judging the plan under each drawn model"]).endswith("40 of 40")


def test_the_folds_of_a_validation(tasks, root):
    fit = durations.fit_readings(files.read(root / "data/examples/compressors.csv", "readings"))
    fit.cross_validate(folds=2, rng=0)
    assert tasks["Refining the states of wear"].done > 0
    assert str(tasks["Validating on each fold"]).endswith("2 of 2")
