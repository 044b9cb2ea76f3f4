"""Patterns of firings, against matching by brute force."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from thesis_lab import InputError, LimitError, files, petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.petri import Net, Pattern, Transition

KINDS = list(itertools.product([True, False], repeat=2))


def holds(pattern, firings):
    """Try every choice of firings."""
    wanted = pattern.transitions
    if pattern.adjacent:
        choices = (firings[i : i + len(wanted)] for i in range(len(firings)))
    else:
        choices = itertools.combinations(firings, len(wanted))
    arrange = tuple if pattern.ordered else sorted
    return any(arrange(choice) == arrange(wanted) for choice in choices)


def occurrences(pattern, firings):
    positions = []
    since = 0
    for position in range(len(firings)):
        if holds(pattern, firings[since : position + 1]):
            positions.append(position)
            since = position + 1
    return positions


def free_net(pattern, label=None):
    """Any of a, b and c can fire at any time, and only c is seen unless a label is given."""
    transitions = {
        "a": Transition({"on": 1}, {"on": 1}, rate=0.5, label=label, fault="plain"),
        "b": Transition({"on": 1}, {"on": 1}, rate=0.3, label=label),
        "c": Transition({"on": 1}, {"on": 1}, rate=0.2, label=label or "c"),
    }
    return Net({"on": 1}, transitions, patterns={"other": Pattern(["c", "b"]), "p": pattern})


def sequences(length):
    """Yield each sequence of `free_net`, with its probability given its length."""
    share = {"a": 0.5, "b": 0.3, "c": 0.2}
    for sequence in itertools.product("abc", repeat=length):
        yield sequence, np.prod([share[name] for name in sequence])


def ticks(count):
    return pd.DataFrame({"time": np.arange(1.0, count + 1), "label": "tick"})


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=4), st.sampled_from(KINDS))
def test_simulation_marks_the_firings_that_complete_a_pattern(names, kind):
    pattern = Pattern(names, ordered=kind[0], adjacent=kind[1])
    firings = petri.simulate(free_net(pattern), firings=14, runs=6, rng=0)
    for _, run in firings.groupby("run"):
        assert np.flatnonzero(run["p"]).tolist() == occurrences(pattern, list(run["transition"]))
    classes = [firings["transition"] == "a", firings["other"], firings["p"]]
    first_class = np.select(classes, ["plain", "other", "p"], "")
    assert firings["fault"].astype(object).fillna("").tolist() == first_class.tolist()


@pytest.mark.parametrize(("ordered", "adjacent"), KINDS)
def test_history_and_restart_agree_with_enumeration(ordered, adjacent):
    pattern = Pattern(["a", "a", "b"], ordered=ordered, adjacent=adjacent)
    net = free_net(pattern, "tick")
    expected = np.zeros(7)
    for sequence, probability in sequences(7):
        found = occurrences(pattern, sequence)
        for row in range(7):
            since = 4 if row >= 4 else 0
            expected[row] += probability * any(since <= position <= row for position in found)
    result = petri.diagnose(net, ticks(7), restart=np.arange(7) == 3)
    assert result.history["p"].to_numpy() == pytest.approx(expected, abs=1e-12)
    assert result.faults["plain"] == pytest.approx(1 - 0.5**3)


@pytest.mark.parametrize(("ordered", "adjacent"), KINDS)
def test_prognosis_remembers_the_progress_and_not_past_occurrences(ordered, adjacent):
    pattern = Pattern(["a", "b", "a"], ordered=ordered, adjacent=adjacent)
    seen = 4
    further = 4
    horizon = 0.05  # More firings than `further` have a probability under 3e-9.
    expected = 0.0
    for sequence, probability in sequences(seen + further):
        if later := [position for position in occurrences(pattern, sequence) if position >= seen]:
            expected += probability * stats.poisson.sf(later[0] - seen, horizon)
    result = petri.diagnose(free_net(pattern, "tick"), ticks(seen))
    assert result.prognosis("p", horizon).item() == pytest.approx(expected, abs=3e-9)


@pytest.mark.parametrize(("ordered", "adjacent"), KINDS)
def test_silent_patterns_are_dated_as_simulation_says(ordered, adjacent):
    net = free_net(Pattern(["a", "b", "b"], ordered=ordered, adjacent=adjacent))
    log = pd.DataFrame({"time": [3.0], "label": ["c"]})
    runs = 4000
    firings = petri.simulate_given(net, log, 9, window=0.05, runs=runs, rng=0)
    first = firings[firings["p"]].groupby("run")["time"].min()
    for time, risk in petri.diagnose(net, log, 9).fault_date("p", [2, 5, 9]).items():
        error = np.sqrt(risk * (1 - risk) / runs)
        assert (first <= time).sum() / runs == pytest.approx(risk, abs=4 * error)


def cell(pattern, sensors=None):
    transitions = {
        "load": Transition({"idle": 1}, {"busy": 1}, rate=2, label="go"),
        "slip": Transition({"busy": 1}, {"held": 1}, rate=0.7),
        "grip": Transition({"busy": 1}, {"done": 1}, rate=1),
        "free": Transition({"held": 1}, {"done": 1}, rate=0.4),
        "leave": Transition({"done": 1}, {"idle": 1}, rate=3),
    }
    return Net({"idle": 1}, transitions, sensors or {}, {"p": pattern})


def test_the_thesis_trajectories_agree_and_its_continuations_refuse():
    net = cell(Pattern(["slip", "slip"]))
    log = pd.DataFrame({"time": [0.4, 3.0, 4.1], "label": "go"})
    exact = petri.diagnose(net, log, 7)
    listed = petri.trajectories(net, log, 7)
    assert listed.faults["p"] == pytest.approx(exact.faults["p"])
    times = [2, 3.5, 5]
    assert listed.fault_date("p", times).tolist() == pytest.approx(exact.fault_date("p", times))
    with pytest.raises(InputError, match="is a pattern"):
        petri.continuations(net, "p", length=3)


def test_an_immediate_firing_breaks_adjacency():
    transitions = {
        "a": Transition({"one": 1}, {"two": 1}, rate=1),
        "between": Transition({"two": 1}, {"three": 1}, weight=1),
        "b": Transition({"three": 1}, {"one": 1}, rate=1, label="b"),
    }
    patterns = {
        "direct": Pattern(["a", "b"], adjacent=True),
        "through": Pattern(["a", "between", "b"], adjacent=True),
    }
    log = pd.DataFrame({"time": [1.0], "label": ["b"]})
    result = petri.diagnose(Net({"one": 1}, transitions, patterns=patterns), log)
    assert result.faults.to_dict() == {"direct": 0, "through": 1}


def test_diagnosability_needs_every_part_of_the_pattern_to_show():
    twice = Pattern(["slip", "slip"])
    verdict = petri.diagnosability(cell(twice), "p")
    assert not verdict
    assert holds(twice, verdict.faulty)
    assert not holds(twice, verdict.sound + 3 * verdict.sound_loop)
    assert petri.diagnosability(cell(twice, {"held": ["held"]}), "p")
    # Every cycle has a `leave`, so this one shows although its firings are silent.
    assert petri.diagnosability(cell(Pattern(["leave", "leave"])), "p")


def test_detection_counts_a_pattern_whose_last_firing_is_a_fault_too():
    net = cell(Pattern(["slip"] * 3), {"held": ["held"], "idle": ["idle"]})
    slip = replace(net.transitions["slip"], fault="slip")
    net = replace(net, transitions={**net.transitions, "slip": slip})
    table = petri.detection(net, 200, runs=1, restart={"idle": 1}, rng=0)
    assert table.loc["p", "faulty"] == table.loc["slip", "faulty"] // 3 > 0
    assert table.loc["p", ["detection", "false_alarms"]].tolist() == [1, 0]


@pytest.mark.parametrize("suffix", ["toml", "pnml"])
def test_a_net_keeps_its_patterns_in_a_file(tmp_path, suffix):
    net = cell(Pattern(["slip", "free", "slip"], ordered=False, adjacent=True))
    net = replace(net, patterns={**net.patterns, "é <&> q": Pattern(["grip"])})
    path = tmp_path / f"net.{suffix}"
    (petri.write_pnml if suffix == "pnml" else files.save)(net, path)
    assert files.load(path) == net
    path.write_text(path.read_text("utf-8").replace("false", "0"), "utf-8")
    with pytest.raises(InputError, match=r"pattern 'p'.*true or false"):
        files.load(path)


def test_a_stored_monitor_keeps_a_pattern_that_is_half_done(tmp_path):
    monitor = petri.Monitor(free_net(Pattern(["c"] * 3)))
    monitor.observe(1.0, "c")
    monitor.restart()
    files.save(monitor, tmp_path / "monitor.toml")
    resumed = files.load(tmp_path / "monitor.toml")
    assert resumed.at(2).remaining_life("p").mean() == pytest.approx(2 / 0.2)
    assert resumed.at(2).faults.tolist() == pytest.approx(monitor.at(2).faults.tolist())


def test_the_drawing_spells_each_pattern():
    drawing = cell(Pattern(["slip", "free"], adjacent=True)).to_svg()
    assert "fault p: slip then free, with nothing between" in drawing
    assert set(re.findall(r">([\d.]+), part of p<", drawing)) == {"0.7", "0.4"}


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Pattern("slip"), InputError, "must list"),
        (lambda: Pattern([]), InputError, "must list"),
        (lambda: Pattern(["a"] * 101), LimitError, "limit of 100"),
        (lambda: Pattern(list("abcdefghijk"), ordered=False), LimitError, "half done"),
        (lambda: Pattern(list("abcdefg"), ordered=False, adjacent=True), LimitError, "half done"),
        (lambda: cell(Pattern(["slop"])), InputError, "slop.*pattern 'p'"),
        (lambda: cell(["slip"]), InputError, "must be a petri.Pattern"),
    ],
)
def test_bad_patterns_are_refused(build, error, message):
    with pytest.raises(error, match=message):
        build()


@pytest.mark.parametrize("name", ["plain", "time"])
def test_a_pattern_needs_a_name_of_its_own(name):
    with pytest.raises(InputError, match=name):
        replace(free_net(Pattern(["a"])), patterns={name: Pattern(["a"])})


@pytest.mark.parametrize("noise", [None, petri.Noise(missed=0.1)])
def test_particles_and_stages_agree_on_a_pattern_that_stages_do_not_break(noise):
    net = cell(Pattern(["slip", "free", "leave", "load", "slip"], adjacent=True))
    free = replace(net.transitions["free"], rate=None, delay=Gamma(scale=0.5, shape=3))
    net = replace(net, transitions={**net.transitions, "free": free})
    log = pd.DataFrame({"time": [0.4, 3.0, 5.1], "label": "go"})
    exact = petri.diagnose(net, log, 6, noise=noise)
    drawn = petri.diagnose(net, log, 6, noise=noise, particles=20_000, rng=0)
    assert exact.method == "exact" and exact.faults["p"] > 0.1
    assert drawn.faults["p"] == pytest.approx(exact.faults["p"], abs=4 * drawn.standard_errors["p"])
    # With even 2,500 futures, 0.04 is four standard errors.
    assert drawn.prognosis("p", 3).item() == pytest.approx(exact.prognosis("p", 3).item(), abs=0.04)
    assert drawn.fault_date("p", 4).item() == pytest.approx(
        exact.fault_date("p", 4).item(), abs=0.04
    )
