import numpy as np
import pytest
from scipy import stats

from thesis_lab import InputError, lifetimes
from thesis_lab.lifetimes import Gamma, LogNormal, Weibull
from thesis_lab.petri import Transition
from thesis_lab.petri.timing import laws

CLOSED = [
    lifetimes.Exponential(0.3),
    Weibull(3, 0.5),
    Weibull(3, 120),
    lifetimes.Weibull3(shift=2, scale=3, shape=1.5),
    LogNormal(10, 0.01),
    LogNormal(10, 2),
    *(Gamma(10 / shape, shape) for shape in (0.05, 0.7, 2, 20.5, 101, 400, 1e4)),
]
TABULATED = [
    lifetimes.Bertholon(rate=0.01, onset=10, scale=2, shape=2),
    lifetimes.LimitedWeibull(30, 2, share=0.4),
    lifetimes.CompetingModes({"early": Weibull(900, 0.5), "wear": LogNormal(10, 0.02)}),
]
LEVELS = np.r_[1e-12, 1e-6, np.linspace(0.001, 0.999, 40), 1 - 1e-6, 1 - 1e-14]


def at(kernel, delay, values):
    delays = laws.as_delays([TABULATED[0], None, delay])
    return np.array([kernel(delays, 2, value) for value in values])


@pytest.mark.parametrize("law", CLOSED, ids=repr)
def test_closed_forms_agree_with_the_laws_far_in_the_tails(law):
    ages = np.r_[law.quantile(LEVELS), law.quantile(1 - 1e-14) * np.array([1.1, 1.3, 2, 30])]
    hazards = -law.logsf(ages)
    assert at(laws.log_survival, law, ages) == pytest.approx(-hazards, rel=1e-8, abs=0)
    assert at(laws.log_density, law, ages) == pytest.approx(law.logpdf(ages), rel=1e-8, abs=1e-8)
    assert at(laws.age_at, law, hazards) == pytest.approx(ages, rel=1e-8, abs=0)


@pytest.mark.parametrize("law", TABULATED, ids=repr)
def test_tables_agree_with_the_laws(law):
    ages = law.quantile(LEVELS)
    ends = ages < np.inf
    assert at(laws.age_at, law, -np.log1p(-LEVELS)) == pytest.approx(ages, rel=1e-6)
    assert at(laws.log_survival, law, ages[ends]) == pytest.approx(law.logsf(ages[ends]), rel=1e-7)
    assert at(laws.log_density, law, ages[ends]) == pytest.approx(law.logpdf(ages[ends]), abs=3e-3)


@pytest.mark.parametrize("level", [0, 0.5, 1 - 1e-9])
@pytest.mark.parametrize(
    "law", [*CLOSED[1:6], Gamma(1, 0.7), Gamma(1, 1e4), TABULATED[0]], ids=repr
)
def test_a_draw_beyond_an_age_follows_the_conditional_law(law, level):
    rng = np.random.default_rng(0)
    delays = laws.as_delays([law])
    age = float(law.quantile(level))
    drawn = [laws.draw_beyond(delays, 0, age, rng) for _ in range(600)]
    assert stats.kstest(law.logsf(age) - law.logsf(drawn), "expon").pvalue > 1e-3


def test_uniform_and_fixed_delays():
    assert np.exp(at(laws.log_survival, (4.0, 6.0), [3.0, 5.5, 7.0])) == pytest.approx([1, 0.25, 0])
    assert np.exp(at(laws.log_density, (4.0, 6.0), [3.0, 5.5, 7.0])) == pytest.approx([0, 0.5, 0])
    assert at(laws.age_at, (4.0, 6.0), [np.log(4)]) == pytest.approx(5.5)
    assert np.exp(at(laws.log_survival, 0.3, [0.2, 0.1 + 0.2, 0.31])).tolist() == [1, 1, 0]
    assert np.exp(at(laws.log_density, 0.3, [0.2, 0.1 + 0.2, 0.31])).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"delay": 0}, "weight=1"),
        ({"delay": (0, 0)}, "weight=1"),
        ({"delay": -1}, "delay"),
        ({"delay": (6, 4)}, r"Write \(4, 6\)"),
        ({"delay": (1, np.inf)}, "at its longest"),
        ({"delay": "10 s"}, "a pair"),
        ({"delay": True}, "a pair"),
        ({"delay": Gamma}, "a pair"),
        ({"delay": 1, "rate": 1}, "either"),
        ({"delay": 1, "priority": 2}, "Only an immediate"),
        ({"rate": Gamma(1, 2)}, "as delay="),
    ],
)
def test_a_bad_delay_is_refused(given, advice):
    with pytest.raises(InputError, match=advice):
        Transition({"a": 1}, {}, **given)


def test_a_fit_is_refused_with_advice_that_works():
    fit = lifetimes.Exponential.fit([1, 2, 3, 4, 5, 6])
    with pytest.raises(InputError, match=r"Give fit\.model\."):
        Transition({"a": 1}, {}, delay=fit)
    assert Transition({"a": 1}, {}, delay=fit.model).delay == fit.model
