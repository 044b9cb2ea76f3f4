"""The particle filter online, in trouble, and looking ahead."""

import pickle

import numpy as np
import pytest
from particle_nets import cell, log_of, step, transfer
from scipy import stats

from thesis_lab import InputError, LimitError, ResultWarning, files, petri
from thesis_lab.lifetimes import LogNormal, Weibull
from thesis_lab.petri import Monitor, Net, Noise, diagnose
from thesis_lab.petri.particles import life
from thesis_lab.studies import plant

REGULAR = transfer(LogNormal(10, 0.02), LogNormal(30, 0.02))


@pytest.mark.parametrize("noise", [None, Noise(missed=0.02)], ids=str)
def test_a_monitor_that_is_asked_and_resumed_matches_diagnose(noise, tmp_path):
    net = cell()
    log = petri.measure(net, petri.simulate(net, 10, rng=0))
    monitor = Monitor(net, noise=noise, particles=400, rng=3)
    for time, label in zip(log["time"], log["label"], strict=True):
        monitor.at(time)
        monitor.observe(time, label)
        files.save(monitor, tmp_path / "monitor.toml", overwrite=True)
        monitor = files.load(tmp_path / "monitor.toml")
    whole = diagnose(net, log, 10, noise=noise, particles=400, rng=3)
    np.testing.assert_allclose(monitor.at(10).faults, whole.faults, rtol=1e-9)
    assert monitor.at(10).log_likelihood == pytest.approx(whole.log_likelihood)


@pytest.mark.parametrize("table", ["heads", "markings", "faults", "clocks"])
def test_damaged_particles_are_refused(table, tmp_path):
    monitor = Monitor(REGULAR, rng=0)
    monitor.observe(1, "go")
    monitor.restart(2)
    path = tmp_path / "monitor.toml"
    files.save(monitor, path)
    before, after = path.read_text().split(f"\n{table} = [\n    [")
    path.write_text(f"{before}\n{table} = [\n    [-99,{after.split(',', 1)[1]}")
    with pytest.raises(InputError, match=r"do not belong|probabilities"):
        files.load(path)


def test_an_impossible_row_is_told_from_one_that_no_particle_reached():
    with pytest.raises(InputError, match=r"Row 1 .* is impossible for this net.*'done'.*noise="):
        diagnose(REGULAR, log_of((1, "go"), (11, "go")))
    with pytest.raises(InputError, match=r"ran out of particles.*row 1 .*may still allow") as error:
        diagnose(transfer(10.0, 30.0), log_of((1, "go"), (11.004, "done")))
    assert "impossible" not in str(error.value)


def test_rounded_times_need_the_resolution_that_the_error_advises():
    net = transfer(10.003, 30.003)
    firings = petri.simulate(net, 1000, rng=0)
    log = petri.measure(net, firings).round({"time": 2})
    with pytest.raises(InputError, match=r"Noise\(resolution=0.01\)"):
        diagnose(net, log, rng=0)
    result = diagnose(net, log, restart="done", noise=Noise(resolution=0.01), rng=0)
    crawls = (firings["transition"] == "crawl").sum()
    assert result.history["slip"].sum() == pytest.approx(crawls)
    assert crawls > 0


def test_a_refused_event_leaves_the_monitor_as_it_was():
    monitor = Monitor(REGULAR, rng=0)
    monitor.observe(1, "go")
    before = monitor.at(5).faults
    with pytest.raises(InputError):
        monitor.observe(4, "go")
    assert monitor.at(5).faults.equals(before)
    assert pickle.loads(pickle.dumps(monitor)).at(5).faults.equals(before)


@pytest.mark.filterwarnings("ignore:The particle filter degenerated")
@pytest.mark.parametrize("seed", range(4))
def test_earlier_rows_are_taken_again_when_every_particle_is_lost(seed):
    """Only one of 2,000 starts can overflow, and 400 particles seldom keep it until then."""
    transitions = {
        "beat": step("on", "on", delay=1.0, label="beat"),
        "spill": petri.Transition({"level": 2000}, {}, delay=2.5, label="spill"),
    }
    start = [({"on": 1, "level": level}, 1 / 2000) for level in range(1, 2001)]
    log = log_of((1, "beat"), (2, "beat"), (2.5, "spill"))
    result = diagnose(Net({"on": 1}, transitions), log, start=start, rng=seed)
    assert result.log_likelihood == pytest.approx(np.log(1 / 2000), abs=1)


def test_it_warns_when_it_degenerates():
    hidden = {f"t{i}": step(f"p{i}", f"p{i + 1}", delay=LogNormal(1, 0.01)) for i in range(6)}
    out = step("p6", "p7", delay=LogNormal(1, 0.01), label="out")
    with pytest.warns(ResultWarning, match="degenerated at time 7.5"):
        diagnose(Net({"p0": 1}, hidden | {"out": out}), log_of((7.5, "out")), rng=0)


def test_it_finds_its_place_again():
    net = plant.net()
    log = petri.measure(net, petri.simulate(net, 100, rng=0))
    cut = log.drop(log.index[41]).reset_index(drop=True)
    with pytest.warns(ResultWarning, match="do not explain 1 stretch"):
        result = diagnose(net, cut, restart=plant.CYCLE_END, noise=Noise(), rng=0)
    whole = diagnose(net, log, restart=plant.CYCLE_END, rng=0)
    assert result.unexplained["last_row"].tolist() == [41]
    np.testing.assert_allclose(result.history[-40:], whole.history[-40:], atol=0.15)


def test_remaining_life_starts_from_the_age_of_the_clock():
    net = Net(
        {"up": 1}, {"fail": step("up", "down", delay=Weibull(100, 2.5), fault="f", label="x")}
    )
    remaining = Monitor(net, rng=0).at(80).remaining_life("f")
    law = stats.weibull_min(2.5, scale=100)
    times = np.array([5, 30, 80])
    np.testing.assert_allclose(remaining.sf(times), law.sf(80 + times) / law.sf(80), atol=0.012)
    assert remaining.mean() == pytest.approx(law.expect(lb=80, conditional=True) - 80, rel=0.02)


def test_a_rare_fault_has_its_whole_remaining_life(monkeypatch):
    monkeypatch.setattr(life, "MAX_FIRINGS", 3_000_000)
    estimate = Monitor(transfer(10.0, 30.0, slips=1e-4), rng=0).at(0)
    with pytest.warns(ResultWarning, match="error of"):
        assert estimate.remaining_life("slip").mean() == pytest.approx(150_000, rel=0.35)
    with pytest.warns(ResultWarning, match="error of"):
        assert estimate.prognosis("slip", [1500]).iloc[0] == pytest.approx(0.01, rel=0.35)


def test_a_risk_too_small_to_simulate_is_given_as_a_bound():
    wear = petri.Transition({"new": 1}, {}, delay=(100, 200), fault="worn")
    estimate = petri.Monitor(petri.Net({"new": 1}, {"wear": wear}), rng=0).at(0)
    with pytest.warns(ResultWarning, match="None of 320,000 .* under about 1e-05"):
        assert estimate.prognosis("worn", [1]).iloc[0] == 0
    with pytest.warns(ResultWarning, match="'worn' within 1, so a risk of 0"):
        estimate.prognosis("worn", [1, 150])


def test_a_short_horizon_beside_a_long_one_keeps_its_precision():
    net = Net({"up": 1}, {"fail": step("up", "down", delay=(0, 10_000), fault="f")})
    risks = Monitor(net, rng=0).at(0).prognosis("f", [2, 5000])
    np.testing.assert_allclose(risks, [2e-4, 0.5], rtol=0.2)


@pytest.mark.filterwarnings("ignore:The particle filter degenerated")
def test_a_hidden_delay_that_two_rows_depend_on_needs_a_resolution():
    transitions = {
        "arrive": petri.Transition({"a": 1}, {"job": 1, "timer": 1}, delay=(0, 10)),
        "work": step("job", "done", delay=(1, 3), label="done"),
        "ring": step("timer", "rung", delay=5.0, label="ring"),
    }
    net = Net({"a": 1}, transitions)
    log = log_of((6, "done"), (9.3, "ring"))
    with pytest.raises(InputError, match="ran out of particles"):
        diagnose(net, log, rng=0)
    result = diagnose(net, log, noise=Noise(resolution=0.01), rng=0)
    assert result.log_likelihood == pytest.approx(np.log(0.1 * 0.5), abs=0.7)


def test_a_life_too_long_to_simulate_is_refused_and_an_endless_one_is_infinite(monkeypatch):
    monkeypatch.setattr(life, "MAX_FIRINGS", 300_000)
    remaining = Monitor(transfer(10.0, 30.0, slips=1e-9), rng=0).at(0).remaining_life("slip")
    for question in (remaining.mean, lambda: remaining.quantile(0.5)):
        with pytest.raises(LimitError, match="too far off"):
            question()
    race = {"end": step("a", "b", delay=1.0), "fail": step("a", "c", delay=(0, 4), fault="f")}
    remaining = Monitor(Net({"a": 1}, race), rng=0).at(0).remaining_life("f")
    assert remaining.mean() == remaining.quantile(0.3) == np.inf
    assert remaining.quantile(0.125) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("particles", [0, 10, 2.5, "many", 10**9])
def test_a_bad_number_of_particles_is_refused(particles):
    with pytest.raises(InputError, match="particles"):
        Monitor(REGULAR, particles=particles)


def test_runaway_nets_are_refused():
    loop = {"spin": step("a", "a", weight=1), "wait": step("b", "a", delay=1.0)}
    with pytest.raises(InputError, match="fire for ever"):
        Monitor(Net({"b": 1}, loop)).at(2)
    with pytest.raises(LimitError, match="servers"):
        Monitor(Net({"a": 5000}, {"wait": step("a", "b", delay=(1, 2))})).at(0.5)
