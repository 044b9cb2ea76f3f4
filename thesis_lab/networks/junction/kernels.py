"""The compiled passes over a junction tree, whose layout `tree` defines.

    values       (cell,)    the nodes' tables, then room for every message
    likelihoods  (column,)  P(evidence | state), with a column for each state of each node
    work         (cell,)    one clique, with its own variable as the slowest axis

`collect` gives up if a product could underflow. The caller then starts again with the logarithms of
the tables, which is slower, but in which no amount of evidence makes a state look impossible.
Until then `logs` is None, and not False, so that numba does not compile what is for logarithms.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy import uint64

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import scalar_kernel, vector_kernel

Logs = Literal[True] | None  # Whether `values` and `work` hold logarithms.
_FAINT = 1e-250  # A product that may be smaller calls for logarithms.


class Layout(NamedTuple):
    """A junction tree as flat arrays."""

    cliques: np.ndarray  # of tree.CLIQUE, each before its parent
    inputs: np.ndarray  # of tree.INPUT
    sizes: Integers  # of each clique's axes
    strides: Integers  # of each input, along its clique's axes


class Workspace(NamedTuple):
    """What the passes write in. Cell (row, k) of a clique is rows[row] + along[k] of an input."""

    values: Floats
    work: Floats
    rows: np.ndarray
    along: np.ndarray


@scalar_kernel
def collect(layout: Layout, space: Workspace, likelihoods: Floats, logs: Logs) -> float:
    """Send each clique's sum over its variable to its parent.

    Return log P(evidence), or NaN if that takes logarithms.
    """
    log_likelihood = 0.0
    for c in range(len(layout.cliques)):
        clique = layout.cliques[c]
        if logs is None and _least_product(layout, space, clique, likelihoods) < _FAINT:
            return np.nan
        message = space.values[clique.message : clique.message + clique.cells // clique.states]
        for cell in range(len(message)):
            message[cell] = 1.0 if logs is None else 0.0
        _multiply(layout, space, clique, likelihoods, message, logs)
        work = space.work[: clique.cells]
        log_likelihood += _sum(work, message) if logs is None else _sum_logs(work, message)
        if log_likelihood == -np.inf:
            break
    return log_likelihood


@scalar_kernel
def distribute(
    layout: Layout,
    space: Workspace,
    likelihoods: Floats,
    marginals: Floats,
    counts: Floats,
    sums: Floats,
    logs: Logs,
) -> None:
    """After `collect`, fill the `marginals`, and any `counts` with P(table cell | evidence).

    Each message gives way to the posterior law of its separator, divided by that message.
    """
    for c in range(len(layout.cliques) - 1, -1, -1):
        clique = layout.cliques[c]
        message = space.values[clique.message : clique.message + clique.cells // clique.states]
        _multiply(layout, space, clique, likelihoods, message, logs)
        work = space.work[: clique.cells]
        if logs is not None:
            _exponentiate(work)
        total = _own_law(work, marginals[clique.column : clique.column + clique.states])
        for position in range(clique.first_input, clique.end_input):
            source = layout.inputs[position]
            if source.is_message or len(counts):
                _project(layout, space, clique, source, sums)
            if source.is_message:
                sent = space.values[source.start : source.start + source.cells]
                _answer(sent, sums, total, logs)
            elif len(counts):
                for cell in range(source.cells):
                    counts[source.start + cell] = sums[cell] / total


@scalar_kernel
def _least_product(layout: Layout, space: Workspace, clique: Any, likelihoods: Floats) -> float:
    """Return a lower bound on the cells of a clique that are not zero."""
    bound = _least(likelihoods[clique.column : clique.column + clique.states])
    for position in range(clique.first_input, clique.end_input):
        source = layout.inputs[position]
        bound *= _least(space.values[source.start : source.start + source.cells])
    return bound


@scalar_kernel
def _least(values: Floats) -> float:
    least = 1.0
    for cell in range(len(values)):
        least = values[cell] if 0 < values[cell] < least else least
    return least


@scalar_kernel
def _multiply(
    layout: Layout,
    space: Workspace,
    clique: Any,
    likelihoods: Floats,
    from_parent: Floats,
    logs: Logs,
) -> None:
    """Fill `work` with evidence · the parent's message · every input."""
    work = space.work
    width = uint64(len(from_parent))
    for state in range(uint64(clique.states)):
        likelihood = likelihoods[uint64(clique.column) + state]
        if logs is not None:
            likelihood = np.log(likelihood)
            for cell in range(width):
                work[state * width + cell] = likelihood + from_parent[cell]
        else:
            for cell in range(width):
                work[state * width + cell] = likelihood * from_parent[cell]
    for position in range(clique.first_input, clique.end_input):
        source = layout.inputs[position]
        values = space.values[source.start :]
        rows, length = _align(layout, space, clique, source)
        for row in range(rows):
            start = space.rows[row]
            if logs is not None:
                for k in range(length):
                    work[row * length + k] += values[start + space.along[k]]
            else:
                for k in range(length):
                    work[row * length + k] *= values[start + space.along[k]]


@scalar_kernel
def _project(layout: Layout, space: Workspace, clique: Any, source: Any, sums: Floats) -> None:
    """Sum `work` over the axes that an input lacks."""
    for cell in range(source.cells):
        sums[cell] = 0.0
    rows, length = _align(layout, space, clique, source)
    for row in range(rows):
        start = space.rows[row]
        for k in range(length):
            sums[start + space.along[k]] += space.work[row * length + k]


@scalar_kernel
def _align(layout: Layout, space: Workspace, clique: Any, source: Any) -> tuple[Any, Any]:
    """Fill `rows` and `along` for an input, and return their lengths."""
    sizes = layout.sizes[clique.first_axis : clique.end_axis]
    strides = layout.strides[source.first_stride :]
    cut = clique.row_axes
    rows = _offsets(sizes[:cut], strides, space.rows)
    length = _offsets(sizes[cut:], strides[cut:], space.along)
    return rows, length


@scalar_kernel
def _offsets(sizes: Integers, strides: Integers, offsets: np.ndarray) -> Any:
    """List Σ state · stride for each joint state of some axes, and return how many there are."""
    offsets[0] = 0
    count = 1
    for axis in range(len(sizes) - 1, -1, -1):
        for cell in range(count, count * sizes[axis]):
            offsets[cell] = offsets[cell - count] + uint64(strides[axis])
        count *= sizes[axis]
    return uint64(count)


@scalar_kernel
def _sum(work: Floats, message: Floats) -> float:
    """Sum a clique over its variable, and scale that to 1 at most. Return the scale's logarithm."""
    for cell in range(len(message)):
        message[cell] = work[cell]
    for start in range(len(message), len(work), len(message)):
        for cell in range(uint64(len(message))):
            message[cell] += work[uint64(start) + cell]
    largest = _largest(message)
    for cell in range(len(message)):
        message[cell] /= largest
    return np.log(largest)


@scalar_kernel
def _sum_logs(work: Floats, message: Floats) -> float:
    """Do as `_sum`, on logarithms."""
    for cell in range(len(message)):
        peak = -np.inf
        for k in range(cell, len(work), len(message)):
            peak = max(peak, work[k])
        total = 0.0
        for k in range(cell, len(work), len(message)):
            if work[k] > -np.inf:
                total += np.exp(work[k] - peak)
        message[cell] = peak + np.log(total) if total else -np.inf
    largest = _largest(message)
    for cell in range(len(message)):
        message[cell] -= largest
    return largest


@scalar_kernel
def _largest(values: Floats) -> float:
    largest = -np.inf
    for cell in range(len(values)):
        largest = values[cell] if values[cell] > largest else largest
    return largest


@scalar_kernel
def _exponentiate(work: Floats) -> None:
    """Turn logarithms into weights, of which the largest is 1."""
    largest = _largest(work)
    for cell in range(len(work)):
        work[cell] = np.exp(work[cell] - largest) if work[cell] > -np.inf else 0.0


@vector_kernel
def _own_law(work: Floats, marginal: Floats) -> float:
    """Fill the law of a clique's variable, and return the sum of the clique."""
    width = uint64(len(work) // len(marginal))
    total = 0.0
    for state in range(uint64(len(marginal))):
        weight = 0.0
        for cell in range(width):
            weight += work[state * width + cell]
        marginal[state] = weight
        total += weight
    for state in range(len(marginal)):
        marginal[state] /= total
    return total


@scalar_kernel
def _answer(message: Floats, sums: Floats, total: float, logs: Logs) -> None:
    """Replace a message by sums / total / message, where 0 / 0 is 0."""
    if logs is not None:
        for cell in range(len(message)):
            message[cell] = np.log(sums[cell]) - message[cell] if sums[cell] > 0 else -np.inf
    else:
        for cell in range(len(message)):
            message[cell] = sums[cell] / total / message[cell] if sums[cell] > 0 else 0.0
