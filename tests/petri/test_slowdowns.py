import numpy as np
import pandas as pd
from pytest import approx

from thesis_lab import petri
from thesis_lab.lifetimes import Gamma

NET = petri.Net(
    {"up": 1},
    {
        "press": petri.Transition({"up": 1}, {"down": 1}, delay=Gamma(0.1, 40), label="pressed"),
        "carry": petri.Transition({"down": 1}, {"up": 1}, delay=Gamma(0.5, 40), label="out"),
    },
)
NOISE = petri.Noise(missed=0.02)


def test_a_slow_move_is_not_excused_by_a_row_that_might_have_been_missed():
    log = pd.DataFrame({"time": [4, 24, 34], "label": ["pressed", "out", "pressed"]})
    assert petri.diagnose(NET, log, noise=NOISE).surprise.iloc[-1] > np.log(10_000)


def test_a_sound_log_keeps_a_mean_surprise_of_one():
    log = petri.measure(NET, petri.simulate(NET, 6000, rng=0))
    log = log[np.random.default_rng(0).random(len(log)) > NOISE.missed]
    surprise = petri.diagnose(NET, log, noise=NOISE).surprise
    assert surprise.mean() == approx(1, abs=3 / np.sqrt(len(log)))
