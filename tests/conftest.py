import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public():
    """Find a public data set that the project may not ship, or skip the test."""
    folder = os.environ.get("THESIS_LAB_TEST_DATA")

    def find(name):
        if not folder or not Path(folder, name).exists():
            pytest.skip(f"{name} is not in the folder that THESIS_LAB_TEST_DATA names")
        return Path(folder, name)

    return find


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]
