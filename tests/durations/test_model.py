import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from duration_cases import cycle, machine
from scipy import stats

from thesis_lab import InputError, LimitError
from thesis_lab.durations import ByContext, ByPrevious, Table
from thesis_lab.lifetimes import Weibull

LAW = Weibull(5, 2)
PACED = {"ok": ByContext({"slow": LAW, "fast": LAW}), "degraded": LAW}


def row(weights):
    return {"transitions": {"ok": weights, "degraded": {"failed": 1}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (row({"degraded": 0.9, "failed": 0.2}), "from 'ok' sum to 1.1"),
        (row({"degraded": 1.1, "failed": -0.1}), "from 'ok'.*'failed'.*-0.1"),
        (row({"degraded": np.nan}), "from 'ok'.*'degraded'.*nan"),
        (row({"ok": 0.9, "failed": 0.1}), "lead back to 'ok'"),
        (row(["degraded"]), "must map each name"),
        (
            row({"degarded": 0.9, "failed": 0.1}),
            "'degarded' is never left.*Did you mean 'degraded'",
        ),
        ({"initial": "okay"}, "'okay' in `initial`. Did you mean 'ok'"),
        ({"initial": {"ok": 0.5}}, "initial probabilities sum to 0.5"),
        ({"down": ["fail"]}, "Did you mean 'failed'"),
        ({"step": 0}, "step must be a finite positive"),
        ({"sojourns": {"ok": LAW}}, "'degraded' has transitions but no sojourn"),
        (
            {"sojourns": {"ok": LAW, "degraded": LAW, "failed": LAW}},
            "'failed' has a sojourn law but",
        ),
        ({"sojourns": {"ok": LAW, "degraded": 100}}, "sojourn in 'degraded' is 100"),
        ({"sojourns": {"ok": LAW, "degraded": stats.norm(1, 1)}}, "zero or negative"),
        ({"sojourns": {"ok": LAW, "degraded": stats.gamma(-1)}}, "invalid parameters"),
        ({"sojourns": {"ok": ByPrevious({"failed": LAW}), "degraded": LAW}}, "no law at the start"),
        ({"context": "fast"}, "nothing depends on it"),
        ({"sojourns": PACED}, "with `context=`"),
        ({"sojourns": PACED, "context": "fasst"}, "Did you mean 'fast'"),
        ({"sojourns": PACED, "context": pd.Series({3: "fast"})}, "start at 0"),
        ({"sojourns": PACED, "context": pd.DataFrame({"fast": [1, 0.5]})}, "at time 1 sum to 0.5"),
    ],
)
def test_bad_models_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        machine(**changes)


@pytest.mark.parametrize("values", [[0.5, 0.4], [1.5, -0.5], [np.nan, 1], [], [[1]], ["x"]])
def test_bad_tables_are_refused(values):
    with pytest.raises(InputError, match="table"):
        Table(values)


@pytest.mark.parametrize(
    "query", ["reliability", "state_probabilities", "transition_probabilities"]
)
def test_bad_horizons_are_refused(query):
    for horizon in (1e12, 1e300):
        with pytest.raises(LimitError, match="limit is 10,000,000"):
            getattr(machine(), query)(horizon)
    for horizon in (-1, np.nan, np.inf, "800", None):
        with pytest.raises(InputError, match="horizon must be"):
            getattr(machine(), query)(horizon)


def test_a_horizon_of_zero_is_the_start():
    assert machine().reliability(0).to_dict() == {0: 1}


def test_a_row_that_only_loops_is_absorbing():
    assert machine(transitions={**machine().transitions, "failed": {"failed": 1}}) == machine()


def test_models_are_immutable_and_can_be_copied():
    model = cycle(LAW, Table([0.1, 0.2, 0.7]))
    with pytest.raises(TypeError, match="immutable"):
        model.transitions["up"]["down"] = 0.5
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.step = 2
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model == dataclasses.replace(model)
    assert copy.availability(9).equals(model.availability(9))
