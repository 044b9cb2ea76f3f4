"""Fits of nets with general delays, against lifetime fits, quadrature and the exact likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from thesis_lab import InputError, ResultWarning, files, petri
from thesis_lab.core.fitting import differences
from thesis_lab.lifetimes import Gamma, LogNormal, Weibull
from thesis_lab.petri import Net, Noise, Transition
from thesis_lab.petri.learning import choice, twins
from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.learning.paths import ascent
from thesis_lab.studies import plant

GO = Transition({"idle": 1}, {"a": 1}, rate=0.5, label="go")


@pytest.fixture(autouse=True)
def _fewer_particles(monkeypatch):
    monkeypatch.setattr(ascent, "_FINE_PARTICLES", (192, 400))


def regular(mean, spread):
    return Gamma(scale=mean * spread**2, shape=spread**-2)


def one_step(delay):
    done = Transition({"a": 1}, {"idle": 1}, delay=delay, label="done")
    return Net({"idle": 1}, {"go": GO, "move": done})


def two_steps(first, second, tokens=1):
    hidden = Transition({"a": 1}, {"b": 1}, delay=first)
    done = Transition({"b": 1}, {"idle": 1}, delay=second, label="done")
    return Net({"idle": tokens}, {"go": GO, "first": hidden, "second": done})


def slipping(fast, slow, chance):
    transitions = {
        "go": GO,
        "grip": Transition({"a": 1}, {"b": 1}, weight=1 - chance),
        "slip": Transition({"a": 1}, {"c": 1}, weight=chance, fault="slip"),
        "fast": Transition({"b": 1}, {"idle": 1}, delay=fast, label="done"),
        "slow": Transition({"c": 1}, {"idle": 1}, delay=slow, label="done"),
    }
    return Net({"idle": 1}, transitions)


def log_of(net, firings, rng=0, noise=None):
    return petri.measure(net, petri.simulate(net, firings=firings, rng=rng), noise=noise, rng=rng)


def cycles(log):
    return log["time"].diff()[log["label"] == "done"].to_numpy()


def assert_agrees(fit, names, estimates, errors):
    """Within a third of a standard error, and with errors that only sampling makes differ."""
    gaps = (fit.params[names].to_numpy() - np.array(estimates)) / np.array(errors)
    assert gaps == pytest.approx(0, abs=0.35)
    assert fit.standard_errors[names].to_numpy() == pytest.approx(np.array(errors), rel=0.25)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    family=st.sampled_from([Gamma, LogNormal, Weibull]),
    spread=st.sampled_from([0.01, 0.1, 0.8]),
    factor=st.sampled_from([0.01, 1.3, 7]),
)
def test_a_delay_that_is_seen_has_the_lifetime_fit(family, spread, factor):
    law = family._start(2, spread)
    log = log_of(one_step(law), 200)
    fit = petri.fit(one_step(law._stretched(factor)), log)
    peer = family.fit(cycles(log))
    assert fit.params["move"].to_numpy() == pytest.approx(peer.params.to_numpy(), rel=2e-3)
    assert fit.standard_errors["move"].to_numpy() == pytest.approx(peer.standard_errors, rel=0.02)


def test_a_clock_that_loses_a_race_or_is_still_running_is_a_suspension():
    net = one_step(Weibull(10, 3))
    give_up = Transition({"a": 1}, {"idle": 1}, delay=11, label="timeout")
    net = replace(net, transitions={**net.transitions, "give up": give_up})
    log = log_of(net, 301)
    fit = petri.fit(net, log, end=log["time"].iloc[-1] + 9)
    ends = log[log["label"] != "go"]
    ages = [*log["time"].diff()[ends.index], 9]
    peer = Weibull.fit(ages, [*(ends["label"] == "timeout"), True])
    assert fit.params["move"].to_numpy() == pytest.approx(peer.params.to_numpy(), rel=1e-3)
    assert fit.standard_errors["give up", "delay"] == 0


def test_a_revealed_path_has_the_likelihood_of_the_exact_filter():
    net = slipping(Gamma(2, 3), Gamma(4, 2), 0.3)
    labelled = {name: replace(net.transitions[name], label=name) for name in ("grip", "slip")}
    net = replace(net, transitions={**net.transitions, **labelled})
    log = log_of(net, 300)
    fit = petri.fit(net, log)
    erlang = petri.fit(net, log, fixed=[("fast", "shape"), ("slow", "shape")], rng=0)
    point = np.log([erlang.params.iloc[i] for i in (0, 2, 3, 4, 5, 6)])
    point[1] += np.log(0.7 / erlang.params["grip", "weight"])
    assert fit._surface.log_likelihood(point) == pytest.approx(erlang.log_likelihood, abs=1e-6)
    counts = log["label"].value_counts()
    assert fit.params["slip", "weight"] == pytest.approx(counts["slip"] / counts["go"], rel=1e-3)


def test_a_hidden_step_agrees_with_quadrature():
    second = LogNormal(3, 0.3)
    log = log_of(two_steps(Weibull(6, 4), second), 900)
    fit = petri.fit(two_steps(Weibull(15, 30), second), log, fixed=["second"], rng=0)
    totals = cycles(log)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(80)
    hidden = totals * (nodes + 1) / 2
    rest = second.pdf(totals - hidden) * weights * totals / 2

    def fall(values):
        return -np.log((Weibull(*values).pdf(hidden) * rest).sum(axis=1)).sum()

    best = optimize.minimize(fall, [6, 4], method="Nelder-Mead").x
    errors = np.sqrt(np.linalg.inv(differences.expansion(fall, best, 1e-3).hessian).diagonal())
    assert_agrees(fit, [("first", "scale"), ("first", "shape")], best, errors)


def test_a_hidden_delay_before_a_fixed_one_has_the_lifetime_fit():
    log = log_of(two_steps(regular(6, 0.02), 3), 900)
    fit = petri.fit(two_steps(regular(2, 0.02), 3), log, rng=0)
    peer = Gamma.fit(cycles(log) - 3)
    assert_agrees(fit, [("first", "scale"), ("first", "shape")], peer.params, peer.standard_errors)


@pytest.mark.parametrize(
    ("net", "noise"),
    [
        (slipping(Gamma(0.5, 20), Gamma(6, 6), 0.15), Noise(missed=0.05, spurious=0.002)),
        (two_steps(Gamma(1, 6), Gamma(1, 2), tokens=2), None),
    ],
    ids=["noise", "concurrent"],
)
def test_particles_agree_with_the_exact_erlang_likelihood(net, noise, monkeypatch):
    log = log_of(net, 900, noise=noise, rng=1)
    fixed = [(name, "shape") for name, each in net.transitions.items() if each.delay]
    fixed += ["second"] if "second" in net.transitions else []
    exact = petri.fit(net, log, fixed=fixed, noise=noise, rng=0)
    monkeypatch.setattr(choice, "is_markov", lambda problem: False)
    fit = petri.fit(net, log, fixed=fixed, noise=noise, rng=0)
    assert "Monte-Carlo" in fit.method
    names = exact.params.index[exact.standard_errors > 0]
    assert_agrees(fit, names, exact.params[names], exact.standard_errors[names])
    assert fit.log_likelihood == pytest.approx(exact.log_likelihood, abs=5)


@pytest.mark.parametrize("factor", [0.2, 6])
def test_a_hidden_slip_is_learned_from_delays_that_are_far_off(factor):
    log = log_of(slipping(regular(10, 0.02), regular(30, 0.02), 0.1), 900)
    start = slipping(regular(10 * factor, 0.02), regular(25 * factor, 0.02), 0.02)
    with pytest.warns(ResultWarning, match="branches of 'grip' and 'slip' show the same"):
        fit = petri.fit(start, log, rng=0)
    assert not list(twins.notes(ParameterTable(start, fixed=["fast"])))
    slipped = cycles(log) > 20
    assert fit.params["slip", "weight"] == pytest.approx(slipped.mean(), abs=0.005)
    for name, own in {"fast": ~slipped, "slow": slipped}.items():
        peer = Gamma.fit(cycles(log)[own])
        assert (
            abs(fit.params[name, "shape"] - peer.model.shape) < 0.35 * peer.standard_errors["shape"]
        )


def test_regular_delays_in_series_are_known_only_by_their_sum(tmp_path):
    log = log_of(two_steps(regular(6, 0.02), regular(4, 0.02)), 900)
    with pytest.warns(ResultWarning, match="do not identify each on its own"):
        fit = petri.fit(two_steps(regular(2, 0.02), regular(3, 0.02)), log, rng=0)
    assert {name for name, _ in fit.unidentified} == {"first", "second"}
    assert fit.params[["first", "second"]].isna().all()

    def means(net):
        first, second = (net.transitions[name].delay.mean() for name in ("first", "second"))
        return {"first": first, "total": first + second}

    files.save(fit, tmp_path / "fit.json")
    totals = pd.Series(cycles(log))
    for each in (fit, files.load(tmp_path / "fit.json")):
        with pytest.warns(ResultWarning, match="blank"):
            table = each.interval(means)
        assert table.loc["first", ["lower", "upper"]].isna().all()
        expected = totals.mean() + totals.sem() * np.array([0, -1.96, 1.96])
        assert table.loc["total"].to_numpy() == pytest.approx(expected, abs=0.5 * totals.sem())
    with pytest.raises(InputError, match="cannot be profiled"):
        fit.profile(("go", "rate"))


def test_two_laws_that_could_be_swapped_are_named():
    net = two_steps(Weibull(10, 1.2), Weibull(2, 1.2))
    with pytest.warns(ResultWarning, match="no estimate"):
        fit = petri.fit(
            net, log_of(net, 1500), fixed=[("first", "shape"), ("second", "shape")], rng=0
        )
    assert set(fit.unidentified) == {("first", "scale"), ("second", "scale")}


@pytest.mark.filterwarnings("ignore:.*the simulation adds an error")  # It depends on the draws.
def test_the_sorter_learned_from_a_noisy_log_diagnoses_as_the_true_one():
    truth = plant.net()
    noise = Noise(missed=plant.MISSED, spurious=plant.SPURIOUS)
    log = log_of(truth, 2000, noise=noise)
    moves = {
        name: replace(truth.transitions[name], delay=regular(0.3, 0.02)) for name in plant.MOVES
    }
    start = replace(truth, transitions={**truth.transitions, **moves})
    with pytest.warns(ResultWarning, match="no estimate"):
        fit = petri.fit(start, log, fixed=list(plant.FAULT_RATES), noise=noise, rng=0)
    other = log_of(truth, 800, rng=1)
    learned, true = (
        petri.diagnose(net, other, restart=plant.CYCLE_END, rng=0).cycles[list(truth.faults)]
        for net in (fit.model, truth)
    )
    assert (true > 0.5).sum().min() > 3
    assert ((learned > 0.5) != (true > 0.5)).sum().sum() <= 0.02 * len(true)


def test_a_rare_long_path_is_not_mistaken_for_a_wide_delay():
    net = two_steps(regular(5, 0.1), regular(2, 0.1))
    jam = Transition({"a": 1}, {"c": 1}, rate=0.02, fault="jam")
    clear = Transition({"c": 1}, {"idle": 1}, delay=LogNormal(20, 0.3), label="done")
    net = replace(net, transitions={**net.transitions, "jam": jam, "clear": clear})
    fit = petri.fit(net, log_of(net, 900), fixed=["second"], rng=0)
    ends = fit.confint(0.999)
    for name, value in {("first", "shape"): 100, ("jam", "rate"): 0.02}.items():
        assert ends.loc[name, "lower"] < value < ends.loc[name, "upper"]


def test_a_slip_that_never_occurred_has_no_estimate():
    laws = Gamma(0.5, 20), Gamma(1.5, 20)
    with pytest.warns(ResultWarning, match="no estimate|show the same"):
        fit = petri.fit(slipping(*laws, 0.05), log_of(slipping(*laws, 1e-9), 300), rng=0)
    assert fit.unidentified["slip", "weight"] == "rare fault"
    assert fit.params["fast"].notna().all()


def test_one_delay_gives_no_spread():
    net = one_step(Gamma(0.5, 20))
    with pytest.warns(ResultWarning) as caught:
        fit = petri.fit(net, log_of(net, 3))
    assert any("only ever took" in str(each.message) for each in caught)
    assert fit.params["move"].isna().all()
    assert fit.model.transitions["move"].delay.mean() == pytest.approx(10)
    held = petri.fit(one_step(Gamma(0.5, 20.5)), log_of(net, 3), fixed=[("move", "shape")])
    assert held.params.notna().all()


def test_a_climb_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(ascent, "_MOST_ROUGH_STEPS", 1)
    monkeypatch.setattr(ascent, "_MOST_STEPS", 1)
    log = log_of(two_steps(regular(6, 0.01), 3), 300)
    with pytest.warns(ResultWarning) as caught:
        petri.fit(two_steps(regular(2, 0.3), 3), log, rng=0)
    assert any("had not settled" in str(each.message) for each in caught)


def test_a_delay_of_no_length_is_refused_with_advice_that_works():
    net = one_step(Gamma(2, 1.5))
    log = log_of(net, 400, noise=Noise(resolution=1))
    with pytest.raises(InputError, match=r"Row \d+ .* ends 'move' after 0, .*resolution"):
        petri.fit(net, log)
    fit = petri.fit(net, log, noise=Noise(resolution=1), rng=0)
    assert abs(fit.params["move", "shape"] - 1.5) < 3 * fit.standard_errors["move", "shape"]


def test_a_held_delay_that_the_log_belies_is_refused():
    log = log_of(one_step(Gamma(0.5, 20)), 60)
    with pytest.raises(InputError, match="its delay is uniform from 9 to 11"):
        petri.fit(one_step((9, 11)), log)
    with pytest.raises(InputError, match="stay unexplained"):
        petri.fit(two_steps(Gamma(1, 2.5), 50), log, rng=0)


def test_rows_in_an_impossible_order_are_refused():
    net = two_steps(Weibull(6, 4), LogNormal(3, 0.3))
    with pytest.raises(InputError, match="Row 8"):
        petri.fit(net, log_of(net, 60).reset_index(drop=True).drop(index=7), rng=0)


def test_a_log_that_begins_anywhere_does_not_show_its_first_delay():
    beat = Transition({"on": 1}, {"on": 1}, delay=LogNormal(9, 0.1), label="beat")
    delays = np.random.default_rng(0).lognormal(np.log(10), 0.05, 100)
    log = pd.DataFrame({"time": np.r_[0.5, delays].cumsum(), "label": "beat"})
    fit = petri.fit(Net({"on": 1}, {"beat": beat}), log, start="any", rng=0)
    assert fit.params["beat", "shape"] == pytest.approx(np.log(delays).std(), rel=0.05)
