import pytest

from thesis_lab.durations.inference import few_readings
from thesis_lab.durations.inspections import sweep


@pytest.fixture(params=["by size", "by kernels"])
def route(request, monkeypatch):
    """Run a test as users do, and again with the kernels that only larger inputs reach."""
    if request.param == "by kernels":
        monkeypatch.setattr(sweep, "MOST_WORK", 0)
        monkeypatch.setattr(few_readings, "_MOST_STAGES", 0)
