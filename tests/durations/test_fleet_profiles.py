"""Profiles on a fleet's evidence, against the enumeration of every profile and path."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from duration_cases import all_paths, marginals, random_model, seeds
from hypothesis import Phase, given, settings
from pytest import approx
from scipy import stats

from thesis_lab import InputError
from thesis_lab.durations import ContinuousSensor, DurationModel, Profiles, Table

LENGTH = 6
LAWS = {"a": stats.norm(0, 1), "b": stats.t(3, 1, 2), "c": stats.norm(3, 0.7)}


def lamp(*masses):
    return DurationModel({"ok": {"down": 1}}, {"ok": Table(masses)}, "ok", ["down"])


LAMPS = Profiles({"short": lamp(0.5, 0.5), "long": lamp(0, 0.5, 0.5)}, {"short": 0.2, "long": 0.8})


@settings(max_examples=15, phases=[Phase.generate], deadline=None)
@given(seeds)
def test_a_fleet_matches_enumeration(rng):
    cases = [random_model(rng), random_model(rng, by_next=True)]
    shares = rng.dirichlet([2, 2])
    profiles = Profiles({k: case[0] for k, case in enumerate(cases)}, dict(enumerate(shares)))
    listed = [all_paths(*case, LENGTH) for case in cases]
    paths = np.concatenate([own for own, _ in listed])
    prior = np.concatenate([share * own for share, (_, own) in zip(shares, listed, strict=True)])
    values = {"P2": rng.normal(1, 2, 4), "P1": rng.normal(1, 2, 2)}
    readings = pd.concat({unit: pd.Series(own) for unit, own in values.items()})
    evidence = ContinuousSensor(LAWS).evidence(readings)

    for unit, own in values.items():
        weights = prior
        for t, value in enumerate(own):
            density = {state: law.pdf(value) for state, law in LAWS.items()}
            weights = weights * [density[state] for state in paths[:, t]]
            expected = marginals(profiles.models[0], paths, weights)
            assert profiles.filter(evidence).loc[unit, t].to_numpy() == approx(expected[t])
        smoothed = profiles.smooth(evidence).loc[unit].to_numpy()
        assert smoothed == approx(expected[: len(own)], abs=1e-10)
        assert profiles.log_likelihood(evidence)[unit] == approx(np.log(weights.sum()))
        by_profile = weights.reshape(2, -1).sum(axis=1) / weights.sum()
        assert profiles.posterior(evidence).loc[unit].to_numpy() == approx(by_profile)
        working = (paths[:, len(own) - 1 : len(own) + 2] != "c").all(axis=1)
        life = profiles.remaining_life(evidence)[unit]
        assert life.sf(2) == approx(weights @ working / weights.sum(), abs=1e-10)


def test_a_unit_that_one_profile_cannot_produce_leaves_the_others_alone():
    seen = pd.Series({("A", 1): "down", ("B", 2): "ok", ("C", 1): "ok"})
    assert LAMPS.posterior(seen)["short"].to_dict() == approx({"A": 1, "B": 0, "C": 1 / 9})
    assert np.exp(LAMPS.log_likelihood(seen)).to_dict() == approx({"A": 0.1, "B": 0.4, "C": 0.9})
    assert LAMPS.filter(seen).loc["B", "ok"].tolist() == approx([1, 0.9, 1])  # Not yet ruled out.
    assert LAMPS.smooth(seen).loc["B", "ok"].tolist() == approx([1, 1, 1])
    means = [life.mean() for life in LAMPS.remaining_life(seen)]
    assert means == approx([0, 1, 1 / 9 + 8 / 9 * 1.5])


def test_a_unit_is_refused_where_its_last_profile_gives_out():
    seen = pd.Series({("A", 1): "ok", ("B", 2): "ok", ("B", 3): "ok"})
    with pytest.raises(InputError, match="at time 3 of unit 'B' is impossible"):
        LAMPS.posterior(seen)
    with pytest.raises(InputError, match="at time 1 is impossible"):
        replace(LAMPS, weights={"short": 0, "long": 1}).filter({1: "down"})


def test_profiles_may_list_their_states_in_any_order():
    turned = replace(LAMPS.models["long"], transitions={"down": {}, "ok": {"down": 1}})
    assert turned.states != LAMPS.models["long"].states
    mixed = replace(LAMPS, models={**LAMPS.models, "long": turned})
    pd.testing.assert_frame_equal(mixed.smooth({3: "down"}), LAMPS.smooth({3: "down"}))
    assert mixed.remaining_life({1: "ok"}).mean() == approx(LAMPS.remaining_life({1: "ok"}).mean())
