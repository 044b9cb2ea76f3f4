"""Long-run behaviour of a finite Markov chain.

From weights x on a set S of states, the expected times τ spent in each before leaving S solve
τ · Q_SS = −x. Both parts of the limit of x · exp(Q t) come from this system:

- with S the transient states, x + τ · Q is the probability of ending in each closed class;
- within a closed class, π is in proportion to the time spent in each state between two visits to
  a reference state, so S is the rest of the class.
"""

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.markov.log_weights import Edges
from thesis_lab.petri.markov.uniformisation import Generator

_MAX_FACTORISATION_WORK = 2e10
_MAX_DIRECT = 50_000  # States that are factorised all the same, if iterations fail.


def reachable_from(edges: Edges, origins: Flags) -> Flags:
    """Return the states that `origins` lead to, themselves included."""
    root = len(origins)  # One more state, which leads to every origin.
    firsts = np.flatnonzero(origins)
    sources = np.r_[edges.sources, np.full(len(firsts), root)]
    targets = np.r_[edges.targets, firsts]
    links = scipy.sparse.csr_array(
        (np.ones(len(sources)), (sources, targets)), (root + 1, root + 1)
    )
    found = np.zeros(root + 1, bool)
    found[scipy.sparse.csgraph.breadth_first_order(links, root, return_predecessors=False)] = True
    return found[:root]


def leading_to(edges: Edges, goal: Flags) -> Flags:
    """Return the states from which `goal` can be reached, itself included."""
    return reachable_from(edges.transposed(), goal)


def occupancy(matrix: "scipy.sparse.csr_array", inside: Flags, start: Floats) -> Floats:
    """Return the expected time in each state `inside` before leaving them: τ · Q = −start."""
    system = (-matrix[inside][:, inside].T).tocsr()
    right = start[inside]
    if not right.any():
        return np.zeros(len(right))
    # States come breadth first, so the band bounds the cost of a factorisation.
    rows, columns = system.nonzero()
    bandwidth = float(np.abs(rows - columns).max())
    if len(right) * bandwidth**2 > _MAX_FACTORISATION_WORK:
        times = _solve_by_iteration(system, right)
        if times is not None:
            return np.maximum(times, 0)
        if len(right) > _MAX_DIRECT:
            raise LimitError(f"The equations of these {len(right):,} markings did not converge.")
    return np.maximum(scipy.sparse.linalg.spsolve(system.tocsc(), right), 0)


def _solve_by_iteration(system: "scipy.sparse.csr_array", right: Floats) -> Floats | None:
    """Return a solution whose residual is of the size of rounding errors, if one is found."""
    for method, precondition in (
        (scipy.sparse.linalg.bicgstab, _jacobi),
        (scipy.sparse.linalg.lgmres, _gauss_seidel),
    ):
        times, _ = method(system, right, rtol=1e-13, maxiter=2000, M=precondition(system))
        residual = np.abs(system @ times - right).sum()
        jumps = np.abs(times * system.diagonal()).sum()
        if residual < 1e-13 * jumps + 1e-11 * right.sum():
            return times
    return None


def _jacobi(system: "scipy.sparse.csr_array") -> "scipy.sparse.sparray":
    return scipy.sparse.diags_array(1 / system.diagonal())


def _gauss_seidel(system: "scipy.sparse.csr_array") -> "scipy.sparse.linalg.LinearOperator":
    """Solve for the moves to later states, which are nearly all those of a chain of stages."""
    forward = scipy.sparse.tril(system, format="csc")
    factors = scipy.sparse.linalg.splu(forward, permc_spec="NATURAL", diag_pivot_thresh=0)
    return scipy.sparse.linalg.LinearOperator(system.shape, factors.solve)


def limit(generator: Generator, start: Floats) -> Floats:
    """Return the distribution as time goes to infinity: π · Q = 0 in each closed class."""
    matrix = generator.matrix()
    count, class_of = scipy.sparse.csgraph.connected_components(matrix, connection="strong")
    source_class = class_of[generator.edges.sources]
    target_class = class_of[generator.edges.targets]
    is_open = np.zeros(count, bool)  # (class)
    is_open[source_class[source_class != target_class]] = True
    transient = is_open[class_of]  # (state)

    arrivals = start + occupancy(matrix, transient, start) @ matrix[transient]
    class_probability = np.bincount(class_of, np.where(transient, 0, arrivals), count)

    reference = _likely_states(matrix, generator.max_rate, class_of)
    others = ~reference & ~transient
    weights = (reference & ~transient).astype(float)
    weights[others] = occupancy(matrix, others, weights @ matrix)

    class_weight = np.bincount(class_of, weights, count)
    weights *= (class_probability / np.where(is_open, 1, class_weight))[class_of]
    return weights / weights.sum()


def _likely_states(
    matrix: "scipy.sparse.csr_array", max_rate: float, class_of: np.ndarray
) -> Flags:
    """Flag one likely state in each class. Times relative to an unlikely one could overflow."""
    step = matrix.T.tocsr() / (2 * max_rate or 1)
    guess = np.ones(len(class_of))
    for _ in range(200):
        guess += step @ guess
    by_class_then_guess = np.lexsort((guess, class_of))
    last_of_class = np.cumsum(np.bincount(class_of)) - 1
    likely = np.zeros(len(class_of), bool)
    likely[by_class_then_guess[last_of_class]] = True
    return likely
