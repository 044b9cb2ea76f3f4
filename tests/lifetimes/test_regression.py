"""Covariates on the scale, against published values, lifelines, scipy and closed forms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from thesis_lab import InputError, LimitError, ResultWarning, files
from thesis_lab.lifetimes import Exponential, Gamma, Law, LogNormal, Weibull, Weibull3
from thesis_lab.maintenance import replacement_age

ARRHENIUS = {"celsius": "arrhenius"}


@dataclass(frozen=True)
class LogLogistic(Law):
    median: float
    steepness: float

    def _cumulative_hazard(self, times):
        return np.log1p((times / self.median) ** self.steepness)

    def _log_hazard(self, times):
        odds = (times / self.median) ** self.steepness
        return np.log(self.steepness / times * odds / (1 + odds))


IN_SCIPY = {
    Weibull: lambda scale, shape: stats.weibull_min(shape, scale=scale),
    LogNormal: lambda scale, shape: stats.lognorm(shape, scale=scale),
    Gamma: lambda scale, shape: stats.gamma(shape, scale=scale),
    LogLogistic: lambda scale, shape: stats.fisk(shape, scale=scale),
}


def b10(law):
    return law.quantile(0.1)


@pytest.fixture
def device_a(public):
    table = files.read(public("lifetimes/device_a.csv"), "lifetimes", keep=["celsius"])
    return {"covariates": table.pop("celsius"), **table}


def fleet(size=120, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"load": rng.uniform(1, 9, size), "site": rng.choice(list("abc"), size)})
    shifts = -0.2 * table["load"] + 0.6 * (table["site"] == "b")
    lives = np.exp(shifts.to_numpy()) * Weibull(300, 1.7).sample(size, rng=rng)
    stops = rng.uniform(30, 350, size)
    return {"times": np.minimum(lives, stops), "censored": stops < lives, "covariates": table}


def every_kind_of_row():
    given = fleet()
    times = given["times"]
    kind = np.arange(len(times)) % 4
    failed = ~given["censored"]
    lower = np.select([failed & (kind == 1), failed & (kind == 2)], [0.7 * times, 0], times)
    return {
        "times": lower,
        "upper": np.where(failed, np.where(lower < times, 1.2 * times, times), np.inf),
        "entry": np.where(np.arange(len(times)) % 3 == 0, lower / 2, 0),
        "counts": 1 + np.arange(len(times)) % 5,
        "covariates": given["covariates"],
    }


def scipy_log_likelihood(family, rows, values):
    scale, shape, load, site_b, site_c = values
    table = rows["covariates"]
    shifts = load * (table["load"] - np.average(table["load"], weights=rows["counts"]))
    shifts += site_b * (table["site"] == "b") + site_c * (table["site"] == "c")
    law = IN_SCIPY[family](scale * np.exp(shifts.to_numpy()), shape)
    lower, upper = rows["times"], rows["upper"]
    chances = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
    return rows["counts"] @ np.log(chances / law.sf(rows["entry"]))


def test_device_a_has_the_published_fit(device_a):
    heat = (11605 / (device_a.pop("covariates") + 273.15)).rename("heat")
    fit = LogNormal.fit(**device_a, covariates=heat)
    assert fit.log_likelihood == pytest.approx(-321.703, abs=5e-4)
    assert fit.params[["heat", "shape"]].tolist() == pytest.approx([0.62785, 0.97782], abs=1e-5)
    assert fit.standard_errors["heat"] == pytest.approx(0.0828, abs=5e-5)
    in_use = fit.model_for({"heat": 11605 / 283.15})
    assert in_use.cdf(30_000) == pytest.approx(0.02278, abs=5e-6)
    constant = np.log(in_use.scale) - fit.params["heat"] * 11605 / 283.15
    assert constant == pytest.approx(-13.4686, abs=1e-4)
    weibull = Weibull.fit(**device_a, covariates=heat)
    assert weibull.log_likelihood == pytest.approx(-323.619, abs=5e-4)


@pytest.mark.parametrize(
    ("relation", "convert"),
    [
        ("arrhenius", lambda celsius: celsius),
        ("arrhenius-kelvin", lambda celsius: celsius + 273.15),
        ("arrhenius-fahrenheit", lambda celsius: 1.8 * celsius + 32),
    ],
)
def test_arrhenius_takes_temperatures_in_the_users_unit(device_a, relation, convert):
    oven = {"oven": convert(device_a.pop("covariates"))}
    fit = LogNormal.fit(**device_a, covariates=oven, relations={"oven": relation})
    assert fit.params["oven"] == pytest.approx(0.62785, rel=1e-4)
    assert fit.model_for({"oven": convert(10)}).cdf(30_000) == pytest.approx(0.02278, abs=5e-6)


def test_the_power_relation_is_the_logarithm():
    given = fleet()
    load = given.pop("covariates")["load"]
    power = Weibull.fit(**given, covariates=load, relations={"load": "power"})
    by_hand = Weibull.fit(**given, covariates=np.log(load))
    assert power.params["load"] == pytest.approx(by_hand.params["load"])
    expected = by_hand.model_for({"load": np.log(3)}).scale
    assert power.model_for({"load": 3}).scale == pytest.approx(expected)


@pytest.mark.parametrize(("family", "peer"), [(Weibull, "Weibull"), (LogNormal, "LogNormal")])
def test_it_agrees_with_lifelines(family, peer):
    lifelines = pytest.importorskip("lifelines")
    given = fleet(300)
    entry = given["times"] * (np.arange(300) % 2) / 3
    fit = family.fit(**given, entry=entry)
    table = pd.get_dummies(given["covariates"], drop_first=True, dtype=float)
    table = table.assign(time=given["times"], failed=~given["censored"], entry=entry)
    theirs = getattr(lifelines, f"{peer}AFTFitter")().fit(
        table, "time", "failed", entry_col="entry"
    )
    rows = theirs.summary.droplevel(0).loc[["load", "site_b", "site_c"]]
    assert fit.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-5)
    np.testing.assert_allclose(fit.params.iloc[2:], rows["coef"], atol=1e-3)
    np.testing.assert_allclose(fit.standard_errors.iloc[2:], rows["se(coef)"], rtol=1e-3)


@pytest.mark.parametrize("family", IN_SCIPY)
def test_the_maximum_and_the_covariance_are_those_of_scipys_likelihood(family):
    rows = every_kind_of_row()
    fit = family.fit(**rows)
    best = fit.params.to_numpy()
    # Along the axes of a right covariance, log L is level, and falls by half the squared step.
    axes = np.linalg.cholesky(fit.covariance).T
    height = scipy_log_likelihood(family, rows, best)
    assert fit.log_likelihood == pytest.approx(height, abs=1e-8)
    for move in 0.001 * np.vstack([axes, (axes + np.roll(axes, 1, axis=0)) / 2**0.5]):
        ends = [scipy_log_likelihood(family, rows, best + side * move) for side in (-1, 1)]
        assert ends[0] == pytest.approx(ends[1], abs=2e-8)
        assert 2 * height - sum(ends) == pytest.approx(1e-6, rel=1e-3)


def test_exponential_groups_have_their_closed_form():
    times = np.array([5.0, 9, 30, 2, 3, 4, 11])
    fit = Exponential.fit(times, [0, 0, 1, 0, 0, 0, 1], covariates={"site": list("aaabbbb")})
    assert fit.params.tolist() == pytest.approx([2 / 44, np.log((20 / 3) / 22)])
    assert fit.standard_errors["site: b"] == pytest.approx((1 / 2 + 1 / 3) ** 0.5)


def test_a_very_narrow_interval_is_an_exact_time():
    given = fleet()
    upper = np.where(given.pop("censored"), np.inf, given["times"])
    exact = Weibull.fit(**given, upper=upper)
    for width in (1e-5, 1e-12):
        narrow = Weibull.fit(**given, upper=upper * (1 + width))
        np.testing.assert_allclose(narrow.summary(), exact.summary(), rtol=1e-3)


@given(
    st.sampled_from([Weibull, LogNormal, Exponential]),
    st.integers(0, 1000),
    st.floats(-8, 8),
    st.floats(-6, 6),
)
def test_units_and_origins_do_not_matter(family, seed, time_digits, load_digits):
    given = fleet(40, seed)
    load = given.pop("covariates")["load"]
    fit = family.fit(**given, covariates=load)
    time_unit, load_unit = 10**time_digits, 10**load_digits
    other = family.fit(
        given["times"] * time_unit, given["censored"], covariates=(load + 2000) * load_unit
    )
    assert other.params["load"] * load_unit == pytest.approx(fit.params["load"], abs=1e-6)
    life = b10(other.model_for({"load": 2003 * load_unit})) / time_unit
    assert life == pytest.approx(b10(fit.model_for({"load": 3})), rel=1e-5)


def test_a_large_sample_reaches_the_same_maximum_from_its_pilot_rows():
    given = fleet()
    copies = {name: np.tile(given[name], 200) for name in ("times", "censored")}
    large = Weibull.fit(**copies, covariates=pd.concat([given["covariates"]] * 200))
    expected = Weibull.fit(**given, counts=200).summary()
    np.testing.assert_allclose(large.summary(), expected, rtol=1e-5)


def test_counts_are_repeated_rows():
    rows = every_kind_of_row()
    counts = rows.pop("counts")
    repeated = {name: np.repeat(rows[name], counts) for name in ("times", "upper", "entry")}
    table = rows["covariates"].loc[np.repeat(np.arange(len(counts)), counts)]
    expected = Weibull.fit(**repeated, covariates=table).summary()
    np.testing.assert_allclose(Weibull.fit(**rows, counts=counts).summary(), expected, rtol=1e-5)


def test_bounds_at_use_conditions_are_where_scipys_profile_falls(device_a):
    fit = LogNormal.fit(**device_a, relations=ARRHENIUS)
    table = fit.interval(b10, at={"celsius": 10})
    heat = 11604.518 * (1 / (device_a["covariates"] + 273.15) - 1 / 283.15)

    def cost(point, life):
        energy, shape = point
        scale = life * np.exp(energy * heat - shape * stats.norm.ppf(0.1))
        law = stats.lognorm(shape, scale=scale)
        times = device_a["times"]
        terms = np.where(device_a["censored"], law.logsf(times), law.logpdf(times))
        return -device_a["counts"] @ terms

    for life in table.loc[0, ["lower", "upper"]]:
        least = optimize.minimize(cost, [0.6, 1], args=(life,), method="Nelder-Mead").fun
        assert 2 * (fit.log_likelihood + least) == pytest.approx(3.8415, abs=2e-3)
    assert table.index.name == "at celsius=10 (failures: 40 to 80)"


def test_a_coefficients_profile_is_the_fit_with_it_held():
    given = fleet()
    fit = Weibull.fit(**given)
    for end in fit.confint(method="profile").loc["load"]:
        held = Weibull.fit(**given, fixed={"load": end})
        assert 2 * (fit.log_likelihood - held.log_likelihood) == pytest.approx(3.8415, abs=1e-3)
        assert fit.profile("load", [end]).iloc[0] == pytest.approx(held.log_likelihood)
    assert fit.profile("load").idxmax() == pytest.approx(fit.params["load"])


def test_a_known_activation_energy_carries_one_temperature_to_another():
    times = [310, 480, 620, 900]
    fit = Weibull.fit(
        times, covariates={"celsius": [125] * 4}, relations=ARRHENIUS, fixed={"celsius": 0.7}
    )
    factor = np.exp(0.7 / 8.617333e-5 * (1 / 328.15 - 1 / 398.15))
    expected = factor * Weibull.fit(times).interval(b10)
    np.testing.assert_allclose(fit.interval(b10, at={"celsius": 55}), expected, rtol=1e-4)


def test_the_reference_is_named_and_is_not_shown_as_the_fleet():
    fit = Weibull.fit(**fleet())
    assert fit.model == fit.model_for(fit.conditions)
    assert "those at load=5.3" in repr(fit)
    assert "at the reference load=5.3" in fit.interval(b10).index.name
    assert "law at load=2, site=b" in repr(fit.at({"site": "b", "load": 2}))
    with pytest.warns(ResultWarning, match="for the reference load=5.3"):
        replacement_age(fit, preventive=1, failure=10)


def test_the_bootstrap_has_the_spread_of_the_covariance():
    fit = Weibull.fit(**fleet(400), rng=0)
    np.testing.assert_allclose(fit.bootstrap(300).std(), fit.standard_errors, rtol=0.25)
    moved = fit.at({"load": 1, "site": "b"})
    scales = [law.scale for law in moved.models(100)]
    assert np.median(scales) == pytest.approx(moved.model.scale, rel=0.05)


def test_each_test_compares_the_fits_that_it_names(device_a):
    tests = LogNormal.fit(**device_a, relations=ARRHENIUS).tests()
    celsius = device_a.pop("covariates")
    table = pd.DataFrame(device_a)
    hot = celsius > 10
    separate = sum(LogNormal.fit(**own).log_likelihood for _, own in table[hot].groupby(celsius))
    scales = LogNormal.fit(**table[hot], covariates=celsius[hot].astype(str)).log_likelihood
    line = LogNormal.fit(**table[hot], covariates=celsius[hot], relations=ARRHENIUS).log_likelihood
    pooled = LogNormal.fit(**table).log_likelihood
    gains = np.array([-321.703 - pooled, separate - scales, scales - line])
    np.testing.assert_allclose(tests["statistic"], 2 * gains, atol=2e-3)
    assert tests["degrees"].tolist() == [1, 2, 1]
    np.testing.assert_allclose(tests["p_value"], stats.chi2.sf(2 * gains, [1, 2, 1]), rtol=1e-2)


@pytest.mark.parametrize("family", [Weibull, LogNormal, Gamma])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_with_no_failure_leaves_the_others_as_without_it(family, level):
    given = fleet()
    spared = (given["covariates"]["site"] == level).to_numpy()
    given["censored"] |= spared
    with pytest.warns(ResultWarning, match=f"site={level}, no part failed"):
        fit = family.fit(**given)
    without = family.fit(**{name: column[~spared] for name, column in given.items()})
    assert np.isnan(fit.params[f"site: {level}"]) and fit.params.notna().sum() == 4
    assert fit.standard_errors["load"] == pytest.approx(without.standard_errors["load"], rel=1e-3)
    at = {"load": 3, "site": "b"}
    np.testing.assert_allclose(fit.interval(b10, at=at), without.interval(b10, at=at), rtol=1e-3)
    with pytest.raises(InputError, match="no estimate"):
        fit.model_for({"load": 3, "site": level})


def test_a_level_with_no_failure_has_a_lower_bound():
    site = {"site": ["old"] * 3 + ["new"] * 2}
    with pytest.warns(ResultWarning, match="no part failed"):
        fit = Exponential.fit([5, 9, 30, 40, 60], [0, 0, 0, 1, 1], covariates=site)
    with pytest.warns(ResultWarning, match="open on one side"):
        row = fit.interval(lambda law: law.mean(), at={"site": "new"}).iloc[0]
    # log L = −100 / mean, which falls by χ² / 2 there.
    assert row["lower"] == pytest.approx(200 / 3.841459, rel=1e-4)
    assert np.isnan(row["estimate"]) and row["upper"] == np.inf
    assert fit.confint().loc["site: new", "upper"] == np.inf
    assert fit.bootstrap(5)["site: new"].isna().all()
    assert fit.fleet(10)[["risk", "mean_left"]].isna().all(axis=None)
    with pytest.warns(ResultWarning, match="open on one side"):
        assert fit.life(at={"site": "new"})["estimate"].isna().all()


def test_each_running_unit_is_forecast_under_its_own_conditions():
    given = fleet()
    given["times"][np.argmax(given["censored"])] = 0  # New, so it is not in the likelihood.
    fit = Weibull.fit(**given)
    risks = {}
    for row in np.flatnonzero(given["censored"]):
        law = fit.model_for(given["covariates"].iloc[row])
        risks[row] = 1 - law.sf(given["times"][row] + 20) / law.sf(given["times"][row])
    for view in (fit, fit.at({"load": 1, "site": "c"})):
        assert view.fleet(20)["risk"].to_dict() == pytest.approx(risks)
        expected, lower, upper = view.forecast(20).iloc[0]
        assert lower < expected == pytest.approx(sum(risks.values())) and expected < upper


@pytest.mark.parametrize("family", [Weibull, LogNormal, Gamma])
def test_failures_at_only_the_highest_stress_give_no_slope(family):
    times = [20, 35, 50, 70, 100, 100, 100, 100]
    with pytest.warns(ResultWarning, match="no part failed"):
        fit = family.fit(times, np.equal(times, 100), covariates={"kv": [9] * 4 + [6, 6, 3, 3]})
    assert fit.conditions == {"kv": 9}
    assert fit.model.scale == pytest.approx(family.fit(times[:4]).model.scale, rel=1e-5)
    assert np.isnan(fit.params["kv"])
    with pytest.warns(ResultWarning, match="open on one side"):
        lower, upper = fit.interval(b10, at={"kv": 6}).loc[0, ["lower", "upper"]]
    assert b10(fit.model) < lower < 100 and upper == np.inf


def test_only_an_implausible_extrapolation_warns(device_a):
    fit = LogNormal.fit(**device_a, relations=ARRHENIUS)
    fit.model_for({"celsius": -20})
    with pytest.warns(ResultWarning, match=r"lies 203 above .*\(40 to 80\)"):
        fit.model_for({"celsius": 283})


def test_every_form_of_covariates_gives_the_same_fit():
    given = fleet()
    table = given.pop("covariates")
    expected = Weibull.fit(**given, covariates=table).log_likelihood
    forms = [table.to_dict("list"), table.to_numpy(), table.convert_dtypes(), table.astype(object)]
    for form in forms:
        assert Weibull.fit(**given, covariates=form).log_likelihood == pytest.approx(expected)
    ordered = pd.Categorical(table["site"], ["c", "unused", "a", "b"])
    assert Weibull.fit(**given, covariates={"shape": ordered}).conditions == {"shape": "c"}
    assert "shape (covariate)" in Weibull.fit(**given, covariates={"shape": table["load"]}).params


def test_rows_are_matched_by_label_or_by_order_but_never_by_guess():
    table = fleet()["covariates"].assign(time=fleet()["times"])
    some = table.iloc[::2]
    expected = Weibull.fit(some["time"], covariates=some["load"]).params
    assert Weibull.fit(some["time"], covariates=table["load"]).params.equals(expected)
    in_order = some["load"].reset_index(drop=True)
    assert Weibull.fit(some["time"], covariates=in_order).params.equals(expected)
    with pytest.raises(InputError, match=r"\.loc\[times.index\]"):
        Weibull.fit(table["time"].sort_values(), covariates=table["load"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"a": [1, 2, 3, 5], "b": [3, 5, 7, 11]}}, r"\['a', 'b'\] follows"),
        ({"covariates": {"a": [1, 1, 2, 2], "b": list("xxyy")}}, r"\['a', 'b'\] follows"),
        ({"covariates": {"a": [1, None, 2, np.nan]}}, "blank in row 1 and 1 more"),
        ({"covariates": {"a": ["x", "y", " ", "x"]}}, "blank in row 2"),
        ({"covariates": {"a": [1, 2, "n/a", 4]}}, "mixes numbers and words"),
        ({"covariates": {"a": ["1", "2", "2 V", "1"]}}, "mostly numbers, but is '2 V' in row 2"),
        ({"covariates": {"a": [1, 2, np.inf, 4]}}, "inf in row 2"),
        ({"covariates": {"a": [1, 2, 3]}}, "3 values for 4 times"),
        ({"covariates": {"a": [7] * 4}}, "only one value"),
        ({"covariates": {"a": pd.Series(pd.date_range("2020", periods=4))}}, "dates"),
        ({"covariates": "load"}, "not their names"),
        ({"covariates": {"a": np.log([3, 5, 8, 13])}}, "explain the failures exactly"),
        ({"covariates": {"a": list("wxyz")}}, "explain the failures exactly"),
        ({"covariates": {"a": [0, 1, 2, 3]}, "relations": {"a": "power"}}, "above 0"),
        ({"covariates": {"a": list("xxyy")}, "relations": {"a": "power"}}, "needs numbers"),
        ({"covariates": {"a": [1, 1, 2, 2]}, "relations": {"a": "arhenius"}}, "'arrhenius'"),
        ({"covariates": {"T (K)": [1, 1, 2, 2]}, "relations": {"T (K)": "arrhenius"}}, "-kelvin"),
        ({"covariates": {"load": [1, 1, 2, 2]}, "fixed": {"lod": 1}}, "Did you mean 'load'"),
        ({"covariates": {"a": [1, 1, 2, 2]}, "censored": [1] * 4}, "no part has failed"),
        ({"relations": {"a": "power"}}, "Give covariates"),
    ],
)
def test_bad_covariates_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Weibull.fit([3, 5, 8, 13], **options)


def test_an_onset_and_too_many_levels_are_refused():
    with pytest.raises(InputError, match="onset"):
        Weibull3.fit(**fleet())
    with pytest.raises(LimitError, match="30 levels"):
        Weibull.fit(np.arange(1, 31), covariates=[f"P{number}" for number in range(30)])


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"load": 2}, r"no value for \['site'\]"),
        ({"lod": 2, "site": "a"}, "Did you mean 'load'"),
        ({"load": 2, "site": "z"}, "Unknown level 'z'"),
        ({"load": [2, 3], "site": "a"}, "one finite number"),
        (2, "a value for each covariate"),
    ],
)
def test_bad_conditions_are_refused(at, message):
    with pytest.raises(InputError, match=message):
        Weibull.fit(**fleet()).model_for(at)


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
@pytest.mark.parametrize("spared", ["nowhere", "a"])
def test_a_stored_fit_gives_the_same_answers(tmp_path, spared):
    given = fleet()
    given["censored"] |= (given["covariates"]["site"] == spared).to_numpy()
    fit = Weibull.fit(**given, relations={"load": "power"}, fixed={"shape": 2})
    fit = fit.at({"load": 2, "site": "b"})
    files.save(fit, tmp_path / "fit.toml")
    loaded = files.load(tmp_path / "fit.toml")
    assert loaded.model == fit.model and repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.interval(b10), fit.interval(b10))
    pd.testing.assert_frame_equal(loaded.bootstrap(5), fit.bootstrap(5))
