import numpy as np
import pandas as pd
import pytest
from duration_cases import cycle, machine, random_model, seeds
from hypothesis import given, settings
from scipy import stats

from thesis_lab import InputError, LimitError, durations
from thesis_lab.durations import Table
from thesis_lab.lifetimes import Weibull


@settings(max_examples=20)
@given(seeds)
def test_simulated_frequencies_match_the_state_probabilities(rng):
    model, units = random_model(rng)[0], 4000
    sequences = durations.to_sequences(model.simulate(units, horizon=8, rng=rng)).unstack()
    counts = np.array([(sequences == state).sum() for state in model.states]).T
    low, high = stats.binom.interval(1 - 1e-6, units, model.state_probabilities(8))
    assert np.all((low <= counts) & (counts <= high))


def test_histories_end_on_absorption_and_average_the_mttf():
    records = machine().simulate(20_000, rng=0)
    assert list(records) == ["unit", "state", "duration", "censored"]
    assert records["censored"].equals(records["state"] == "failed")
    lives = records.groupby("unit")["duration"].sum()
    assert abs(lives.mean() - machine().mttf()) < 4 * lives.sem()
    assert records.equals(machine().simulate(20_000, rng=0))


@pytest.mark.parametrize("step", [1, 0.1, 1 / 12])
def test_records_and_sequences_convert_both_ways(step):
    model = cycle(Weibull(7 * step, 2), Table([0.5, 0.5]), step=step)
    records = model.simulate(30, horizon=40 * step, rng=0)
    sequences = durations.to_sequences(records, step=step)
    assert len(sequences) == 30 * 41
    pd.testing.assert_frame_equal(durations.to_records(sequences, step=step), records)
    pd.testing.assert_frame_equal(durations.to_records(sequences.reset_index(), step=step), records)


def test_a_gap_in_a_sequence_is_named():
    with pytest.raises(InputError, match="no states at time 1 of unit 'A'"):
        durations.to_records({("A", 0): "ok", ("A", 2): "ok"})


def test_endless_and_oversized_simulations_are_refused():
    model = cycle(Table([1]), Table([1]))
    with pytest.raises(InputError, match="horizon="):
        model.simulate(1)
    with pytest.raises(LimitError):
        model.simulate(10**10, horizon=5)
    with pytest.raises(LimitError):
        model.simulate(3, horizon=1e12)


@pytest.mark.parametrize("meant_as_horizon", [100, 2.5, 10**9])
@pytest.mark.parametrize("mixed", [False, True])
def test_errors_say_that_the_first_argument_is_no_horizon(meant_as_horizon, mixed):
    model = cycle(Table([1]), Table([1]))
    if mixed:
        model = durations.Profiles({"only": model}, {"only": 1})
    with pytest.raises(InputError, match=r"units, not a horizon: simulate\(1, horizon=100\)"):
        model.simulate(meant_as_horizon)
    advised = model.simulate(1, horizon=100)
    assert advised.groupby("unit")["duration"].sum().tolist() == [100]
