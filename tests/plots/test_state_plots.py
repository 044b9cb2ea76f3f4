"""The plots of inspections and of a diagnosis, by the points that are on their axes."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from thesis_lab import durations, petri, plots
from thesis_lab.lifetimes import Exponential


def by_legend(ax, lines):
    """Return the points of each line, under the legend's entry of the same colour."""
    legend = ax.get_legend()
    entries = zip(legend.legend_handles, legend.get_texts(), strict=True)
    names = {handle.get_color(): text.get_text() for handle, text in entries}
    return {names[line.get_color()]: line.get_xydata().T for line in lines}


def test_observed_and_expected_draws_shares_as_marks_and_the_model_as_lines():
    failed_of_ten = {2: 1, 4: 5, 6: 6}
    rows = [
        (f"{age}-{unit}", age, "failed" if unit < failed else "ok")
        for age, failed in failed_of_ten.items()
        for unit in range(10)
    ]
    table = pd.DataFrame(rows, columns=["unit", "time", "state"])
    fit = durations.fit_inspections(table, {"ok": ["failed"]}, law=Exponential, step=1, rng=0)
    plot = plots.observed_and_expected(fit, unit="years")
    (ax,) = plot.figure.axes

    ages = np.array([2, 4, 6])
    shares_ok = {
        "observed": np.array([0.9, 0.5, 0.4]),
        "expected": np.exp(-fit.model.sojourns["ok"].rate * ages),
    }
    drawn = {
        "observed": by_legend(ax, [line for line in ax.lines if line.get_linestyle() == "None"]),
        "expected": by_legend(ax, [line for line in ax.lines if line.get_linestyle() != "None"]),
    }
    for kind, ok in shares_ok.items():
        assert_allclose(drawn[kind]["ok"], [ages, ok])
        assert_allclose(drawn[kind]["failed"], [ages, 1 - ok])
        assert_allclose(plot.numbers[kind][["ok", "failed"]].T, [ok, 1 - ok])
    assert_allclose(plot.numbers.index, ages)
    assert "years" in ax.get_xlabel()


def test_faults_draws_the_date_of_each_fault_given_the_whole_log():
    rates = {"leak": 0.1, "jam": 0.3}
    transitions = {
        fault: petri.Transition({"up": 1}, {}, rate=rate, fault=fault)
        for fault, rate in rates.items()
    }
    transitions["beat"] = petri.Transition({"up": 1}, {"up": 1}, rate=0.5, label="beat")
    log = pd.DataFrame({"time": [2.0], "label": ["beat"]})
    plot = plots.faults(petri.diagnose(petri.Net({"up": 1}, transitions), log, end=6), unit="min")
    (ax,) = plot.figure.axes
    drawn = by_legend(ax, ax.lines)

    # It was sound at the beat. In the silence since, a fault won the race or nothing happened.
    total = 0.1 + 0.3 + 0.5
    silence = 0.4 / total * (1 - np.exp(-4 * total)) + np.exp(-4 * total)
    for fault, rate in rates.items():
        times, risks = drawn[fault]
        assert (times[0], times[-1]) == (0, 6)
        by_then = rate / total * (1 - np.exp(-total * np.maximum(times - 2, 0)))
        assert_allclose(risks, by_then / silence, atol=1e-10)
        assert_allclose([plot.numbers.index, plot.numbers[fault]], [times, risks])
    assert "min" in ax.get_xlabel()
