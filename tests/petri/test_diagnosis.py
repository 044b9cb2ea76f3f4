from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from net_cases import dense_filter, jam, log_of, moves, nets
from pytest import approx
from scipy import stats

from thesis_lab import InputError, ResultWarning, petri
from thesis_lab.studies import ammour, sorter


def by_marking(result, net):
    return result.markings.set_index(list(net.places))["probability"]


def gap(a, b):
    return a.sub(b, fill_value=0).abs().max()


def sample(net, seed, firings):
    fired = petri.simulate(net, firings=firings, rng=seed)
    return petri.measure(net, fired), fired["time"].max() + 0.3


@given(nets(cycles=False), st.integers(0, 99))
def test_filter_and_enumeration_agree(net, seed):
    log, end = sample(net, seed, 4)
    ours, listed = petri.diagnose(net, log, end), petri.trajectories(net, log, end)
    assert gap(ours.faults, listed.faults) < 1e-9
    assert gap(by_marking(ours, net), by_marking(listed, net)) < 1e-9
    times = np.linspace(0, end, 5)
    assert gap(ours.fault_date("f", times), listed.fault_date("f", times)) < 1e-9


@given(nets(cycles=True), st.integers(0, 99))
def test_silent_cycles_match_dense_exponentials(net, seed):
    log, end = sample(net, seed, 8)
    ours, weights = petri.diagnose(net, log, end), dense_filter(net, log, end)
    assert ours.log_likelihood == approx(np.log(weights.sum()), abs=1e-7)
    assert gap(by_marking(ours, net), weights / weights.sum()) < 1e-7
    sound = [dense_filter(net, log, end, "f", t).sum() / weights.sum() for t in (end / 3, end)]
    assert 1 - ours.fault_date("f", [end / 3, end]).to_numpy() == approx(sound, abs=1e-7)
    assert 1 - ours.faults["f"] == approx(sound[1], abs=1e-7)


@given(nets(cycles=True), st.integers(0, 99), st.sets(st.sampled_from([1, 2]), min_size=1))
def test_immediate_transitions_are_the_limit_of_fast_ones(net, seed, chosen):
    # The fast net's rows are dated afresh, a mean delay apart, where the other's are tied.
    ring = {name: t for name, t in net.transitions.items() if int(name[1]) < 4 or "a" in t.inputs}

    def variant(**speed):
        quick = {f"t{i}": replace(ring[f"t{i}"], servers=1, **speed) for i in chosen}
        return replace(net, marking={"a": 1}, transitions=ring | quick)

    instant, fast = variant(rate=None, weight=1), variant(rate=1e7)
    log, end = sample(instant, seed, 8)
    end = end if np.isfinite(end) else 1
    spread = log.assign(time=log["time"] + 1e-7 * np.arange(len(log)))
    ours, limit = petri.diagnose(instant, log, end), petri.diagnose(fast, spread, end)
    assert gap(ours.faults, limit.faults) < 1e-4
    assert gap(ours.fault_date("f", [end / 2]), limit.fault_date("f", [end / 2])) < 1e-4
    assert gap(ours.prognosis("f", [0.7]), limit.prognosis("f", [0.7])) < 1e-4


def test_weights_priorities_and_immediate_cycles():
    net = petri.Net(
        {"a": 1},
        {
            "go": moves("a > b", rate=1, label="go"),
            "retry": moves("b > b", weight=5),
            "bad": moves("b > c", weight=1, fault="f"),
            "good": moves("b > c", weight=3),
            "never": moves("b > d", weight=100, priority=0),
        },
    )
    assert petri.diagnose(net, log_of([1], ["go"])).faults["f"] == approx(0.25)
    trap = replace(net, transitions={k: net.transitions[k] for k in ("go", "retry")})
    with pytest.raises(InputError, match="cycle for ever"):
        petri.diagnose(trap, log_of([1], ["go"]))
    with pytest.raises(InputError, match="for ever"):
        petri.simulate(trap, 100, rng=0)


@pytest.mark.parametrize("quiet", [1e3, 1e5, 1e9])
def test_a_long_gap_forgets_no_hypothesis(quiet):
    # Silence favours the stalled branch beyond any float, until the last row rules it out.
    net = petri.Net(
        {"new": 1},
        {
            "left": moves("new > brisk", rate=1, label="a", fault="f"),
            "right": moves("new > slow", rate=1, label="a"),
            "tick": moves("brisk > brisk", rate=2, label="b"),
            "tock": moves("slow > slow", rate=1e-3, label="b"),
            "end": moves("brisk >", rate=1, label="c"),
        },
    )
    result = petri.diagnose(net, log_of([1, 1 + quiet, 2 + quiet], list("abc")))
    assert result.faults["f"] == 1 and result.pruned == 0
    assert result.log_likelihood == approx(-2 - 3 * (quiet + 1) + np.log(2), rel=1e-12)
    assert result.fault_date("f", [0.5, quiet / 2]).tolist() == [0, 1]


def test_rates_far_apart():
    net = petri.Net(
        {"left": 1, "sound": 1},
        {
            "swing": moves("left > right", rate=3.6e6),
            "back": moves("right > left", rate=1.8e6),
            "wear": moves("sound > worn", rate=1e-3, fault="f"),
            "alarm": moves("worn > worn", rate=2e-3, label="alarm"),
        },
    )
    result = petri.diagnose(net, log_of([], []), end=1000)
    worn = np.exp(-1) - np.exp(-2)
    assert result.faults["f"] == approx(worn / (worn + np.exp(-1)), rel=1e-11)
    assert result.markings.eval("left * probability").sum() == approx(1 / 3, rel=1e-11)
    early = np.exp(-2) * np.expm1(0.5) / (worn + np.exp(-1))
    assert result.fault_date("f", [500]).iloc[0] == approx(early, rel=1e-10)
    life = petri.diagnose(net, log_of([], [])).remaining_life("f")
    assert life.quantile(0.5) == approx(1000 * np.log(2), rel=1e-9)
    assert life.mean() == approx(1000, rel=1e-5)
    assert life.cdf(1e-9) == approx(1e-12, rel=1e-9)


def test_unbounded_silent_arrivals_stay_poisson():
    # In an M/M/∞ queue, those who left say nothing of those still in.
    net = petri.Net(
        {}, {"in": moves("> q", rate=300, fault="f"), "out": moves("q >", rate=0.5, label="out")}
    )
    result = petri.diagnose(net, log_of([0.2, 0.9, 1.0], ["out"] * 3), end=2)
    law = result.markings.set_index("q")["probability"]
    assert law.to_numpy() == approx(stats.poisson(600 * (1 - np.exp(-1))).pmf(law.index), abs=1e-13)
    assert result.pruned < 1e-14
    # So few departures are most unusual, and favour the short queues that pruning drops first.
    with pytest.warns(ResultWarning, match="dropped may now have"):
        petri.diagnose(net, log_of([0.2, 0.9, 1.0], ["out"] * 3), end=2, prune=1e-12)
    assert result.remaining_life("f").mean() == approx(1 / 300)


def test_a_remote_explanation_is_kept():
    net = petri.Net(
        {}, {"in": moves("> q", rate=1), "out": moves("q " * 40 + ">", rate=1, label="batch")}
    )
    log = log_of([1.0, 1.001], [None, "batch"])
    expected = stats.poisson(1.001).logpmf(40)
    assert petri.diagnose(net, log).log_likelihood == approx(expected, abs=0.05)


def test_equal_times_keep_their_order_and_allow_silent_firings_between():
    net, log = sorter.net(), log_of([1, 1], ["e1", None], conveyor=[1, 0])
    assert petri.diagnose(net, log).faults["fa"] == approx(0, abs=1e-12)
    assert petri.diagnose(net, log).markings.loc[0, "P13"] == 1
    with pytest.raises(InputError, match="Row 1 of the log"):
        petri.diagnose(net, log_of([1, 1], ["e1", "e2"], conveyor=[1, 1]))


def test_starts():
    net, log = jam(), log_of([1.0], [None], loaded=[0])
    busy, stuck = np.exp(-1.1), np.exp(-0.2)
    slipped = 0.2 * 0.1 * (stuck - busy) / 0.9
    stationary = petri.diagnose(net, log, start="stationary").faults["jam"]
    assert stationary == approx(slipped / (slipped + busy + 0.5 * 0.2 * stuck))
    pairs = [({"busy": 1}, 2 / 3), ({"stuck": 1}, 1 / 3)]
    table = pd.DataFrame({"busy": [1, 0], "stuck": [0, 1], "probability": [2 / 3, 1 / 3]})
    for start in (pairs, table):
        assert petri.diagnose(net, log, start=start).faults["jam"] == approx(stationary)
    reading = petri.diagnose(net, log_of([0], [None], loaded=[1]), start="stationary")
    assert reading.markings["probability"].tolist() == approx([2 / 3, 1 / 3])


def test_restarts_and_reference_cycles():
    times = np.cumsum([1, 1, 1, 2, 1, 3])
    log = log_of(times, ["e1", None, "e2", None, "e1", None], conveyor=[1, 0] * 3)
    history = petri.diagnose(sorter.net(), log, restart=log["conveyor"] == 0).history
    assert history.iloc[1::2].sum(axis=1).tolist() == approx([0.02669, 0.55943, 0.97580], abs=5e-6)


def test_dating_goes_on_as_a_forecast():
    result = petri.diagnose(ammour.net("loop"), log_of([], []))
    assert result.fault_date("f", [1]).iloc[0] == approx(0.292323, abs=5e-7)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (
            log_of([1, 2], ["go", "go"], loaded=[1, 1]),
            "Row 1 .* come there: no label with loaded = 0",
        ),
        (log_of([2, 1], ["go", None], loaded=[1, 0]), "backwards in row 1"),
        (log_of([1], ["og"], loaded=[1]), "Unknown label 'og'.*row 0"),
        (log_of([1], ["go"]), "no column 'loaded'"),
        (log_of([1], ["go"], loaded=[None]), "'loaded' is missing in row 0"),
        (log_of([1], ["go"], loaded=[0.5]), "whole number"),
        (log_of([-1], ["go"], loaded=[1]), "time is -1"),
        (log_of([9], ["go"], loaded=[1]), "comes before"),
    ],
)
def test_bad_logs(log, message):
    with pytest.raises(InputError, match=message):
        petri.diagnose(jam(), log, end=5)
