"""The particle filter against the exact one and against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from particle_nets import cell, erlang, log_of, step, transfer
from scipy import integrate, stats

from thesis_lab import petri
from thesis_lab.lifetimes import LogNormal, Weibull
from thesis_lab.petri import Net, Noise, Transition, diagnose
from thesis_lab.studies import plant


def agrees(result, fault, truth):
    belief = result._outlook._belief  # Its error without the allowance, which would pass anything.
    errors = belief.error(belief.occurred, result._tracker.particles, hidden_delays=False)
    error = errors[result.faults.index.get_loc(fault)]
    return abs(result.faults[fault] - truth) <= 4.5 * error + 1e-9 and error < 0.03


@pytest.mark.filterwarnings("ignore:The particle filter degenerated")  # Those scores count too.
@pytest.mark.parametrize("noise", [None, Noise(missed=0.05, spurious=0.01)], ids=str)
@pytest.mark.parametrize("net", [plant.exponential_net(), cell()], ids=["sorter", "cell"])
def test_errors_against_the_exact_filter_are_as_stated(net, noise):
    scores = []
    extremes = []
    ratios = []
    for seed in range(50):
        log = petri.measure(net, petri.simulate(net, 10, rng=seed), noise=noise, rng=seed)
        exact = diagnose(net, log, 10, noise=noise)
        result = diagnose(net, log, 10, noise=noise, particles=400, rng=seed)
        assert (exact.method, result.method) == ("exact", "particles")
        doubtful = exact.faults.between(0.01, 0.99)
        z = (result.faults - exact.faults) / result.standard_errors
        scores += z[doubtful].tolist()
        extremes += z[~doubtful].tolist()
        ratios.append(np.exp(result.log_likelihood - exact.log_likelihood))
    assert 0.3 < np.std(scores) < 1.1
    assert np.max(np.abs(extremes), initial=0) < 4
    assert abs(np.median(scores)) < 0.5
    assert np.mean(np.abs(scores) > 3) < 0.03
    assert abs(np.mean(ratios) - 1) < 4 * stats.sem(ratios)


@pytest.mark.parametrize("net", [plant.exponential_net(), cell()], ids=["sorter", "cell"])
def test_every_answer_agrees_with_the_exact_filter(net):
    log = petri.measure(net, petri.simulate(net, 10, rng=1))
    exact = diagnose(net, log, 10)
    result = diagnose(net, log, 10, particles=10_000, rng=0)
    np.testing.assert_allclose(result.history, exact.history, atol=0.03)
    np.testing.assert_allclose(result.surprise, exact.surprise, atol=0.15)
    both = exact.markings.merge(result.markings, "outer", list(net.places)).fillna(0)
    np.testing.assert_allclose(both["probability_x"], both["probability_y"], atol=0.03)
    for fault in net.faults:
        for question in (
            lambda each, fault=fault: each.fault_date(fault, [2, 5, 8, 10, 15]),
            lambda each, fault=fault: each.prognosis(fault, [1, 10]),
        ):
            np.testing.assert_allclose(question(result), question(exact), atol=0.03)
        life = result.remaining_life(fault)
        truth = exact.remaining_life(fault)
        assert life.mean() == pytest.approx(truth.mean(), rel=0.04)
        assert life.quantile(0.5) == pytest.approx(truth.quantile(0.5), rel=0.05)


@pytest.mark.parametrize(
    ("delays", "laws", "length"),
    [
        ([LogNormal(10, 0.01), LogNormal(10.3, 0.01)], stats.lognorm(0.01, 0, [10, 10.3]), 10.25),
        ([(8, 12), (11, 20)], stats.uniform([8, 11], [4, 9]), 11.5),
    ],
)
def test_a_visible_delay_follows_bayes_rule(delays, laws, length):
    net = transfer(*delays)
    done = diagnose(net, log_of((1, "go"), (1 + length, "done")), rng=0)
    joint = laws.pdf(length) * [0.95, 0.05]
    assert agrees(done, "slip", joint[1] / joint.sum())
    assert done.log_likelihood == pytest.approx(np.log(0.2 * joint.sum()) - 0.2, abs=0.1)
    waiting = diagnose(net, log_of((1, "go")), end=1 + length, rng=0)
    joint = laws.sf(length) * [0.95, 0.05]
    assert agrees(waiting, "slip", joint[1] / joint.sum())


@pytest.mark.parametrize(
    ("last", "law"),
    [
        ({"weight": 1}, 0),
        ({"delay": 2.5}, 2.5),
        ({"delay": (0.1, 0.102)}, stats.uniform(0.1, 0.002)),
        ({"delay": LogNormal(1, 0.01)}, stats.lognorm(0.01)),
    ],
    ids=["immediate", "fixed", "short", "narrow"],
)
@pytest.mark.parametrize("time", [13, 80])
def test_a_row_may_follow_a_hidden_delay_closely(last, law, time):
    """The hidden delay races with a jam. At 80 it is over 5 standard deviations late."""
    transitions = {
        "work": step("busy", "ready", delay=LogNormal(10, 0.4)),
        "jam": step("busy", "stuck", rate=0.01, fault="jam"),
        "clear": step("stuck", "ready", delay=(0, 5)),
        "out": step("ready", "gone", label="out", **last),
    }
    work = stats.lognorm(0.4, scale=10)

    def ready(at):
        def jams(x):
            return 0.01 * np.exp(-0.01 * x) * work.sf(x) / 5

        return np.array([work.pdf(at) * np.exp(-0.01 * at), integrate.quad(jams, at - 5, at)[0]])

    lags = law.ppf(np.arange(0.05, 1, 0.1)) if hasattr(law, "ppf") else [law]
    joint = np.mean([ready(time - lag) for lag in lags], axis=0)
    result = diagnose(Net({"busy": 1}, transitions), log_of((time, "out")), particles=20_000, rng=0)
    assert agrees(result, "jam", joint[1] / joint.sum())
    assert result.log_likelihood == pytest.approx(np.log(joint.sum()), abs=0.25)


def machines(count, hidden):
    transitions = {}
    for i in range(count):
        transitions[f"load{i}"] = step(f"a{i}", f"b{i}", delay=hidden)
        transitions[f"press{i}"] = step(f"b{i}", f"a{i}", delay=3.0 + i, label=f"m{i}")
    return Net({f"a{i}": 1 for i in range(count)}, transitions)


def test_a_hidden_delay_is_solved_for_across_the_rows_of_other_machines():
    net = machines(3, Weibull(4, 3))
    log = petri.measure(net, petri.simulate(net, 60, rng=0))
    end = log["time"].max()
    truth = 0
    for i in range(3):
        times = np.r_[0, log["time"][log["label"] == f"m{i}"]]
        law = stats.weibull_min(3, 3.0 + i, 4)
        truth += law.logpdf(np.diff(times)).sum() + law.logsf(end - times[-1])
    results = [diagnose(net, log, particles=4000, rng=seed).log_likelihood for seed in range(8)]
    assert np.std(results) < 0.5
    assert abs(np.mean(results) - truth) < 4 * stats.sem(results)


def test_solving_agrees_with_the_exact_filter_where_machines_share_a_tool():
    transitions = {}
    for i in "12":
        transitions[f"load{i}"] = step(f"a{i}", f"b{i}", delay=erlang(4, 2))
        transitions[f"take{i}"] = Transition({f"b{i}": 1, "tool": 1}, {f"c{i}": 1}, weight=1)
        transitions[f"drop{i}"] = step(f"b{i}", f"a{i}", rate=1, fault="drop")
        transitions[f"cut{i}"] = Transition(
            {f"c{i}": 1}, {f"a{i}": 1, "tool": 1}, delay=erlang(1, 6), label=f"cut{i}"
        )
    transitions["beat"] = step("on", "on", rate=1, label="beat")
    net = Net({"a1": 1, "a2": 1, "tool": 1, "on": 1}, transitions)
    log = petri.measure(net, petri.simulate(net, 25, rng=0))
    exact = diagnose(net, log)
    results = [diagnose(net, log, particles=2000, rng=seed) for seed in range(12)]
    assert exact.method == "exact"
    for answer in (lambda each: each.log_likelihood, lambda each: each.faults["drop"]):
        answers = [answer(result) for result in results]
        assert abs(np.mean(answers) - answer(exact)) < 4 * stats.sem(answers) < 0.2


def test_a_part_may_leave_a_fixed_belt_although_its_arrival_was_missed():
    transitions = {
        "in": Transition({}, {"belt": 1}, rate=1, label="in"),
        "ride": Transition({"belt": 1}, {}, delay=5.0, label="out"),
    }
    log = log_of((3, "in"), (5.5, "out"))
    result = diagnose(Net({}, transitions), log, noise=Noise(missed=0.1), particles=8000, rng=0)
    # One arrival is logged, one at 0.5 is not, and no other is logged or has left by 5.5.
    truth = np.log(0.9 * 0.1 * 0.9) - 0.9 * 5.5 - 0.1 * 0.9 * 0.5
    assert result.log_likelihood == pytest.approx(truth, abs=0.15)


@pytest.mark.parametrize("chance", [1e-4, 1e-9])
@pytest.mark.parametrize("kind", ["immediate", "timed"])
def test_a_rare_fault_has_a_small_relative_error(kind, chance):
    sound = stats.lognorm(0.05, scale=10)
    if kind == "immediate":
        net = transfer(LogNormal(10, 0.05), (5, 25), slips=chance)
    else:
        transitions = {
            "go": step("idle", "moving", rate=0.2, label="go"),
            "move": step("moving", "idle", delay=LogNormal(10, 0.05), label="done"),
            "slip": step("moving", "slipping", rate=chance / 10, fault="slip"),
            "crawl": step("slipping", "idle", delay=(0, 20), label="done"),
        }
        net = Net({"idle": 1}, transitions)
    for length in (10, 12.5, 18):
        share = 1 if kind == "immediate" else integrate.quad(sound.sf, 0, length)[0] / 10
        faulty = chance * share / 20
        truth = faulty / (faulty + sound.pdf(length))
        result = diagnose(net, log_of((1, "go"), (1 + length, "done")), rng=0)
        assert result.faults["slip"] == pytest.approx(truth, rel=0.5)
        assert agrees(result, "slip", truth)


def test_a_rare_fault_outlives_many_rows_that_say_nothing_of_it():
    transitions = {
        "beat": step("on", "on", delay=(0.9, 1.1), label="beat"),
        "crack": step("sound", "cracked", rate=1e-8, fault="crack"),
        "leak": step("cracked", "empty", delay=(100, 300), label="leak"),
    }
    net = Net({"on": 1, "sound": 1}, transitions)
    beats = [(time, "beat") for time in range(1, 121)]
    result = diagnose(net, log_of(*beats, (120.5, "leak")), particles=2000, rng=0)
    assert result.history["crack"].iloc[99] == pytest.approx(1e-6, rel=0.25)
    assert result.faults["crack"] == pytest.approx(1)
    np.testing.assert_allclose(result.fault_date("crack", [10, 21]), [10 / 20.5, 1], atol=0.12)


def test_a_rare_time_out_is_found():
    transitions = {
        "answer": step("asked", "answered", rate=1.5),
        "give up": step("asked", "lost", delay=10, fault="time-out"),
        "use": step("answered", "over", rate=1, label="end"),
        "reset": step("lost", "over", delay=(20, 40), label="end"),
    }
    result = diagnose(Net({"asked": 1}, transitions), log_of((35, "end")), rng=0)
    assert result.faults["time-out"] > 0.999
    assert result.log_likelihood == pytest.approx(-15 - np.log(20), abs=1)


def test_a_point_mass_outranks_a_density():
    net = transfer(10.0, (5, 25), slips=0.5)
    on_time = diagnose(net, log_of((0.1, "go"), (10.1, "done")), rng=0)
    late = diagnose(net, log_of((0.1, "go"), (10.101, "done")), rng=0)
    assert (on_time.faults["slip"], late.faults["slip"]) == (0, pytest.approx(1))


def test_a_point_mass_is_spread_over_a_tick():
    net = transfer(10.0, (5, 25), slips=0.5)
    result = diagnose(net, log_of((1, "go"), (11, "done")), noise=Noise(resolution=1), rng=0)
    assert agrees(result, "slip", 1 / 21)


def test_rows_of_equal_time_and_readings_at_the_time_of_a_firing():
    transitions = {
        "start": Transition({"a": 1}, {"b": 1, "c": 1}, delay=(1, 2)),
        "left": step("b", "d", delay=0.3, label="left"),
        "first": step("c", "e", delay=0.1),
        "right": step("e", "f", delay=0.2, label="right"),
        "join": Transition({"d": 1, "f": 1}, {"g": 1}, weight=1, label="join"),
        "rest": step("g", "a", delay=1.0, label="rest"),
    }
    rows = [(2, "right"), (2, "left"), (2, None), (2, "join"), (3, None), (3, "rest")]
    result = diagnose(Net({"a": 1}, transitions), log_of(*rows), particles=4000, rng=0)
    assert result.log_likelihood == pytest.approx(np.log(0.5), abs=0.1)  # A tie is won.


def test_a_log_may_start_in_the_middle_of_a_fixed_delay():
    net = Net({"a": 1}, {"tick": step("a", "a", delay=10.0, label="tick")})
    result = diagnose(net, log_of((3.3, "tick"), (13.3, "tick")), start="any", rng=0)
    assert result.time == 13.3


@pytest.mark.parametrize("particles", [None, 400], ids=["exact", "particles"])
def test_slow_transfers_are_caught(particles):
    net = transfer(erlang(10, 20), erlang(30, 20))
    firings = petri.simulate(net, 48_000, rng=0)
    result = diagnose(net, petri.measure(net, firings), restart="done", particles=particles, rng=0)
    choices = firings["transition"][firings["transition"].isin(["grip", "slip"])]
    risks = result.history["slip"].to_numpy()[1::2]
    slipped = (choices == "slip").to_numpy()[: len(risks)]
    assert (risks[slipped] > 0.5).mean() >= 0.95
    assert (risks[~slipped] > 0.5).mean() < 0.002


@pytest.mark.parametrize("noise", [None, Noise(missed=0.02)], ids=str)
def test_probabilities_are_calibrated_with_a_spread_of_2_percent(noise):
    net = transfer(LogNormal(10, 0.02), LogNormal(10.4, 0.02), slips=0.2)
    firings = petri.simulate(net, 20_000, rng=0)
    log = petri.measure(net, firings, noise=noise, rng=0)
    ends = (log["label"] == "done").to_numpy()
    risks = diagnose(net, log, restart=ends, noise=noise, rng=0).history["slip"][ends]
    slips = firings["time"][firings["transition"] == "slip"]
    slipped = np.histogram(slips, np.r_[0, risks.index])[0] > 0
    for low, high in [(0, 0.1), (0.1, 0.3), (0.3, 0.7), (0.7, 1)]:
        inside = risks.between(low, high).to_numpy()
        expected = risks[inside]
        spread = np.sqrt((expected * (1 - expected)).sum())
        assert abs(slipped[inside].sum() - expected.sum()) < 3.5 * spread


_DELAYS = [{"rate": 1}, {"weight": 1}, {"delay": 0.5}, {"delay": (1, 2)}]
_DELAYS += [{"delay": LogNormal(1, 0.01)}, {"delay": Weibull(1, 0.8)}]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(_DELAYS), st.booleans()), min_size=1, max_size=4))
@pytest.mark.filterwarnings("ignore:The particle filter degenerated")
def test_any_line_explains_its_own_log(stations):
    transitions = {"feed": step("p0", "p1", delay=(1, 3))}
    for i, (delay, seen) in enumerate(stations, start=1):
        target = f"p{(i + 1) % (len(stations) + 1)}"
        transitions[f"t{i}"] = step(f"p{i}", target, label=f"e{i}" if seen else None, **delay)
    net = Net({"p0": 2}, transitions)
    result = diagnose(net, petri.measure(net, petri.simulate(net, 20, rng=0)), 20, rng=0)
    assert np.isfinite(result.log_likelihood)
    assert (result.markings[list(net.places)].sum(axis=1) == 2).all()
