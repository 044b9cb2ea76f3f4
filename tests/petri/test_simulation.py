import pytest
from net_cases import jam
from pytest import approx

from thesis_lab import InputError, LimitError, petri
from thesis_lab.petri import race


def test_the_second_argument_is_a_time_and_runs_is_a_count():
    one = petri.simulate(jam(), 100, rng=0)
    assert "run" not in one
    assert one["time"].max() == approx(95, abs=5)
    assert petri.simulate(jam(), 20, runs=100, rng=0)["run"].nunique() == 100


@pytest.mark.parametrize("arguments", [{"runs": 100}, {"horizon": -1}, {"horizon": [1, 2]}])
def test_a_missing_or_bad_horizon_says_what_a_horizon_is(arguments):
    with pytest.raises(InputError, match="length of time; runs= sets the number of runs"):
        petri.simulate(jam(), **arguments)


def test_a_horizon_that_is_too_long_says_so_too(monkeypatch):
    monkeypatch.setattr(race, "MAX_FIRINGS", 1000)
    with pytest.raises(LimitError, match="1,000 firings.*a time, not a number of runs"):
        petri.simulate(jam(), 10_000, rng=0)
    assert len(petri.simulate(jam(), 100, rng=0)) < 1000
