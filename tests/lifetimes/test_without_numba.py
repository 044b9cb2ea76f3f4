"""The small fits that spare a short process numba, held to the plain forms that they replace."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from thesis_lab.lifetimes import Bertholon, ThreePhase, Weibull3, rank
from thesis_lab.lifetimes.fitting import onset_arrays, onset_kernels
from thesis_lab.lifetimes.prognosis import forecast
from thesis_lab.lifetimes.repairs.problems import virtual_ages
from thesis_lab.workbench import data_file

ONSET_LAWS = [Weibull3, Bertholon, ThreePhase]


def few_failures(seed):
    rng = np.random.default_rng(seed)
    failures = rng.choice([10, 12, 15])
    size = failures + rng.choice([0, 50, 180])
    times = np.sort(rng.weibull(rng.choice([0.5, 1, 3, 12]), size)) * 10 ** rng.uniform(-5, 8)
    times[failures:] = times[failures - 1] * rng.uniform(0.3, 1.3, size - failures)
    entry = times * rng.random(size) * (rng.random(size) < seed % 2 / 2)
    return {"times": times, "censored": np.arange(size) >= failures, "entry": entry}


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_small_ranking_finds_the_maxima_of_the_compiled_search(seed, monkeypatch):
    records = few_failures(seed)
    with monkeypatch.context() as patch:
        patch.delattr(onset_kernels, "ascend")
        ranked = rank(**records, laws=ONSET_LAWS)["fit"]
    monkeypatch.delattr(onset_arrays, "ascend")
    for law in ONSET_LAWS:
        compiled = law.fit(**records)
        plain = ranked[law.__name__]
        assert plain.log_likelihood == pytest.approx(compiled.log_likelihood, abs=1e-6)
        assert plain.params.tolist() == pytest.approx(compiled.params.tolist(), rel=1e-3)
        assert plain.notes == compiled.notes


@pytest.mark.parametrize("early_end", [0.0, 0.5, 0.6])
@pytest.mark.parametrize("rate", [0.0, 0.3])
@pytest.mark.parametrize("wear_level", [-800.0, -1.0, 800.0])
@pytest.mark.parametrize("log_delay", [-np.inf, -20.0, np.log(0.25)])
def test_both_routes_have_one_likelihood(early_end, rate, wear_level, log_delay):
    times = np.array([0.2, 0.5, 0.75, 1.0, 1.5, 0.7, 3.0])
    upper = np.r_[times[:5], np.inf, np.inf]
    entry = np.array([0, 0.1, 0, 0.9, 0, 0, 2.0])
    records = onset_kernels.as_records(np.arange(1.0, 8), times, upper, entry)
    frame = onset_kernels.Frame(-0.5, 0.2, 1.0)
    x = np.array([-1.0, -0.4, early_end, rate, wear_level, 0.7, log_delay])
    gradient = np.empty(len(x))
    value = onset_kernels.log_likelihood(x, frame, records, gradient)
    with np.errstate(all="ignore"):
        found, gradients = onset_arrays.Likelihood(records)(x[None], frame)
    assert found == pytest.approx(value, rel=1e-12)
    if value > -np.inf:
        assert gradients[0] == pytest.approx(gradient, rel=1e-10)


@settings(derandomize=True, max_examples=100)
@given(
    st.lists(st.tuples(st.just(0.0) | st.floats(1e-6, 1e6), st.integers(0, 9)), min_size=1),
    st.sampled_from([0.0, 1e-200, 0.3, 1.0, 7.0]),
    st.sampled_from([0.0, 0.3, 1.0]),
)
def test_virtual_ages_follow_their_recursion(rows, of_age, of_gap):
    gaps = np.array([gap for gap, _ in rows])
    first = np.array([True] + [draw == 0 for _, draw in rows[1:]])
    ages = [0.0]
    for is_first, gap_before in zip(first[1:], gaps, strict=False):
        ages.append(0.0 if is_first else of_age * ages[-1] + of_gap * gap_before)
    assert virtual_ages(gaps, first, of_age, of_gap) == pytest.approx(ages, rel=1e-12, abs=1e-300)


def test_scenarios_are_interpolated_as_by_scipy():
    rng = np.random.default_rng(0)
    steps = np.c_[rng.normal(size=(9, 200)), rng.integers(-1, 2, (9, 200)), np.zeros(9)]
    values = steps.cumsum(axis=0)
    expected = PchipInterpolator(forecast._ROOTS, values)(forecast._FINE_ROOTS)
    assert forecast._between_roots(values) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("kind", "name", "flags"),
    [
        ("lifetimes", "fans.csv", []),
        ("repairs", "valve_seats.csv", ["--preventive-cost", "1", "--failure-cost", "4"]),
    ],
)
def test_the_first_commands_load_nothing_that_they_do_not_need(kind, name, flags):
    words = ["fit", kind, str(data_file(f"examples/{name}")), *flags]
    code = f"import sys, thesis_lab.cli as cli; assert cli.main({words}) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    needless = {b"numba", b"joblib", b"matplotlib", b"scipy.stats", b"scipy.interpolate"}
    needless |= {b"thesis_lab.petri.net", b"thesis_lab.networks.node"}
    assert needless & set(done.stdout.split()) == set()
