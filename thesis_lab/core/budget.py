"""A cap on the time and memory of the papers' own, costly, methods."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from thesis_lab.core.errors import InputError, LimitError


@dataclass(frozen=True)
class Budget:
    """How much a costly method may spend before it raises `LimitError`.

    The papers' own methods, and variable elimination, take one as their ``budget``.

    Parameters
    ----------
    seconds : float, default 60.0
        Processor time for one call, counted on the thread that makes it. Time spent waiting for a
        busy machine does not count, so the call may last longer by the clock on the wall. Only the
        integer solver of `thesis_lab.petri.trajectories` also stops on that clock, if one solution
        takes it this long.
    megabytes : float, default 2000.0
        Memory for its tables, checked before they are allocated.

    Examples
    --------
    The joint law of twenty variables of two values takes 8 MB:

    >>> from thesis_lab import Budget, LimitError
    >>> from thesis_lab.networks import Factor, eliminate
    >>> coins = [Factor([k], [0.5, 0.5]) for k in range(20)]
    >>> try:
    ...     eliminate(coins, range(20), budget=Budget(megabytes=1))
    ... except LimitError as error:
    ...     print(error)
    Eliminating ... past the memory budget of 1 MB. Raise the budget, or query fewer variables.
    """

    seconds: float = 60.0
    megabytes: float = 2000.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, int | float) or not value > 0:
                raise InputError(f"The budget's {name} must be a positive number, not {value!r}.")


def reserve(budget: Budget, size: float, what: str, instead: str = "") -> None:
    """Refuse an allocation of `size` bytes past the budget. `instead` is a cheaper thing to do."""
    if size > budget.megabytes * 1e6:
        raise LimitError(
            f"{what} needs {size / 1e6:,.4g} MB, past the memory budget of "
            f"{budget.megabytes:,g} MB. {_advice(instead)}"
        )


def start_clock(budget: Budget, what: str, instead: str = "") -> Callable[[], None]:
    """Return a function, to call from this thread, that raises once its time has run out."""
    deadline = time.thread_time() + budget.seconds
    # The processor's clock is slow to read, and never runs faster than the wall's.
    next_reading = time.perf_counter() + budget.seconds

    def tick() -> None:
        nonlocal next_reading
        if time.perf_counter() < next_reading:
            return
        left = deadline - time.thread_time()
        if left < 0:
            raise LimitError(
                f"{what} ran past the time budget of {budget.seconds:g} s. {_advice(instead)}"
            )
        next_reading = time.perf_counter() + left

    return tick


def _advice(instead: str) -> str:
    return f"Raise the budget, or {instead}." if instead else "Raise the budget."
