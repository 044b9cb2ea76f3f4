"""The likeliest sequence of states of one unit, by dynamic programming over whole sojourns.

An *arc* gathers the edges between two given branches. They differ only by what is hidden, so
they are summed, not maximised over. The best history that leaves branch k after step t has

    best[t + 1, k] = max over arcs j → k and e ≤ t of
                     best[e, j] + log P(arc at e, lasts t + 1 − e) + Σ_{e ≤ u ≤ t} evidence[u, k]

At the last step the sojourn need only last that long or longer. All values are logarithms.
"""

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.durations.inference.forward_backward import Edges
from thesis_lab.durations.inference.log_convolution import NEGLIGIBLE, Laws, log_add

_BLOCK = 64  # Entry steps that are ruled out together, by their best score.


def with_open_ends(edges: Edges, laws: Laws, owner: Integers) -> tuple[Edges, Laws]:
    """Add the phases of a last sojourn, whose destination no sequence of states shows.

    Each phase that has a destination is copied into its state's own branch, where it is never
    left. The copies then share an arc, so that they are summed. `owner` is each branch's state.
    """
    phases = len(edges.branch_of)
    copied = np.flatnonzero(owner[edges.branch_of] != edges.branch_of)
    entering = np.flatnonzero(np.isin(edges.target, copied))
    branch_of = np.r_[edges.branch_of, owner[edges.branch_of[copied]]]
    original = np.r_[np.arange(len(edges.source)), entering]  # by edge
    source = edges.source[original]
    target = np.r_[edges.target, phases + np.searchsorted(copied, edges.target[entering])]
    order = np.lexsort((branch_of[target], source))  # The edges of an arc lie together.
    log_probability = np.ascontiguousarray(edges.log_probability[:, original[order]])

    laws = Laws(*(np.concatenate([table, table[copied]]) for table in laws))
    laws.log_mass[phases:] = -np.inf
    laws.mass[phases:] = 0.0
    laws.memoryless[phases:] = True
    return Edges(branch_of, source[order], target[order], log_probability, edges.regime), laws


@kernel
def best_path(edges: Edges, laws: Laws, cuts: Integers, evidence: Floats, path: Integers) -> int:
    """Fill `path`, given that arc a has edges cuts[a] to cuts[a + 1].

    Return the first impossible step, or −1.
    """
    size, branches = evidence.shape
    arcs = len(cuts) - 1
    # The best history that leaves a branch at a step, and the arc and step of its last entry.
    best = np.full((size + 1, branches + 1), -np.inf)
    last_arc = np.zeros((size + 1, branches), dtype=np.int32)
    last_entry = np.zeros((size + 1, branches), dtype=np.int32)
    # The same on entry by an arc, less the evidence seen so far for the branch entered.
    score = np.empty((arcs, size))
    seen = np.zeros(branches)
    ceiling = np.full((arcs, size // _BLOCK + 1), -np.inf)  # The best score in each block.
    oldest = np.zeros(arcs, dtype=np.int64)  # The first entry step that may still win.
    best[0, branches] = 0.0
    for t in range(size):
        for a in range(arcs):
            low = cuts[a]
            high = cuts[a + 1]
            k = edges.branch_of[edges.target[low]]
            if evidence[t, k] == -np.inf:
                oldest[a] = t + 1
                continue
            score[a, t] = best[t, edges.source[low]] - seen[k]
            ceiling[a, t // _BLOCK] = max(ceiling[a, t // _BLOCK], score[a, t])
            peak, at = _best_entry(edges, laws, low, high, score[a], ceiling[a], oldest[a], t)
            if peak + seen[k] + evidence[t, k] > best[t + 1, k]:
                best[t + 1, k] = peak + seen[k] + evidence[t, k]
                last_arc[t + 1, k] = a
                last_entry[t + 1, k] = at
            # Without memory, the best entry so far stays ahead of all earlier ones.
            if _memoryless(edges, laws, low, high) and peak > -np.inf:
                oldest[a] = at
            for e in range(oldest[a], t + 1):
                running = score[a, e] + _mixture(edges, laws.log_sf, low, high, e, t - e)
                if running > peak - NEGLIGIBLE:
                    break
                oldest[a] = e + 1
        if oldest.min() > t:
            return t
        for k in range(branches):
            seen[k] = 0.0 if evidence[t, k] == -np.inf else seen[k] + evidence[t, k]
    t = size
    k = int(np.argmax(best[size, :branches]))
    while t > 0:
        entry = last_entry[t, k]
        path[entry:t] = k
        k = edges.source[cuts[last_arc[t, k]]]
        t = entry
    return -1


@inner_kernel
def _best_entry(
    edges: Edges,
    laws: Laws,
    low: int,
    high: int,
    score: Floats,
    ceiling: Floats,
    first: int,
    t: int,
) -> tuple[float, int]:
    """Return the best score of a sojourn whose last step is t, and the step at which it began."""
    completed = t < len(score) - 1  # The last sojourn is still running.
    if completed and _absorbing(edges, laws, low):
        return -np.inf, t
    table = laws.log_mass if completed else laws.log_sf
    end = t + 1 if completed else t
    peak = score[first] + _mixture(edges, table, low, high, first, end - first)
    at = first
    newest = t if _memoryless(edges, laws, low, high) else first
    for block in range(t // _BLOCK, newest // _BLOCK - 1, -1):
        start = max(block * _BLOCK, newest)
        stop = min((block + 1) * _BLOCK, t + 1)
        bound = -np.inf
        for edge in range(low, high):
            bound = max(bound, laws.log_sf[edges.target[edge], t + 1 - stop])
        if ceiling[block] + bound > peak:
            for e in range(start, stop):
                value = score[e] + _mixture(edges, table, low, high, e, end - e)
                if value > peak:
                    peak = value
                    at = e
    return peak, at


@inner_kernel
def _absorbing(edges: Edges, laws: Laws, edge: int) -> bool:
    """Return whether the edge enters a phase that is never left: it has no memory and no mass."""
    phase = edges.target[edge]
    return laws.memoryless[phase] and laws.log_mass[phase, 1] == -np.inf


@inner_kernel
def _memoryless(edges: Edges, laws: Laws, low: int, high: int) -> bool:
    # An absorbing state is left out: nothing leaves it, so exits cannot rank its entries.
    single = high - low == 1 and laws.memoryless[edges.target[low]]
    return single and not _absorbing(edges, laws, low)


@inner_kernel
def _mixture(edges: Edges, table: Floats, low: int, high: int, entry: int, steps: int) -> float:
    """Return log Σ P(edge at `entry`) · table[its phase, `steps`], over edges `low` to `high`."""
    row = edges.regime[min(entry, len(edges.regime) - 1)]
    total = -np.inf
    for edge in range(low, high):
        total = log_add(total, edges.log_probability[row, edge] + table[edges.target[edge], steps])
    return total
