"""Example models, and references that share no code with the library's recursions."""

import itertools

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import special, stats

from thesis_lab.durations import ByContext, ByNext, ByPrevious, DurationModel, Table
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull


def machine(scale=600, **changes):
    arguments = {
        "transitions": {"ok": {"degraded": 0.9, "failed": 0.1}, "degraded": {"failed": 1.0}},
        "sojourns": {"ok": Weibull(scale, 20), "degraded": Weibull(100, 20)},
        "initial": "ok",
        "down": ["failed"],
    }
    return DurationModel(**arguments | changes)


def cycle(up, repair, **changes):
    transitions = {"up": {"down": 1}, "down": {"up": 1}}
    return DurationModel(transitions, {"up": up, "down": repair}, "up", ["down"], **changes)


def random_model(rng, plain=False, by_next=False):
    """Return a three-state model, and its context weights by step."""
    states = ["a", "b", "c"]
    contexts = ["slow", "fast"] if not plain and rng.random() < 0.6 else None

    def weights(names):
        values = rng.dirichlet(np.ones(len(names))) * (rng.random(len(names)) < 0.8)
        values = values if values.any() else np.ones(len(names))
        return dict(zip(names, values / values.sum(), strict=True))

    def law():
        a, b = rng.uniform(0.7, 3, 2)
        table = Table(list(weights(range(rng.integers(1, 5))).values()))
        laws = [table, Weibull(a, b), Exponential(1 / a), Gamma(a / 2, b), LogNormal(a, b / 4)]
        return [*laws, stats.uniform(0.5, a)][rng.integers(6)]

    def by_context(make, chance=0.6):
        varies = contexts and rng.random() < chance
        return ByContext({z: make() for z in contexts}) if varies else make()

    def sojourn(state):
        if plain or rng.random() < 0.6:
            return by_context(law)
        return ByPrevious({None: by_context(law), states[states.index(state) - 1]: law()})

    leaving = states if rng.random() < 0.5 else states[:2]
    rows = {s: by_context(lambda s=s: weights([x for x in states if x != s])) for s in leaving}
    split = [s for s in leaving if by_next and (s == "a" or rng.random() < 0.6)]
    rows |= {s: weights([x for x in states if x != s]) for s in split}

    def by_destination(state):
        first, second = rows[state]
        inner = ByNext({first: sojourn(state), [second, None][rng.integers(2)]: law()})
        outer = [inner, ByPrevious({None: inner, first: law()})]
        if contexts:
            outer.append(ByContext({"slow": law(), "fast": inner}))
        return outer[rng.integers(len(outer))]

    schedule = [weights(contexts) for _ in range(rng.integers(1, 5))] if contexts else [{None: 1}]
    model = DurationModel(
        transitions=rows,
        sojourns={s: by_destination(s) if s in split else sojourn(s) for s in leaving},
        initial=by_context(lambda: weights(states), chance=1),
        down=["c"],
        context=pd.DataFrame(schedule) if contexts else None,
    )
    return model, schedule


seeds = st.integers(0, 10**6).map(np.random.default_rng)


def _case(value, context, previous, following=None):
    if isinstance(value, ByContext):
        return _case(value.cases[context], context, previous, following)
    if isinstance(value, ByPrevious | ByNext):
        key = following if isinstance(value, ByNext) else previous
        return _case(value.cases[key if key in value.cases else None], context, previous, following)
    return value


def all_paths(model, schedule, length):
    """Return every sequence of states of this length, and its probability from the definition."""
    known = {}

    def sf(law, d):
        if (id(law), d) not in known:
            known[id(law), d] = 1.0 if law is None else float(law.sf(d))
        return known[id(law), d]

    def probability(path):
        total, start, previous = 1.0, 0, None
        for state, run in itertools.groupby(path):
            d, factor = len(list(run)), 0.0
            row = model.initial if previous is None else model.transitions.get(previous, {})
            for z, weight in schedule[min(start, len(schedule) - 1)].items():
                sojourn = model.sojourns.get(state)
                if start + d < length:
                    law = _case(sojourn, z, previous, path[start + d])
                    lasts = sf(law, d - 1) - sf(law, d)
                else:  # Still running, for any destination.
                    ends = _case(model.transitions.get(state, {None: 1}), z, previous).items()
                    lasts = sum(p * sf(_case(sojourn, z, previous, j), d - 1) for j, p in ends)
                factor += weight * _case(row, z, previous).get(state, 0) * lasts
            total, start, previous = total * factor, start + d, state
        return total

    paths = list(itertools.product(model.states, repeat=length))
    return np.array(paths), np.array([probability(path) for path in paths])


def marginals(model, paths, weights):
    return np.stack([weights @ (paths == state) for state in model.states], axis=1) / weights.sum()


def log_space_filter(model, likelihoods):
    """Filter a plain model over (state, age) in logarithms, dropping nothing."""
    states, size = model.states, len(likelihoods)
    ages = np.arange(size + 1)
    log_sf = np.array(
        [model.sojourns[s].logsf(ages) if s in model.sojourns else 0.0 * ages for s in states]
    )
    with np.errstate(divide="ignore"):
        stay = np.diff(log_sf)
        leave = np.log(-np.expm1(stay))
        jumps = np.log([[model.transitions.get(i, {}).get(j, 0) for j in states] for i in states])
        logs = np.log(likelihoods)
        weights = np.log([[model.initial.get(s, 0)] for s in states])
    filtered, total = [], 0.0
    for t in range(size):
        if t:
            exits = special.logsumexp(weights + leave[:, :t], axis=1)
            entries = special.logsumexp(exits[:, None] + jumps, axis=0)
            weights = np.column_stack([entries, weights + stay[:, :t]])
        weights = weights + logs[t][:, None]
        norm = special.logsumexp(weights)
        weights, total = weights - norm, total + norm
        filtered.append(np.exp(weights).sum(axis=1))
    return np.array(filtered), total
