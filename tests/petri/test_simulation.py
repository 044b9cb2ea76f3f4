import numpy as np
import pandas as pd
import pytest
from net_cases import jam
from pytest import approx
from scipy import integrate, stats

from thesis_lab import InputError, LimitError, petri
from thesis_lab.lifetimes import Bertholon, Gamma, LimitedWeibull, LogNormal, Weibull
from thesis_lab.petri import Net, Transition, race


def test_the_second_argument_is_a_time_and_runs_is_a_count():
    one = petri.simulate(jam(), 100, rng=0)
    assert "run" not in one
    assert one["time"].max() == approx(95, abs=5)
    assert petri.simulate(jam(), 20, runs=100, rng=0)["run"].nunique() == 100


@pytest.mark.parametrize("arguments", [{"runs": 100}, {"horizon": -1}, {"horizon": [1, 2]}])
def test_a_missing_or_bad_horizon_says_what_a_horizon_is(arguments):
    with pytest.raises(InputError, match="length of time; runs= sets the number of runs"):
        petri.simulate(jam(), **arguments)


def test_a_horizon_that_is_too_long_says_so_too(monkeypatch):
    monkeypatch.setattr(race, "MAX_FIRINGS", 1000)
    with pytest.raises(LimitError, match="1,000 firings.*a time, not a number of runs"):
        petri.simulate(jam(), 10_000, rng=0)
    assert len(petri.simulate(jam(), 100, rng=0)) < 1000


def arrivals(rate, **service):
    arrive = Transition({}, {"in": 1}, rate=rate)
    return Net({}, {"arrive": arrive, "leave": Transition({"in": 1}, {}, **service)})


def times_of(firings, name):
    return firings.loc[firings["transition"] == name, "time"].to_numpy()


@pytest.mark.parametrize(
    "law", [LogNormal(2, 0.5), Gamma(1, 2.5), Weibull(2, 3), Bertholon(0.2, 1, 2, 2)], ids=repr
)
def test_an_infinite_server_queue_holds_a_poisson_number(law):
    runs = 4000
    firings = petri.simulate(arrivals(5, delay=law), 3, runs=runs, rng=0)
    held = (firings["transition"] == "arrive").mul(2).sub(1).groupby(firings["run"]).sum()
    mean = 5 * integrate.quad(law.sf, 0, 3)[0]
    assert held.mean() == approx(mean, abs=4 * (mean / runs) ** 0.5)
    assert held.var() == approx(mean, abs=4 * ((mean + 2 * mean**2) / runs) ** 0.5)


def test_a_single_server_with_a_fixed_delay_has_the_wait_of_pollaczek_and_khinchine():
    firings = petri.simulate(arrivals(0.5, delay=1, servers=1), 200_000, rng=0)
    leaving = times_of(firings, "leave")
    stays = leaving - times_of(firings, "arrive")[: len(leaving)]
    batches = [batch.mean() for batch in np.array_split(stays, 50)]
    assert stays.min() == approx(1)
    assert stays.mean() == approx(1 + 0.5 / (2 * (1 - 0.5)), abs=4 * stats.sem(batches))


def test_a_timeout_that_is_disabled_starts_afresh_and_one_that_is_only_tested_does_not():
    transitions = {
        "timeout": Transition({"waiting": 1}, {}, delay=2),
        "poll": Transition({"waiting": 1}, {"waiting": 1}, rate=3),
        "answer": Transition({"waiting": 1}, {"served": 1}, rate=1),
        "again": Transition({"served": 1}, {"waiting": 1}, weight=1),
    }
    firings = petri.simulate(Net({"waiting": 1}, transitions), 1e6, runs=5000, rng=0)
    ends = times_of(firings, "timeout")
    assert len(ends) == 5000
    assert ends.mean() == approx(np.expm1(2), abs=4 * stats.sem(ends))


def test_the_youngest_clock_is_lost():
    transitions = {
        "add": Transition({"spare": 1}, {"in": 1}, delay=1),
        "take": Transition({"in": 1, "order": 1}, {}, delay=2),
        "leave": Transition({"in": 1}, {}, delay=5),
    }
    firings = petri.simulate(Net({"in": 1, "spare": 1, "order": 1}, transitions), 10)
    assert firings["time"].tolist() == [1, 2, 5]


def test_clocks_that_end_together_go_in_random_order():
    transitions = {
        "step": Transition({"a": 1}, {"b": 1}, delay=0.1),
        "late": Transition({"b": 1, "prize": 1}, {}, delay=0.2),
        "direct": Transition({"prize": 1}, {}, delay=0.3),
    }
    firings = petri.simulate(Net({"a": 1, "prize": 1}, transitions), 1, runs=4000, rng=0)
    assert len(times_of(firings, "late")) == approx(2000, abs=4 * 1000**0.5)


def test_a_delay_may_never_end():
    never = Transition({"up": 1}, {}, delay=LimitedWeibull(1, 2, share=0.3))
    firings = petri.simulate(Net({"up": 3000}, {"fail": never}), firings=5000, rng=0)
    assert len(firings) == approx(900, abs=4 * (900 * 0.7) ** 0.5)


def test_runs_given_a_log_follow_the_delays():
    transitions = {
        "fast": Transition({"a": 1}, {"b": 1}, weight=1),
        "slow": Transition({"a": 1}, {"c": 1}, weight=1, fault="slip"),
        "end": Transition({"b": 1}, {}, delay=(1, 3), label="end"),
        "late": Transition({"c": 1}, {}, delay=(2, 8), label="end"),
    }
    log = pd.DataFrame({"time": [2.5], "label": ["end"]})
    firings = petri.simulate_given(Net({"a": 1}, transitions), log, window=0.2, runs=4000, rng=0)
    assert firings["fault"].count() == approx(1000, abs=4 * 750**0.5)


def test_too_many_clocks_are_refused():
    net = Net({"in": 10**8}, {"leave": Transition({"in": 1}, {}, delay=1)})
    with pytest.raises(LimitError, match="Bound its servers"):
        petri.simulate(net, 5)
