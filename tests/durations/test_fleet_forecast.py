"""The forecast and the table of an inspected fleet, against closed forms and simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from thesis_lab import InputError, LimitError, ResultWarning, files, plots
from thesis_lab.durations import fit_inspections
from thesis_lab.lifetimes import Exponential
from thesis_lab.studies import pumps

pytestmark = [
    pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning"),
    pytest.mark.usefixtures("route"),
]
LINE = {"ok": ["worn", "failed"], "worn": ["failed"]}


def seen_once(failed, working, **columns):
    states = ["down"] * failed + ["ok"] * working
    return pd.DataFrame({"unit": range(len(states)), "time": 10, "state": states, **columns})


def memoryless(table, **options):
    return fit_inspections(table, {"ok": ["down"]}, law=Exponential, step=0.5, **options)


@pytest.fixture(scope="module")
def fit():
    return pumps.fit(pumps.inspections(150, rng=0), step=0.25, starts=1)


def test_one_memoryless_state_gives_binomials_and_their_mixture():
    fit = memoryless(seen_once(100, 300))
    table = fit.forecast([20, 10], of="failures", chance=True, rng=0)
    assert table["expected"].tolist() == approx([100, 0, 75, 75, 56.25, 131.25], abs=1e-3)
    last = table.loc[(20, "new in all")]
    assert [last["chance_lower"], last["chance_upper"]] == [*stats.binom.interval(0.9, 300, 7 / 16)]
    lasting = stats.beta.rvs(300, 100, size=10**5, random_state=0)
    mixed = stats.binom.rvs(300, 1 - lasting**2, random_state=1)
    assert [last["lower"], last["upper"]] == approx(np.quantile(mixed, [0.05, 0.95]), abs=2)
    assert table.attrs["now"] is None and "last inspection" in table.columns.name


def test_a_calendar_brings_all_to_one_date_and_counts_the_unseen_apart():
    installed = np.resize([2000, 2010], 400)
    fit = memoryless(seen_once(100, 300, installed=installed).assign(time=installed + 10))
    table = fit.forecast(10, of="failures", rng=0)
    assert table.attrs["now"] == 2020 and list(table) == ["expected", "lower", "upper"]
    assert table["expected"].tolist() == approx([100, 37.5, 65.625, 65.625], abs=1e-3)
    later = fit.forecast(0, now=2030, rng=0)["expected"]
    assert later.to_numpy() == approx(fit.forecast(10, rng=0)["expected"].to_numpy())
    with pytest.raises(InputError, match="after now"):
        fit.forecast(1, now=2015)


def test_a_horizon_between_steps_is_not_rounded():
    table = memoryless(seen_once(100, 300)).forecast([0.2, 1.2], rng=0)
    expected = 300 * 0.75 ** np.array([0.02, 0.12])
    assert table.xs("ok", level="state")["expected"].to_numpy() == approx(expected, abs=0.01)


def test_no_dated_failure_is_unseen():
    table = seen_once(100, 300, installed=0).assign(time=np.linspace(1, 10, 400))
    found = memoryless(table, exact=True).forecast(1, of="failures", now=12, rng=0)
    assert found.loc[0].to_numpy() == approx(np.array([[100] * 3, [0] * 3]))
    with pytest.raises(InputError, match="cannot have lasted"):
        memoryless(table.assign(time=0.5).head(110), exact=True).forecast(1, now=9000)


def test_a_unit_that_is_repaired_fails_for_the_first_time_once():
    rng = np.random.default_rng(0)
    flips = rng.random((60, 8)) < 0.2
    states = np.where(flips.cumsum(axis=1) % 2, "down", "ok")
    table = pd.DataFrame({"unit": np.repeat(range(60), 8), "time": np.tile(range(1, 9), 60)})
    cycle = {"ok": ["down"], "down": ["ok"]}
    fit = fit_inspections(
        table.assign(state=states.ravel()), cycle, law=Exponential, down=["down"], step=1
    )
    working = (states[:, -1] == "ok").sum()
    found = fit.forecast(6, of="failures", draws=10, rng=0)["expected"]
    assert found[6, "new in all"] == approx(working * fit.model.sojourns["ok"].cdf(6))


@settings(max_examples=4, phases=[Phase.generate], deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=3, unique=True), st.floats(12, 16))
def test_the_tables_agree_with_each_other_and_with_the_fleet(fit, quarters, now):
    horizons = np.array(quarters) / 4
    options = {"now": now, "draws": 10, "rng": 1, "chance": True}
    states = fit.forecast(horizons, **options)
    failures = fit.forecast(horizons, of="failures", **options)["expected"]
    assert states["expected"].groupby("horizon").sum().to_numpy() == approx(150)
    ends = states[["lower", "chance_lower", "chance_upper", "upper"]].to_numpy()
    assert (np.diff(ends) >= 0).all()
    failed = states.loc[(horizons.max(), "failed"), "expected"]
    assert failed == approx(fit.fleet(horizons.max(), now=now)["risk"].sum())
    assert failed == approx(failures.drop("new in all", level="failures").sum())


def test_a_seed_and_a_stored_fit_give_the_same_forecast(fit, tmp_path):
    files.save(fit, tmp_path / "fit.toml")
    again = files.load(tmp_path / "fit.toml").forecast([1, 3], draws=20, rng=5)
    pd.testing.assert_frame_equal(fit.forecast([1, 3], draws=20, rng=5), again)


def test_with_no_failure_yet_the_band_reaches_the_likelihood_ratio_bound():
    fit = memoryless(seen_once(0, 100))
    with pytest.warns(ResultWarning, match="do not identify .* 'ok'"):
        found = fit.forecast(100, of="failures", chance=True, draws=1000, rng=0).iloc[-1]
    # The log-likelihood falls by the failures expected so far, a tenth of those to come.
    rng = np.random.default_rng(0)
    so_far = rng.normal(size=10**5).clip(0) ** 2 / 2
    bound = np.quantile(rng.binomial(100, 1 - np.exp(-so_far / 10)), 0.95)
    assert found["chance_upper"] <= 1
    assert found["upper"] == approx(bound, rel=0.25)


def test_an_open_effect_is_flagged_for_its_own_units_only():
    table = seen_once(30, 75, site=["dry"] * 100 + ["wet"] * 5)
    with pytest.warns(ResultWarning, match="identify the effect of the covariates on 5 of"):
        memoryless(table, covariates=["site"]).forecast(1, draws=10, rng=0)


def test_a_repaired_unit_is_forecast_from_its_new_grade():
    table = pumps.inspect(pumps.TRUTH, None, 80, 12, 96, rng=0)
    repaired = pd.DataFrame({"unit": "R", "time": [3, 4, 5], "state": ["worn", "ok", "N"]})
    for rule in ("repair", "end"):
        fit = fit_inspections(
            pd.concat([table, repaired]), LINE, improvements=rule, step=0.25, starts=1
        )
        found = fit.forecast(1, repaired, draws=4, rng=0)["expected"]
        expected = fit.model.sojourns["ok"].sf(2.5) / fit.model.sojourns["ok"].sf(0.5)
        assert found[1, "ok"] == approx(expected)


def test_a_life_beyond_the_records_is_blank_and_the_fleet_is_delivered():
    table = files.read(
        Path(__file__).parents[1] / "files/cases/inspections/plateau.csv", "inspections"
    )
    fit = fit_inspections(table, {"new": ["worn"], "worn": ["bad"]}, rng=0)
    with pytest.warns(ResultWarning, match="life left is not estimable"):
        fleet = fit.fleet(1)
    working = fleet[fleet["P(bad)"] == 0]
    assert working["life 90%"].isna().all() and working["life 10%"].notna().any()
    assert fleet["risk"].between(0, 1).all()


def test_a_long_life_is_given_while_it_is_within_reach():
    fleet = fit_inspections(seen_once(20, 380), {"ok": ["down"]}, law=Exponential, step=0.01).fleet(
        1
    )
    expected = 10 * np.log([0.9, 0.5]) / np.log(0.95)
    assert fleet.iloc[0][["life 10%", "life 50%"]].tolist() == approx(expected, abs=0.02)
    assert np.isnan(fleet["life 90%"].iloc[0])  # 449, past 20 times the longest history


def test_a_unit_that_may_never_fail_has_an_infinite_life():
    table = seen_once(30, 70)
    table.loc[30:59, "state"] = "sold"
    jumps = {"ok": ["down", "sold"]}
    fleet = fit_inspections(table, jumps, law=Exponential, down=["down"], step=0.5).fleet(1)
    assert np.isfinite(fleet.loc[99, "life 10%"]) and fleet.loc[99, "life 90%"] == np.inf
    assert fleet.loc[30, "risk"] == 0 and fleet.loc[30, "life 10%"] == np.inf


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"horizons": []}, InputError, "at least one"),
        ({"horizons": [-1]}, InputError, "horizons"),
        ({"horizons": range(300)}, LimitError, "limit of 200"),
        ({"horizons": 20_300}, LimitError, "not a date"),
        ({"horizons": 1, "of": "failure"}, InputError, "failures"),
        ({"horizons": 1, "now": 2030}, InputError, "scale of their times"),
        ({"horizons": 1, "level": 90}, InputError, "level"),
    ],
)
def test_bad_requests(fit, arguments, error, message):
    with pytest.raises(error, match=message):
        fit.forecast(**arguments)


def test_looking_past_the_records_is_flagged(fit):
    with pytest.warns(ResultWarning, match="no unit was followed for more than"):
        fit.forecast(1, now=30, draws=2)


def test_figures_draw_the_tables(fit):
    states = fit.forecast([0, 1, 2], draws=10, rng=0)
    (ax,) = plots.forecast(states).figure.axes
    assert ax.lines[2].get_ydata() == approx(states.xs("failed", level=1)["expected"].to_numpy())
    assert "last inspection" in ax.get_xlabel()
    failures = fit.forecast([1, 2], of="failures", chance=True, draws=10, rng=0)
    (ax,) = plots.forecast(failures).figure.axes
    expected = failures.xs("new in the period", level=1)["expected"].tolist()
    assert [bar.get_height() for bar in ax.patches] == approx(expected)
