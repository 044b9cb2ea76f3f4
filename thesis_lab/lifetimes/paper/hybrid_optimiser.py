"""The hybrid optimiser of Cabarbaye and Faure (2009), rebuilt from their description.

Their tool is proprietary and its settings are not published, so those below are our choice.
The search works in the unit cube, which stands for the user's box.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError

_SMALLEST_POPULATION = 4
_GENE_PROBABILITY = 0.5  # That a mutation, or a crossover, changes a given variable.
_MUTATION_DEVIATION = 0.1  # As a share of the box.
_DIFFERENCE_WEIGHTS = (0.4, 1.0)  # The range of differential evolution's factor.
_WORST = 1e300  # In place of NaN and infinity, which a simplex cannot subtract.


def hybrid_search(
    function: Callable[[Floats], float],
    bounds: Sequence[tuple[float, float]],
    *,
    population: int = 40,
    generations: int = 60,
    simplex_steps: int = 40,
    rng: Seed = None,
) -> "scipy.optimize.OptimizeResult":
    """Minimise any function in a box, by genetic moves, differential evolution and a simplex.

    This is the method of Cabarbaye and Faure (2009), kept for comparison: the laws' own ``fit``
    does not use it. In each generation every member x has one child, by one of three moves, where
    a and b are members drawn at random::

        mutation      x + noise, in about half of the variables
        crossover     a in about half of the variables, and x in the others
        difference    x + F · (a − b), with F drawn between 0.4 and 1

    A child that is better takes its parent's place. The best member then gets some Nelder–Mead
    steps. Nothing proves that the result is the global minimum.

    Parameters
    ----------
    function : callable
        The cost of a point, given as an array with one value a variable. NaN counts as
        infinitely bad.
    bounds : sequence of (float, float)
        The lowest and the highest value of each variable, both finite.
    population : int, default 40
        The number of members, raised to 4 if it is less. They start as a Latin hypercube.
    generations : int, default 60
        How many times the population breeds. The default suits a few variables: the seven of a
        three-phase law need about 300.
    simplex_steps : int, default 40
        The most Nelder–Mead iterations in a generation. A longer run ends the search.
    rng : int or numpy.random.Generator, optional
        The seed or the source of the random draws.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With these attributes.

        - ``x``: the best point found.
        - ``fun``: its cost.
        - ``nfev``: the number of calls to `function`.
        - ``success``: whether any point had a finite cost.

    Raises
    ------
    InputError
        If a pair of bounds is not finite or not in increasing order.

    Examples
    --------
    >>> import numpy as np
    >>> from thesis_lab.lifetimes import hybrid_search
    >>> def rippled(x):
    ...     return x[0] ** 2 / 9 - np.cos(x[0] - 0.5)
    >>> hybrid_search(rippled, [(-20, 20)], rng=0).x.round(3)
    array([0.409])
    """
    cost = _CubeCost(function, bounds)
    generator = checks.generator(rng)
    size = max(_SMALLEST_POPULATION, checks.count(population, "The population"))
    simplex_steps = checks.count(simplex_steps, "The simplex steps")
    generations = checks.count(generations, "The generations")

    from scipy.stats import qmc  # Slow to load, and seldom needed.

    members = qmc.LatinHypercube(cost.variables, seed=generator).random(size)  # (member, variable)
    costs = np.array([cost(member) for member in members], float)
    for _ in range(generations):
        children = _breed(members, generator)
        child_costs = np.array([cost(child) for child in children], float)
        better = child_costs < costs
        members[better] = children[better]
        costs[better] = child_costs[better]

        best = costs.argmin()
        members[best], costs[best] = _simplex(cost, members[best], maxiter=simplex_steps)

    point, lowest = _simplex(
        cost, members[costs.argmin()], xatol=1e-9, fatol=1e-10, maxfev=500 * cost.variables
    )
    return scipy.optimize.OptimizeResult(
        x=cost.in_box(point), fun=lowest, nfev=cost.calls, success=lowest < _WORST
    )


class _CubeCost:
    """A function on a box, seen as one on the unit cube, that counts its calls."""

    def __init__(
        self, function: Callable[[Floats], float], bounds: Sequence[tuple[float, float]]
    ) -> None:
        box = checks.floats(bounds, "The bounds")
        pairs = box.ndim == 2 and box.shape[1] == 2
        if not (pairs and np.isfinite(box).all() and (np.diff(box) > 0).all()):
            raise InputError("The bounds must be a finite pair (low, high) for each variable.")
        low, high = box.T
        self.function = function
        self.low = low
        self.widths = high - low
        self.variables = len(box)
        self.calls = 0

    def in_box(self, point: Floats) -> Floats:
        """Return the point of the box that a point of the cube stands for."""
        return self.low + point * self.widths

    def __call__(self, point: Floats) -> float:
        self.calls += 1
        value = self.function(self.in_box(point))
        return value if value < _WORST else _WORST


def _breed(members: Floats, generator: np.random.Generator) -> Floats:
    """Return a child of each member, by a move drawn at random."""
    size = len(members)
    mates = members[generator.permutation(size)]
    others = members[generator.permutation(size)]
    changed = generator.random(members.shape) < _GENE_PROBABILITY
    noise = generator.normal(0, _MUTATION_DEVIATION, members.shape)
    weights = generator.uniform(*_DIFFERENCE_WEIGHTS, (size, 1))

    mutation = members + changed * noise
    crossover = np.where(changed, mates, members)
    difference = members + weights * (mates - others)
    move = generator.integers(3, size=(size, 1))
    return np.choose(move, [mutation, crossover, difference]).clip(0, 1)


def _simplex(cost: _CubeCost, start: Floats, **options: float) -> tuple[Floats, float]:
    """Return the point that Nelder–Mead reaches within the cube, and its cost."""
    cube = [(0, 1)] * cost.variables
    found = scipy.optimize.minimize(cost, start, method="Nelder-Mead", bounds=cube, options=options)
    return found.x, found.fun
