"""What a search for the maximum returns, and when there is none to find."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Sample

Values = Mapping[str, float]


class Maximum(NamedTuple):
    """The top of a likelihood, as a search found it."""

    values: Values  # Of every parameter, held or not.
    log_likelihood: float
    notes: tuple[str, ...] = ()
    intervals: str = "wald"  # The kind of interval that suits it.
    information: Floats | None = None  # On the logarithms of the free parameters, if at hand.


def check_maximum(sample: Sample, name: str, *, can_narrow: bool) -> None:
    """Refuse records whose likelihood only grows as the law goes to an extreme."""
    front = f"The likelihood of the {name} law has no maximum"
    if not sample.failed.any():
        raise InputError(
            f"{front}: no part has failed. The records only bound the lifetime, which "
            "lifetimes.lower_bound does for a shape that you know."
        )
    latest = sample.lower.max()
    if not (sample.lower > sample.entry).any():
        raise InputError(f"{front}: no part is known to have worked for any time.")
    if can_narrow and latest <= np.min(sample.upper):
        raise InputError(
            f"{front}: every record is compatible with one same duration, {latest:g}, as when "
            "the only failure is the largest time. Hold the shape with `fixed`, at a value that "
            "you know for such parts, or use an exponential law."
        )
