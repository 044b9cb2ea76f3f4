"""The hybrid optimiser of Cabarbaye and Faure (2009), rebuilt from their description.

Their tool is proprietary and its settings are not published, so those below are our choice.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError


def hybrid_search(
    function: Callable[[Floats], float],
    bounds: Sequence[tuple[float, float]],
    *,
    population: int = 40,
    generations: int = 60,
    simplex_steps: int = 40,
    rng: Seed = None,
) -> optimize.OptimizeResult:
    """Minimise any function in a box, by genetic moves, differential evolution and a simplex.

    In each generation every member breeds by mutation, crossover or the difference of two others,
    and gives way to its child if that is better. The best then gets some Nelder–Mead steps.

    Parameters
    ----------
    function : callable
        Of an array. NaN counts as infinitely bad.
    bounds : sequence of (low, high)
    population, generations, simplex_steps : int
    rng : seed or numpy.random.Generator, optional

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun`` and ``nfev``.

    Examples
    --------
    >>> found = hybrid_search(lambda x: x[0] ** 2 / 9 - np.cos(x[0] - 0.5), [(-20, 20)], rng=0)
    >>> found.x.round(3)
    array([0.409])
    """
    box, generator = checks.floats(bounds, "The bounds"), checks.generator(rng)
    if (
        box.ndim != 2
        or box.shape[1] != 2
        or not np.isfinite(box).all()
        or (np.diff(box) <= 0).any()
    ):
        raise InputError("The bounds must be a finite pair (low, high) for each variable.")
    size, width, calls = max(4, checks.count(population, "The population")), len(box), 0
    steps = checks.count(simplex_steps, "The simplex steps")

    def cost(point: Floats) -> float:
        nonlocal calls
        calls += 1
        value = function(box[:, 0] + point * (box[:, 1] - box[:, 0]))
        return value if value < 1e300 else 1e300

    def polish(member: int, **options: float) -> None:
        unit = [(0, 1)] * width
        found = optimize.minimize(
            cost, members[member], method="Nelder-Mead", bounds=unit, options=options
        )
        members[member], costs[member] = found.x, found.fun

    members = qmc.LatinHypercube(width, seed=generator).random(size)
    costs = np.array([cost(member) for member in members], float)
    for _ in range(checks.count(generations, "The generations")):
        a, b = (members[generator.permutation(size)] for _ in range(2))
        genes = generator.random((size, width)) < 0.5
        moves = [
            members + genes * generator.normal(0, 0.1, (size, width)),
            np.where(genes, a, members),
            members + generator.uniform(0.4, 1, (size, 1)) * (a - b),
        ]
        children = np.choose(generator.integers(3, size=(size, 1)), moves).clip(0, 1)
        scores = np.array([cost(child) for child in children], float)
        better = scores < costs
        members[better], costs[better] = children[better], scores[better]
        polish(int(costs.argmin()), maxiter=steps)
    best = int(costs.argmin())
    polish(best, xatol=1e-9, fatol=1e-10, maxfev=500 * width)
    point = box[:, 0] + members[best] * (box[:, 1] - box[:, 0])
    return optimize.OptimizeResult(
        x=point, fun=costs[best], nfev=calls, success=costs[best] < 1e300
    )
