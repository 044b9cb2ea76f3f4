import numpy as np
import pandas as pd
import pytest
from duration_cases import cycle, machine
from numpy.testing import assert_allclose
from scipy import stats

from thesis_lab import InputError, ResultWarning, durations
from thesis_lab.durations import Table, kl_divergence
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull


def lives(values, censored=None):
    censored = [False] * len(values) if censored is None else censored
    rows = [(u, "ok", d, c) for u, (d, c) in enumerate(zip(values, censored, strict=True))]
    rows += [(u, "failed", 0, True) for u, c in enumerate(censored) if not c]
    return pd.DataFrame(rows, columns=["unit", "state", "duration", "censored"])


def fit(records, **options):
    return durations.fit(records, **{"down": ["failed"]} | options)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([14, 155, 372, 510, 429, 316, 133, 60, 10, 0, 1], (4.507756, 2.870434)),
        ([68, 623, 798, 295, 36, 2], (2.555551, 3.154685)),
    ],
)
def test_likelihood_on_table_4_5(counts, expected):
    result = fit(lives(np.repeat(np.arange(1, len(counts) + 1), counts)))
    assert_allclose(result.params["ok"], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("family", "peer"),
    [(Weibull, stats.weibull_min), (LogNormal, stats.lognorm), (Gamma, stats.gamma)],
)
def test_censored_fits_match_scipy(family, peer):
    records = cycle(family(12, 1.4), Table([1])).simulate(150, horizon=25, rng=3)
    up = records[records["state"] == "up"]
    done, running = (up["duration"][up["censored"] == flag].to_numpy() for flag in (False, True))
    data = stats.CensoredData(interval=np.c_[done - 1, done], right=running[running > 0])
    shape, _, scale = peer.fit(data, 1.0, floc=0, scale=10)
    result = fit(records, law={"up": family, "down": Table}, down="down")
    assert_allclose(result.params["up"], [scale, shape], rtol=1e-3)


def test_exponential_has_its_closed_form():
    result = fit(lives([3, 5, 10, 4], [False, False, False, True]), law=Exponential)
    p = 3 / 22
    assert result.params["ok", "rate"] == pytest.approx(-np.log1p(-p))
    assert result.standard_errors.iloc[0] == pytest.approx(np.sqrt(p / (1 - p) / 22), rel=1e-5)
    assert result.aic == pytest.approx(2 - 2 * (3 * np.log(p) + 19 * np.log1p(-p)))


@pytest.mark.parametrize("law", [Weibull, Table])
def test_the_likelihood_is_that_of_the_filter(law):
    records = machine(100, initial={"ok": 0.8, "degraded": 0.2}).simulate(80, horizon=400, rng=0)
    result = fit(records, law=law)
    filtered = result.model.log_likelihood(durations.to_sequences(records)).sum()
    assert result.log_likelihood == pytest.approx(filtered)


def test_a_censored_table_is_kaplan_meier():
    values, censored = np.array([1, 2, 2, 3, 3, 4, 6, 7]), np.array([0, 1, 0, 0, 1, 1, 0, 0], bool)
    peer = stats.ecdf(stats.CensoredData.right_censored(values, censored)).sf
    law = fit(lives(values, censored), law=Table).model.sojourns["ok"]
    assert_allclose(law.sf(range(9)), peer.evaluate(range(9)), atol=1e-14)
    with pytest.warns(ResultWarning, match="longest sojourn is censored"):
        law = fit(lives([1, 3], [False, True]), law=Table).model.sojourns["ok"]
    assert_allclose(law.probabilities, [0.5, 0, 0, 0.5])


def test_priors_add_to_cells_and_allowed_jumps():
    result = fit(lives([1, 3, 3]), law=Table, prior=1, transitions={"ok": ["failed", "lost"]})
    assert_allclose(result.model.sojourns["ok"].probabilities, np.array([2, 1, 3]) / 6)
    assert result.model.transitions["ok"] == pytest.approx({"failed": 0.8, "lost": 0.2})


def test_table_errors_are_binomial_without_censoring():
    result = fit(lives([1] * 10 + [2] * 30 + [3] * 60), law=Table)
    p = np.array([0.1, 0.3, 0.6])
    assert_allclose(result.standard_errors, np.sqrt(p * (1 - p) / 100))


def test_intervals_cover_the_truth_95_times_in_100():
    model, rng, draws = machine(100), np.random.default_rng(0), 300
    truth, covered = np.array([100, 20, 0.9, 0.1, 100, 20]), 0
    labels = [("ok", name) for name in ("scale", "shape", "to degraded", "to failed")]
    labels += [("degraded", "scale"), ("degraded", "shape")]
    for _ in range(draws):
        bounds = fit(model.simulate(200, horizon=200, rng=rng)).confint(0.95).loc[labels]
        covered += (bounds["lower"] < truth) & (truth < bounds["upper"])
    assert_allclose(covered / draws, 0.95, atol=3.5 * np.sqrt(0.95 * 0.05 / draws))


@pytest.mark.parametrize("family", [Weibull, LogNormal, Gamma, Exponential])
@pytest.mark.parametrize("step", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(family, step):
    records = machine().simulate(60, horizon=690, rng=0)
    scaled = fit(records.assign(duration=records["duration"] * step), law=family, step=step)
    assert scaled.model.mttf() == pytest.approx(fit(records, law=family).model.mttf() * step)


def test_few_failures_among_many_survivors():
    result = fit(lives([1, 2, 3, 4, 5] + [6] * 100, [False] * 5 + [True] * 100), step=1e-6)
    assert result.params["ok", "shape"] == pytest.approx(1.2155, abs=1e-4)


def test_adjusted_records_and_doubtful_fits_warn():
    clean = fit(lives([1, 3, 5, 4], [0, 0, 0, 1])).params
    with pytest.warns(ResultWarning, match="1 completed sojourns last 0, first in row 0"):
        assert fit(lives([0, 3, 5, 4], [0, 0, 0, 1])).params.equals(clean)
    with pytest.warns(ResultWarning, match="2 durations are not multiples") as caught:
        assert fit(lives([1, 2.2, 5, 4.9], [0, 0, 0, 1])).params.equals(clean)
    assert caught[0].filename == __file__
    with pytest.warns(ResultWarning, match="'failed' is never left"):
        fit(lives([1, 3, 5]), down=[])
    with pytest.warns(ResultWarning, match="do not identify"):
        assert fit(lives([1, 1, 9], [0, 0, 1])).confint().isna().all(axis=None)


def test_a_final_down_row_needs_no_duration_or_flag():
    records = lives([2, 3, 5])
    bare = records.drop(columns="censored").replace({"duration": {0: np.nan}})
    assert fit(bare).params.equals(fit(records).params)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (lives([2, -3, 5]), {}, r"duration is -3 in row 1 \(unit 1\)"),
        (lives([2, np.nan, 5]), {}, "duration is missing in row 1"),
        (lives([2, "3 h", 5]), {}, "duration is '3 h' in row 1"),
        (lives([2, 3, 5]).assign(censored="no"), {}, "`censored` is 'no' in row 0"),
        (lives([2, 3, 5]).assign(censored=True), {}, "has later rows"),
        (lives([2, 3, 5]).assign(state="ok"), {}, "follows itself in row 3"),
        (lives([2, 3, 5]).drop(columns="unit"), {}, "one column 'unit'"),
        (lives([2, 3, 5]), {"down": ["fail"]}, "Did you mean 'failed'"),
        (lives([2, 3, 5]), {"law": Weibull(1, 1)}, "without its parameters"),
        (
            lives([2, 3, 5]),
            {"transitions": {"failed": ["ok"]}},
            "Unit 0 goes from 'ok' to 'failed'",
        ),
        (lives([4, 4, 4]), {}, "State 'ok': .* no maximum"),
        (lives([40, 55, 90], [1, 1, 0]), {}, "no maximum"),
        (lives([4, 4]), {"method": "regression"}, "three distinct"),
        (lives([2, 1e15]), {"law": Table}, "the limit is"),
    ],
)
def test_bad_records_are_named(records, options, message):
    with pytest.raises(InputError, match=message):
        fit(records, **options)


def test_the_regression_follows_eq_4_19_to_4_21():
    values, s = np.array([2, 3, 3, 4, 6, 6, 7]), np.arange(3, 8)
    at_least = ((values[:, None] >= s).sum(axis=0) + 0.1) / 7.1
    line = stats.linregress(np.log(s), np.log(-np.log(at_least)))
    result = fit(lives(values), method="regression")
    assert_allclose(result.params["ok"], [np.exp(-line.intercept / line.slope), line.slope])


def test_divergences_match_independent_calculations():
    by_quadrature = kl_divergence(stats.weibull_min(3, scale=9), stats.weibull_min(2, scale=11))
    assert kl_divergence(Weibull(9, 3), Weibull(11, 2)) == pytest.approx(by_quadrature)
    assert kl_divergence(Exponential(2), Exponential(1)) == pytest.approx(np.log(2) - 0.5)
    cut = -np.diff(Weibull(2, 2).sf(range(4)))
    table = [0.2, 0.5, 0.3]
    assert kl_divergence(Weibull(2, 2), Table(table)) == pytest.approx(stats.entropy(cut, table))
    assert kl_divergence(Table([0.5, 0.5]), Table([1])) == np.inf


def test_names_stay_text_in_the_summary():
    records = lives([2, 3, 5]).replace({"state": {"ok": "<b>ok</b>"}})
    assert "<b>" not in fit(records)._repr_html_()


def test_down_is_inferred_and_a_doubt_is_voiced():
    rows = [(unit, "ok", 3 + unit) for unit in range(4)]
    rows += [(unit, "failed", None) for unit in range(4)]
    records = pd.DataFrame(rows, columns=["unit", "state", "duration"])
    assert durations.fit(records).model == durations.fit(records, down=["failed"]).model

    retired = records.assign(state=records["state"].mask(records.index == 7, "sold"))
    with pytest.warns(ResultWarning, match="taken to be down. Give `down`"):
        assert set(durations.fit(retired).model.down) == {"failed", "sold"}
    running = records.assign(duration=records["duration"].fillna(2), censored=records.index > 3)
    with pytest.warns(ResultWarning, match="'failed' is never left, so it is taken to be down"):
        durations.fit(running)
    assert list(durations.fit(running, down=["failed"]).model.down) == ["failed"]
