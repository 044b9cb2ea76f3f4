from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

from thesis_lab import InputError, LimitError, ResultWarning, files
from thesis_lab.durations import DurationModel, fit_inspections
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull
from thesis_lab.studies import pumps
from thesis_lab.studies.cabarbaye import quietly

LINE = {"ok": ["worn", "failed"], "worn": ["failed"]}
COARSE = replace(pumps.TRUTH, step=0.5)


def rows(*triples):
    return pd.DataFrame(triples, columns=["unit", "time", "state"])


def within(fit, truth):
    errors = (
        fit.params - pd.Series(truth).rename_axis(fit.params.index.names)
    ) / fit.standard_errors
    return len(errors.dropna()) == len(truth) and errors.abs().max() < 3.5


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from([Weibull, Gamma, LogNormal, Exponential]))
def test_likelihood_is_that_of_the_filter_and_the_gradient_its_slope(seed, law):
    rng = np.random.default_rng(seed)
    table = pumps.inspect(COARSE, pumps.INSPECTOR, 25, 2, 20, irregular=True, rng=rng)
    options = {
        "law": law,
        "step": 0.5,
        "misread": {"ok": ["worn"], "worn": {"ok": 0.1}},
        "starts": 1,
    }
    cyclic = LINE | {"worn": ["ok", "failed"]}
    fit = quietly(fit_inspections, table, cyclic, **options)
    evidence = fit.sensor.evidence(table.rename(columns={"state": "reading"}))
    assert fit.log_likelihood == approx(fit.model.log_likelihood(evidence).sum(), abs=1e-6)

    table = table.assign(load=table["unit"] % 3, installed=np.where(table["unit"] % 2, 0, np.nan))
    study = quietly(
        fit_inspections, table, cyclic, covariates=["load"], exact=True, **options
    )._surface.problem
    point = rng.normal(0, 0.5, study.layout.size)
    slope = optimize.approx_fprime(point, lambda x: study.likelihood(study.layout, x).value, 1e-7)
    assert study.likelihood(study.layout, point).gradient == approx(slope, rel=1e-3, abs=1e-3)


def test_recovery_with_misreading_and_against_markov():
    fit = pumps.fit(pumps.inspections(600, rng=0), rng=0, starts=1)
    truth = {
        ("ok", "scale"): 6,
        ("ok", "shape"): 2.5,
        ("ok", "to worn"): 0.85,
        ("ok", "read as worn"): 0.08,
    }
    assert within(
        fit, truth | {("worn", "scale"): 3, ("worn", "shape"): 2, ("worn", "read as ok"): 0.15}
    )
    assert fit.compare()["aic"].idxmin() == "fitted"
    table = fit.observed_and_expected(4)
    assert (table["observed"] - table["expected"]).abs().max(axis=None) < 4 * 0.5 / np.sqrt(
        fit.observations / 4
    )


def test_exact_failures_covariates_and_survivors_match_lifetime_fits():
    rng = np.random.default_rng(0)
    lives, entry = np.ceil(Weibull(30, 2).sample(300, rng=rng)), rng.integers(1, 20, 300)
    lives, entry = lives[lives > entry], entry[lives > entry]
    seen, failed = np.minimum(lives, 40), lives <= 40
    units = np.arange(len(lives))
    table = pd.concat(
        [
            rows(*zip(units, entry, ["ok"] * len(units), strict=True)),
            rows(*zip(units, seen, np.where(failed, "failed", "ok"), strict=True)),
        ]
    )
    fit = fit_inspections(table, {"ok": ["failed"]}, step=1, exact=True, survivors=True, rng=0)
    peer = Weibull.fit(seen - failed, upper=np.where(failed, seen, np.inf), entry=entry)
    assert fit.summary().to_numpy() == approx(peer.summary().to_numpy(), rel=2e-3)

    table["site"] = np.where(table["unit"] % 2, "sea", "land")
    with pytest.warns(ResultWarning, match="misses the failures.*set `survivors`"):
        both = fit_inspections(
            table,
            {"ok": ["failed"]},
            law=Exponential,
            step=1,
            exact=True,
            covariates=["site"],
            rng=0,
        )
    for site, own in (("land", units % 2 == 0), ("sea", units % 2 == 1)):
        rate = -np.log1p(-failed[own].sum() / seen[own].sum())
        assert both.model_for({"site": site}).sojourns["ok"].rate == approx(rate, rel=1e-4)


def test_unknown_ages_are_not_taken_for_new():
    cycle = DurationModel(
        {"ok": {"worn": 1}, "worn": {"ok": 1}}, COARSE.sojourns, "ok", ["worn"], 0.5
    )
    table = pumps.inspect(replace(cycle, down=()), None, 400, 2, 220, rng=0).query("time > 100")
    fit = fit_inspections(
        table, {"ok": ["worn"], "worn": ["ok"]}, down=["worn"], step=0.5, ages="unknown", rng=0
    )
    assert within(
        fit, {("ok", "scale"): 6, ("ok", "shape"): 2.5, ("worn", "scale"): 3, ("worn", "shape"): 2}
    )
    # Met in a state at a random moment, a unit leaves it in the next step with chance 1 / E[steps].
    stay = fit.model.sojourns["ok"].sf(np.arange(0, 99, 0.5)).sum()
    assert fit.fleet(0.5, rows(("A", 7, "ok"))).loc["A", "risk"] == approx(1 / stay)


def test_renewals_and_installation_dates_only_shift_lives():
    table = pumps.inspect(COARSE, None, 60, 2, 20, rng=0)
    plain = fit_inspections(table, LINE, step=0.5, starts=1)
    joined = table.assign(
        unit=table["unit"] // 2, time=table["time"] + 2000 + 50 * (table["unit"] % 2)
    )
    joined = pd.concat([joined, rows(*((u, 2050, "new") for u in range(30)))]).assign(
        installed=2000
    )
    fit = fit_inspections(
        joined.sample(frac=1, random_state=0), LINE, step=0.5, renewal="new", starts=1
    )
    assert fit.params.to_numpy() == approx(plain.params.to_numpy(), rel=1e-4)
    assert fit.score(joined) == approx(plain.log_likelihood)


def test_fleet_and_files(tmp_path):
    table = pumps.inspect(COARSE, pumps.INSPECTOR, 150, 2, 12, rng=0).assign(
        load=lambda t: t["unit"] % 2 * 10.0
    )
    fit = quietly(pumps.fit, table, step=0.5, covariates=["load"], starts=1)
    fleet = fit.fleet(1, now=7)
    unit = fleet.index[0]
    own, model = table[table["unit"] == unit], fit.model_for({"load": unit % 2 * 10})
    evidence = fit.sensor.evidence(own.set_index("time")["state"]).reindex(
        [*own["time"], 7], fill_value=1
    )
    life = model.remaining_life(evidence)
    assert fleet.loc[unit, ["time", "risk", "life 90%"]].tolist() == approx(
        [7, life.cdf(1), life.quantile(0.9)]
    )
    assert fleet.loc[fleet["P(failed)"] < 0.999, "risk"].round(9).is_monotonic_decreasing
    files.save(fit, tmp_path / "fit.toml")
    back = files.load(tmp_path / "fit.toml")
    assert back.summary().equals(fit.summary()) and back.fleet(1, now=7).equals(fleet)


def test_cav_matches_msm(public):
    table = files.read(public("inspections/cav.csv"), "inspections")

    def rates(transitions, **options):
        fit = fit_inspections(table, transitions, law=Exponential, step=1 / 52, starts=1, **options)
        return fit, [
            fit.model.sojourns[a].rate * fit.model.transitions[a][b]
            for a, row in transitions.items()
            for b in row
        ]

    # The deaths are dated exactly, which msm's first model ignores.
    with pytest.warns(ResultWarning, match="misses the failures.*set `exact`"):
        _, found = rates({1: [2, 4], 2: [1, 3, 4], 3: [2, 4]})
    assert found == approx(
        [0.12608, 0.04864, 0.23788, 0.30509, 0.07585, 0.15063, 0.33442], rel=0.02
    )
    fit, found = rates(
        {1: [2, 4], 2: [3, 4], 3: [4]}, exact=True, misread={1: [2], 2: [1, 3], 3: [2]}
    )
    found += [fit.sensor.table[a][b] for a, b in ((1, 2), (2, 1), (2, 3), (3, 2))]
    assert found == approx(
        [0.08963, 0.04136, 0.25864, 0.03331, 0.30758, 0.0269, 0.1749, 0.0632, 0.1151], rel=0.05
    )


def test_new_units_start_in_the_state_that_none_enters():
    states = ["worn", "failed", "ok", "worn", "ok", "worn"]
    table = pd.DataFrame({"unit": [1, 1, 2, 2, 3, 3], "time": [1, 2, 1, 2, 2, 4], "state": states})
    model = quietly(fit_inspections, table, law=Exponential, rng=0).model
    links = [(a, b) for a, row in model.transitions.items() for b in row]
    assert links == [("ok", "worn"), ("worn", "failed")]


def test_warnings():
    table = rows((1, 1, "ok"), (1, 1.1, "failed"), (2, 1, "ok"), (2, 1.2, "ok"), (3, 1, "failed"))
    with pytest.warns(ResultWarning, match="2 inspection.s. fall in the same step.*row 1"):
        fit_inspections(table, {"ok": ["failed"]}, law=Exponential, step=1)
    once = rows(*((u, 5, "ok" if u % 3 else "failed") for u in range(30)))
    with pytest.warns(ResultWarning, match="not identified.*ok: shape"):
        assert np.isnan(fit_inspections(once, step=1, rng=0).standard_errors["ok", "shape"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            rows(("A", 1, "worn"), ("A", 2, "ok")),
            {},
            "Unit 'A' .* 'ok' at time 2, in row 1.*misread",
        ),
        (rows(("A", 1, "wron")), {}, "Unknown state 'wron' in row 0.*mean 'worn'"),
        (rows(("A", None, "ok")), {}, "time is missing in row 0"),
        (rows(("A", 1, "ok")).assign(installed=2), {}, "before it is installed"),
        (
            rows(("A", 1, "ok"), ("A", 2, "ok")).assign(x=[1, 2]),
            {"covariates": ["x"]},
            "changes in row 1",
        ),
        (rows(("A", 1, "ok")), {"misread": {"ok": ["failed"]}, "exact": True}, "cannot be misread"),
        (rows(("A", 1e9, "ok")), {}, "longer step"),
    ],
)
def test_bad_inspections(table, options, message):
    with pytest.raises(LimitError if "longer" in message else InputError, match=message):
        fit_inspections(table, LINE, step=1, **options)
