import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from thesis_lab import Budget, InputError, LimitError
from thesis_lab.networks import Factor, eliminate


@given(st.integers(0, 10**6).map(np.random.default_rng))
def test_any_order_matches_the_full_joint(rng):
    sizes, factors, operands = rng.integers(1, 4, 6), [], []
    for node in range(6):
        axes = [*np.flatnonzero(rng.random(node) < 0.5).tolist(), node]
        factors.append(Factor(axes, rng.random(sizes[axes])))
        operands += [factors[-1].table, axes]
    soft = rng.random(sizes[1])
    joint = np.einsum(*operands, soft, [1], range(6))[..., 0].sum(axis=(0, 1, 3)).T
    result = eliminate(factors, [4, 2], evidence={1: soft, 5: 0}, order=rng.permutation(6).tolist())
    assert_allclose(result.table, joint / joint.sum())


def test_errors_name_the_variable():
    pump = Factor(["pump"], [1, 0])
    with pytest.raises(InputError, match="impossible.*'pump'"):
        eliminate([pump], ["pump"], evidence={"pump": 1})
    with pytest.raises(InputError, match="Did you mean 'pump'"):
        eliminate([pump], ["pomp"])
    with pytest.raises(InputError, match="'pump' has 3 values"):
        eliminate([pump, Factor(["pump"], [1, 1, 1])], ["pump"])


def test_a_bad_order_is_refused_before_its_memory_is_taken():
    star = [Factor(["hub", leaf], np.ones((2, 2))) for leaf in range(40)]
    assert eliminate(star, [0], order=range(40)).table.tolist() == [0.5, 0.5]
    with pytest.raises(LimitError, match="Eliminating 'hub' needs"):
        eliminate(star, [0], order=["hub"], budget=Budget(megabytes=1))
