"""Logs as plants keep them: stations side by side, breaks, a coarse clock and missed rows."""

import numpy as np
import pandas as pd
import pytest
from net_cases import log_of, moves
from pytest import approx
from scipy import stats

from thesis_lab import ResultWarning, files, petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.petri import Noise
from thesis_lab.petri.findings import Findings
from thesis_lab.petri.log_clock import unstated_tick
from thesis_lab.workbench import data_file


def filler():
    """Fill and cap side by side. A clog makes the filling three times as long."""
    transitions = {
        "index": petri.Transition({"idle": 1}, {"choose": 1, "capping": 1}, 1.0, label="index"),
        "open": moves("choose > filling", weight=0.9),
        "clog": moves("choose > clogged", weight=0.1, fault="clog"),
        "pour": moves("filling > full", delay=Gamma(0.4, 10)),
        "drip": moves("clogged > full", delay=Gamma(1.2, 10)),
        "screw": moves("capping > capped", delay=Gamma(0.8, 5)),
        "out": petri.Transition({"full": 1, "capped": 1}, {"idle": 1}, 5.0),
    }
    sensors = {"fill": ["choose", "filling", "clogged"], "cap": ["capping"]}
    return petri.Net({"idle": 1}, transitions, sensors)


def filler_log(cycles=60):
    """Return a log, and the length of each filling."""
    rng = np.random.default_rng(0)
    fillings = rng.gamma(10, np.where(rng.random(cycles) < 0.1, 1.2, 0.4))
    rows = []
    now = 0.0
    for fill, cap in zip(fillings, rng.gamma(5, 0.8, cycles), strict=True):
        now += rng.exponential(1) + rng.exponential(0.2)
        rows += [
            (now, "index", 1, 1),
            (now + min(fill, cap), None, int(fill > cap), int(fill < cap)),
        ]
        now += max(fill, cap)
        rows += [(now, None, 0, 0)]
    return pd.DataFrame(rows, columns=["time", "label", "fill", "cap"]), fillings


def test_the_guessed_cycle_waits_for_every_station():
    log, fillings = filler_log()
    found = Findings(filler(), log)
    clogged = 0.1 * stats.gamma(10, scale=1.2).pdf(fillings)
    expected = clogged / (clogged + 0.9 * stats.gamma(10, scale=0.4).pdf(fillings))
    assert found.cycle_end == {"fill": 0, "cap": 0}
    assert found.cycles["clog"].to_numpy() == approx(expected, abs=1e-6)


@pytest.mark.parametrize("particles", [None, 400])
def test_cycles_that_end_before_a_fault_shows_are_warned_of(particles):
    log, _ = filler_log()
    with pytest.warns(ResultWarning, match="'clog' may still be under way"):
        petri.diagnose(filler(), log, restart={"cap": 0}, particles=particles, rng=0)
    petri.diagnose(filler(), log, restart={"fill": 0}, particles=particles, rng=0)


def press():
    transitions = {
        "go": moves("idle > choose", delay=Gamma(0.5, 10), label="go"),
        "grip": moves("choose > busy", weight=0.96),
        "slip": moves("choose > stuck", weight=0.04, fault="jam"),
        "finish": moves("busy > idle", delay=Gamma(0.5, 20), label="done"),
        "clear": moves("stuck > idle", delay=Gamma(1.5, 20), label="done"),
    }
    return petri.Net({"idle": 1}, transitions)


@pytest.mark.parametrize("missed", [0.005, 0.02, 0.1])
def test_a_break_that_passes_for_a_fault_is_doubtful(missed):
    gaps = [5, 10, 5, 30, 5, 10, 45, 10, 5, 10]  # A jam, and then a break while idle.
    log = log_of(np.cumsum(gaps), ["go", "done"] * 5)
    found = Findings(press(), log, restart="done", noise=Noise(missed=missed))
    assert found.alarms["doubtful"].to_dict() == {1: False, 3: True}
    assert "1 is doubtful" in found.sentences()[0]


def oven():
    transitions = {
        "load": moves("idle > baking", rate=0.05, label="load"),
        "bake": moves("baking > idle", delay=(50, 70), label="done"),
    }
    return petri.Net({"idle": 1}, transitions)


def oven_log(tick):
    rng = np.random.default_rng(0)
    times = np.c_[rng.exponential(20, 100), rng.uniform(50, 70, 100)].cumsum()
    return log_of(times // tick * tick if tick else times, ["load", "done"] * 100)


def test_a_coarse_clock_is_noticed():
    assert unstated_tick(oven(), oven_log(0), None) == 0
    assert unstated_tick(oven(), oven_log(0.01), None) == 0.01
    hours = oven_log(1).eval("time = time / 3600")
    assert unstated_tick(oven(), hours, None) == approx(1 / 3600)
    with pytest.warns(ResultWarning, match=r"Noise\(resolution=1\)"):
        petri.diagnose(oven(), oven_log(1), noise=Noise(), rng=0)
    found = Findings(oven(), oven_log(1), rng=0)
    assert found.surprising.empty and found.unexplained.empty
    assert "ticks every 1," in found.assumptions("restart")[-1]


def test_a_monitor_warns_of_a_silence_that_nothing_explains():
    monitor = petri.Monitor(oven(), noise=Noise(), rng=0)
    monitor.observe(5, "load")
    monitor.at(70)
    with pytest.warns(ResultWarning, match="cannot stay silent so long after time 5"):
        monitor.at(80)


def test_a_night_does_not_widen_a_counted_delay():
    gaps = np.random.default_rng(0).lognormal(1, 0.1, 200)
    gaps[[50, 120]] = 900, 30_000
    with pytest.warns(ResultWarning, match="taken for breaks"):
        net = petri.count_net(log_of(gaps.cumsum(), "part"))
    assert [each.delay.shape for each in net.transitions.values()] == approx([0.1], rel=0.15)


def test_missed_events_do_not_multiply_the_states_of_an_ample_store():
    net = files.load(data_file("nets/sorter.toml"))
    log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
    noise = Noise(missed=0.02)
    found = Findings(net, log, restart="never", noise=noise)
    result = found.overall[None]
    monitor = petri.Monitor(net, noise=noise)  # It follows the store's count.
    for time, label, conveyor in log[["time", "label", "conveyor"]].itertuples(index=False):
        monitor.observe(time, label if isinstance(label, str) else None, {"conveyor": conveyor})
    assert result.faults.to_numpy() == approx(monitor.at().faults.to_numpy(), abs=1e-9)
    assert result.log_likelihood == approx(monitor.at().log_likelihood)
    assert len(found.markings()) < 5 < len(monitor.at().markings)
    assert "P1" not in found.markings()


def test_a_store_that_may_run_out_is_followed():
    take = petri.Transition({"stock": 1, "hand": 1}, {"hand": 1}, rate=1, label="part")
    net = petri.Net({"stock": 60, "hand": 1}, {"take": take})
    result = petri.diagnose(net, log_of(np.arange(1.0, 61), "part"), 100, noise=Noise(missed=0.01))
    assert result.log_likelihood == approx(-60 + 60 * np.log(0.99))
    few = petri.diagnose(net, log_of([1.0, 2.0], "part"), noise=Noise(missed=0.01))
    assert few.markings["stock"].iloc[0] == 58


@pytest.mark.parametrize("stock", [60, 5000])
def test_a_store_taken_as_endless_still_runs_out_in_the_prognosis(stock):
    take = petri.Transition({"stock": 1, "hand": 1}, {"hand": 1}, rate=1, label="part")
    drop = petri.Transition({"stock": 1, "hand": 1}, {"hand": 1}, 0.02, label="oh", fault="drop")
    net = petri.Net({"stock": stock, "hand": 1}, {"take": take, "drop": drop})
    noise = Noise(missed=0.01)
    result = petri.diagnose(net, log_of([1.0, 2.0], "part"), noise=noise)
    monitor = petri.Monitor(net, noise=noise)
    monitor.observe(1, "part")
    monitor.observe(2, "part")
    life, counted = result.remaining_life("drop"), monitor.at().remaining_life("drop")
    assert life.cdf(1) == approx(counted.cdf(1))
    assert "_with_stocks" not in vars(result)
    assert life.cdf(300) == approx(1 - max(1.02 ** (2 - stock), np.exp(-6)), abs=1e-3)
    assert (life.mean(), life.quantile(0.9)) == approx((counted.mean(), counted.quantile(0.9)))
    assert result.fault_date("drop", [302]).iloc[0] == approx(life.cdf(300), abs=1e-3)
    assert ("_with_stocks" in vars(result)) == (stock == 60)


def erlang_move():
    go = petri.Transition({"idle": 1}, {"busy": 1}, rate=0.2, label="go")
    move = petri.Transition({"busy": 1}, {"idle": 1}, delay=Gamma(0.5, 20), label="done")
    return petri.Net({"idle": 1}, {"go": go, "move": move})


@pytest.mark.parametrize("first", [0, 0.3])
def test_a_log_that_begins_mid_move_biases_no_fit_and_surprises_no_monitor(first):
    net = erlang_move()
    log = log_of(first + np.array([0, 5, 15, 19, 29]), ["done", "go"] * 2 + ["done"])
    fit = petri.fit(net, log, start="any", fixed=[("move", "shape")], rng=0)
    assert fit.model.transitions["move"].delay.mean() == approx(10, rel=0.05)
    monitor = petri.Monitor(net, start="any")
    rows = log[["time", "label"]].itertuples(index=False)
    scores = [monitor.observe(*row, surprise=True) for row in rows]
    result = petri.diagnose(net, log, start="any")
    assert scores == approx(result.surprise.tolist())
    assert monitor.at().log_likelihood == approx(result.log_likelihood)
    assert result.log_likelihood > -15


def test_unexplained_cycles_get_advice_that_works_and_no_count_of_faults():
    log = filler_log()[0].drop(range(12, 180, 30))  # Six labels are missed.
    end = {"fill": 0, "cap": 0}
    with pytest.warns(ResultWarning, match="do not explain"):
        found = Findings(filler(), log, restart=end, noise=Noise())
    text = " ".join(found.sentences())
    assert f"of the {found.cycles['clog'].count()} that are explained." in text
    assert "missed=0.01 and bounce=0.01" in text
    advised = Noise(missed=0.01, bounce=0.01)
    assert Findings(filler(), log, restart=end, noise=advised).unexplained.empty


@pytest.mark.parametrize("particles", [None, 400])
@pytest.mark.parametrize("saved_after", [0, 1])
def test_a_stored_monitor_remembers_that_it_began_anywhere(particles, saved_after, tmp_path):
    move = moves("on > on", delay=Gamma(0.5, 20), label="beat")
    net = petri.Net({"on": 1}, {"beat": move})
    monitor = petri.Monitor(net, start="any", particles=particles, rng=0)
    rows = [(0, "beat"), (0.1, "beat")]
    for row in rows[:saved_after]:
        monitor.observe(*row)
    files.save(monitor, tmp_path / "monitor.toml")
    resumed = files.load(tmp_path / "monitor.toml")
    assert not any(resumed.observe(*row, surprise=True) for row in rows[saved_after:])
    assert resumed.observe(0.2, "beat", surprise=True) > 10
