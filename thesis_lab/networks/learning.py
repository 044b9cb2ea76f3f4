"""Learning tables from records: counting, or expectation-maximisation when values are missing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.errors import InputError, LimitError, located, plain, unknown, warn
from thesis_lab.core.fitting.fit import Fit, labelled
from thesis_lab.networks import scenario as scenarios
from thesis_lab.networks.inference import Exact
from thesis_lab.networks.network import DynamicNetwork, Network
from thesis_lab.networks.node import Node, by_name, shape, tables

_METHODS = {
    "likelihood": "maximum likelihood",
    "map": "maximum a posteriori",
    "mean": "posterior mean",
}
_MAX_ROUNDS = 1000

Key = tuple[str, bool]  # A node, and whether this is its table at time 0.


def fit(
    nodes: Any,
    records: pd.DataFrame,
    *,
    method: str = "likelihood",
    prior: float = 1.0,
    fixed: Sequence[str] = (),
    rng: Seed = None,
) -> Fit:
    """Learn a network's tables: each row is in proportion to N, N + prior − 1 or N + prior.

    N counts the cases in a cell (Aggab, eqs. II.4 to II.6). With missing values it is the expected
    count, and the estimate is iterated to a local maximum (EM), which has no standard errors.

    Parameters
    ----------
    nodes : Network, DynamicNetwork or sequence of Node
        Any tables are where EM starts, and stand in for a row that the records never meet. Their
        zeros get no prior count, and EM keeps them.
    records : pandas.DataFrame
        A column of states for each node seen; blanks are missing at random. A dynamic network also
        needs ``time``, and ``unit`` for several histories, as columns or in the index.
    method : {"likelihood", "map", "mean"}
    prior : float
        Dirichlet's α for each cell.
    fixed : sequence of str
        Nodes whose tables are known.
    rng : seed or numpy.random.Generator, optional
        Starts EM for the nodes that have no table.

    Examples
    --------
    >>> records = pd.DataFrame({"pump": ["up", "up", "up", "down"]})
    >>> fit([Node("pump", ["up", "down"])], records, method="mean").params.round(3).tolist()
    [0.667, 0.333]
    """
    named = by_name(getattr(nodes, "nodes", nodes))
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    for name in set(checks.names(fixed, "The fixed nodes")) - set(named):
        raise unknown("node", name, named)
    extra = {"likelihood": 0, "map": checks.number(prior, "The prior") - 1, "mean": prior}[method]
    if extra < 0:
        raise InputError("The maximum a posteriori needs a prior of 1 or more.")
    dynamic = any(node.previous or node.initial is not None for node in named.values())
    codes, starts, units = _read(named, records, dynamic)
    current, generator = {}, checks.generator(rng)
    for name, node in named.items():
        for first in [False, True][: 1 + bool(node.previous or node.initial is not None)]:
            if name in fixed or (node.initial if first else node.table) is not None:
                current[name, first] = tables(named, node, first=first)[0]
            else:
                size = shape(named, node, first=first)
                current[name, first] = generator.dirichlet([5] * size[-1], size[:-1])
                if codes.min() >= 0:
                    current[name, first][:] = 1 / size[-1]
    allowed, free = (
        {k: t > 0 for k, t in current.items()},
        [k for k in current if k[0] not in fixed],
    )

    def update(counts: Mapping[Key, Floats]) -> None:
        for key in free:
            weights = counts[key] + extra * allowed[key]
            totals = weights.sum(axis=-1, keepdims=True)
            current[key] = np.where(totals > 0, weights / np.maximum(totals, 1e-300), current[key])

    notes, complete = [], codes.min() >= 0
    if complete:
        counts = _count(named, current, codes, starts)
        update(counts)
        likelihood = sum(special.xlogy(counts[key], table).sum() for key, table in current.items())
    else:
        expect = _expectation(_with_tables(named, current), codes, starts, units)
        counts, likelihood = expect(current)
        for _ in range(_MAX_ROUNDS):
            update(counts)
            before, (counts, likelihood) = likelihood, expect(current)
            if abs(likelihood - before) < 1e-6:
                break
        else:
            notes.append(f"EM had not converged after {_MAX_ROUNDS} rounds")
    unmet = sorted({key[0] for key in free if not key[1] and counts[key].sum(axis=-1).min() == 0})
    if unmet and not extra:
        notes.append(
            f"the records never meet some rows of the tables of {unmet}, which are left as "
            "they were"
        )
    for note in notes:
        warn(f"Network fit: {note}.")
    params, errors = _parameters(named, {key: current[key] for key in free}, counts)
    kind = DynamicNetwork if dynamic or isinstance(nodes, DynamicNetwork) else Network
    return Fit(
        model=kind(_with_tables(named, current)),
        params=params,
        standard_errors=errors if complete else errors * np.nan,
        log_likelihood=float(likelihood),
        free_parameters=int(
            sum(((allowed[k] | (current[k] > 0)).sum(axis=-1) - 1).sum() for k in free)
        ),
        observations=int((codes >= 0).any(axis=1).sum()),
        method=_METHODS[method] + ("" if complete else " (EM)"),
        notes=tuple(notes),
        _probabilities=True,
    )


def _with_tables(nodes: Mapping[str, Node], values: Mapping[Key, Floats]) -> dict[str, Node]:
    return {
        n: replace(node, table=values[n, False], initial=values.get((n, True)))
        for n, node in nodes.items()
    }


def _read(
    nodes: Mapping[str, Node], records: Any, dynamic: bool
) -> tuple[Integers, Integers, list]:
    """Return the states by row, −1 if missing, with where each unit starts and its name."""
    checks.require(records, [], "The records")
    table = (
        records.reset_index()
        if {"time", "unit"} & set(records.index.names) - set(records)
        else records
    )
    if not len(table) or not set(nodes) & set(table):
        raise InputError(f"The records need rows, and a column for one of the nodes {list(nodes)}.")
    where, rows = checks.rows_of(records, "the records"), np.arange(len(table))
    starts, units = (
        np.arange(len(table) + 1),
        [f"row {plain(label)!r}" for label in records.index[: 0 if dynamic else None]],
    )
    if dynamic:
        checks.require(table, ["time"], "The table of records")
        times = checks.whole_column(table["time"], "The time", where)
        owner, names = pd.factorize(
            table["unit"] if "unit" in table else np.zeros(len(table), int), use_na_sentinel=False
        )
        starts = np.r_[0, np.cumsum(pd.Series(times).groupby(owner).max() + 1)]
        rows, units = starts[owner] + times, [f"unit {plain(name)!r}" for name in names]
        if starts[-1] * len(nodes) > scenarios.MAX_CELLS:
            raise LimitError(f"The histories pass the limit of {scenarios.MAX_CELLS:,} cells.")
        if (repeated := pd.Index(rows).duplicated()).any():
            raise InputError(f"A unit has a time twice, {where(int(repeated.argmax()))}.")
    codes = np.full((starts[-1], len(nodes)), -1)
    for i, (name, node) in enumerate(nodes.items()):
        if name in table:
            found, values = pd.factorize(table[name])
            texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values]
            for code, text in enumerate(texts):
                if text not in node.states:
                    place = f"node {name!r}, {where(int((found == code).argmax()))}"
                    raise unknown("state", text, node.states, place)
            codes[rows, i] = np.array([*map(node.states.index, texts), -1])[found]
    return codes, starts, units


def _count(
    nodes: Mapping[str, Node], like: Mapping[Key, Floats], codes: Integers, starts: Integers
) -> dict:
    columns, initial = dict(zip(nodes, codes.T, strict=True)), np.zeros(len(codes), bool)
    initial[starts[:-1]] = True
    counts = {}
    for (name, first), table in like.items():
        rows = np.flatnonzero((initial == first) | ((name, True) not in like))
        cells = [columns[other][rows - 1] for other in nodes[name].previous if not first]
        cells += [columns[other][rows] for other in (*nodes[name].parents, name)]
        flat = np.bincount(np.ravel_multi_index(cells, table.shape), minlength=table.size)
        counts[name, first] = flat.reshape(table.shape).astype(float)
    return counts


def _expectation(nodes: Mapping[str, Node], codes: Integers, starts: Integers, units: list) -> Any:
    """Return a function from tables to their expected counts and the log-likelihood."""
    engine, names = Exact(nodes), list(nodes)
    owner = np.repeat(range(len(nodes)), [len(node.states) for node in nodes.values()])
    state = np.concatenate([range(len(node.states)) for node in nodes.values()])
    cases, weights = {}, Counter[bytes]()
    for unit, rows in zip(units, np.split(codes, starts[1:-1]), strict=True):
        weights[rows.tobytes()] += 1
        if weights[rows.tobytes()] == 1:
            seen = np.ascontiguousarray((rows[:, owner] == state) | (rows[:, owner] < 0), float)
            cases[rows.tobytes()] = unit, scenarios.Scenario(seen, np.zeros(rows.shape, np.int32))

    def expect(current: Mapping[Key, Floats]) -> tuple[dict[Key, Floats], float]:
        programs, places = (engine.first, engine.later), []
        for k, program in enumerate(programs):
            for node, cells in program.table_cells():
                name = names[node]
                key = (name, k == 0 and (name, True) in current)
                program.tables[cells] = current[key].ravel()
                places.append((key, k, cells))
        totals, likelihood = [np.zeros(len(p.tables)) for p in programs], 0.0
        for case, (unit, scenario) in cases.items():
            own = np.zeros(len(totals[0])), np.zeros(len(totals[1]))
            with located(unit):
                likelihood += weights[case] * engine.marginals(scenario, smooth=True, counts=own)[1]
            totals = [total + weights[case] * part for total, part in zip(totals, own, strict=True)]
        counts = {key: np.zeros(table.shape) for key, table in current.items()}
        for key, k, cells in places:
            counts[key] += totals[k][cells].reshape(counts[key].shape)
        return counts, likelihood

    return expect


def _parameters(
    nodes: Mapping[str, Node], found: Mapping[Key, Floats], counts: Mapping[Key, Floats]
) -> tuple[pd.Series, pd.Series]:
    labels, values, errors = [], [], []
    for (name, first), table in found.items():
        node = nodes[name]
        links = [(n, f"{n} was ") for n in node.previous if not first] + [
            (n, f"{n} is ") for n in node.parents
        ]
        for cell in np.ndindex(table.shape):
            given = [words + nodes[n].states[k] for (n, words), k in zip(links, cell, strict=False)]
            labels.append((name, ", ".join(["at time 0"] * first + given), node.states[cell[-1]]))
        totals = counts[name, first].sum(axis=-1, keepdims=True)
        values += table.ravel().tolist()
        errors += (
            np.sqrt(table * (1 - table) / np.where(totals > 0, totals, np.nan)).ravel().tolist()
        )
    index = labelled(labels, names=["node", "given", "state"])
    return pd.Series(values, index, float), pd.Series(errors, index, float)
