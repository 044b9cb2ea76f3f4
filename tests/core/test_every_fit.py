"""What every likelihood fit offers, before and after it is stored."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from thesis_lab import (
    InputError,
    ResultWarning,
    durations,
    files,
    lifetimes,
    maintenance,
    networks,
    plots,
)
from thesis_lab.files.storage import models
from thesis_lab.lifetimes import Weibull
from thesis_lab.studies import pumps

JUMPS = {"ok": {"worn": 0.8, "failed": 0.2}, "worn": {"failed": 1}}


def wear(pace):
    laws = {"ok": Weibull(30 * pace, 4), "worn": Weibull(10 * pace, 3)}
    return durations.DurationModel(JUMPS, laws, "ok", ["failed"])


def repairs():
    fleet = lifetimes.GeneralizedRenewal(50, 3, 0.4).simulate(failures=8, systems=40, rng=0)
    return lifetimes.GeneralizedRenewal.fit(fleet["time"], system=fleet["system"], rng=0)


def profiles():
    fleet = durations.Profiles({"a": wear(1), "b": wear(2.5)}, {"a": 0.4, "b": 0.6})
    return durations.fit_profiles(fleet.simulate(400, rng=0), starts=2, rng=0)


def network(missing):
    rng = np.random.default_rng(0)
    pump = rng.random(300) < 0.3
    alarm = rng.random(300) < np.where(pump, 0.8, 0.2)
    records = pd.DataFrame({"pump": pump, "alarm": alarm}).astype(int).astype(str)
    records.loc[rng.random(300) < missing, "pump"] = None
    nodes = [
        networks.Node("pump", ["0", "1"]),
        networks.Node("alarm", ["0", "1"], parents=["pump"]),
    ]
    return networks.fit(nodes, records, rng=0)


def cell(model):
    return np.asarray(model.nodes["alarm"].table)[1, 1]


def scale(model):
    return model.sojourns["ok"].scale


# How to fit, a parameter's label, and the same parameter read from a model.
CASES = {
    "law": (
        lambda: Weibull.fit(Weibull(9, 2).sample(200, rng=0), rng=0),
        "shape",
        lambda m: m.shape,
    ),
    "repairs": (repairs, "shape", lambda model: model.shape),
    "sojourns": (lambda: durations.fit(wear(1).simulate(200, rng=0)), ("ok", "scale"), scale),
    "table": (
        lambda: durations.fit(wear(0.2).simulate(300, rng=0), law=durations.Table, prior=1),
        ("worn", "P(2)"),
        lambda model: model.sojourns["worn"].probabilities[1],
    ),
    "profiles": (profiles, (2, "ok", "scale"), lambda model: scale(model.models[2])),
    "inspections": (
        lambda: pumps.fit(pumps.inspections(400, rng=0), starts=1),
        ("ok", "scale"),
        scale,
    ),
    "network": (lambda: network(0), ("alarm", "pump is 1", "1"), cell),
    "blanks": (lambda: network(0.3), ("alarm", "pump is 1", "1"), cell),
}
each_fit = pytest.mark.parametrize("case", CASES)


@cache
def fitted(case):
    return CASES[case][0]()


@each_fit
def test_the_covariance_is_the_spread_of_the_models(case):
    fit = fitted(case)
    _, name, read = CASES[case]
    covariance = fit.covariance
    assert covariance.index.equals(fit.params.index) and covariance.columns.equals(fit.params.index)
    known = fit.standard_errors.notna()
    assert np.diag(covariance)[known] == approx(
        fit.standard_errors[known].to_numpy() ** 2, rel=1e-5
    )
    draws = [read(model) for model in fit.models(200, rng=0)]
    error = np.sqrt(covariance.loc[name, name])
    assert np.mean(draws) == approx(fit.params[name], abs=4 * error / np.sqrt(200))
    assert np.std(draws) == approx(error, rel=4 / np.sqrt(2 * 200))


@each_fit
def test_the_interval_ends_where_the_drawn_profile_meets_the_cut(case):
    fit = fitted(case)
    _, name, read = CASES[case]
    found = fit.interval(read)
    assert found.attrs["method"] == "profile"
    estimate, lower, upper = found.iloc[0]
    assert lower < estimate == approx(fit.params[name])
    assert estimate < upper
    drawn = plots.profile(fit, name, [lower, estimate, upper]).figure.axes[0].lines[0].get_ydata()
    fall = stats.chi2.ppf(0.95, 1) / 2
    assert fit.log_likelihood - np.asarray(drawn) == approx([fall, 0, fall], abs=2e-3)
    curve = fit.profile(name)
    assert curve.index[0] < lower and upper < curve.index[-1] and curve.idxmax() == approx(estimate)


@each_fit
def test_a_stored_fit_gives_the_same_uncertainty(case, tmp_path):
    fit = fitted(case)
    read = CASES[case][2]
    files.save(fit, tmp_path / "fit.toml")
    loaded = files.load(tmp_path / "fit.toml")
    assert loaded.params.equals(fit.params) and loaded.model == fit.model
    assert loaded.covariance.to_numpy() == approx(fit.covariance.to_numpy(), rel=1e-4, abs=1e-10)
    assert loaded.interval(read).to_numpy() == approx(fit.interval(read).to_numpy(), rel=1e-5)
    assert [*map(read, loaded.models(3, rng=1))] == approx([*map(read, fit.models(3, rng=1))])


@pytest.mark.parametrize("case", ["sojourns", "profiles", "inspections"])
def test_sensitivity_takes_the_fit(case):
    def search(model):
        model = model.models[1] if isinstance(model, durations.Profiles) else model
        return maintenance.replacement_age(model.sojourns["ok"], 1, 5)

    fit = fitted(case)
    rates = maintenance.sensitivity(fit, search, 5, rng=0)["cost_rate"]
    assert rates.tolist() == approx([search(model).cost_rate for model in fit.models(5, rng=0)])
    assert rates.nunique() == 5


@pytest.mark.parametrize("case", ["law", "inspections"])
def test_stored_estimates_go_by_name_and_must_be_those_of_the_model(case):
    fit = fitted(case)
    content = models.describe(fit)
    content["parameters"].reverse()
    for rows in ("coordinates", "markov"):
        content.get("inspections", {}).get(rows, []).reverse()
    assert models.build(content).params.equals(fit.params)

    content = models.describe(fit)
    content["model"] = models.describe(Weibull(2, 9) if case == "law" else wear(1))
    with pytest.raises(InputError, match="save the fit's model on its own"):
        models.build(content)


def test_records_too_large_to_store_are_left_out_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(models, "MAX_MEGABYTES", 0.005)
    with pytest.warns(ResultWarning, match="left out of the file"):
        files.save(fitted("profiles"), tmp_path / "fit.toml")
    assert files.load(tmp_path / "fit.toml").confint().equals(fitted("profiles").confint())
