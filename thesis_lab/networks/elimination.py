"""Variable elimination (Dechter 1999; Petiet 2019, algorithm 1).

A network's joint law is a product of factors. To eliminate a variable, multiply the factors that
mention it and sum it out. What is left at the end, normalised, is the law of the query.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.frozen import set_fields
from thesis_lab.networks.triangulation import triangulate

# A factor without validation, as the inner loop handles it.
Potential = tuple[tuple[Hashable, ...], Floats]

_MOST_AXES = 52  # numpy.einsum has no more labels.
_HOPELESS = 1e15  # No memory holds a table of so many cells.
_REORDER = "try another `order` or a smaller `query`"


@dataclass(frozen=True, eq=False)
class Factor:
    """A table of weights, such as P(child | parents), with one axis for each variable.

    Parameters
    ----------
    variables : sequence of hashable
        The names of the axes, in order.
    table : array_like
        Finite weights, zero or more.

    Raises
    ------
    InputError
        If the table has not one axis for each variable, or a weight is negative or infinite.

    Examples
    --------
    P(alarm | pump), and its row for a pump that is down:

    >>> from thesis_lab.networks import Factor
    >>> Factor(["pump", "alarm"], [[0.95, 0.05], [0.1, 0.9]]).table[1]
    array([0.1, 0.9])
    """

    variables: Sequence[Hashable]
    table: Floats

    def __post_init__(self) -> None:
        names = (self.variables,) if isinstance(self.variables, str) else tuple(self.variables)
        what = f"The factor over {names}"
        table = checks.floats(self.table, what)
        if len(set(names)) != len(names) or table.ndim != len(names):
            raise InputError(f"{what} has shape {table.shape}. Give one axis for each variable.")
        if not table.size or table.min() < 0 or table.max() == np.inf:
            raise InputError(f"{what} must hold finite weights, zero or more.")
        set_fields(self, variables=names, table=table)


def eliminate(
    factors: Iterable[Factor],
    query: Sequence[Hashable],
    *,
    evidence: Mapping[Any, int | ArrayLike] | None = None,
    order: Sequence[Hashable] | None = None,
    budget: Budget | None = None,
) -> Factor:
    """Return P(query | evidence) ∝ Σ over the other variables of Π factors · Π evidence.

    Parameters
    ----------
    factors : iterable of Factor
        The network's conditional tables, such as those of `Network.factors`.
    query : sequence of hashable
        The variables to keep.
    evidence : mapping, optional
        For a variable, the position of its observed value, or P(reading | value) for each value.
    order : sequence of hashable, optional
        The variables to eliminate first. The rest follow by weighted min-fill, which keeps the
        tables small. The order changes the cost, never the result.
    budget : Budget, optional
        Limits on time and on the size of an intermediate table.

    Returns
    -------
    Factor
        The joint law of the query, with its axes in that order.

    Raises
    ------
    InputError
        If a variable is unknown or has two sizes, or if the evidence is impossible.
    LimitError
        If the budget runs out.

    Examples
    --------
    >>> from thesis_lab.networks import Factor, eliminate
    >>> pump = Factor(["pump"], [0.9, 0.1])
    >>> alarm = Factor(["pump", "alarm"], [[0.95, 0.05], [0.1, 0.9]])
    >>> eliminate([pump, alarm], ["pump"], evidence={"alarm": 1}).table.round(3)
    array([0.333, 0.667])
    """
    budget = budget or Budget()
    query = (query,) if isinstance(query, str) else tuple(query)
    potentials: list[Potential] = [(tuple(factor.variables), factor.table) for factor in factors]
    sizes = _sizes(potentials)
    for name in (*query, *(evidence or ()), *(order or ())):
        if name not in sizes:
            raise unknown("variable", name, sizes)
    for name, seen in (evidence or {}).items():
        potentials.append(((name,), _likelihood(name, seen, sizes[name])))
    tick = start_clock(budget, "Variable elimination", _REORDER)
    hidden = _whole_order(potentials, sizes, order or (), query, budget)
    return Factor(query, sum_out(potentials, hidden, query, budget, tick))


def sum_out(
    potentials: Iterable[Potential],
    order: Sequence[Hashable],
    query: tuple[Hashable, ...],
    budget: Budget,
    tick: Callable[[], None],
    instead: str = "",
) -> Floats:
    """Eliminate the variables of `order` and return the normalised table over `query`.

    `instead` is the advice past the budget, for a caller whose user chooses neither of the two.
    """
    rank = {name: position for position, name in enumerate(order)}
    # A potential waits in the bucket of its first variable to go. The last bucket is the query's.
    buckets: defaultdict[int, list[Potential]] = defaultdict(list)

    def put_in_bucket(names: tuple[Hashable, ...], table: Floats) -> None:
        first = min((rank[name] for name in names if name in rank), default=len(order))
        buckets[first].append((names, table))

    for names, table in potentials:
        put_in_bucket(names, table)
    for position, eliminated in enumerate(order):
        tick()
        bucket = buckets.pop(position)
        mentioned = dict.fromkeys(name for names, _ in bucket for name in names)
        del mentioned[eliminated]
        kept = tuple(mentioned)
        put_in_bucket(kept, _contract(bucket, kept, budget, eliminated, instead or _REORDER))
    return _contract(buckets[len(order)], query, budget, query, instead or "query fewer variables")


def _whole_order(
    potentials: Iterable[Potential],
    sizes: Mapping[Hashable, int],
    first: Sequence[Hashable],
    query: tuple[Hashable, ...],
    budget: Budget,
) -> list[Hashable]:
    """Return every variable outside the query, `first` first, unless that passes the budget."""
    names = list(sizes)
    position = {name: k for k, name in enumerate(names)}
    cliques, _ = triangulate(
        [[position[name] for name in scope] for scope, _ in potentials],
        list(sizes.values()),
        _HOPELESS,
        first=[position[name] for name in dict.fromkeys(first) if name not in query],
        keep=[position[name] for name in query],
    )
    for variable, _, cells in cliques:
        name = names[variable]
        reserve(budget, 8 * cells // sizes[name], f"Eliminating {name!r}", _REORDER)
    ordered = dict.fromkeys([*(names[clique.variable] for clique in cliques), *first, *names])
    return [name for name in ordered if name not in query]


def _sizes(potentials: Iterable[Potential]) -> dict[Hashable, int]:
    """Return each variable's number of values, on which the potentials must agree."""
    sizes: dict[Hashable, int] = {}
    for names, table in potentials:
        for name, size in zip(names, table.shape, strict=True):
            if sizes.setdefault(name, size) != size:
                raise InputError(
                    f"Variable {name!r} has {size} values in the factor over {names} "
                    f"and {sizes[name]} in an earlier one."
                )
    return sizes


def _contract(
    bucket: list[Potential],
    kept: tuple[Hashable, ...],
    budget: Budget,
    eliminated: Hashable,
    instead: str,
) -> Floats:
    """Multiply the potentials, smallest first, and sum out all but `kept`."""
    what = f"Eliminating {eliminated!r}"
    sizes: dict[Hashable, int] = {}
    for names, table in bucket:
        sizes.update(zip(names, table.shape, strict=True))
    if len(sizes) > _MOST_AXES:
        raise LimitError(f"{what} joins {len(sizes)} variables. Choose another order.")
    axis = {name: position for position, name in enumerate(sizes)}
    bucket = sorted(bucket, key=_cells)
    if len(bucket) == 1:  # The sum is taken in the last product, so there must be one.
        bucket.insert(0, ((), np.ones(())))
    (names, product), *rest = bucket
    for done, (other_names, table) in enumerate(rest, start=1):
        joined = kept if done == len(rest) else tuple(dict.fromkeys(names + other_names))
        reserve(budget, 8 * math.prod(sizes[name] for name in joined), what, instead)
        left: list[Any] = [product, [axis[name] for name in names]]
        right: list[Any] = [table, [axis[name] for name in other_names]]
        product = np.einsum(*left, *right, [axis[name] for name in joined])
        names = joined
        total = product.sum()
        if not total > 0:
            raise InputError(
                f"The evidence is impossible: no value of {eliminated!r} agrees with it."
            )
        product /= total  # Long products would underflow.
    return product


def _cells(potential: Potential) -> int:
    _, table = potential
    return table.size


def _likelihood(name: Hashable, seen: int | ArrayLike, size: int) -> Floats:
    if isinstance(seen, int | np.integer) and 0 <= seen < size:
        return (np.arange(size) == seen).astype(float)
    weights = checks.floats(seen, f"The evidence on {name!r}")
    if weights.shape != (size,) or weights.min() < 0 or weights.max() == np.inf:
        raise InputError(
            f"The evidence on {name!r} is {seen!r}. Give a position from 0 to {size - 1}, "
            f"or {size} finite likelihoods, zero or more."
        )
    return weights
