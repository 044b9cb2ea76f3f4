"""Repair models with counts and late entry, and their forecasts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from thesis_lab import InputError, LimitError, ResultWarning, files, lifetimes, plots
from thesis_lab.lifetimes import Exponential, GeneralizedRenewal, PowerLaw, Renewal, Weibull
from thesis_lab.lifetimes.repairs import draws, forecasts, histories

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

COUNTED = {
    "times": [300, 620, 800, 540, 760, 900, 410, 700],
    "system": list("AAABBBCC"),
    "counts": [1, 3, 0, 2, 3, 0, 1, 0],
}


def watched_late(truth, systems, end=4.0):
    fleet = truth.simulate(end, systems=systems, rng=0)
    fleet["entry"] = fleet["system"] % 4 * 0.3 * end
    return fleet[fleet["time"] > fleet["entry"]].rename(columns={"time": "times"})


def test_counts_give_the_reference_power_law():
    assert PowerLaw.fit(**COUNTED).params.tolist() == approx([524.273, 2.7883], rel=1e-4)


@pytest.mark.parametrize("model", [PowerLaw, Renewal, GeneralizedRenewal])
def test_counts_are_repeated_rows(model):
    table = pd.DataFrame(COUNTED)
    rows = table.loc[table.index.repeat(table["counts"].clip(1))]
    repeated = {"times": rows["times"], "system": rows["system"], "censored": rows["counts"] == 0}
    assert model.fit(**COUNTED).params.equals(model.fit(**repeated).params)
    assert lifetimes.mean_cumulative(**COUNTED).equals(lifetimes.mean_cumulative(**repeated))


def test_a_count_of_zero_before_the_end_says_nothing():
    with_zeros = PowerLaw.fit([0, 2, 3, 5, 9], counts=[0, 1, 0, 2, 0])
    assert with_zeros.params.equals(PowerLaw.fit([2, 5, 5, 9], [0, 0, 0, 1]).params)


@pytest.mark.parametrize(
    ("counts", "error", "message"),
    [
        ([1, 1.5, 1], InputError, "row 1 is not a whole"),
        ([1, -1, 1], InputError, "row 1"),
        ([1, 1, 4], InputError, "row 2 ends the observation of several"),
        ([0, 0, 1], InputError, "No system has failed"),
        ([1e12, 1, 1], LimitError, "limit"),
    ],
)
def test_bad_counts(counts, error, message):
    with pytest.raises(error, match=message):
        PowerLaw.fit([2, 5, 9], [0, 0, 1], counts=counts)


@pytest.mark.parametrize(("model", "q"), [(Renewal, 0), (GeneralizedRenewal, 0.3)])
def test_late_systems_count_from_their_first_repair(model, q, tmp_path):
    fleet = watched_late(GeneralizedRenewal(1, 3, q), systems=200)
    before = (
        fleet.groupby("system")["times"].shift().mask(lambda t: t.isna() & (fleet.entry == 0), 0)
    )
    whole = fleet.assign(before=before).dropna()

    def cost(point):
        law = stats.weibull_min(point[1], scale=point[0])
        start = (point[2] if q else 0) * whole["before"]
        stop = start + whole["times"] - whole["before"]
        terms = np.where(whole["censored"], law.logsf(stop), law.logpdf(stop))
        return -(terms - law.logsf(start)).sum()

    best = optimize.minimize(cost, [1, 3, q][: 3 if q else 2], method="Nelder-Mead")
    with pytest.warns(ResultWarning, match="150 system.* entered late"):
        fit = model.fit(**fleet, rng=0)
    assert [*fit.params, fit.log_likelihood] == approx([*best.x, -best.fun], rel=1e-3)
    assert fit.observations == (~whole["censored"]).sum()
    assert (abs(fit.params - [1, 3, q][: len(best.x)]) < 4 * fit.standard_errors).all()
    assert (abs(fit.bootstrap(16).mean() - fit.params) < fit.standard_errors).all()
    files.save(fit, tmp_path / "fit.toml")
    again = files.load(tmp_path / "fit.toml")
    small = {"horizons": [1], "runs": 20, "draws": 2}
    pd.testing.assert_frame_equal(again.forecast(**small), fit.forecast(**small))


def test_late_systems_with_no_whole_gap_are_sent_to_the_power_law():
    records = {
        "times": [12, 20, 7, 15],
        "censored": [0, 1, 0, 1],
        "system": list("aabb"),
        "entry": 5,
    }
    with pytest.raises(InputError, match="failed twice.*power law"):
        Renewal.fit(**records)
    with pytest.warns(ResultWarning, match="Only the power law"):
        assert lifetimes.rank_repairs(**records).index.tolist() == ["power-law"]


@pytest.mark.parametrize("truth", [Renewal(Weibull(1, 3)), GeneralizedRenewal(1, 3, 0.3)])
def test_a_late_system_that_never_failed_goes_on_as_such_systems_do(truth):
    fleet = truth.simulate(2.3, systems=100_000, rng=0)
    failures = fleet[~fleet["censored"]]
    seen_to_fail = failures["system"][failures["time"].between(1.5, 2)]
    later = failures[(failures["time"] > 2) & ~failures["system"].isin(seen_to_fail)]
    expected = len(later) / (100_000 - seen_to_fail.nunique())
    silent = histories.Histories(np.array([0]), np.array([2.0]), np.array([False]), np.array([1.5]))
    rng = np.random.default_rng(0)
    means = [
        forecasts.simulated_counts(truth, [], silent, np.array([0.3]), 1000, rng)[0].expected
        for _ in range(30)
    ]
    assert np.mean(means) == approx(expected, abs=4 * stats.sem(means))


def exact_cdf(times, censored, fixed, horizon):
    fit = PowerLaw.fit(times, censored, fixed=fixed)
    data = histories.read(times, None, censored)
    return forecasts.exact_counts(fit.model.law, data, fixed, np.array([horizon]))[0].cdf


def test_the_wait_for_the_next_failure_has_its_known_pivot():
    # Watched to failure n, the next comes after x with probability
    # (1 + n · log(x / last) / Σ log(last / t))^(1 − n), whatever the parameters.
    times = np.array([50, 80, 90, 96, 99, 100])
    n = len(times)
    none_within_5 = (1 + n * np.log(105 / 100) / np.log(100 / times).sum()) ** (1 - n)
    assert exact_cdf(times, None, {}, 5)(0) == approx(none_within_5, rel=1e-4)


def test_held_parameters_give_the_textbook_laws():
    times, ended = [3, 11, 14, 22, 29, 40], [0, 0, 0, 0, 0, 1]
    assert exact_cdf(times, ended, {"shape": 1}, 20)(3) == approx(stats.nbinom.cdf(3, 5.5, 2 / 3))
    known = exact_cdf(times, ended, {"shape": 1, "scale": 8}, 20)
    assert known(3) == approx(stats.poisson.cdf(3, 2.5))

    def weight(shape):
        return shape**4 * np.prod(np.divide(times[:5], 8)) ** shape * np.exp(-(5**shape))

    def part(shape):
        return weight(shape) * stats.poisson.cdf(3, 7.5**shape - 5**shape)

    expected = integrate.quad(part, 0, 5)[0] / integrate.quad(weight, 0, 5)[0]
    assert exact_cdf(times, ended, {"scale": 8}, 20)(3) == approx(expected, rel=1e-4)


def test_the_power_laws_band_holds_its_level():
    fleets = 400
    table = PowerLaw(1, 2).simulate(3, systems=2 * fleets, rng=0)
    held = []
    for _, fleet in table.groupby(table["system"] // 2):
        future = (fleet["time"] > 2.2) & ~fleet["censored"]
        past = fleet[~future]
        fit = PowerLaw.fit(past["time"].clip(upper=2.2), past["censored"], system=past["system"])
        band = fit.forecast([0.8], level=0.8).iloc[0]
        held.append(band["lower"] <= future.sum() <= band["upper"])
    assert np.mean(held) == approx(0.8, abs=3 * np.sqrt(0.16 / fleets))


def test_the_forecast_names_its_level_and_its_simulations_error():
    times = [3, 11, 14, 22, 29, 30]
    table = Renewal.fit(times, law=Exponential, rng=0).forecast([0, 50], level=0.5, draws=20)
    assert list(table)[:4] == ["expected", "standard_error", "lower", "upper"]
    assert table["level"].tolist() == [0.5, 0.5]
    assert table["simulation_error"].tolist() == approx([0, np.sqrt(10 / 2000)], rel=0.1)
    assert table.loc[0, ["lower", "upper"]].tolist() == [0, 0]


def test_a_steep_power_law_is_forecast_and_drawn_without_simulation():
    fit = PowerLaw.fit([400, 410, 405], system=list("aab"))
    scale, shape = fit.params
    exact = sum(((end + 82) / scale) ** shape - (end / scale) ** shape for end in (410, 405))
    assert exact > 1e8
    assert fit.forecast([82])["expected"].item() == approx(exact)
    curve = plots.cumulative_failures(fit).numbers["PowerLaw"]
    assert curve.to_numpy() == approx((curve.index.to_numpy() / scale) ** shape)


def test_the_plot_adds_nothing_at_ages_that_nobody_watched():
    records = {"times": [3, 10, 24, 27, 30], "censored": [0, 1, 0, 0, 1], "system": list("aabbb")}
    fit = PowerLaw.fit(**records, entry=[0, 0, 20, 20, 20], fixed={"shape": 1})
    curve = plots.cumulative_failures(fit).numbers["PowerLaw"]
    assert curve[[10, 20, 30]].tolist() == approx([1.5, 1.5, 3])


def test_kijimas_draws_match_the_likelihood_summed_on_a_grid():
    times = GeneralizedRenewal(1, 3, 0.3).simulate(failures=20, rng=0)["time"].to_numpy()
    before = np.r_[0, times[:-1]]
    q, shape = np.meshgrid(np.linspace(0, 1, 401), np.geomspace(0.3, 15, 200))
    starts = q[..., None] * before
    stops = starts + times - before
    exposure = (stops ** shape[..., None] - starts ** shape[..., None]).sum(axis=-1)
    weights = shape**19 * stops.prod(axis=-1) ** (shape - 1) / exposure**20
    problem = GeneralizedRenewal.fit(times)._surface.problem
    models = draws.likely_models(problem, 1500, np.random.default_rng(0))
    for name, grid in {"q": q, "shape": shape}.items():
        drawn = [getattr(model, name) for model in models]
        mean = np.average(grid, weights=weights)
        assert np.mean(drawn) == approx(mean, abs=4 * stats.sem(drawn))
        assert np.var(drawn) == approx(np.average((grid - mean) ** 2, weights=weights), rel=0.2)


def test_models_whose_failures_pile_up_leave_the_band_open():
    data = histories.read([1, 2, 3], None, None)
    others = [PowerLaw(1, 1), PowerLaw(1, 30)]
    rng = np.random.default_rng(0)
    (count,) = forecasts.simulated_counts(PowerLaw(1, 1), others, data, np.array([2.0]), 40, rng)
    assert count.band(0.9)[1] == np.inf


def test_a_forecast_past_the_limit_gives_advice_that_works(monkeypatch):
    monkeypatch.setattr("thesis_lab.lifetimes.repairs.process.MAX_FAILURES", 50_000)
    fit = Renewal.fit([9, 21, 30, 42, 50], rng=0)
    with pytest.raises(LimitError, match="lower runs"):
        fit.forecast([1000])
    assert fit.forecast([1000], runs=50, draws=5)["expected"].item() == approx(100, abs=2)
