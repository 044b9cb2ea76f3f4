import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, LimitError, ResultWarning, files, petri
from thesis_lab.petri.cycle_ends import suggest_cycle_end
from thesis_lab.petri.learning.counted_delays import clock_tick, delay_groups, timing_of
from thesis_lab.workbench import data_file


def station(cycles, seed=0, spread=0.02):
    """Wait at random, clamp for 2, and then drill for 5 or, one time in four, for 9 and reject."""
    rng = np.random.default_rng(seed)
    rows = [(0.0, 0, 0, 0)]
    for _ in range(cycles):
        steps = [(rng.exponential(3), 1, 0, 0), (2 * rng.lognormal(0, spread), 1, 1, 0)]
        if rng.random() < 0.25:
            steps += [(9 * rng.lognormal(0, spread), 0, 0, 1), (rng.lognormal(0, spread), 0, 0, 0)]
        else:
            steps += [(5 * rng.lognormal(0, spread), 0, 0, 0)]
        rows += steps
    log = pd.DataFrame(rows, columns=["time", "clamp", "drill", "reject"])
    return log.assign(time=log["time"].cumsum())


def named(net, ending):
    return [t for name, t in net.transitions.items() if name.endswith(ending)]


def test_branches_keep_their_shares_and_their_delays(tmp_path):
    net = petri.count_net(station(400))
    choose, finish = named(net, "clamp off, drill off")
    choose_other, reject = named(net, "clamp off and 2 more")
    assert choose_other.weight / 400 == approx(0.25, abs=3 * np.sqrt(0.25 * 0.75 / 400))
    assert choose.weight + choose_other.weight == 400
    assert (finish.delay.scale, reject.delay.scale) == approx((5, 9), rel=0.01)
    assert finish.delay.shape == approx(0.02, rel=0.15)
    assert named(net, "clamp on")[0].rate == approx(1 / 3, rel=0.15)
    files.save(net, tmp_path / "net.toml")
    assert files.load(tmp_path / "net.toml") == net


@pytest.mark.parametrize("count", [3, 5, 20])
def test_the_law_of_few_delays_holds_the_next(count):
    delays = np.random.default_rng(count).lognormal(1, 0.1, (1500, count + 1))
    laws = [timing_of(row[1:], 0)["delay"] for row in delays]
    outside = [
        abs(np.log(d / law.scale)) > 2.576 * law.shape
        for d, law in zip(delays[:, 0], laws, strict=True)
    ]
    assert np.mean(outside) == approx(0.01, abs=3 * np.sqrt(0.01 / 1500))


def test_a_coarse_clock_leaves_room_for_another_tick():
    gaps = np.array([3.0] * 50 + [4.0] * 50) / 60
    assert clock_tick(gaps) == approx(1 / 60)
    assert len(delay_groups(gaps, 1 / 60)) == 1
    assert timing_of(gaps[:50], 1 / 60)["delay"].sf(4 / 60) > 0.02


def test_delays_well_apart_are_two_moves_and_those_of_one_law_are_one():
    rng = np.random.default_rng(0)
    two = np.r_[rng.normal(1.5, 0.03, 6), rng.normal(4.7, 0.03, 5)]
    assert [len(group) for group in delay_groups(two, 0.05)] == [6, 5]
    splits = [len(delay_groups(rng.exponential(1, 12), 0)) > 1 for _ in range(300)]
    assert np.mean(splits) < 0.01


def test_memory_tells_apart_steps_that_look_alike():
    log = pd.DataFrame({"time": np.arange(1.0, 41), "label": list("abac") * 10})
    assert len(named(petri.count_net(log), ": b")) == 2  # A choice, and the move.
    net = petri.count_net(log, memory=2)
    assert len(net.places) == len(net.transitions) == 4


def test_no_move_joins_two_runs():
    log = pd.DataFrame({"run": [1, 1, 2, 2], "time": [1, 2, 1, 2.1], "label": list("abab")})
    with pytest.warns(ResultWarning, match="never leaves"):
        net = petri.count_net(log)
    assert list(net.transitions) == ["S1 to S2: a", "S2 to S3: b"]
    assert petri.diagnose(net, log.tail(2), rng=0).markings["S3 after b"].tolist() == [1]


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 2), st.integers(0, 1)), min_size=8))
def test_a_net_has_the_changes_of_its_log_and_no_other(rows):
    log = pd.DataFrame([(0, 0, 0), (1, 1, 1), (1, 2, 0), *rows], columns=["time", "S1", "b"])
    log["time"] = log["time"].cumsum()
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        net = petri.count_net(log)
    steps = {(t.change.get("S1", 0), t.change.get("b", 0)) for t in net.transitions.values()}
    seen = set(log[["S1", "b"]].diff().dropna().itertuples(index=False, name=None))
    assert steps - {(0, 0)} == seen - {(0, 0)}


def test_bad_logs_are_refused():
    with pytest.raises(InputError, match="leave it out of `sensors`"):
        petri.count_net(station(5).assign(current=0.5))
    with pytest.raises(InputError, match="no stay"):
        petri.count_net(station(5).iloc[:2])
    with pytest.raises(InputError, match="no stay"):
        petri.count_net(station(5).iloc[:0])
    with pytest.raises(LimitError, match="counters"):
        petri.count_net(station(200).assign(parts=lambda log: range(len(log))))


def test_a_cycle_ends_where_the_machine_comes_to_rest():
    sorter = files.load(data_file("nets/sorter.toml"))
    log = files.read(data_file("examples/sorter_log.csv"), "log", net=sorter)
    assert suggest_cycle_end(sorter, log) == {"conveyor": 0}
    assert suggest_cycle_end(sorter, log.head(4)) is None
    at_rest = {"clamp": 0, "drill": 0, "reject": 0}  # A reject follows the clamp's opening.
    assert suggest_cycle_end(petri.count_net(station(50)), station(50)) == at_rest


@pytest.mark.parametrize("first", [1, 2, 3])
def test_a_new_log_may_begin_in_the_middle_of_any_move(first):
    net = petri.count_net(station(200))
    log = station(30, seed=1).iloc[first:].copy()
    log["time"] -= 0.1 * log["time"].iloc[0] + 0.9 * log["time"].iloc[1]
    log["time"] = log["time"].clip(lower=0)
    assert petri.diagnose(net, log, start="any", rng=0).surprise.max() < np.log(100 * len(log))


def test_a_label_at_time_0_says_where_the_log_begins(root):
    net = files.load(root / "tests/files/cases/logs/press.toml")
    log = pd.DataFrame({"time": [0, 177], "label": ["go", None], "part": [1, 0]})
    expected = petri.diagnose(net, log).faults["jam"]
    assert petri.diagnose(net, log, start="any").faults["jam"] == approx(expected)


def test_a_row_with_no_run_is_refused_and_not_left_out():
    log = pd.DataFrame({"run": [1, 1, None, 1, 1], "time": range(5), "clamp": [0, 1, 0, 1, 0]})
    with pytest.raises(InputError, match="Row 2 of the log has no run"):
        petri.count_net(log)
