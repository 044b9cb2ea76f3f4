"""Nets for the tests of the particle filter."""

import pandas as pd

from thesis_lab.lifetimes import Gamma
from thesis_lab.petri import Net, Pattern, Transition


def erlang(mean, stages):
    return Gamma(scale=mean / stages, shape=stages)


def step(source, target, **options):
    return Transition({source: 1}, {target: 1}, **options)


def log_of(*rows):
    return pd.DataFrame(list(rows), columns=["time", "label"])


def transfer(sound, slow, slips=0.05):
    """A transfer that a hidden slip makes slower."""
    return Net(
        {"idle": 1},
        {
            "go": step("idle", "loaded", rate=0.2, label="go"),
            "grip": step("loaded", "moving", weight=1 - slips),
            "slip": step("loaded", "slipping", weight=slips, fault="slip"),
            "move": step("moving", "idle", delay=sound, label="done"),
            "crawl": step("slipping", "idle", delay=slow, label="done"),
        },
    )


def cell():
    """Two parts at once, each logged by an immediate transition after hidden Erlang delays."""
    return Net(
        {"waiting": 2},
        {
            "go": step("waiting", "working", rate=0.5, label="go"),
            "work": step("working", "checked", delay=erlang(2, 3)),
            "pass": step("checked", "good", weight=0.9),
            "fail": step("checked", "bad", weight=0.1, fault="flaw"),
            "rework": step("bad", "good", delay=erlang(1, 2)),
            "pack": step("good", "packed", delay=erlang(0.3, 4)),
            "out": step("packed", "waiting", weight=1, label="out"),
        },
        patterns={"twice": Pattern(["fail", "fail"])},
    )
