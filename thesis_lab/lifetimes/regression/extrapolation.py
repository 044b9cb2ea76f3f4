"""How far some conditions lie from those under which parts failed.

Use conditions lie outside an accelerated test by design, so that is stated and not warned of. The
warning is kept for a distance that suggests a mistake, such as kelvins given for degrees Celsius.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.errors import warn
from thesis_lab.lifetimes.regression.design import Conditions, as_text
from thesis_lab.lifetimes.regression.surface import RegressionSurface

# In widths of the range with failures. No one tests under milder conditions than those of use.
_FAR_AND_MILDER = 5.0
_FAR_AND_HARSHER = 1.0


class Beyond(NamedTuple):
    """A covariate's value, outside the range from `low` to `high` in which parts failed."""

    name: str
    value: float
    low: float
    high: float
    life_factor: float  # The life at `value`, over that at the `nearest` end.

    @property
    def nearest(self) -> float:
        """The end of the range that is closest to the value."""
        return min(max(self.value, self.low), self.high)

    @property
    def span(self) -> str:
        """The range, as text."""
        return " to ".join(dict.fromkeys([as_text(self.low), as_text(self.high)]))

    def __str__(self) -> str:
        side = "below" if self.value < self.low else "above"
        return (
            f"{self.name}={as_text(self.value)} lies {abs(self.value - self.nearest):.3g} {side} "
            f"the values at which parts failed ({self.span})"
        )


def beyond(surface: RegressionSurface, conditions: Conditions) -> list[Beyond]:
    """Return the numbers among some conditions that lie outside the failures' range."""
    problem = surface.problem
    design = problem.design
    found = []
    for name in design.relations if problem.sample.failed.any() else ():
        values = np.asarray(problem.table[name])[problem.sample.failed]
        outside = Beyond(name, conditions[name], float(values.min()), float(values.max()), 1.0)
        if outside.value != outside.nearest:
            pair = [conditions, conditions | {name: outside.nearest}]
            terms = np.column_stack([design.terms_at(each) for each in pair])
            here, nearest = surface.stretch(surface.point, terms)
            found.append(outside._replace(life_factor=float(here / nearest)))
    return found


def warn_if_far(surface: RegressionSurface, conditions: Conditions) -> None:
    """Warn of conditions so far from the failures that they may be a mistake."""
    for outside in beyond(surface, conditions):
        width = outside.high - outside.low
        limit = _FAR_AND_MILDER if outside.life_factor >= 1 else _FAR_AND_HARSHER
        if width and abs(outside.value - outside.nearest) > limit * width:
            warn(f"{outside}. Check its unit: so far out, the answer rests on the relation alone.")
