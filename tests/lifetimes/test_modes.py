"""Competing failure modes, against published values, closed forms and scipy's integrals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

from thesis_lab import InputError, LimitError, ResultWarning, durations, files, maintenance, plots
from thesis_lab.lifetimes import (
    Bertholon,
    CompetingModes,
    Exponential,
    Gamma,
    LimitedWeibull,
    LogNormal,
    ModesFit,
    Renewal,
    Weibull,
    Weibull3,
    fit_modes,
    rank,
)

PUMP = CompetingModes({"seal": Weibull(900, 3), "surge": Weibull(2500, 0.8)})
scales = st.floats(1e-3, 1e6)


def simulated(law=PUMP, size=80, end=1000, rng=0):
    generator = np.random.default_rng(rng)
    lives = pd.DataFrame({mode: own.sample(size, rng=generator) for mode, own in law.modes.items()})
    first = lives.min(axis=1)
    modes = lives.idxmin(axis=1).astype(object).where(first <= end, None)
    return pd.DataFrame({"times": first.clip(upper=end), "modes": modes, "censored": first > end})


def test_device_g(public):
    fit = fit_modes(**files.read(public("lifetimes/device_g.csv"), "lifetimes", modes=True))
    assert vars(fit.modes["Surge"]) == approx({"scale": 449.469, "shape": 0.67099}, rel=1e-5)
    assert vars(fit.model.modes["Wearout"]) == approx({"scale": 340.384, "shape": 4.3373}, rel=1e-5)
    life = fit.model
    assert [life.mean(), life.sf(200), life.quantile(0.1)] == approx(
        [196.008, 0.50640, 15.709], rel=3e-5
    )


@given(st.lists(scales, min_size=1, max_size=4), st.floats(0.1, 60))
def test_modes_of_one_shape_make_a_weibull_law(sizes, shape):
    law = CompetingModes({k: Weibull(scale, shape) for k, scale in enumerate(sizes)})
    weights = (min(sizes) / np.array(sizes)) ** shape
    same = Weibull(min(sizes) * weights.sum() ** (-1 / shape), shape)
    levels = [0, 1e-12, 0.1, 0.999999, 1]
    assert law.quantile(levels) == approx(same.quantile(levels), rel=1e-10)
    assert law.mean() == approx(same.mean(), rel=1e-9)
    assert law.hazard(same.scale) == approx(same.hazard(same.scale), rel=1e-9)
    assert law.shares().to_numpy() == approx(weights / weights.sum(), abs=1e-9)


@pytest.mark.parametrize(
    "other",
    [
        Weibull(700, 40),
        LogNormal(500, 2),
        Gamma(200, 0.5),
        Weibull3(100, 1.2, 600),
        Bertholon(1e-4, 500, 50, 2),
        LimitedWeibull(20, 3, 0.05),
    ],
    ids=repr,
)
def test_any_laws_compete(other):
    seal = Weibull(900, 3)
    law = CompetingModes({"seal": seal, "other": other})

    def area(function, end=4000):
        points = [age for age in (20, 50, 500, 600, 700) if age < end]
        return integrate.quad(function, 0, end, points=points, limit=200)[0]

    assert law.mean() == approx(area(lambda t: seal.sf(t) * other.sf(t)), rel=1e-7)
    assert law.shares()["seal"] == approx(area(lambda t: seal.pdf(t) * other.sf(t)), rel=1e-6)
    early = area(lambda t: seal.pdf(t) * other.sf(t), 650) / law.cdf(650)
    assert law.shares(by=650)["seal"] == approx(early, rel=1e-6)
    levels = np.linspace(0.001, 0.999, 50)
    assert law.cdf(law.quantile(levels)) == approx(levels, rel=1e-10)


def test_it_is_a_law_like_any_other(tmp_path):
    law = CompetingModes({"a": Weibull(100, 3), 2: Weibull(100, 3)})
    same = Weibull(100 / 2 ** (1 / 3), 3)
    assert law.sample(50, rng=1) == approx(same.sample(50, rng=1))
    ages = [maintenance.replacement_age(each, 1, 5).policy for each in (law, same)]
    assert ages[0] == approx(ages[1], rel=1e-6)
    models = [
        durations.DurationModel({"ok": {"failed": 1}}, {"ok": each}, "ok", ["failed"])
        for each in (law, same)
    ]
    assert models[0].mttf() == approx(models[1].mttf())
    counts = [Renewal(each).expected_failures([300], rng=0)["expected"] for each in (law, same)]
    assert counts[0].iloc[0] == approx(counts[1].iloc[0])
    nested = CompetingModes({"pump": PUMP, "both": law})
    for name, saved in enumerate([law, nested, Renewal(law)]):
        files.save(saved, tmp_path / f"{name}.toml")
        assert files.load(tmp_path / f"{name}.toml") == saved
    files.save(models[0], tmp_path / "model.toml")
    assert files.load(tmp_path / "model.toml").sojourns["ok"] == law
    assert {pickle.loads(pickle.dumps(law))} == {law}


def test_the_replacement_age_can_be_a_modes_onset():
    law = CompetingModes({"wear": Weibull3(1, 1, 500), "chance": Exponential(1e-4)})
    assert maintenance.replacement_age(law, 1, 10).policy == 500


def test_it_is_no_family_to_fit():
    records = durations.to_records(["ok"] * 4 + ["failed"])
    for call in (
        lambda: CompetingModes.fit([1, 2, 3]),
        lambda: Renewal.fit([1, 2, 4], law=CompetingModes),
        lambda: durations.fit(records, law=CompetingModes),
        lambda: rank([1, 2, 3], laws=[CompetingModes]),
    ):
        with pytest.raises(InputError, match="fit_modes"):
            call()


def test_exact_failures_fit_each_mode_on_its_own():
    data = simulated().assign(counts=np.arange(80) % 3)
    data["entry"] = (data["times"] / 4).where(data.index % 2 == 0, 0)
    fit = fit_modes(**data, law={"SURGE": LogNormal})
    rest = data.drop(columns=["modes", "censored"])
    seal = Weibull.fit(**rest, censored=data["modes"] != "seal")
    surge = LogNormal.fit(**rest, censored=data["modes"] != "surge")
    assert fit.modes == {"seal": seal.model, "surge": surge.model}
    assert fit.log_likelihood == approx(seal.log_likelihood + surge.log_likelihood)
    assert fit.covariance.loc["seal", "seal"].to_numpy() == approx(seal.covariance.to_numpy())
    assert not fit.covariance.loc["seal", "surge"].to_numpy().any()
    without = fit.removal().loc["surge", ["b10", "b10_lower", "b10_upper"]]
    assert list(without) == approx(list(seal.interval(lambda law: law.quantile(0.1)).iloc[0]), 1e-3)


def test_intervals_and_unknown_modes_have_the_exact_likelihood():
    data = simulated(size=60)
    checked = ~data["censored"] & (data.index % 3 > 0)
    data["times"] = data["times"].mask(checked, data["times"] // 500 * 500)
    data["upper"] = (data["times"] + 500).where(checked)
    data["entry"] = (data["times"] / 2).where(data.index % 5 == 0, 0)
    data.loc[data.index % 7 == 0, "modes"] = None
    rows = data.fillna({"modes": "either", "upper": 0}).value_counts().reset_index()

    def likelihood(logs):
        laws = dict(zip(["seal", "surge"], np.exp(logs).reshape(2, 2), strict=True))

        def sf(t):
            return np.exp(-sum((t / scale) ** shape for scale, shape in laws.values()))

        def density(t, mode):
            own = laws.values() if mode == "either" else [laws[mode]]
            return sf(t) * sum(shape / scale * (t / scale) ** (shape - 1) for scale, shape in own)

        total = 0
        for time, mode, running, upper, entry, count in rows.to_numpy():
            if upper:
                chance = integrate.quad(density, time, upper, (mode,))[0]
            else:
                chance = sf(time) if running else density(time, mode)
            total += count * np.log(chance / sf(entry))
        return total

    with pytest.warns(ResultWarning, match=r"mode is unknown for \d+ failures"):
        fit = fit_modes(**data)
    best = optimize.minimize(lambda logs: -likelihood(logs), np.log([900, 3, 2500, 0.8]))
    assert fit.log_likelihood == approx(-best.fun, abs=1e-6)
    assert fit.params.to_numpy() == approx(np.exp(best.x), rel=1e-3)
    assert fit.covariance.loc[("seal", "scale"), ("surge", "scale")] < 0


def test_condensing_many_rows_keeps_the_fit(monkeypatch):
    data = simulated(size=60_000)
    data.loc[::10, "modes"] = None
    data["entry"] = (data["times"] / 3).where(data.index % 7 == 0, 0)
    with pytest.warns(ResultWarning, match="mode is unknown"):
        fit = fit_modes(**data)
        monkeypatch.setattr("thesis_lab.lifetimes.modes.problem.MOST_ROWS", np.inf)
        exact = fit_modes(**data)
    assert ((fit.params - exact.params).abs() < 0.01 * exact.standard_errors).all()
    assert fit.covariance.to_numpy() == approx(exact.covariance.to_numpy(), rel=1e-2)


def test_constant_rates_share_out_the_failures_of_unknown_mode():
    with pytest.warns(ResultWarning, match="unknown for 2 failures"):
        fit = fit_modes(range(1, 7), ["a", "Unknown", "a", "b", "", "a"], False, law=Exponential)
    assert fit.params.to_numpy() == approx(6 / 21 * np.array([3 / 4, 1 / 4]), rel=1e-5)
    assert fit.failures.to_dict() == {"a": 3, "b": 1}


def test_removing_a_mode_of_constant_rate_has_the_poisson_interval():
    table = fit_modes([1, 2, 3, 4], ["a", "b", "a", "a"], law=Exponential).removal(0.9)
    for removed, failures in {"(none)": 4, "a": 1, "b": 3}.items():
        for mean in table.loc[removed, ["mean_lower", "mean_upper"]]:
            fall = stats.poisson.logpmf(failures, [failures, 10 / mean]) @ [1, -1]
            assert 2 * fall == approx(stats.chi2.ppf(0.9, 1), rel=1e-3)
        assert table.loc[removed, "outlasting"] == approx(np.exp(-4 * failures / 10))


def test_a_life_left_only_to_defects_is_infinite():
    law = CompetingModes({"defect": LimitedWeibull(20, 1, 0.05), "wear": Weibull(900, 3)})
    fit = fit_modes(**simulated(law, size=400), law={"defect": LimitedWeibull})
    table = fit.removal()
    assert table.loc["wear", ["b10", "mean"]].tolist() == [np.inf, np.inf]
    assert table.loc["(none)", "mean_lower"] < law.mean() < table.loc["(none)", "mean_upper"]


def test_the_bootstrap_spreads_as_the_information_says():
    fit = fit_modes(**simulated(size=600), rng=0)
    drawn = np.log(fit.bootstrap(300))
    errors = fit.standard_errors / fit.params
    assert (drawn.std() / errors).to_numpy() == approx(1, abs=4 / 600**0.5)
    assert ((drawn.mean() - np.log(fit.params)).abs() < 0.4 * errors).all()


def test_the_spelling_of_modes():
    data = simulated()
    expected = fit_modes(**data).params
    untidy = data["modes"].mask(data.index % 4 == 0, " " + data["modes"].str.upper())
    assert fit_modes(**data.assign(modes=untidy.fillna("Suspended"))).params.equals(expected)
    with pytest.warns(ResultWarning, match="'Suspended' are taken as still running"):
        assert fit_modes(data["times"], untidy.fillna("Suspended")).params.equals(expected)
    numbers = data["modes"].map({"seal": 1, "surge": 2})
    assert list(fit_modes(**data.assign(modes=numbers)).modes) == [1, 2]
    with pytest.warns(ResultWarning, match="mode is 0 are taken as still running"):
        assert list(fit_modes(data["times"], numbers.fillna(0)).params) == list(expected)
    with pytest.raises(InputError, match="has no mode.*censored="):
        fit_modes(data["times"], data["modes"])
    with pytest.warns(ResultWarning, match="running parts have the mode 'seal'"):
        assert fit_modes(**data.fillna({"modes": "seal"})).params.equals(expected)
    with pytest.warns(ResultWarning, match="failures have the mode 'Suspension'"):
        assert "Suspension" in fit_modes(**data.replace("seal", "Suspension")).modes


def test_a_rare_mode():
    times = [10, 20, 30, 40, 50, 60]
    with pytest.warns(ResultWarning, match="parameters of 'b' rest on 1 failure"):
        assert fit_modes(times, list("aabaaa")).intervals == "profile"
    last = list("aaaaab")
    with pytest.raises(InputError, match="mode 'b', with 1 failure, cannot be fitted.*`fixed`"):
        fit_modes(times, last)
    assert fit_modes(times, last, law={"b": Exponential}).modes["b"].rate == approx(1 / 210)
    for fixed in ({"shape": 2}, {"B": {"shape": 2}}, {("b", "shape"): 2, "shape": 1}):
        assert fit_modes(times, last, fixed=fixed).modes["b"].scale == approx(9100**0.5)


@pytest.mark.parametrize("between_checks", [False, True])
def test_a_stored_fit_gives_the_same_answers(tmp_path, between_checks):
    data = simulated()
    if between_checks:
        data["upper"] = (data["times"] // 200 * 200 + 200).mask(data["censored"])
        data["times"] = data["times"] // 200 * 200
    fit = fit_modes(**data, fixed={"surge": {"shape": 0.8}}, rng=0)
    files.save(fit, tmp_path / "fit.toml")
    loaded = files.load(tmp_path / "fit.toml")
    assert isinstance(loaded, ModesFit) and loaded.model == fit.model
    assert loaded.removal().to_numpy() == approx(fit.removal().to_numpy(), rel=1e-3)
    assert loaded.models(3) == fit.models(3)
    for draw in (plots.survival, plots.probability, plots.hazard):
        assert "CompetingModes" in draw(loaded).numbers


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CompetingModes({}), "must map names to laws"),
        (lambda: CompetingModes({"seal": Weibull}), "mode 'seal' is"),
        (lambda: CompetingModes({1.5: Weibull(1, 1)}), "text or a whole number"),
        (lambda: PUMP.without("sael"), "Did you mean 'seal'"),
        (lambda: PUMP.without("seal", "surge"), "no mode left"),
        (lambda: fit_modes([1, 2, 3], "seal"), "flat list"),
        (lambda: fit_modes([1, 2, 3], ["a", "b"]), "2 values for 3 times"),
        (lambda: fit_modes([1, 2], [None, None], False), "No failure has a mode"),
        (lambda: fit_modes([1, 2], [None, None], True), "No part has failed"),
        (lambda: fit_modes(**simulated(), law={"belt": Gamma}), "Unknown mode 'belt'"),
        (lambda: fit_modes(**simulated(), law=Weibull(1, 1)), "without its parameters"),
        (lambda: fit_modes(**simulated(), fixed={"rate": 1}), "Unknown parameter 'rate'"),
        (lambda: fit_modes([1, 2], ["a", "b"], upper=[2, 3], law=Weibull3), "onset"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_limits():
    with pytest.raises(LimitError, match="31 modes"):
        fit_modes(range(1, 32), range(1, 32))
    times = np.arange(6000.0)
    with pytest.raises(LimitError, match="6,000 different intervals"):
        fit_modes(times, ["a", "b"] * 3000, upper=times + 5)


def test_a_file_gives_its_modes_only_when_asked(tmp_path):
    path = tmp_path / "pumps.csv"
    path.write_text("hours,status,cause\n10,F,Seal\n20,F,seal\n30,S,PM\n40,F,\n50,F,Seal\n60,F,F\n")
    assert list(files.read(path, "lifetimes")) == ["times", "censored"]
    modes = files.read(path, "lifetimes", modes=True)["modes"]
    assert modes.tolist() == ["Seal", "Seal", None, None, "Seal", "F"]
    path.write_text("hours,mode\n10,seal\n20,Failed\n30,Suspended\n")
    table = files.read(path, "lifetimes", modes=True)
    assert table["modes"].tolist() == ["seal", None, None]
    assert table["censored"].tolist() == [False, False, True]
    path.write_text("hours,status,what\n10,F,seal\n20,S,\n")
    with pytest.raises(InputError, match="'mode': 'HEADER'"):
        files.read(path, "lifetimes", modes=True)
    assert files.read(path, "lifetimes", modes=True, columns={"mode": "what"})["modes"][2] == "seal"
