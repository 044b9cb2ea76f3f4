from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from net_cases import moves, nets
from pytest import approx
from scipy import linalg, stats

from thesis_lab import InputError, LimitError, petri
from thesis_lab.studies import ammour


@given(nets(cycles=True))
def test_distributions_match_the_matrix_exponential(net):
    space = petri.state_space(net)
    generator = space.generator().toarray()
    assert generator.sum(axis=1) == approx(0, abs=1e-12)
    assert space.transient([1.3, 0]).iloc[0].to_numpy() == approx(linalg.expm(1.3 * generator)[0])
    far = linalg.expm(2000 * generator)[0]
    assert space.stationary().to_numpy() == approx(far, abs=1e-8)
    assert space.transient([1e7]).iloc[0].to_numpy() == approx(far, abs=1e-8)


def test_h_max():
    names = ["small_protocol", "large_protocol"]
    assert [petri.state_space(ammour.net(name)).h_max for name in names] == [4, 7]
    assert petri.state_space(replace(ammour.net("loop"), sensors={})).h_max == np.inf


def test_long_run_of_large_chains():
    drift = {
        "up": moves("free > q", rate=2, servers=1),
        "down": moves("q > free", rate=1, servers=1),
    }
    top = petri.state_space(petri.Net({"free": 5000}, drift)).stationary().to_numpy()[::-1]
    assert top[:3] == approx([1 / 2, 1 / 4, 1 / 8])
    pairs = {f"fail{i}": moves(f"up{i} > down{i}", rate=1) for i in range(6)}
    pairs |= {f"mend{i}": moves(f"down{i} > up{i}", rate=3) for i in range(6)}
    space = petri.state_space(petri.Net({f"up{i}": 4 for i in range(6)}, pairs))
    expected = stats.binom(4, 0.75).pmf(space.markings.filter(like="up")).prod(axis=1)
    assert space.stationary().to_numpy() == approx(expected, abs=1e-10)


def test_time_to_a_condition():
    split = {"good": moves("a > b", rate=1), "bad": moves("a > c", rate=3)}
    space = petri.state_space(petri.Net({"a": 1}, split))
    life = space.time_to({"c": 1})
    assert life.cdf([0, 0.5]) == approx([0, 0.75 * (1 - np.exp(-2))])
    assert life.quantile([0.5, 0.8]) == approx([np.log(3) / 4, np.inf])
    assert life.mean() == np.inf
    assert space.time_to(lambda m: m["a"] == 0).mean() == approx(0.25)
    assert space.time_to({"a": 1}).quantile(0.5) == space.time_to({"a": 1}).mean() == 0
    with pytest.raises(InputError, match="Unknown place 'z'"):
        space.time_to({"z": 1})


def test_kanban():
    space = petri.state_space(ammour.net("kanban"))
    assert len(space) == 58_400
    assert space.time_to({"z4": 3}).cdf([10, 100]) == approx([0.00105643, 0.40073785], abs=1e-8)


def test_unbounded_nets_stop_at_the_limit():
    with pytest.raises(LimitError, match="limit of 1,000 markings.*unbounded"):
        petri.state_space(petri.Net({}, {"in": moves("> q", rate=1)}), limit=1000)
    with pytest.raises(LimitError, match="tokens"):
        petri.state_space(petri.Net({}, {"in": petri.Transition({}, {"q": 10**9}, 1)}))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: moves("a > b"), "either a rate"),
        (lambda: moves("a > b", rate=-1), "rate must be"),
        (lambda: petri.Transition(["a"], {}, 1), "mapping of places"),
        (lambda: petri.Net({"a": 1.5}, {"t": moves("a >", rate=1)}), "'a'.*whole"),
        (lambda: petri.Net({}, {"t": moves("ab >", rate=1)}, {"s": ["abc"]}), "mean 'ab'"),
        (lambda: petri.Net({}, {"t": moves("a >", rate=1)}, {"time": ["a"]}), "cannot be named"),
    ],
)
def test_bad_nets(build, message):
    with pytest.raises(InputError, match=message):
        build()
