"""The likelihood of inspections against a sum over every history, and its search."""

from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, files
from thesis_lab.core.fitting import differences
from thesis_lab.durations import ByNext, DurationModel, fit_inspections
from thesis_lab.durations.inspections import likelihood, search, sweep
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull
from thesis_lab.studies import pumps

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

LINE = {"ok": ["worn", "failed"], "worn": ["failed"]}
CYCLE = {"ok": ["worn", "failed"], "worn": ["ok", "failed"]}
SUDDEN = DurationModel(
    {"ok": {"worn": 0.7, "failed": 0.3}, "worn": {"failed": 1}},
    {"ok": ByNext({"worn": Weibull(8, 3), "failed": Weibull(2, 1.2)}), "worn": Weibull(3, 2)},
    "ok",
    ["failed"],
    step=0.25,
)


def law_of(model, state, target):
    law = model.sojourns[state]
    return law.cases[target] if isinstance(law, ByNext) else law


def histories(model, state, steps, *, met=False):
    """Yield every sequence of states over some steps from an entry, or from a random moment."""
    if state not in model.sojourns:
        yield [state] * steps, 1.0
        return
    ages = np.arange(4000 if met else steps + 1.0)
    # P(this destination, and a sojourn of more than d steps)
    lasts = {j: p * law_of(model, state, j).sf(ages) for j, p in model.transitions[state].items()}
    if met:  # Every step of every sojourn is as likely to be the one at which the unit is met.
        total = sum(own.sum() for own in lasts.values())
        lasts = {j: own[::-1].cumsum()[::-1] / total for j, own in lasts.items()}
    for target, own in lasts.items():
        yield [state] * steps, own[steps - 1]
        for length in range(1, steps):
            for rest, chance in histories(model, target, steps - length):
                yield [state] * length + rest, chance * (own[length - 1] - own[length])


def by_enumeration(fit, rows, exact):
    """Return the probability of one unit's rows, which start at time 0 if its age is unknown."""
    model = fit.model_for({"load": rows["load"].iloc[0]})
    sensor = fit.sensor.table
    met = rows["installed"].isna().all()
    problem = fit._surface.problem
    firsts = zip(problem.design.states, problem.layout.first(fit._surface.point), strict=True)
    total = 0.0
    for first, share in firsts if met else [("ok", 1.0)]:
        for path, chance in histories(model, first, rows["time"].max() + 1, met=met):
            for time, reading in zip(rows["time"], rows["state"], strict=True):
                chance *= sensor[path[time]].get(reading, 0)
                if exact and reading == "failed" and time:
                    chance *= path[time - 1] != "failed"
            total += share * chance
    return total


def short_records(rng, unknown_ages):
    rows = []
    for unit in range(14):
        met = unknown_ages and unit % 2
        times = np.sort(rng.choice([1, 2, 3, 4], rng.integers(1, 4), replace=False))
        for time in [0, *times] if met else times:
            state = rng.choice(["ok", "worn", "failed"], p=[0.5, 0.35, 0.15])
            rows.append((unit, time, str(state), np.nan if met else 0, unit % 3 // 2))
            if state == "failed":
                break
    return pd.DataFrame(rows, columns=["unit", "time", "state", "installed", "load"])


@pytest.mark.usefixtures("route")
@settings(max_examples=14, phases=[Phase.generate])
@given(
    seed=st.integers(0, 999),
    laws=st.tuples(*[st.sampled_from([Weibull, Exponential, Gamma, LogNormal])] * 2),
    by_next=st.sampled_from([True, ["worn"], False]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_likelihood_sums_every_history_and_the_gradient_is_its_slope(seed, laws, by_next, flags):
    check_against_enumeration(seed, laws, by_next, *flags)


@pytest.mark.parametrize("laws", [(Exponential, Exponential), (Weibull, Exponential)])
@pytest.mark.usefixtures("route")
def test_every_option_at_once(laws):
    check_against_enumeration(0, laws, True, True, True, True)


def check_against_enumeration(seed, laws, by_next, unknown_ages, exact, shared_effect):
    rng = np.random.default_rng(seed)
    table = short_records(rng, unknown_ages)
    fit = fit_inspections(
        table,
        CYCLE,
        law=dict(zip(CYCLE, laws, strict=True)),
        step=1,
        misread={"ok": ["worn"]},
        covariates=["load"],
        exact=exact,
        by_next=by_next,
        shared_effect=shared_effect,
        starts=1,
    )
    surface = fit._surface
    surface.point = rng.normal(0, 0.3, len(surface.point))
    chances = [by_enumeration(fit, rows, exact) for _, rows in table.groupby("unit")]
    # The mean of a long tail is an integral in the library, and a sum here.
    tolerance = 2e-3 if unknown_ages else 1e-10
    assert surface.log_likelihood(surface.point) == approx(np.log(chances).sum(), rel=tolerance)
    slopes = differences.slopes(surface.log_likelihood, surface.point)
    assert surface.gradient(surface.point) == approx(slopes, rel=1e-5, abs=1e-6)


def test_neither_threads_nor_batches_change_the_result(monkeypatch):
    monkeypatch.setattr(sweep, "MOST_WORK", 0)
    table = pumps.inspections(120, rng=0).assign(load=lambda rows: rows["unit"] % 3)

    def fit(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return pumps.fit(table, covariates=["load"], shared_effect=True, starts=1)

    whole = fit(1)
    monkeypatch.setattr(likelihood, "_STEPS_OF_A_BATCH", 500)
    alone = fit(1)
    assert len(alone._surface.problem.likelihood._batches) >= 8
    assert fit(3).summary().equals(alone.summary())
    assert alone.params.to_numpy() == approx(whole.params.to_numpy(), rel=1e-3)


def test_the_coarse_grid_leads_to_the_same_maximum(monkeypatch):
    table = pumps.inspections(400, rng=1)
    quick = pumps.fit(table, rng=0)
    problem = quick._surface.problem
    assert search._coarse_hill(problem, problem.layout, quick._surface.markov_point)
    monkeypatch.setattr(search, "_COSTLY_STEPS", np.inf)
    plain = pumps.fit(table, rng=0)
    assert quick.log_likelihood == approx(plain.log_likelihood, abs=1e-4)
    assert ((quick.params - plain.params) / plain.standard_errors).abs().max() < 0.01


@pytest.fixture(scope="module")
def sudden():
    table = pumps.inspect(SUDDEN, None, 800, 4, 60, rng=0)
    return table, fit_inspections(table, LINE, step=0.25, by_next=True, rng=0)


def test_laws_by_destination_are_recovered(sudden):
    table, fit = sudden
    truth = {
        "scale before worn": 8,
        "shape before worn": 3,
        "scale before failed": 2,
        "shape before failed": 1.2,
        "to worn": 0.7,
        "to failed": 0.3,
    }
    errors = (fit.params["ok"] - pd.Series(truth)) / fit.standard_errors["ok"]
    assert errors.abs().max(skipna=False) < 3.5
    assert isinstance(fit.model.sojourns["worn"], Weibull)  # It has one destination.

    evidence = fit.sensor.evidence(table.rename(columns={"state": "reading"}))
    assert fit.log_likelihood == approx(fit.model.log_likelihood(evidence).sum())
    one_law = fit_inspections(table, LINE, step=0.25, rng=0)
    assert fit.aic < one_law.aic - 100
    assert fit.compare().loc["Markov"].tolist() == approx(one_law.compare().loc["Markov"].tolist())


def test_a_fit_by_destination_ranks_its_units_and_is_stored(sudden, tmp_path):
    _, fit = sudden
    young = pd.DataFrame({"unit": ["A"], "time": [1.0], "state": ["ok"]})
    evidence = fit.sensor.evidence(young.set_index("time")["state"])
    risk = fit.model.remaining_life(evidence).cdf(2)
    assert fit.fleet(2, young).loc["A", "risk"] == approx(risk)

    files.save(fit, tmp_path / "fit.toml")
    back = files.load(tmp_path / "fit.toml")
    assert back.summary().equals(fit.summary())
    assert back.score(young) == fit.score(young)
    assert back.compare().equals(fit.compare())


def test_an_effect_shared_by_all_states(tmp_path):
    slow = replace(pumps.TRUTH, step=0.25)
    fast = replace(slow, sojourns={"ok": Weibull(3, 2.5), "worn": Weibull(1.5, 2)})
    sites = [pumps.inspect(model, None, 300, 4, 40, rng=k) for k, model in enumerate([slow, fast])]
    sites[1]["unit"] += 300
    table = pd.concat([sites[0].assign(site="dry"), sites[1].assign(site="wet")], ignore_index=True)
    fit = fit_inspections(table, LINE, step=0.25, covariates=["site"], shared_effect=True, rng=0)

    name = ("all states", "scale factor for site wet")
    assert fit.params[name] == approx(0.5, abs=3.5 * fit.standard_errors[name])
    assert fit.compare()["free_parameters"].tolist() == [6, 4]
    dry, wet = (fit.model_for({"site": site}).sojourns for site in ("dry", "wet"))
    assert [wet[state].scale / dry[state].scale for state in LINE] == approx([fit.params[name]] * 2)
    files.save(fit, tmp_path / "fit.toml")
    assert files.load(tmp_path / "fit.toml").summary().equals(fit.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by_next": ["okk"]}, "'okk'.*mean 'ok'"),
        ({"shared_effect": True}, "needs `covariates`"),
        ({"shared_effect": ["load"], "covariates": ["load"]}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        fit_inspections(short_records(np.random.default_rng(0), False), CYCLE, **options)


def test_a_law_by_destination_that_changes_nothing_is_named():
    table = pd.DataFrame({"unit": range(4), "time": [1, 2, 3, 4], "state": ["ok", "failed"] * 2})
    fit = fit_inspections(table, {"ok": ["failed"]}, law=Exponential, by_next=True)
    assert any("`by_next` changes nothing" in note for note in fit.notes)
