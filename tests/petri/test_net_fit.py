"""`petri.fit`, against closed forms and known nets."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from thesis_lab import InputError, ResultWarning, files, petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.petri import Net
from thesis_lab.petri import Transition as T
from thesis_lab.studies import sorter

MACHINE = Net(
    {"up": 3},
    {
        "fail": T({"up": 1}, {"down": 1}, 0.1, label="stop"),
        "mend": T({"down": 1}, {"up": 1}, 0.5, servers=1),
    },
    {"working": ["up"]},
)
SERIES = Net(
    {"idle": 1},
    {
        "start": T({"idle": 1}, {"a": 1}, 2.0, label="go"),
        "cut": T({"a": 1}, {"b": 1}, 1.0),
        "drill": T({"b": 1}, {"idle": 1}, 5.0, label="done"),
    },
)
PRESS = Net(
    {"idle": 1},
    {
        "start": T({"idle": 1}, {"busy": 1}, 2.0, label="go"),
        "finish": T({"busy": 1}, {"idle": 1}, 1.0, label="done"),
        "slip": T({"busy": 1}, {"stuck": 1}, 0.1, fault="jam"),
        "clear": T({"stuck": 1}, {"idle": 1}, 0.1, label="done"),
    },
)


def logged(net, horizon, rng=0, runs=None):
    return petri.measure(net, petri.simulate(net, horizon, runs=runs, rng=rng))


def changed(net, **changes):
    new = {name: replace(net.transitions[name], **own) for name, own in changes.items()}
    return replace(net, transitions={**net.transitions, **new})


def counts_and_exposures(log, end):
    stays = np.diff(np.r_[0, log["time"], end])
    working = np.r_[3, log["working"]]
    stops = (log["label"] == "stop").sum()
    return np.array([stops, len(log) - stops]), np.array([stays @ working, stays @ (working < 3)])


@pytest.mark.parametrize("factor", [1, 100, 0.01, 3600])
def test_all_seen_a_rate_is_firings_over_exposure_from_any_start(factor):
    log = logged(MACHINE, 300)
    firings, exposures = counts_and_exposures(log, 300)
    guess = changed(MACHINE, fail={"rate": 0.1 * factor}, mend={"rate": 0.5 / factor})
    fit = petri.fit(guess, log, 300, rng=0)
    rates = firings / exposures
    assert fit.params.to_numpy() == pytest.approx(rates, rel=1e-5)
    assert fit.covariance.to_numpy() == pytest.approx(np.diag(rates**2 / firings), 1e-3, 1e-9)
    assert fit.log_likelihood == pytest.approx(petri.diagnose(fit.model, log, 300).log_likelihood)


def test_the_profile_interval_is_that_of_a_poisson_count():
    log = logged(MACHINE, 40)
    (n, _), (exposure, _) = counts_and_exposures(log, 40)
    fit = petri.fit(MACHINE, log, 40, rng=0)
    found = fit.interval(lambda net: net.transitions["fail"].rate, method="profile").iloc[0]

    def excess(mean):
        return 2 * (mean - n - n * np.log(mean / n)) - stats.chi2.ppf(0.95, 1)

    ends = [optimize.brentq(excess, *span) / exposure for span in [(1e-3, n), (n, 10 * n)]]
    assert [found["lower"], found["upper"]] == pytest.approx(ends, rel=1e-3)
    drawn = np.log([net.transitions["fail"].rate for net in fit.models(400, rng=0)])
    assert drawn.std() == pytest.approx(n**-0.5, rel=0.15)


def test_runs_as_a_column_or_a_list_with_their_own_ends():
    log = logged(MACHINE, 30, runs=4)
    logs = [run.drop(columns="run") for _, run in log.groupby("run")]
    ends = [30, 31, 32, 33]
    totals = sum(np.array(counts_and_exposures(*pair)) for pair in zip(logs, ends, strict=True))
    by_run = dict(zip(log["run"].unique()[::-1], ends[::-1], strict=True))
    for given, end in [(log, ends), (logs, ends), (log.sort_values("time"), by_run)]:
        fit = petri.fit(MACHINE, given, end, rng=0)
        assert fit.params.to_numpy() == pytest.approx(totals[0] / totals[1], rel=1e-5)
    assert repr(fit).startswith(f"{len(log)} events in 4 runs, over 126 units of time")

    quiet = petri.fit(MACHINE, [*logs, log.iloc[:0]], [*ends, 10], rng=0)
    assert quiet.params["fail", "rate"] == pytest.approx(totals[0, 0] / (totals[1, 0] + 30), 1e-5)


@pytest.mark.parametrize("fixed", [(), ["scrap"]])
def test_weights_are_in_proportion_to_their_counts(fixed):
    outcomes = {"good": 0.7, "redo": 0.2, "scrap": 0.1}
    tests = {k: T({"test": 1}, {"out": 1}, weight=w, label=k) for k, w in outcomes.items()}
    make = T({"idle": 1}, {"test": 1}, 1.0)
    net = Net({"idle": 1}, {"make": make, **tests, "back": T({"out": 1}, {"idle": 1}, weight=3)})
    log = logged(net, 300)
    shares = log["label"].value_counts(normalize=True)[list(outcomes)].to_numpy()
    fit = petri.fit(net, log, 300, fixed=fixed, rng=0)
    weights = fit.params.xs("weight", level="parameter")
    scale = 0.1 / shares[2] if fixed else 1
    assert weights.to_numpy() == pytest.approx([*(scale * shares), 3], rel=1e-4)
    assert fit.free_parameters == 3
    if not fixed:
        errors = np.sqrt(shares * (1 - shares) / len(log))
        assert fit.standard_errors.iloc[1:4].to_numpy() == pytest.approx(errors, rel=1e-3)


def test_an_erlang_scale_is_the_mean_over_the_shape():
    beat = T({"ok": 1}, {"ok": 1}, delay=Gamma(scale=0.5, shape=20), label="beat")
    net = Net({"ok": 1}, {"beat": beat})
    log = logged(net, 500)
    guess = changed(net, beat={"delay": Gamma(scale=30, shape=20)})
    fit = petri.fit(guess, log, fixed=("beat", "shape"), rng=0)
    scale = log["time"].max() / len(log) / 20
    assert fit.params.to_numpy() == pytest.approx([scale, 20], rel=1e-5)
    assert fit.standard_errors.to_numpy() == pytest.approx(
        [scale / (20 * len(log)) ** 0.5, 0], 1e-3
    )


def test_the_sorters_hidden_rates_are_found_from_rates_of_1():
    truth = sorter.net()
    belt = ["T4", "T5", "T6", "T7", "T8"]
    guess = changed(truth, **{name: {"rate": 1} for name in truth.transitions if name not in belt})
    log = logged(truth, 2000)
    fit = petri.fit(guess, log, 2000, fixed=belt, rng=0)
    assert fit.log_likelihood == pytest.approx(petri.diagnose(fit.model, log, 2000).log_likelihood)
    gain = fit.log_likelihood - petri.diagnose(truth, log, 2000).log_likelihood
    assert 0 < 2 * gain < stats.chi2.ppf(0.999, 7)


def test_missed_events_do_not_bias_the_rates():
    log = logged(SERIES, 3000)
    kept = log[np.random.default_rng(0).random(len(log)) > 0.15]
    fit = petri.fit(SERIES, kept, 3000, fixed="drill", noise=petri.Noise(missed=0.15), rng=0)
    assert (np.abs(fit.params - [2, 1, 5]) <= 3.5 * fit.standard_errors).all()
    with pytest.raises(InputError, match="Row .*noise="):
        petri.fit(SERIES, kept, 3000, rng=0)
    with pytest.raises(InputError, match="Row .* Allow some missed"):
        petri.fit(SERIES, kept, 3000, noise=petri.Noise(), rng=0)


def test_rates_in_series_are_named_and_holding_one_helps():
    log = logged(SERIES, 1500)
    with pytest.warns(ResultWarning, match="'cut'.*'drill' .*in any order"):
        fit = petri.fit(SERIES, log, rng=0)
    assert fit.unidentified == {("cut", "rate"): "exchangeable", ("drill", "rate"): "exchangeable"}
    assert fit.summary().loc[["cut", "drill"]].isna().all(axis=None)
    assert fit.model.transitions["cut"].rate < fit.model.transitions["drill"].rate
    with pytest.warns(ResultWarning, match="blank"):
        assert (
            fit.interval(lambda n: n.transitions["cut"].rate, method="wald")["lower"].isna().all()
        )
    both = fit.interval(lambda net: net.transitions["cut"].rate, method="profile").iloc[0]
    assert both["lower"] < 1.1 and both["upper"] > 4
    assert not petri.fit(SERIES, log, fixed="drill", rng=0).unidentified


def test_parallel_twins_are_confounded_but_their_sum_is_known():
    twin = replace(MACHINE.transitions["fail"], rate=0.3)
    net = replace(MACHINE, transitions={**MACHINE.transitions, "twin": twin})
    log = logged(MACHINE, 300)
    with pytest.warns(ResultWarning, match="'fail'.*'twin'"):
        fit = petri.fit(net, log, 300, rng=0)
    assert fit.params.isna().tolist() == [True, False, True]
    assert set(fit.unidentified.values()) == {"confounded"}
    firings, exposures = counts_and_exposures(log, 300)
    total = sum(fit.model.transitions[name].rate for name in ("fail", "twin"))
    assert total == pytest.approx(firings[0] / exposures[0], rel=1e-4)


def test_what_never_fired_or_was_never_enabled_has_no_estimate():
    more = {
        "burn": T({"up": 1}, {"burnt": 1}, 0.01, label="fire"),
        "rebuild": T({"burnt": 1}, {"up": 1}, 0.25),
    }
    net = replace(MACHINE, transitions={**MACHINE.transitions, **more})
    with pytest.warns(ResultWarning, match="no estimate"):
        fit = petri.fit(net, logged(MACHINE, 300), 300, rng=0)
    assert fit.unidentified == {("burn", "rate"): "never fired", ("rebuild", "rate"): "no bearing"}
    assert fit.model.transitions["rebuild"].rate == pytest.approx(0.25)
    assert re.search(r"burn +rate +never fired", repr(fit))


def test_a_fault_too_rare_to_learn_is_to_be_held():
    log = logged(changed(PRESS, slip={"rate": 1e-9}), 200)
    with pytest.warns(ResultWarning, match="'slip'.*hold it as fixed"):
        fit = petri.fit(PRESS, log, fixed="clear", rng=0)
    assert fit.unidentified == {("slip", "rate"): "rare fault"}
    held = petri.fit(PRESS, log, fixed=["clear", "slip"], rng=0)
    assert held.model.transitions["slip"] == PRESS.transitions["slip"]


def test_a_step_too_quick_to_see_is_unbounded():
    log = logged(changed(SERIES, cut={"rate": 1e6}), 300)
    with pytest.warns(ResultWarning, match="one side only"):
        fit = petri.fit(changed(SERIES, cut={"rate": 9}), log, fixed="drill", rng=0)
    assert fit.unidentified == {("cut", "rate"): "unbounded"}


def test_regular_gaps_are_noticed_and_the_advice_works():
    regular = {"rate": None, "delay": Gamma(scale=0.1, shape=25)}
    log = logged(changed(PRESS, finish=regular, slip={"rate": 0.01}), 600)
    guess = changed(PRESS, slip={"rate": 0.01})
    with pytest.warns(ResultWarning, match="too regular for an exponential delay of 'finish'"):
        poor = petri.fit(guess, log, fixed=["slip", "clear"], rng=0)
    scale, shape = re.search(r"scale=([\d.]+), shape=(\d+)", poor.notes[0]).groups()
    guess = changed(guess, finish={"rate": None, "delay": Gamma(float(scale), int(shape))})
    good = petri.fit(guess, log, fixed=["slip", "clear", ("finish", "shape")], rng=0)
    assert good.log_likelihood > poor.log_likelihood + 100
    assert good.model.transitions["finish"].delay.mean() == pytest.approx(2.5, rel=0.05)


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"start": "stationary"}, {"start": {"idle": 1}, "noise": petri.Noise(missed=0.01)}],
)
def test_a_stored_fit_answers_alike(options, tmp_path):
    fit = petri.fit(SERIES, logged(SERIES, 60, runs=2), 60, rng=0, **options)
    path = tmp_path / "fit.toml"
    files.save(fit, path)
    again = files.load(path)
    assert (repr(again), again.model, again.unidentified) == (
        repr(fit),
        fit.model,
        fit.unidentified,
    )
    pd.testing.assert_frame_equal(again.covariance, fit.covariance)
    profiles = [each.profile(("start", "rate"), [1.5]) for each in (fit, again)]
    pd.testing.assert_series_equal(*profiles)

    rate = repr(fit.model.transitions["cut"].rate)
    path.write_text(path.read_text().replace(f"rate = {rate}", "rate = 7.0"))
    with pytest.raises(InputError, match="not the fitted one"):
        files.load(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["fial"]}, "Did you mean 'fail'"),
        ({"fixed": [("fail", "shape")]}, "Choices: 'rate'"),
        ({"fixed": {"fail": 0.2}}, "put it in the net"),
        ({"fixed": ["fail", "mend"]}, "nothing to learn"),
        ({"end": [30]}, "1 times for 2 runs"),
        ({"end": 1}, "In run .*comes before"),
        ({"end": {7: 30}}, "Unknown run 7"),
        ({"log": "log.csv"}, "files.read"),
        ({"log": pd.DataFrame()}, "no event"),
        ({"noise": 0.02}, "petri.Noise"),
        ({"start": {"down": 3}}, "In run .*Row .* impossible"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        petri.fit(**{"net": MACHINE, "log": logged(MACHINE, 30, runs=2)} | options)


def test_profile_intervals_of_the_parameters_and_when_to_prefer_them():
    log = logged(MACHINE, 20)
    fit = petri.fit(MACHINE, log, 20, fixed="mend", rng=0)
    assert "likelihood-ratio" in repr(fit)
    ends = fit.summary()[["lower", "upper"]]
    assert not ends.equals(fit.confint(method="wald"))
    assert petri.fit(MACHINE, logged(MACHINE, 3000), rng=0).intervals == "wald"
    assert ends.loc["mend", "rate"].tolist() == [0.5, 0.5]
    for rate in ends.loc["fail", "rate"]:
        there = petri.diagnose(changed(MACHINE, fail={"rate": rate}), log, 20).log_likelihood
        assert fit.log_likelihood - there == pytest.approx(1.9207, abs=1e-3)


def test_a_weekend_or_a_late_origin_is_named_and_cutting_it_out_helps():
    log = logged(PRESS, 600).reset_index(drop=True)
    held = ["slip", "clear"]
    later = log.assign(time=log["time"] + 1e5 * (log.index >= 200))
    with pytest.warns(ResultWarning, match="1 long gap.*Row 200 .*cut the log"):
        petri.fit(PRESS, later, fixed=held, rng=0)
    with pytest.warns(ResultWarning, match="subtract"):
        petri.fit(PRESS, log.assign(time=log["time"] + 1.7e9), fixed=held, rng=0)
    rest = log[200:].assign(time=log["time"][200:] - log["time"][199])
    cut = petri.fit(PRESS, [log[:200], rest], fixed=held, rng=0)
    assert cut.params.to_numpy() == pytest.approx(petri.fit(PRESS, log, fixed=held).params, 1e-5)


def test_a_coarse_clock_is_named():
    log = logged(MACHINE, 600)
    log["time"] //= 1
    with pytest.warns(ResultWarning, match="resolution, which seems to be 1"):
        petri.fit(MACHINE, log, rng=0)
    assert not petri.fit(MACHINE, log, noise=petri.Noise(resolution=1), rng=0).notes


def test_maxima_that_are_nearly_equal_are_both_given():
    log = logged(SERIES, 1000)[1:]
    log["time"] += 0.5 - log["time"].iloc[0]  # The drill's one lone time suits either rate.
    with pytest.warns(ResultWarning, match=r"'cut' \(about .* or .*another maximum"):
        fit = petri.fit(SERIES, log, start={"b": 1}, rng=0)
    assert set(fit.unidentified.values()) == {"ambiguous"}


def test_a_note_on_many_transitions_names_their_parameter_once():
    twins = {name: T({"idle": 1}, {"busy": 1}, 1.0, label="go") for name in "abc"}
    net = Net({"idle": 1}, twins | {"finish": T({"busy": 1}, {"idle": 1}, 1.0, label="done")})
    log = petri.measure(net, petri.simulate(net, 200, rng=0))
    with pytest.warns(ResultWarning, match="no estimate of the rate of 'a', 'b', 'c'"):
        petri.fit(net, log, rng=0)
