"""Small nets, and a dense filter that shares no code with the library's."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import linalg

from thesis_lab.petri import Net, Transition


def moves(text, **options):
    """Build a transition from text such as "a a > b"."""
    inputs, outputs = ({p: side.split().count(p) for p in side.split()} for side in text.split(">"))
    return Transition(inputs, outputs, **options)


def jam():
    return Net(
        {"idle": 1},
        {
            "start": moves("idle > busy", rate=2.0, label="go"),
            "finish": moves("busy > idle", rate=1.0),
            "slip": moves("busy > stuck", rate=0.1, fault="jam"),
            "clear": moves("stuck > idle", rate=0.2),
        },
        {"loaded": ["busy", "stuck"]},
    )


def log_of(times, labels, **readings):
    return pd.DataFrame({"time": times, "label": labels, **readings})


@st.composite
def nets(draw, cycles):
    """Conservative nets. Without `cycles`, silent firings only move tokens onward."""
    places, transitions = list("abcd"), {}
    rates = st.sampled_from([0.5, 1.0, 1.0 + 1e-9, 2.0, 3.7])
    arcs = [(i, (i + 1) % 4) for i in range(4)]
    arcs += draw(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=3))
    for i, (a, b) in enumerate(arcs):
        weight = draw(st.sampled_from([1, 1, 1, 2])) if i > 3 else 1
        labels = ["x", "y"] + [None] * 4 * (cycles or a < b)
        transitions[f"t{i}"] = Transition(
            {places[a]: weight},
            {places[b]: weight},
            draw(rates),
            label=draw(st.sampled_from(labels[::-1])),
            fault=draw(st.sampled_from(["f", "g", None])) if i else "f",
            servers=draw(st.sampled_from([None, 1])),
            inhibitors=draw(st.sampled_from([{}, {}, {"c": 2}])),
        )
    sensed = draw(st.lists(st.sampled_from(places), max_size=2, unique=True))
    return Net({"a": draw(st.integers(1, 2))}, transitions, {"s": sensed} if sensed else {})


def dense_filter(net, log, end, banned=None, until=np.inf):
    """Return the log's density by final marking, with no `banned` fault before `until`."""
    states, edges = [tuple(net.marking.get(p, 0) for p in net.places)], []
    for i, state in enumerate(states):
        held = dict(zip(net.places, state, strict=True))
        for t in net.transitions.values():
            degree = min(held[p] // n for p, n in t.inputs.items())
            if degree and all(held[p] < n for p, n in t.inhibitors.items()):
                after = {p: n - t.inputs.get(p, 0) + t.outputs.get(p, 0) for p, n in held.items()}
                if tuple(after.values()) not in states:
                    states.append(tuple(after.values()))
                old, new = (
                    [sum(m[p] for p in s) for s in net.sensors.values()] for m in (held, after)
                )
                shown = (t.label, *new) if t.label or old != new else None
                rate = t.rate * min(degree, t.servers or degree)
                edges.append((i, states.index(tuple(after.values())), rate, shown, t.fault))

    def matrix(shown, time):
        result = np.zeros((len(states),) * 2)
        for i, j, rate, own, fault in edges:
            result[i, j] += rate * (
                own == shown and not (banned and fault == banned and time <= until)
            )
            result[i, i] -= rate * (shown is None)
        return result

    rows = [(r["time"], (r["label"], *r[list(net.sensors)])) for _, r in log.iterrows()]
    weights, now = np.eye(len(states))[0], 0
    for time, shown in sorted([*rows, (min(until, end), None), (end, None)], key=lambda r: r[0]):
        weights, now = weights @ linalg.expm(matrix(None, time) * (time - now)), time
        weights = weights @ matrix(shown, time) if shown else weights
    return pd.Series(weights, pd.MultiIndex.from_tuples(states, names=net.places))
