"""Imperfect logs: the likelihood, finding one's place again, and the monitor."""

import itertools
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from net_cases import jam, log_of, moves, nets
from pytest import approx
from scipy import integrate, linalg

from thesis_lab import InputError, ResultWarning, files, petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.petri import Noise

CASES = Path(__file__).parents[1] / "files" / "cases" / "logs"
EVERY_FLAW = Noise(missed=0.1, spurious=0.05, bounce=0.1, lag=0.2, window=0.1)


def noisy_log(net, noise, firings, seed=0):
    fired = petri.simulate(net, firings=firings, rng=seed)
    return fired, petri.measure(net, fired, noise=noise, rng=seed + 1)


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        return petri.diagnose(*arguments, **options)


def dense_chain(net):
    """Return the markings, and the firings as (from, to, rate, transition)."""
    markings, firings = [{place: net.marking.get(place, 0) for place in net.places}], []
    for i, held in enumerate(markings):
        for t in net.transitions.values():
            degree = min(held[p] // n for p, n in t.inputs.items())
            if degree and all(held[p] < n for p, n in t.inhibitors.items()):
                after = {p: n - t.inputs.get(p, 0) + t.outputs.get(p, 0) for p, n in held.items()}
                markings += [] if after in markings else [after]
                firings.append((i, markings.index(after), t.rate * min(degree, t.servers or 9), t))
    return markings, firings


def dense_density(net, log, end, missed, spurious, sound_until=-1.0):
    """Return the density of a log of one sensor, with no fault "f" before a time."""
    markings, firings = dense_chain(net)
    true = np.array([sum(held[p] for p in net.sensors["s"]) for held in markings])

    def matrices(time, label=None, shown=0, reading=0):
        gap, event = np.zeros((2, len(markings), len(markings)))
        for i, j, rate, t in firings:
            gap[i, i] -= rate
            rate *= t.fault != "f" or time > sound_until
            visible = t.label is not None or true[i] != true[j]
            gap[i, j] += rate * (missed if visible else 1)
            filled = true[j] if true[i] != true[j] else shown
            shows = np.mean([true[j] == reading, filled == reading])
            event[i, j] += rate * (1 - missed) * visible * (t.label == label) * shows
        step = abs(reading - shown)
        garbled = 1 / (4 * step * (step + 1)) if step else 1 / 2 + 1 / (4 * (shown + 1))
        from_nothing = spurious / (len(net.labels) + 1) * ((true == reading) + garbled) / 2
        return gap - spurious * np.eye(len(markings)), event + np.diag(from_nothing)

    weights, now, shown = np.eye(len(markings))[0], 0.0, true[0]
    stops = [(end, None, None), (min(max(sound_until, 0), end), None, None)]
    rows = list(log[["time", "label", "s"]].itertuples(index=False))
    for time, label, reading in sorted(rows + stops, key=lambda row: row[0]):
        weights = weights @ linalg.expm(matrices(time)[0] * (time - now))
        if reading is not None:
            weights, shown = weights @ matrices(time, label, shown, reading)[1], reading
        now = time
    return weights.sum()


@given(nets(cycles=True), st.integers(0, 99))
def test_missed_and_spurious_rows_match_a_dense_chain(net, seed):
    net = replace(net, sensors={"s": net.sensors.get("s", ["b"])})
    noise = Noise(missed=0.2, spurious=0.3)
    fired, log = noisy_log(net, noise, 8, seed)
    changed = log["s"] != log["s"].shift(fill_value=net.marking["a"] * ("a" in net.sensors["s"]))
    log = log[changed | log["label"].notna()]  # Mere readings have a test of their own.
    end = fired["time"].max() + 0.3
    result = quietly(net, log, end, noise=noise)
    if len(result.unexplained):
        return
    density = dense_density(net, log, end, 0.2, 0.3)
    assert result.log_likelihood == approx(np.log(density), abs=1e-7)
    sound = [dense_density(net, log, end, 0.2, 0.3, time) / density for time in (end / 3, end)]
    assert 1 - result.fault_date("f", [end / 3, end]).to_numpy() == approx(sound, abs=1e-7)
    assert 1 - result.faults["f"] == approx(sound[1], abs=1e-7)


def switch(label=None):
    up, down = moves("off > on", rate=0.7, label="go"), moves("on > off", rate=0.4, label=label)
    return petri.Net({"off": 1}, {"up": up, "down": down}, {"s": ["on"]})


def test_a_lag_and_a_bounce_have_their_closed_forms():
    late = log_of([1.0, 1.05], ["go", None], s=[0, 1])
    result = petri.diagnose(switch(), late, 2, noise=Noise(lag=0.2, window=0.1))
    assert result.log_likelihood == approx(np.log(0.7 * 0.2 * 0.99 / 0.1) - 0.7 - 0.4)

    # The second row is a flip, or the switch's own; only a flip lets the third have no label.
    bounced = log_of([1.0, 1.02, 1.05], ["go", None, None], s=[1, 0, 1])
    result = petri.diagnose(switch(), bounced, 2, noise=Noise(bounce=0.2, window=0.1))
    flip, correction, no_more = 0.2 / 2 / 0.1, 0.99 / 2 / 0.1, 1 - 0.2
    assert result.log_likelihood == approx(np.log(0.7 * flip * correction * no_more) - 0.7 - 0.4)


@pytest.mark.parametrize(
    "past",
    [
        [(1.0, "go", 1)],
        [(1.0, "go", 0)],
        [(1.0, "go", 1), (1.03, None, 0)],
        [(1.0, "go", 1), (1.03, "go", 1)],
    ],
)
def test_all_that_may_come_next_has_probability_one(past):
    noise = Noise(bounce=0.3, lag=0.4, window=0.1)
    last, _, shown = past[-1]
    kinds = set(itertools.product(["go", "stop", None], [0, 1])) - {(None, shown)}

    def density(rows, end):
        log = pd.DataFrame(rows, columns=["time", "label", "s"])
        result = quietly(switch("stop"), log, end, noise=noise)
        return 0.0 if len(result.unexplained) else np.exp(result.log_likelihood)

    def any_row(times):
        return [sum(density([*past, (time, *kind)], time) for kind in kinds) for time in times]

    end = last + 0.08
    total = integrate.fixed_quad(any_row, last, end, n=4)[0] + density(past, end)
    assert total == approx(density(past, last), rel=1e-6)


@pytest.mark.parametrize("noise", [EVERY_FLAW, Noise(missed=0.02, resolution=0.05)])
def test_probabilities_are_calibrated(noise):
    fired, log = noisy_log(jam(), noise, 6000)
    result = petri.diagnose(jam(), log, noise=noise, restart=np.arange(len(log)) % 6 == 5)
    cycles = result.cycles.query("finished")
    jams = fired.loc[fired["fault"] == "jam", "time"].to_numpy()
    faulty = jams.searchsorted(cycles["end"]) > jams.searchsorted(cycles["start"])
    risks = cycles["jam"].to_numpy()
    for low, high in itertools.pairwise([0, 0.1, 0.5, 1]):
        chosen = (low < risks) & (risks <= high)
        error = np.sqrt((risks * (1 - risks))[chosen].sum())
        assert abs((faulty - risks)[chosen].sum()) < 3 * error


def test_no_flaw_changes_nothing():
    _, log = noisy_log(jam(), None, 60)
    polls = log.assign(time=log["time"] + 1e-3, label=None)
    log = pd.concat([log, polls]).sort_values("time")
    plain, tolerant = petri.diagnose(jam(), log), petri.diagnose(jam(), log, noise=Noise())
    assert tolerant.log_likelihood == approx(plain.log_likelihood)
    assert tolerant.history.to_numpy() == approx(plain.history.to_numpy())
    assert tolerant.surprise.to_numpy() == approx(plain.surprise.to_numpy())


def test_the_readings_of_a_polled_log_are_no_missed_events():
    times = np.arange(1.0, 12, 0.05)
    log = log_of(times, ["go"] + [None] * (len(times) - 1), loaded=1)
    plain = petri.diagnose(jam(), log).faults["jam"]
    result = petri.diagnose(jam(), log, noise=Noise(missed=0.02, spurious=0.001))
    assert result.faults["jam"] == approx(plain, abs=1e-3)
    assert result.cycles["events"].tolist() == [1]


@pytest.mark.parametrize(
    ("case", "own", "place"),
    [
        ("missed", Noise(missed=0.02), "idle"),
        ("bounce", Noise(bounce=0.02), "busy"),
        ("lag", Noise(lag=0.02), "idle"),
    ],
)
def test_one_bad_row_no_longer_ends_a_diagnosis(case, own, place):
    net, log = files.load(CASES / "press.toml"), pd.read_csv(CASES / f"{case}.csv")
    advised = r"impossible.*give noise=petri\.Noise\(missed=0.01, bounce=0.01, lag=0.01\)"
    with pytest.raises(InputError, match=advised):
        petri.diagnose(net, log)
    usual = Noise(missed=0.01, bounce=0.01, lag=0.01)
    assert petri.diagnose(net, log, noise=usual).cycles["surprise"].max() < 4
    for noise in (own, usual, Noise(missed=0.02, spurious=0.001)):
        result = petri.diagnose(net, log, noise=noise, restart={"part": 0})
        assert result.markings.loc[0, place] == 1
        assert result.markings.loc[0, "probability"] > 0.99
        assert result.cycles["finished"].sum() == 1
        assert result.cycles["jam"].max() < 0.01


def test_a_visible_immediate_firing_may_be_missed():
    transitions = {
        "load": moves("a > b", rate=1.0, label="load"),
        "clamp": moves("b > a", weight=1, label="clamp"),
    }
    log = log_of([1, 1, 2, 3, 3], ["load", "clamp", "load", "load", "clamp"])
    result = petri.diagnose(petri.Net({"a": 1}, transitions), log, noise=Noise(missed=0.1))
    assert result.log_likelihood == approx(np.log(0.9**5 * 0.1) - 3 * (1 - 0.1**2))


def ring(size=8, **timing):
    timing = timing or {"rate": 1.0}
    steps = {
        f"t{i}": moves(f"p{i} > p{(i + 1) % size}", label=f"e{i}", **timing) for i in range(size)
    }
    slip = moves("p0 > p0", rate=0.01, fault="f")
    return petri.Net({"p0": 1}, steps | {"slip": slip})


@pytest.mark.parametrize("timing", [{}, {"delay": Gamma(scale=0.05, shape=20)}])
@pytest.mark.parametrize("noise", [Noise(), Noise(spurious=1e-3), Noise(missed=1e-3)])
def test_it_finds_its_place_after_a_move_by_hand(noise, timing):
    steps = [*range(10), *range(15, 40)]
    log = log_of(np.arange(1.0, 36), [f"e{step % 8}" for step in steps]).rename(lambda i: i + 2)
    with pytest.warns(ResultWarning, match="do not explain 1 stretch .* from time 10 to"):
        result = petri.diagnose(ring(**timing), log, noise=noise, restart="e7")
    (stretch,) = result.unexplained.itertuples()
    assert stretch.first_row == 12
    assert stretch.last_row < 18
    assert result.markings.loc[0, "p0"] == 1
    assert result.cycles["explained"].iloc[[0, -2, -1]].all()
    assert not result.cycles.loc[1, "explained"]
    assert result.cycles["f"].isna().equals(~result.cycles["explained"])
    assert result.surprise.iloc[-10:].max() < 2
    assert "Unexplained: " in repr(result)


def test_a_stretch_neither_makes_a_fault_nor_erases_one():
    log = log_of([1, 12, 13, 25, 26, 27], ["go", None, "go", None, None, "go"])
    log["loaded"] = [1, 0, 1, 7, 0, 1]
    result = quietly(jam(), log, noise=Noise())
    risk = petri.diagnose(jam(), log[:3]).faults["jam"]
    assert risk > 0.99
    assert result.history["jam"].iloc[2:].to_numpy() == approx(risk, abs=1e-3)
    dates = result.fault_date("jam", [0.5, 5, 13, 20, 27])
    assert dates.iloc[:3].to_numpy() == approx(
        petri.diagnose(jam(), log[:3]).fault_date("jam", [0.5, 5, 13])
    )
    assert dates.is_monotonic_increasing
    assert dates.iloc[-1] == approx(result.faults["jam"])
    assert quietly(jam(), log[2:], noise=Noise()).history["jam"].iloc[:2].max() == 0


def test_a_net_at_a_halt_does_not_call_every_row_spurious():
    transitions = {
        "beat": moves("ok > ok", rate=1.0, label="beat"),
        "stop": moves("ok > down", rate=0.01, label="stop"),
        "vent": moves("down > vented", rate=1.0, label="vent"),
        "lock": moves("vented > locked", rate=1.0, label="lock"),
        "end": moves("locked > off", rate=1.0, label="end"),
    }
    log = log_of(
        np.arange(1.0, 41), ["beat"] * 16 + ["stop", "vent", "lock", "end"] + ["beat"] * 20
    )
    result = quietly(petri.Net({"ok": 1}, transitions), log, noise=Noise(spurious=1e-3))
    assert len(result.unexplained) == 1
    assert result.markings.loc[0, "ok"] == 1


def test_a_long_break_is_no_fault_but_a_long_jam_is():
    def cycles(times):
        log = log_of(times, ["go", None, "go", None], loaded=[1, 0, 1, 0])
        return quietly(jam(), log, noise=Noise(missed=0.02), restart={"loaded": 0}).cycles

    assert cycles([1, 2, 200, 201])["explained"].tolist() == [True, False]
    assert cycles([1, 2, 3, 201]).loc[1, "jam"] == approx(1)


def test_an_impossible_silence_is_a_stretch():
    transitions = {
        "t": moves("a > b", rate=1.0, label="x"),
        "u": moves("b > a", weight=1, label="y"),
    }
    result = quietly(petri.Net({"a": 1}, transitions), log_of([1.0], ["x"]), 5, noise=Noise())
    assert result.unexplained.to_numpy().tolist() == [[1, 5, 0, 0]]


def test_foreign_labels_are_named():
    log = log_of([1, 1.5, 2], ["go", "door", None], loaded=[1, 1, 0])
    with pytest.raises(InputError, match="Unknown label 'door'"):
        petri.diagnose(jam(), log)
    with pytest.warns(ResultWarning, match="'door'.* row 1 .* no label. Rows affected: 1 of 3"):
        result = petri.diagnose(jam(), log, noise=Noise())
    assert result.faults["jam"] == approx(petri.diagnose(jam(), log.drop(1)).faults["jam"])


@given(st.lists(st.tuples(st.sampled_from([0, 0.01, 1, 500]), st.booleans(), st.integers(0, 3))))
def test_no_log_stops_it(rows):
    gaps, labelled, readings = np.array(rows).reshape(-1, 3).T
    log = log_of(gaps.cumsum(), np.where(labelled, "go", None), loaded=readings)
    for noise in (Noise(), EVERY_FLAW):
        result = quietly(jam(), log, gaps.sum() + 1, noise=noise, restart={"loaded": 0})
        assert np.isfinite([result.log_likelihood, *result.surprise, *result.history["jam"]]).all()
        assert np.isfinite(result.cycles["surprise"]).all()
        assert result.fault_date("jam", [0, gaps.sum() / 2]).between(0, 1 + 1e-9).all()


def test_a_monitor_resumes_after_any_row(tmp_path):
    _, log = noisy_log(jam(), EVERY_FLAW, 40)
    log.loc[20:22, "loaded"] = [900, 5000, 70]
    monitor = petri.Monitor(jam(), noise=EVERY_FLAW)
    for time, label, loaded in log.itertuples(index=False):
        monitor.observe(time, label, {"loaded": loaded})
        files.save(monitor, tmp_path / "monitor.toml", overwrite=True)
        monitor = files.load(tmp_path / "monitor.toml")
    online, offline = monitor.at(99), quietly(jam(), log, 99, noise=EVERY_FLAW)
    assert len(offline.unexplained) == 1
    assert online.unexplained.equals(offline.unexplained)
    assert online.log_likelihood == approx(offline.log_likelihood, rel=1e-12)
    assert online.markings.to_numpy() == approx(offline.markings.to_numpy())


def test_measure_draws_each_flaw_at_its_rate():
    fired = petri.simulate(jam(), 500, runs=8, rng=0)
    perfect = petri.measure(jam(), fired)
    assert petri.measure(jam(), fired, noise=Noise()).equals(perfect.reset_index(drop=True))
    labelled = perfect["label"].count()
    for noise, more in [
        (Noise(missed=0.1), -0.1 * len(perfect)),
        (Noise(spurious=0.2), 0.2 * 4000),
        (Noise(lag=0.2, window=1e-4), 0.2 * 0.99 * labelled),
    ]:
        log = petri.measure(jam(), fired, noise=noise, rng=1)
        assert len(log) - len(perfect) == approx(more, abs=4 * abs(more) ** 0.5)
        assert log.equals(petri.measure(jam(), fired, noise=noise, rng=1))
    times = petri.measure(jam(), fired, noise=Noise(resolution=0.5))["time"]
    assert times.tolist() == (np.floor(2 * perfect["time"]) / 2).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [({"missed": 2}, "0.02 for 2%"), ({"spurious": -1}, "spurious"), ({"window": 0}, "window")],
)
def test_bad_noise_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Noise(**given)
    with pytest.raises(InputError, match=r"must be a petri\.Noise"):
        petri.Monitor(jam(), noise=given)


def test_a_first_reading_settles_an_unknown_start():
    log = log_of([0, 3, 4], [None, None, "go"], loaded=[1, 0, 1])
    options = {"start": "stationary", "restart": {"loaded": 0}}
    plain = petri.diagnose(jam(), log, **options)
    result = petri.diagnose(jam(), log, noise=Noise(missed=1e-9, spurious=1e-9), **options)
    assert result.log_likelihood == approx(plain.log_likelihood)
    assert result.cycles["jam"].tolist() == approx(plain.cycles["jam"].tolist(), abs=1e-6)
    lost = quietly(jam(), log.assign(loaded=[5, 0, 1]), noise=Noise(), **options)
    assert lost.unexplained["first_row"].tolist() == [0]


def test_a_time_that_is_on_a_tick_is_logged_as_it_is():
    net = petri.Net({"on": 1}, {"beat": moves("on > on", delay=10, label="beat")})
    firings = pd.DataFrame({"time": [0.3, 0.38, 10, 20], "transition": "beat"})
    log = petri.measure(net, firings, noise=Noise(resolution=0.1), rng=0)
    assert log["time"].tolist() == [0.3, 0.3, 10, 20]
