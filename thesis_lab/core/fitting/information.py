"""From the observed information to a covariance, and the rule of what is not identified.

The *coordinates* x of a fit are logarithms, logits and standardised coefficients. Their observed
information is I = −∂² log L / ∂x² at the maximum, and their covariance is I⁻¹. The parameters θ(x)
that users see have the covariance J I⁻¹ Jᵀ, where J = ∂θ / ∂x.

**The rule.** A coordinate is *not identified* if it lies on a bound, or if its standard error
passes 3: a 95% interval would then span a factor of 100,000, or the probabilities from 0.003 to
0.997. A family may count that error in larger units, and says why. A parameter is not identified
if it moves with such a coordinate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.parameters import Parameter

LARGEST_ERROR = 3.0
_LEAST_INFORMATION = 1e-9  # Stands for a direction in which the likelihood is flat, or convex.
_DEPENDENCE = 0.3  # The slope of a transformed parameter from which it moves with a coordinate.


class Curvature(NamedTuple):
    """What the information says of the coordinates.

    Attributes
    ----------
    root : array (coordinate, direction)
        R such that R Rᵀ is the covariance. The rows of the coordinates that are held are zero.
    spread : array (coordinate, direction)
        The same with no direction longer than `LARGEST_ERROR`, so that draws remain models.
    held : array of bool (coordinate)
        On a bound, or with next to no information of their own.
    unidentified : array of bool (coordinate)
    widths : array (coordinate)
        The standard error of each if the others were known, and 1 at most: a scale for steps.
    """

    root: Floats
    spread: Floats
    held: Flags
    unidentified: Flags
    widths: Floats


def invert(information: Floats, on_bound: Flags, units: Floats | None = None) -> Curvature:
    """Return the covariance of the coordinates, and apply the rule to their errors in `units`."""
    units = np.ones(len(on_bound)) if units is None else units
    scaled = information * units * units[:, None]
    own = scaled.diagonal()
    free = ~on_bound & (own > LARGEST_ERROR**-2)
    block = scaled[free][:, free]
    if not np.isfinite(block).all():
        return invert(np.zeros_like(information), on_bound, units)
    bends, axes = np.linalg.eigh(block)
    directions = np.zeros((len(free), len(bends)))
    directions[free] = units[free, None] * axes
    root = directions / np.sqrt(np.maximum(bends, _LEAST_INFORMATION))
    spread = directions / np.sqrt(np.maximum(bends, LARGEST_ERROR**-2))
    vague = (root**2).sum(axis=1) > (LARGEST_ERROR * units) ** 2
    widths = units / np.sqrt(np.where(free, np.maximum(own, 1), 1))
    return Curvature(root, spread, ~free, ~free | vague, widths)


def join(parts: Sequence[Curvature]) -> Curvature:
    """Return the curvature of independent groups of coordinates."""
    return Curvature(
        root=block_diagonal([part.root for part in parts]),
        spread=block_diagonal([part.spread for part in parts]),
        held=np.concatenate([part.held for part in parts]),
        unidentified=np.concatenate([part.unidentified for part in parts]),
        widths=np.concatenate([part.widths for part in parts]),
    )


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """Return the matrix of independent groups, of which there may be none."""
    return scipy.linalg.block_diag(np.zeros((0, 0)), *blocks)


def covariance(
    curvature: Curvature, parameters: Sequence[Parameter], estimates: Floats, slopes: Floats
) -> Floats:
    """Return J I⁻¹ Jᵀ, with NaN for what is not identified. `slopes` is Jᵀ."""
    root = slopes.T @ curvature.root  # (parameter, direction)
    matrix = root @ root.T
    if curvature.unidentified.any():
        pairs = zip(parameters, estimates, strict=True)
        units = np.array([parameter.transform.unit(value) for parameter, value in pairs])
        moving = np.abs(slopes[curvature.unidentified]) > _DEPENDENCE * units
        unidentified = moving.any(axis=0)
        matrix[unidentified] = np.nan
        matrix[:, unidentified] = np.nan
    return matrix
