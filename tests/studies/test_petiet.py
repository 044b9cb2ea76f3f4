import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from thesis_lab import InputError, durations
from thesis_lab.lifetimes import Weibull
from thesis_lab.studies import petiet


def test_the_fit_statistic_compares_heights_on_the_weibull_plot():
    at_least = np.array([0.95, 0.8, 0.6, 0.2, 0.05])
    log_s = np.log(np.arange(1, 6))
    heights = np.log(-np.log(at_least))
    line = stats.linregress(log_s, heights)
    expected = np.abs(np.log(heights / (line.intercept + line.slope * log_s))).mean()
    assert durations.weibull_regression(at_least).statistic == pytest.approx(expected)


def test_the_fit_statistic_leaves_out_ratios_that_have_no_logarithm():
    through_zero = Weibull(5, 2).sf(range(12))
    exact = durations.weibull_regression(through_zero, corrected=True)
    assert exact.statistic == pytest.approx(0, abs=1e-9)

    heights = np.array([-2, 0.1, 0.5])
    fitted = np.polyval(np.polyfit(np.log([1, 2, 3]), heights, 1), np.log([1, 2, 3]))
    assert fitted[1] < 0
    expected = np.abs(np.log(heights[::2] / fitted[::2])).mean()
    statistic = durations.weibull_regression(np.exp(-np.exp(heights))).statistic
    assert statistic == pytest.approx(expected)


def test_the_shifted_regression_is_the_corrected_one():
    records = petiet.machine(100).simulate(500, rng=0)
    stays = records.loc[records["state"] == "ok", "duration"].to_numpy()
    lasting = (stays[:, None] >= np.arange(1, stays.max() + 1)).sum(axis=0)
    expected = durations.weibull_regression((lasting + 0.1) / 500.1, corrected=True).law
    learned = petiet.learn(records, "shifted regression").model.sojourns["ok"]
    assert vars(learned) == pytest.approx(vars(expected))


def test_an_unknown_method_is_named():
    with pytest.raises(InputError, match="Did you mean 'table'"):
        petiet.learn(petiet.worked_example(), "tables")


def test_the_sweep_learns_only_what_the_states_at_each_step_tell():
    records = petiet.machine(100).simulate(200, rng=0)
    seen = durations.to_records(durations.to_sequences(records))
    table = petiet.learn(seen, "table").model
    assert table == petiet.learn(records, "table").model
    assert len(table.sojourns["ok"]) == records["duration"].max()


def test_the_interval_for_the_trajectories_covers_the_true_number():
    rng = np.random.default_rng(0)
    alphas = np.array([200, 600, 700])
    covered = 0
    widths = []
    for _ in range(100):
        longest = np.ceil(alphas * rng.weibull(20, (5000, 3)).max(axis=0))
        plausible = petiet.trajectories_from_sizes(pd.Series(longest.round(-1), alphas))
        covered += plausible.lower <= 5000 <= plausible.upper
        widths.append(plausible.upper / plausible.lower)
    assert covered >= 88
    assert np.median(widths) < 100


def test_the_risk_at_the_horizon_is_that_of_the_longest_life():
    laws = {"ok": Weibull(3, 1), "degraded": Weibull(2, 1)}
    model = durations.DurationModel(petiet.machine().transitions, laws, "ok", ["failed"])
    last = petiet.horizon(model, 10) - 1
    steps = np.arange(1, last + 1)
    ok = stats.geom(-np.expm1(-1 / 3))
    degraded = stats.geom(-np.expm1(-1 / 2))
    working = ok.sf(last) + 0.9 * ok.pmf(steps) @ degraded.sf(last - steps)
    assert petiet.horizon_risk(model, 10) == pytest.approx(10 * working, rel=1e-6, abs=0)


def test_the_figures_and_the_claims_quote_the_same_table(root):
    claims = tomllib.loads((root / "data/claims/alpha_ok_sweep.toml").read_text("utf-8"))
    for model, column in petiet.published_correlations().items():
        claimed = claims[f"{model.lower()}_as_printed"]["published"]
        assert column.dropna().rename(index=str).to_dict() == claimed
