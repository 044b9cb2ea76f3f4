import time

import numpy as np
import pytest

from thesis_lab import Budget, LimitError
from thesis_lab.core.budget import start_clock
from thesis_lab.networks import Factor, eliminate


def test_only_processor_time_counts(monkeypatch):
    clocks = {"wall": 0.0, "processor": 0.0}
    monkeypatch.setattr(time, "perf_counter", lambda: clocks["wall"])
    monkeypatch.setattr(time, "thread_time", lambda: clocks["processor"])
    tick = start_clock(Budget(seconds=10), "Work")
    clocks.update(wall=1000.0, processor=9.0)
    tick()
    clocks.update(wall=1001.5, processor=10.5)
    with pytest.raises(LimitError, match=r"time budget of 10 s\. Raise the budget\.$"):
        tick()


def test_the_advice_of_elimination_works():
    budget = Budget(megabytes=1)
    star = [Factor(["hub", leaf], np.ones((2, 2))) for leaf in range(20)]
    with pytest.raises(LimitError, match="try another `order`"):
        eliminate(star, [0], order=["hub"], budget=budget)
    assert eliminate(star, [0], order=range(20), budget=budget).table.tolist() == [0.5, 0.5]

    coins = [Factor([k], [0.5, 0.5]) for k in range(20)]
    with pytest.raises(LimitError, match="query fewer variables"):
        eliminate(coins, range(20), budget=budget)
    assert eliminate(coins, range(10), budget=budget).table.max() == 2**-10
