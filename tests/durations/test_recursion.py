import numpy as np
import pytest
from duration_cases import all_paths, cycle, machine, marginals, random_model, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from thesis_lab import Budget, InputError, LimitError
from thesis_lab.durations import ByContext, DurationModel, Table, forward_recursion
from thesis_lab.lifetimes import LogNormal, Weibull


@given(seeds, st.sampled_from([0, 1, 5, 40, 600]))
def test_any_model_agrees_with_the_renewal_equation(rng, last):
    model, _ = random_model(rng)
    times = range(last + 1)
    assert_allclose(forward_recursion(model, times), model.state_probabilities(last), atol=1e-12)
    working = forward_recursion(model, times, until_failure=True).drop(columns="c")
    assert_allclose(working.sum(axis=1), model.reliability(last), atol=1e-12)


@given(seeds)
def test_any_model_agrees_with_enumeration(rng):
    model, schedule = random_model(rng)
    expected = marginals(model, *all_paths(model, schedule, 5))
    assert_allclose(forward_recursion(model, range(5)), expected, atol=1e-12)


def test_one_context_chooses_the_first_state_and_its_sojourn_together():
    # Averaging each over the context apart, as eq. 9 does, would leave 0.25 in "a".
    model = DurationModel(
        {"a": {"b": 1}},
        {"a": ByContext({"x": Table([0, 1]), "y": Table([1])})},
        ByContext({"x": {"a": 1}, "y": {"b": 1}}),
        context={"x": 0.5, "y": 0.5},
    )
    assert forward_recursion(model, [0, 1, 2])["a"].tolist() == [0.5, 0.5, 0.0]


def test_a_heavy_tail_and_a_long_schedule_on_a_fine_step():
    up = ByContext({"slow": LogNormal(5, 4), "fast": Weibull(2, 2)})
    model = cycle(up, Weibull(1, 1), step=0.1, context=["slow"] * 300 + ["fast"] * 300 + ["slow"])
    expected = model.state_probabilities(90).loc[[90, 0.3, 45]]
    assert_frame_equal(forward_recursion(model, [90, 0.35, 45]), expected, rtol=0, atol=1e-12)


def test_refusals():
    with pytest.raises(InputError, match="Each time"):
        forward_recursion(machine(), [3, -1])
    with pytest.raises(InputError, match="no down state"):
        forward_recursion(machine(down=[]), [3], until_failure=True)
    with pytest.raises(LimitError, match="memory budget.*state_probabilities"):
        forward_recursion(machine(), [800], budget=Budget(megabytes=0.01))
    heavy = cycle(LogNormal(5, 4), Weibull(1, 1))
    with pytest.raises(LimitError, match="time budget.*reliability"):
        forward_recursion(heavy, [10**6], until_failure=True, budget=Budget(seconds=0.01))
    assert np.shape(forward_recursion(machine(), [])) == (0, 3)
