import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from thesis_lab import InputError, files, networks
from thesis_lab.networks import Component, Machine
from thesis_lab.networks.machines import nodes
from thesis_lab.studies import aggab

MIXED = {
    "pump": Component(0.03, count=3, spares=1, actions=["ASGO"], initial=0.9),
    "fan": Component(0.02, "scrap"),
    "gauge": Component(0.1, "none"),
    "belt": Component([0.05, 0.1], needs=["pump"], stress={"fan": [0.2, 0.3]}, actions=["ASGO"]),
}


def test_blow_moulder_reference_values():
    curves = aggab.good(aggab.blow_moulder().marginals(1001))
    means = [
        aggab.thesis_summary(curves, n)["mean"][["blowing wheel", "oven", "mandrels"]]
        for n in (100, 1000)
    ]
    assert np.ravel(means) == approx([82.620, 46.801, 69.194, 24.981, 5.706, 12.638], abs=5e-4)
    assert (curves["scrap"].idxmax(), curves["scrap"].max()) == approx((40, 21.33), abs=5e-3)


def test_spares_and_wear_levels_have_closed_forms():
    times = np.arange(31)
    fleet = Machine({"pump": Component(0.03, count=40, spares=3)})
    expected = stats.binom(40, 1 - 0.97**times).cdf(3)
    assert fleet.availability(30, method="factored").to_numpy() == approx(expected)
    belt = Machine({"belt": Component([0.1] * 3, actions=["ASGO"], efficiency=0.7)})
    assert belt.reliability(30).to_numpy() == approx(stats.binom(times, 0.1).cdf(2))
    assert belt.mttf() == approx(30)
    after = belt.marginals(6, {5: {"belt": "failed"}}, [(5, "belt", "ASGO")])["belt"].loc[6]
    assert after.tolist() == approx([0, 0, 0.7, 0.3])
    assert Machine({"fan": Component(0.1, "scrap")}).mttf(until="stopped") == np.inf


def test_helper_nodes_change_nothing(monkeypatch):
    plain, actions = Machine(MIXED), {5: {"pump": "ASGO"}}
    mean = plain.mttf(until="stopped")
    assert mean == approx(plain.reliability(2000, until="stopped").sum())
    monkeypatch.setattr(nodes, "_ONE_TABLE", 1)
    chained = Machine(MIXED)
    assert len(chained.network.nodes) > len(plain.network.nodes)
    assert chained.marginals(20, None, actions).to_numpy() == approx(
        plain.marginals(20, None, actions).to_numpy()
    )


def test_reliability_is_not_availability_once_repaired():
    one, actions = Machine({"a": Component(0.1)}), {4: {"a": "AGAN"}}
    assert one.availability(6, actions)[6] == approx(0.9)
    assert one.reliability(6, actions)[6] == approx(0.9**5)


def test_importance_and_culprits_of_a_series_system():
    series = Machine({"a": Component(0.1), "b": Component(0.2)})
    a, b = 0.9**3, 0.8**3
    expected = [a - a * b, a, (1 - b) / (1 - a * b)]
    assert series.importance(3).iloc[0].tolist() == approx(expected)
    assert series.culprits(3)["failed"].to_dict() == approx(
        {"b": expected[2], "a": (1 - a) / (1 - a * b)}
    )
    assert series.culprits(3, evidence={3: {"b": "good"}}).index[0] == "a"


def test_failure_rates():
    table = networks.failure_rates(["a", "a"], {"a": 100, "b": 50})
    assert stats.poisson(100 * table.loc["a", "upper"]).cdf(2) == approx(0.025)
    assert table.loc["b"].tolist() == approx([0, 0, 0, -np.log(0.025) / 50])


def test_files_and_errors(tmp_path):
    files.save(Machine(MIXED), tmp_path / "m.toml")
    assert files.load(tmp_path / "m.toml") == Machine(MIXED)
    with pytest.raises(InputError, match="component 'a': Unknown component 'bb'"):
        Machine({"a": Component(0.1, needs=["bb"]), "b": Component(0.1)})
    with pytest.raises(InputError, match="Unknown action 'ASGO' in those of 'oven'"):
        aggab.blow_moulder().availability(9, {1: {"oven": "ASGO"}})


@pytest.mark.parametrize(
    "build", [Component, lambda rate: Component(0.1, stress={"fan": rate})], ids=["own", "stress"]
)
def test_following_the_advice_on_a_true_rate_gives_the_exponential_law(build):
    rate = 1.5  # Failures a year.
    with pytest.raises(InputError, match=r"probability for one step.*exp\(−rate · step\)") as error:
        build(rate)
    offered = float(re.search(r"([\d.]+) if a step is one unit", str(error.value))[1])
    for step, probability in ((1, offered), (1 / 12, 1 - np.exp(-rate / 12))):
        reliability = Machine({"pump": Component(probability)}).reliability(3)
        years = step * reliability.index
        assert reliability.to_numpy() == approx(stats.expon(scale=1 / rate).sf(years), rel=1e-5)
