import numpy as np
import pytest
from net_cases import jam, moves
from pytest import approx

from thesis_lab import InputError, files, petri
from thesis_lab.studies import sorter


def feed(monitor, log):
    for row in log.to_dict("records"):
        monitor.observe(row.pop("time"), row.pop("label"), row)
        monitor.at(monitor.time + 100)
    return monitor


def test_monitor_matches_diagnose_across_a_save(tmp_path):
    net = sorter.net(2)
    log = petri.measure(net, sorter.run(6, rng=0))
    files.save(feed(petri.Monitor(net, counters=True), log[:5]), tmp_path / "monitor.toml")
    resumed = feed(files.load(tmp_path / "monitor.toml"), log[5:])
    online, offline = resumed.at(99), petri.diagnose(net, log, 99)
    assert resumed.events == len(log)
    assert online.log_likelihood == approx(offline.log_likelihood, rel=1e-13)
    assert online.faults.to_numpy() == approx(offline.faults.to_numpy(), rel=1e-12)
    assert online.markings.to_numpy() == approx(offline.markings.to_numpy())


def test_restart_forgets_faults_but_not_the_marking():
    monitor = petri.Monitor(jam())
    monitor.observe(1, "go", {"loaded": 1})
    before = monitor.at(9)
    monitor.restart(9)
    assert before.faults["jam"] > 0.9 and monitor.at().faults["jam"] == 0
    assert monitor.at().markings.to_numpy() == approx(before.markings.to_numpy())


def test_a_refused_event_changes_nothing():
    monitor = petri.Monitor(jam())
    monitor.observe(1, "go", {"loaded": 1})
    before = monitor.at(3).log_likelihood
    for event, message in [
        ((2, "go"), "Event 2, .* impossible"),
        ((0.5, None, {"loaded": 0}), "backwards"),
        ((2, None, {"load": 0}), "Did you mean 'loaded'"),
    ]:
        with pytest.raises(InputError, match=message):
            monitor.observe(*event)
    assert (monitor.events, monitor.at(3).log_likelihood) == (1, before)


def test_markings_left_behind_are_dropped():
    burst = {"fill": moves("> made", rate=1, label="a")}
    burst |= {f"side{i}": moves(f"made > made x{i}", rate=1, label="b") for i in range(40)}
    sensors = {"n": ["made"], "side": [f"x{i}" for i in range(40)]}
    burst = {
        name: petri.Transition(t.inputs, t.outputs, 1, label=t.label, servers=1)
        for name, t in burst.items()
    }
    monitor, sizes = petri.Monitor(petri.Net({}, burst, sensors)), []
    for n in range(1, 3001):
        monitor.observe(n, "a", {"n": n})
        sizes.append(len(monitor._follower.tracker.filter.graph))
    assert max(sizes) < 51_000 and np.diff(sizes).min() < 0
    assert monitor.at().log_likelihood == approx(-1 - 41 * 2999)
