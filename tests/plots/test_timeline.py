import numpy as np
import pandas as pd
import pytest

from thesis_lab import ResultWarning, petri, plots
from thesis_lab.lifetimes import Gamma

WORK = petri.Transition({"on": 1}, {"on": 1}, delay=Gamma(0.1, 10), label="part")


def diagnosis(times):
    log = pd.DataFrame({"time": times, "label": "part"})
    return petri.diagnose(petri.Net({"on": 1}, {"work": WORK}), log, restart="part")


def share_of_axis(ax, start, end):
    left, right = (ax.transData + ax.transAxes.inverted()).transform([[start, 0], [end, 0]])[:, 0]
    return right - left


def test_nights_leave_the_axis_to_the_shifts():
    shift = np.arange(1.0, 101)
    figure, numbers = plots.timeline(diagnosis(np.r_[shift, 1000 + shift]))
    (ax,) = figure.axes
    assert share_of_axis(ax, 0, 100) == pytest.approx(share_of_axis(ax, 1001, 1101))
    assert share_of_axis(ax, 0, 100) > 0.45
    assert "break, shortened" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert numbers.index[-1] == 1100


def test_a_short_break_is_drawn_to_scale():
    figure, _ = plots.timeline(diagnosis(np.r_[1:101, 140:240]))
    assert figure.axes[0].get_xscale() == "linear"


def test_the_title_counts_an_impossible_silence():
    ring = petri.Transition({"timer": 1}, {}, weight=1, label="ring")
    work = petri.Transition({"on": 1}, {"timer": 1}, rate=1, label="part")
    net = petri.Net({"on": 1}, {"work": work, "ring": ring})
    log = pd.DataFrame({"time": [1.0], "label": "part"})
    with pytest.warns(ResultWarning, match="do not explain"):
        result = petri.diagnose(net, log, end=5, noise=petri.Noise())
    title = plots.timeline(result).figure.get_suptitle()
    assert title == "0 of 1 row surprising; 1 stretch unexplained"
