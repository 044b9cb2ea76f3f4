"""Remaining life from raw sensors: against the general engine, known fleets and its own past."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from thesis_lab import InputError, LimitError, ResultWarning, durations, files
from thesis_lab.studies import sensors

USED = ["temperature", "vibration", "oil_pressure", "current"]
LIVES = ["life 5%", "life 50%", "life 95%"]
quick = settings(max_examples=15, phases=[Phase.generate])


@pytest.fixture(scope="module")
def past():
    return sensors.simulate(40, rng=0)


@pytest.fixture(scope="module")
def fit(past):
    return durations.fit_readings(past)


@pytest.fixture(scope="module")
def coarse(past):
    """Several readings share each step."""
    return durations.fit_readings(past, step=50, states=5, profiles=3)


@pytest.fixture(scope="module")
def fresh():
    return sensors.simulate(60, rng=1)


@pytest.fixture
def one(fresh):
    return fresh[fresh["unit"] == "C001"].copy()


def quietly(*args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        return durations.fit_readings(*args, **options)


def judged(fit, readings):
    """Return the error of the mean and the coverage of the 90% interval, before each failure."""
    track = fit.track(readings).reset_index()
    left = track.groupby("unit")["time"].transform("max") - track["time"]
    covered = left.between(track["life 5%"], track["life 95%"])
    return np.sqrt(((track["mean_left"] - left)[left > 0] ** 2).mean()), covered[left > 0].mean()


def ramps(units, life, seed, *, real_wear=False, spacing=1):
    """One gauge that rises by 10, or up to 10 if its starting level is real wear."""
    rng = np.random.default_rng(seed)
    histories = []
    for unit in range(units):
        count = max(round(life * rng.lognormal(sigma=0.25)), 3)
        start = rng.normal(0, 2)
        wear = (np.arange(1, count + 1) / count) ** 2
        gauge = start + (10 - start * real_wear) * wear + rng.normal(0, 0.4, count)
        time = spacing * np.arange(1, count + 1)
        histories.append(pd.DataFrame({"unit": unit, "time": time, "gauge": gauge}))
    return pd.concat(histories, ignore_index=True)


@pytest.mark.parametrize("which", ["fit", "coarse"])
@pytest.mark.parametrize("rows", [1, 2, 7, 48, 80, 1000])
def test_track_agrees_with_the_general_engine(request, one, which, rows):
    fit = request.getfixturevalue(which)
    one.loc[one.index[[6, 30]], USED] = np.nan
    found = fit.track(one, horizon=330).head(rows).iloc[-1]
    evidence = fit.evidence(one.head(rows))
    life = fit.model.remaining_life(evidence).iloc[0]
    assert found["mean_left"] == pytest.approx(life.mean(), rel=1e-5)
    assert found["risk"] == pytest.approx(life.cdf(330), abs=1e-6)
    assert found[LIVES].tolist() == life.quantile([0.05, 0.5, 0.95]).tolist()
    assert found["state"] == fit.model.filter(evidence).iloc[-1].idxmax()
    capped = fit.track(one.head(rows), cap=510)["mean_left"].iloc[-1]
    assert capped == pytest.approx(life.sf(np.arange(510)).sum(), rel=1e-5)


def test_track_agrees_on_histories_that_the_model_finds_absurd(coarse, one):
    healed = one.assign(**{name: one[name].to_numpy()[::-1] for name in USED})
    ancient = one.assign(time=one["time"] + 50_000 * (one["time"] > 500))
    for readings in (healed, ancient):
        life = coarse.model.remaining_life(coarse.evidence(readings)).iloc[0]
        assert coarse.track(readings)["mean_left"].iloc[-1] == pytest.approx(life.mean(), rel=1e-3)


def test_the_likelihood_is_that_of_the_model_and_its_sensor(past):
    readings = past[past["unit"] < "C013"].drop(past.index[40:60])
    fit = quietly(readings, running=["C002"], states=4, profiles=3)
    evidence = fit.evidence(readings)
    last = ~readings["unit"].duplicated(keep="last") & (readings["unit"] != "C002")
    evidence.loc[last.to_numpy()] = [-np.inf] * 4 + [0]
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(evidence).sum(), rel=1e-9)


@quick
@given(rows=st.integers(1, 70), seed=st.integers(0, 99), wild=st.sampled_from([0, 30, -1e12]))
def test_an_answer_uses_nothing_recorded_later(coarse, rows, seed, wild):
    readings = sensors.simulate(2, rng=seed)
    before = readings.groupby("unit").cumcount() < rows
    changed = readings.copy()
    changed.loc[~before, USED] += wild
    whole = coarse.track(changed, horizon=200)[before.to_numpy()]
    alone = [coarse.track(unit, horizon=200) for _, unit in readings[before].groupby("unit")]
    pd.testing.assert_frame_equal(whole, pd.concat(alone), rtol=1e-7, atol=1e-9)


def test_useless_columns_are_named(past):
    left = past.groupby("unit")["time"].transform("max") - past["time"]
    fit = durations.fit_readings(past.assign(site="north", spare=np.nan, left=left), states=3)
    reasons = fit.sensors["set_aside"]
    assert reasons.index[reasons == ""].tolist() == USED
    assert reasons[["speed", "site", "spare"]].tolist() == ["constant", "not numbers", "never read"]
    assert "time left" in reasons["left"]
    assert "humidity" in repr(fit)


def test_the_changes_are_those_of_the_simulated_gauges(fit):
    drifts = np.array([sensors.GAUGES[name].drift for name in USED])
    ratios = fit.sensors.loc[USED, "change"] / drifts
    assert ratios.between(0.75, 0.92).all()  # The mean wear over the last tenth of a life.
    assert fit.sensors["share"].sum() == pytest.approx(1)


def test_units_of_measure_and_the_order_of_rows_do_not_matter(past, fit, one):
    def converted(table):
        changed = table.assign(
            time=table["time"] * 3600,
            temperature=table["temperature"] * -1e9 + 5,
            vibration=table["vibration"] * 1e-9,
        )
        return changed.sample(frac=1, random_state=0)

    found = durations.fit_readings(converted(past)).track(converted(one))["mean_left"]
    np.testing.assert_allclose(found / 3600, fit.track(one)["mean_left"], rtol=5e-3)


@pytest.mark.parametrize("row", [0, 1, 8, 50, 69])
@pytest.mark.parametrize("value", [-9999, 1e300])
def test_one_wild_value_decides_nothing(fit, one, row, value):
    clean = one.head(70)
    wild = clean.copy()
    wild.loc[wild.index[row], "temperature"] = value
    expected, found = (fit.fleet(300, table).iloc[0] for table in (clean, wild))
    assert found["mean_left"] == pytest.approx(expected["mean_left"], rel=0.1)
    assert not found["unusual"]


def test_a_fault_code_in_the_first_rows_sets_no_level(fit, one):
    faulty = one.assign(current=one["current"].mask(one["time"] <= 100, -9999))
    np.testing.assert_allclose(fit.health(faulty)[20:], fit.health(one)[20:], atol=0.05)


def test_wild_and_missing_values_in_training_cost_little(past, fit, fresh):
    rng = np.random.default_rng(0)
    dirty = past.copy()
    dirty[USED] = dirty[USED].mask(rng.random((len(past), 4)) < 0.02, -9999)
    dirty[USED] = dirty[USED].mask(rng.random((len(past), 4)) < 0.3)
    assert judged(quietly(dirty), fresh)[0] < 1.1 * judged(fit, fresh)[0]


@pytest.mark.parametrize("stopped", [0, np.nan])
def test_what_a_failed_unit_reads_does_not_matter(stopped):
    readings = ramps(30, 10, 0)
    changed = readings.copy()
    changed.loc[~readings["unit"].duplicated(keep="last"), "gauge"] = stopped
    expected, found = (judged(quietly(t), ramps(30, 10, 1))[0] for t in (readings, changed))
    assert found == pytest.approx(expected, rel=0.03)


def test_new_units_are_covered_and_the_own_level_helps(past, fit, fresh):
    error, coverage = judged(fit, fresh)
    assert 0.84 < coverage < 0.96
    assert error < judged(durations.fit_readings(past, own_level=False), fresh)[0]


@pytest.mark.parametrize("real_wear", [False, True])
def test_health_ends_alike_whether_a_starting_level_is_wear_or_an_offset(real_wear):
    fit = durations.fit_readings(ramps(40, 60, 0, real_wear=real_wear), states=4, profiles=3)
    ends = fit.health(ramps(40, 60, 1, real_wear=real_wear)).groupby("unit").last()
    assert ends.std() < 0.1  # It is 0.22 if the one is taken for the other.


def test_running_units_count_as_survivors():
    whole = ramps(150, 40, 0)
    seen = whole[whole["time"] <= 38]
    lives = whole.groupby("unit")["time"].max()
    fit = durations.fit_readings(seen, running=lives.index[lives > 38])
    assert lives[lives <= 38].mean() < 0.85 * lives.mean()
    assert fit.model.remaining_life().mean() == pytest.approx(lives.mean(), rel=0.06)
    ranking = fit.fleet(5)
    assert set(ranking.index) == set(lives.index[lives > 38])
    assert ranking["risk"].round(6).is_monotonic_decreasing
    assert ranking["risk"].corr(lives, method="spearman") < -0.85


def test_failures_without_warning_keep_a_young_units_risk_above_zero():
    whole = ramps(120, 60, 0)
    readings = whole[(whole["unit"] % 4 > 0) | (whole["time"] <= 15 + whole["unit"] % 11)]
    risk = durations.fit_readings(readings).track(whole.head(1), horizon=28)["risk"]
    assert risk.item() == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize(
    ("life", "spacing", "step"), [(8, 1, 1), (50, 1 / 12, 1 / 12), (900, 24, 120), (40, 730, 730)]
)
def test_the_step_follows_the_times(life, spacing, step):
    fit = quietly(ramps(10, life, 0, spacing=spacing))
    assert fit.model.models["pace 1"].step == pytest.approx(step)
    assert judged(fit, ramps(20, life, 1, spacing=spacing))[1] > 0.8


def test_irregular_times_get_a_round_step():
    readings = ramps(25, 60, 0, spacing=500)
    readings["time"] += np.random.default_rng(0).uniform(-200, 200, len(readings))
    fit = durations.fit_readings(readings)
    assert fit.model.models["pace 1"].step in (100, 200)
    assert fit.health(readings).index.get_level_values("time").tolist() == list(readings["time"])


def test_few_ordinary_units_are_flagged(fit, fresh):
    assert fit.fleet(200, sensors.cut_short(fresh, rng=0)[0])["unusual"].sum() <= 2


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t.assign(temperature=t["temperature"] + 30), "starting level is far"),
        (lambda t: t.assign(current=t["current"] + 5 * (t["time"] > 900)), "disagree"),
        (lambda t: t.assign(**{name: t[name].to_numpy()[::-1] for name in USED}), "no path"),
        (lambda t: t.assign(current=t["current"].where(t["time"] < 900).ffill()), "stuck"),
        (lambda t: t.head(23).assign(**{n: np.r_[t[n][:20], t[n][-3:]] for n in USED}), "jumped"),
        (lambda t: t.assign(time=t["time"] * 5), "older"),
        (lambda t: t[t["time"] > 900], "no early reading"),
        (lambda t: t.assign(**{name: t[name].where(t["time"] < 900) for name in USED}), "lack"),
    ],
)
def test_a_unit_unlike_the_others_is_flagged(fit, one, change, reason):
    ranking = fit.fleet(200, change(one))
    assert ranking["unusual"].item()
    assert reason in ranking.attrs["unusual"]["C001"]
    with pytest.warns(ResultWarning, match="Do not rely.*'C001'"):
        fit.remaining_life(change(one))


def test_a_unit_first_read_late_gets_the_fleets_level_and_a_warning(fit, one):
    with pytest.warns(ResultWarning, match="starting level of unit 'C001'"):
        health = fit.health(one.tail(10))
    assert health.median() > 0.5


def test_readings_in_another_unit_of_time_are_refused(past, one, tmp_path):
    past.rename(columns={"time": "hours"}).to_csv(tmp_path / "past.csv", index=False)
    in_days = one.assign(time=one["time"] / 24).rename(columns={"time": "days"})
    in_days.to_csv(tmp_path / "one.csv", index=False)
    fit = durations.fit_readings(files.read(tmp_path / "past.csv", "readings"), states=4)
    files.save(fit, tmp_path / "fit.toml")
    with pytest.raises(InputError, match="time_unit='hours'"):
        files.load(tmp_path / "fit.toml").fleet(200, files.read(tmp_path / "one.csv", "readings"))
    converted = files.read(tmp_path / "one.csv", "readings", time_unit="hours")
    assert fit.track(converted)["mean_left"].tolist() == pytest.approx(
        fit.track(one)["mean_left"].tolist()
    )


def test_a_fit_is_stored_whole(past, one, tmp_path):
    fit = durations.fit_readings(past, running="C003", sensors=USED[:2], states=4, step=40)
    files.save(fit, tmp_path / "fit.toml")
    loaded = files.load(tmp_path / "fit.toml")
    assert loaded.model == fit.model
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.sensors, fit.sensors)
    pd.testing.assert_frame_equal(loaded.track(one), fit.track(one))
    pd.testing.assert_frame_equal(loaded.fleet(200), fit.fleet(200))
    assert loaded._refit(past["unit"]).model == fit.model


def test_a_fit_too_large_to_store_whole_still_predicts(fit, one, tmp_path, monkeypatch):
    monkeypatch.setattr("thesis_lab.files.storage.models.MAX_MEGABYTES", 0.05)
    with pytest.warns(ResultWarning, match="left out of the file"):
        files.save(fit, tmp_path / "fit.toml")
    loaded = files.load(tmp_path / "fit.toml")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.track(one), fit.track(one))
    with pytest.raises(InputError, match="Fit them again"):
        loaded.cross_validate()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="time"), {}, "no column 'time'"),
        (lambda t: t[["unit", "time"]], {}, "no sensor"),
        (lambda t: t[["unit", "time", "humidity", "speed"]], {}, "No sensor tells"),
        (lambda t: t[t["unit"] < "C003"], {}, "at least 3"),
        (lambda t: pd.concat([t, t.head(1)]), {}, "'C001' has the time 20 twice"),
        (lambda t: t.replace({"current": {31.0: "off"}}), {}, "'current' reads 'off' in row"),
        (lambda t: t.assign(time=t["time"] + 1.7e9), {}, "age since new"),
        (lambda t: t, {"running": ["C01"]}, "Unknown unit 'C01'"),
        (lambda t: t, {"sensors": ["vibrations"]}, "Did you mean 'vibration'"),
        (lambda t: t, {"states": 30, "step": 200}, "too few for 30 states"),
        (lambda t: t, {"step": 1e5}, "shorter step"),
    ],
)
def test_bad_input_is_refused(past, change, options, message):
    with pytest.raises(InputError, match=message):
        durations.fit_readings(change(past), **options)


def test_limits_and_bad_questions_are_refused(past, fit, one):
    with pytest.raises(LimitError, match="longer step"):
        durations.fit_readings(past, step=0.01)
    with pytest.raises(InputError, match="shorter than the model's step"):
        fit.fleet(5, one)
    with pytest.raises(InputError, match="no running unit"):
        fit.fleet(100)
    with pytest.raises(InputError, match="no column 'current'"):
        fit.track(one.drop(columns="current"))
