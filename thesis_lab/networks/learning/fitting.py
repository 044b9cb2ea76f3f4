"""Learning tables from records: counting, or expectation-maximisation when values are missing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting.fit import Fit, estimate_fields
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.learning.cases import MISSING, read
from thesis_lab.networks.learning.counts import (
    Expectation,
    Key,
    Tables,
    observed_counts,
    with_tables,
)
from thesis_lab.networks.learning.surface import (
    LEVELS,
    CountsSurface,
    IncompleteSurface,
    table_keys,
)
from thesis_lab.networks.node import Node, by_name, shape, tables
from thesis_lab.networks.static_network import Network

_METHODS = {
    "likelihood": "maximum likelihood",
    "map": "maximum a posteriori",
    "mean": "posterior mean",
}
_MAX_ROUNDS = 1000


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
    count, and the estimate is iterated to a local maximum (EM). The standard errors then take a
    pass over the records for each parameter, so they are left blank: ask for the fit's
    ``covariance`` or ``interval``.

    Parameters
    ----------
    nodes : Network, DynamicNetwork or sequence of Node
        Any tables are where EM starts, and stand in for a row that the records never meet. Their
        zeros get no prior count, and EM keeps them.
    records : pandas.DataFrame
        A column of states for each node seen; blanks are missing at random. A dynamic network also
        needs ``time``, and ``unit`` for several histories, as columns or in the index.
    method : {"likelihood", "map", "mean"}
        Maximum likelihood, the posterior's mode, or its mean.
    prior : float
        Dirichlet's α for each cell.
    fixed : sequence of str
        Nodes whose tables are known.
    rng : int or numpy.random.Generator, optional
        Starts EM for the nodes that have no table.

    Returns
    -------
    Fit
        Its ``params`` are the cells, indexed by node, what is given, and state.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab import networks
    >>> records = pd.DataFrame({"pump": ["up", "up", "up", "down"]})
    >>> pump = networks.Node("pump", ["up", "down"])
    >>> networks.fit([pump], records, method="mean").params.round(3).tolist()
    [0.667, 0.333]
    """
    named = by_name(getattr(nodes, "nodes", nodes))
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    for name in checks.names(fixed, "The fixed nodes"):
        if name not in named:
            raise unknown("node", name, named)
    prior = checks.number(prior, "The prior")
    pseudo_count = {"likelihood": 0, "map": prior - 1, "mean": prior}[method]
    if pseudo_count < 0:
        raise InputError("The maximum a posteriori needs a prior of 1 or more.")
    dynamic = any(key.first for key in table_keys(named))
    cases = read(named, records, dynamic)
    complete = (cases.states != MISSING).all()
    start = _starting_tables(named, fixed, complete, checks.generator(rng))
    priors: dict[Key, Any] = {
        key: pseudo_count * (start[key] > 0) for key in start if key.node not in fixed
    }

    notes = []
    if complete:
        counts = observed_counts(named, start, cases)
        found = _normalised(counts, priors, start)
        log_likelihood = sum(scipy.special.xlogy(counts[key], found[key]).sum() for key in found)
    else:
        expectation = Expectation(with_tables(named, start), cases)
        found, counts, log_likelihood, converged = _by_em(expectation, start, priors)
        if not converged:
            notes.append(f"EM had not converged after {_MAX_ROUNDS} rounds")
    totals = {key: np.asarray(counts[key].sum(axis=-1)) for key in priors}
    unmet = sorted({key.node for key in totals if not key.first and totals[key].min() == 0})
    if unmet and not pseudo_count:
        notes.append(
            f"the records never meet some rows of the tables of {unmet}, which are left as "
            "they were"
        )
    for note in notes:
        warn(f"Network fit: {note}.")

    kind = DynamicNetwork if dynamic or isinstance(nodes, DynamicNetwork) else Network
    model = kind(with_tables(named, found))
    counted = CountsSurface(model, totals, {key: start[key] + found[key] > 0 for key in totals})
    surface: Surface = counted if complete else IncompleteSurface(counted, cases, pseudo_count)
    errors = counted.standard_errors() if complete else np.full(len(counted.parameters), np.nan)
    return Fit(
        model=model,
        **estimate_fields(surface.parameters, LEVELS, surface.best(), errors, surface),
        log_likelihood=float(log_likelihood),
        free_parameters=len(surface.point),
        observations=int((cases.states != MISSING).any(axis=1).sum()),
        method=_METHODS[method] + ("" if complete else " (EM)"),
        notes=tuple(notes),
    )


def _by_em(
    expectation: Expectation, found: Tables, priors: Tables
) -> tuple[Tables, Tables, float, bool]:
    """Return the last tables, their counts, their log-likelihood, and whether it had settled."""
    with progress.task("Fitting the network") as rounds:
        counts, log_likelihood = expectation(found)
        for _ in range(_MAX_ROUNDS):
            before = log_likelihood
            found = _normalised(counts, priors, found)
            counts, log_likelihood = expectation(found)
            rounds.advance()
            if abs(log_likelihood - before) < 1e-6:
                return found, counts, log_likelihood, True
    return found, counts, log_likelihood, False


def _starting_tables(
    nodes: Mapping[str, Node], fixed: Sequence[str], complete: bool, rng: np.random.Generator
) -> Tables:
    """Return the tables given. The others are even, or random so that EM can break the tie."""
    start = {}
    for key in table_keys(nodes):
        node = nodes[key.node]
        given = node.initial if key.first else node.table
        if key.node in fixed or given is not None:
            start[key] = tables(nodes, node, first=key.first)[0]
            continue
        *rows, states = shape(nodes, node, first=key.first)
        if complete:
            start[key] = np.full((*rows, states), 1 / states)
        else:
            start[key] = rng.dirichlet([5] * states, rows)
    return start


def _normalised(counts: Tables, priors: Tables, before: Tables) -> Tables:
    """Take the M step for the tables that have `priors`. A row with no count stays as it was."""
    after = dict(before)
    for key, prior in priors.items():
        weights = counts[key] + prior
        totals = weights.sum(axis=-1, keepdims=True)
        after[key] = np.where(totals > 0, weights / np.maximum(totals, 1e-300), before[key])
    return after
