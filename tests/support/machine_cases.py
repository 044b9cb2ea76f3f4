"""Random small machines with every feature, and what may be seen of them and done to them."""

import warnings
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from machine_enumeration import STATUSES, Enumeration

from thesis_lab import ResultWarning
from thesis_lab.lifetimes import Exponential, LogNormal, Weibull, Weibull3
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine


class Case(NamedTuple):
    machine: Machine
    horizon: float
    evidence: list  # It is possible.
    actions: list


def plant():
    parts = {
        "mains": Component(0.001, repair=0.2),
        "diesel": Component([0.01, 0.02], repair=0.1, repaired="old"),
        "pump": Component(0.003, count=3, spares=1, repair=0.05, needs=["mains"]),
        "belt <1>": Component(life=Weibull(900, 2.5), age=100, stress={"pump": 2}),
    }
    stops = AnyOf("pump", AllOf("mains", "diesel"))
    return Machine(
        parts, stops=stops, scraps=AtLeast(2, "belt <1>", "pump 1", "mains"), step=8, unit="h"
    )


def cases(**options):
    """Draw from a seed, which mixes the features far more evenly than shrinkable choices do.

    The seeds are as many as the examples. From a wider range, even a seeded hypothesis would pick
    some by the constants of whichever modules are loaded, and so differ between runs.
    """
    return st.sampled_from(range(40)).map(lambda seed: random_case(seed, **options))


def random_case(seed, *, ageing=True, most_copies=4):
    rng = np.random.default_rng(seed)
    machine = random_machine(rng, ageing, most_copies)
    steps = int(rng.integers(2, 5))
    times = [round(k * machine.step, 9) for k in range(steps + 1)]
    reference = Enumeration(machine)
    actions = []
    for time in times if rng.random() < 0.7 else ():
        for name, part in machine.components.items():
            if rng.random() < 0.25:
                copies = [copy for copy, owner in reference.owner.items() if owner == name]
                actions.append((time, pick(rng, [name, *copies]), pick(rng, part.actions)))
    evidence = random_evidence(rng, reference, times, actions) if rng.random() < 0.7 else []
    return Case(machine, times[-1 - (rng.random() < 0.2)], evidence, actions)


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_machine(rng, ageing, most_copies):
    counts, left = {}, int(rng.integers(2, most_copies + 1))
    while left:
        counts["abcdefgh"[len(counts)]] = count = min(pick(rng, [1, 1, 1, 2, 3]), left)
        left -= count
    step = pick(rng, [1, 1, 0.1, 24])
    linking, repairing = pick(rng, [0, 0.2, 0.5]), pick(rng, [0, 0.5, 1])
    parts = {}
    for name, count in counts.items():
        others = [other for other in counts if other != name]
        stress = [other for other in others if rng.random() < linking]
        ages = ageing and rng.random() < 0.35
        parts[name] = Component(
            **(random_life(rng, step, stress) if ages else random_wear(rng, stress)),
            effect=pick(rng, ["stop", "stop", "scrap", "none"]),
            needs=[other for other in others if rng.random() < linking / 2],
            repair=pick(rng, [0.2, 0.6, 1]) if rng.random() < repairing else 0,
            repaired=pick(rng, ["new", "old"]),
            actions=pick(rng, [["AGAN"], ["ASGO", "ABAO"], ["AGAN", "ASGO", "ABAO"]]),
            efficiency=pick(rng, [0.7, 1]),
            count=count,
            spares=int(rng.integers(count)),
        )
    names = [*counts, *(f"{name} {k + 1}" for name, n in counts.items() if n > 1 for k in range(n))]
    names = names if rng.random() < 0.4 else list(counts)
    stops, scraps = (random_gate(rng, names) if rng.random() < p else None for p in (0.7, 0.4))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # Lives are short, and some parts idle.
        return Machine(parts, stops=stops, scraps=scraps, step=step)


def random_life(rng, step, stress):
    scale = step * rng.uniform(2.5, 6)
    laws = [
        Weibull(scale, 2.5),
        Weibull(scale, 4),
        Weibull(scale, 0.7),
        LogNormal(scale, 0.6),
        Weibull3(scale, 3, 1.5 * step),
        Exponential(1 / scale),
    ]
    return {
        "life": pick(rng, laws),
        "age": round(step * pick(rng, [0, 0, 1, 1.3]), 9),
        "stress": {other: rng.uniform(1, 4) for other in stress},
        "initial": pick(rng, [1, 1, 0.8]),
    }


def random_wear(rng, stress):
    levels = pick(rng, [1, 1, 1, 2, 2, 3])

    def rates():
        drawn = rng.uniform(0.05, 0.5, levels).tolist()
        drawn[0] = pick(rng, [*[drawn[0]] * 12, 0, 1])
        return drawn if levels > 1 else drawn[0]

    return {
        "rate": rates(),
        "stress": {other: rates() for other in stress},
        "initial": pick(rng, [1, 1, 0.8, rng.dirichlet(np.ones(levels + 1)).tolist()]),
    }


def random_gate(rng, names, depth=2):
    drawn = [
        random_gate(rng, names, depth - 1) if depth and rng.random() < 0.3 else pick(rng, names)
        for _ in range(rng.integers(2, 5))
    ]
    items = list(dict.fromkeys(drawn))
    if len(items) == 1:
        return AnyOf(*items)
    k = int(rng.integers(1, len(items) + 1))
    return pick(rng, [AnyOf(*items), AllOf(*items), AtLeast(k, *items)])


def random_evidence(rng, reference, times, actions):
    """Observe one drawn history, so that the evidence is possible."""
    evidence, law = [], reference.start()
    for time in times:
        state = list(law)[rng.choice(len(law), p=list(law.values()))]
        for name, part in [*zip(reference.copies, reference.parts, strict=True), ("machine", None)]:
            if rng.random() < (0.12 if part else 0.3):
                soft = {value: rng.uniform(0.1, 1) for value in (part.states if part else STATUSES)}
                evidence.append((time, name, pick(rng, [reference.seen(name, state)] * 2 + [soft])))
        law = reference.step(state, time, actions)
    return evidence
