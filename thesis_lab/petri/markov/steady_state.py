"""Long-run behaviour of a finite Markov chain: sparse linear systems and reachability."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.markov.uniformisation import Flow


def leads_to(flow: Flow, goal: Flags, *, backward: bool = True) -> Flags:
    """Return the states from which `goal` can be reached or, forward, that it reaches."""
    size, (sources, targets, _) = len(goal), flow.edges
    if backward:
        sources, targets = targets, sources
    roots = np.flatnonzero(goal)
    ends = np.r_[sources, np.full(len(roots), size)], np.r_[targets, roots]
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, bool)
    found[csgraph.breadth_first_order(links, size, return_predecessors=False)] = True
    return found[:-1]


def occupancy(generator: sparse.csr_array, inside: Flags, start: Floats) -> Floats:
    """Return the expected time in each state `inside` before leaving them: x · Q = −start."""
    system, right = (-generator[inside][:, inside].T).tocsr(), start[inside]
    if not right.any():
        return np.zeros(len(right))
    rows, columns = system.nonzero()
    # States come breadth first, so the band bounds the cost of a factorisation.
    if len(right) * float(np.abs(rows - columns).max()) ** 2 > 2e10:
        scaling = sparse.diags_array(1 / system.diagonal())
        for method in (linalg.bicgstab, linalg.lgmres):
            times, _ = method(system, right, rtol=1e-13, maxiter=2000, M=scaling)
            flux = np.abs(times * system.diagonal()).sum()
            if np.abs(system @ times - right).sum() < 1e-13 * flux + 1e-11 * right.sum():
                return np.maximum(times, 0)
        if len(right) > 50_000:
            raise LimitError(f"The equations of these {len(right):,} markings did not converge.")
    return np.maximum(linalg.spsolve(system.tocsc(), right), 0)


def limit(flow: Flow, start: Floats) -> Floats:
    """Return the distribution as time goes to infinity: π · Q = 0 in each closed class."""
    generator, (sources, targets, _) = flow.matrix(), flow.edges
    count, group = csgraph.connected_components(generator, connection="strong")
    leaky = np.zeros(count, bool)
    leaky[group[sources[group[sources] != group[targets]]]] = True
    passing = leaky[group]
    arrivals = start + occupancy(generator, passing, start) @ generator[passing]
    shares = np.bincount(group, np.where(passing, 0, arrivals), count)

    # Times between two visits to one state of each class. A likely one keeps them in range.
    guess, moves = np.ones(len(start)), generator.T.tocsr() / (2 * flow.speed or 1)
    for _ in range(200):
        guess += moves @ guess
    ranked = np.lexsort((guess, group))
    pivots = np.zeros(len(start), bool)
    pivots[ranked[np.cumsum(np.bincount(group)) - 1]] = True
    weights, others = 1.0 * (pivots & ~passing), ~pivots & ~passing
    weights[others] = occupancy(generator, others, weights @ generator)
    totals = np.bincount(group, weights, count)
    weights *= (shares / np.where(leaky, 1, totals))[group]
    return weights / weights.sum()
