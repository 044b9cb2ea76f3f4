"""Small inputs need no kernel. Their routes are held to the kernels, far into the tails."""

import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from duration_cases import machine, random_model, seeds
from hypothesis import assume, given, settings
from numpy.testing import assert_allclose

from thesis_lab import InputError, durations
from thesis_lab.durations.inference import few_readings
from thesis_lab.durations.inspections import sweep, sweep_likelihood
from thesis_lab.durations.inspections.outlook import kernels, time_left
from thesis_lab.durations.inspections.outlook.cohorts import Fleet
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.model_arrays import Chain
from thesis_lab.durations.prediction.renewal_equation import renew
from thesis_lab.lifetimes import Exponential, LogNormal, Weibull
from thesis_lab.studies import pumps

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
GRADES = "--grades ok worn failed --improvements misread"
MISREAD = {"ok": ["worn"], "worn": ["ok"]}
LINE = {"ok": ["worn", "failed"], "worn": ["failed"]}
OPTIONS = {
    "plain": {},
    "Markov": {"law": Exponential},
    "dated": {"exact": True, "survivors": True},
    "covariates": {"covariates": ["site"], "law": {"ok": LogNormal, "worn": Exponential}},
    "unknown ages": {"ages": "unknown", "by_next": True},
    "repaired": {"transitions": LINE | {"failed": ["ok"]}, "down": ["failed"]},
}


def by_kernels():
    return patch.object(sweep, "MOST_WORK", 0)


def progressive_model(rng):
    while True:
        model, _ = random_model(rng, by_next=rng.random() < 0.5)
        if model._chain.progression:
            return model


@given(rng=seeds)
def test_convolving_branch_by_branch_is_stepping_through_time(rng):
    chain = progressive_model(rng)._chain
    last = int(rng.integers(0, 60))
    found = renew(chain, chain.new(), last)
    with patch.object(Chain, "progression", property(lambda _: None)):
        expected = renew(chain, chain.new(), last)
    for name in ("entries", "exits", "occupancy"):
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-12, atol=1e-290)


def answers(model, evidence):
    life = model.remaining_life(evidence)
    values = [model.log_likelihood(evidence) - 1, life.mean(), *life.sf([0, 1, 5, 40])]
    return np.r_[model.filter(evidence).to_numpy().ravel(), values]


def assert_as_by_kernels(model, evidence):
    with patch.object(few_readings, "_MOST_STAGES", 0):
        expected = answers(model, evidence)
    assert_allclose(answers(model, evidence), expected, rtol=1e-9, atol=1e-280)


@settings(max_examples=60)
@given(rng=seeds)
def test_few_readings_are_filtered_as_by_the_kernels(rng):
    model = progressive_model(rng)
    times = np.sort(rng.choice(12, 3, replace=False))
    values = rng.random((3, 3)) ** 8 * (rng.random((3, 3)) < 0.8)
    evidence = pd.DataFrame(values, times, list(model.states))
    assume(values.any(axis=1).all() and few_readings.attempt(model._chain, model._read(evidence)))
    assert_as_by_kernels(model, evidence)


@pytest.mark.parametrize(
    ("evidence", "is_plain"),
    [
        ({0: "ok"}, True),
        ({500: "ok", 560: "degraded"}, True),
        ({1400: "failed"}, True),
        ({700: "ok"}, True),
        ({850: "ok"}, False),  # Its probability underflows.
        ({3: "degraded", 9: "failed"}, False),
    ],
)
def test_unlikely_readings_are_left_to_the_logarithms(evidence, is_plain):
    model = machine()
    assert bool(few_readings.attempt(model._chain, model._read(evidence))) == is_plain
    assert_as_by_kernels(model, evidence)


def test_impossible_readings_are_still_refused_by_their_time():
    with pytest.raises(InputError, match="at time 610 is impossible"):
        machine().filter({600: "degraded", 610: "ok"})


@pytest.fixture(scope="module", params=OPTIONS)
def surface(request):
    rows = pumps.inspections(40, rng=0).assign(site=lambda rows: rows["unit"] % 2)
    options = {"transitions": LINE, "law": Weibull, "misread": MISREAD} | OPTIONS[request.param]
    return durations.fit_inspections(rows, step=0.25, starts=1, rng=0, **options)._surface


def points(surface):
    """Yield the estimate, points around it, and corners where probabilities underflow."""
    rng = np.random.default_rng(0)
    yield surface.point
    for spread in (0.3, 1, 3, 3, 100, 100, 100, 100):
        yield rng.normal(surface.point, spread).clip(*surface.bounds.T)


def test_a_sweep_gives_the_likelihood_of_the_kernels(surface):
    problem = surface.problem
    with by_kernels():
        compiled = InspectionProblem(problem.records, problem.options).likelihood
    assert not problem.likelihood.compiled
    assert compiled.compiled
    for k, point in enumerate(points(surface)):
        found = problem.likelihood(problem.layout, point)
        expected = compiled(problem.layout, point)
        assert found.impossible == expected.impossible
        assert_allclose(found.value, expected.value, rtol=1e-11)
        assert_allclose(found.predicted, expected.predicted, rtol=1e-9, atol=1e-60)
        assert np.isfinite(found.gradient).all() >= np.isfinite(expected.gradient).all()
        if k < 5:
            assert_allclose(found.gradient, expected.gradient, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("now", [None, 25])
def test_a_sweep_gives_the_fleet_of_the_kernels(surface, now):
    def outlook(fleet, point):
        present = fleet.at(point, 9)
        ahead = present.states(np.array([0, 1, 9]))
        return present.log_likelihoods, present.last_seen, present.pooled(), ahead

    with patch.object(sweep, "MOST_WORK", np.inf):
        small = Fleet(surface, None, now)
    assert small._rounds
    for point in points(surface):
        with by_kernels(), patch.object(kernels, "_FIRST_ROOM", 1):
            expected = outlook(Fleet(surface, None, now), point)
        for own, other in zip(outlook(small, point), expected, strict=True):
            assert_allclose(own, other, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("horizon", [0, 4, 300])
def test_the_curves_give_the_time_left_of_the_kernels(surface, horizon):
    fleet = Fleet(surface, None, None)
    request = (fleet, np.arange(len(fleet.sizes)), 30, horizon, np.array([0.1, 0.5, 0.9]))
    with patch.object(time_left, "_search", None):
        found = time_left._within(*request)
    with by_kernels():
        expected = time_left._within(*request)
    assert_allclose(found.risks, expected.risks, rtol=1e-9, atol=1e-25)
    assert_allclose(found.quantiles, expected.quantiles, rtol=0)


def test_the_coarse_grid_of_a_large_fit_stays_with_the_kernels():
    with patch.object(sweep_likelihood, "evaluate", None):
        pumps.fit(pumps.inspections(1500, rng=0), starts=1)


def modules_after(code, root):
    script = f"{code}\nimport sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=root, capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_the_example_of_the_readme_loads_neither_numba_nor_scipy_s_parts(root):
    example = (root / "README.md").read_text("utf-8").split("```python\n")[1].split("```")[0]
    unneeded = {"numba", "scipy.linalg", "scipy.special", "scipy.optimize", "matplotlib"}
    assert modules_after(example, root) & unneeded == set()


@pytest.mark.parametrize(
    ("command", "unneeded"),
    [
        (f"inspections data/examples/pumps.csv {GRADES}", {"numba", "scipy.stats"}),
        ("readings data/examples/compressors.csv", {"scipy.signal"}),
    ],
)
def test_a_command_loads_only_what_it_needs(root, command, unneeded):
    words = ["fit", *command.split()]
    code = f"from thesis_lab.cli import main; assert main({words}) == 0"
    assert modules_after(code, root) & {*unneeded, "matplotlib"} == set()
