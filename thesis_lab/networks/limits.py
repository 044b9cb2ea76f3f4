"""The memory that inference may take, and the refusal of what needs more."""

from collections.abc import Iterator
from contextlib import contextmanager

from thesis_lab.core.errors import LimitError

MAX_BYTES = 4e9
_HUGE = 10**300  # A count of joint states is cut to this, so that it fits in a float.


class TooTangledError(LimitError):
    """A refusal that has no advice yet: only the caller knows what its user can do instead."""


def check_memory(numbers: int, joint_states: int, method: str = "Exact inference") -> None:
    """Refuse to hold more numbers than the limit allows, before any is allocated."""
    size = 8.0 * min(numbers, _HUGE)
    if size > MAX_BYTES:
        raise TooTangledError(
            f"{method} would hold joint laws of {float(min(joint_states, _HUGE)):.3g} states, in "
            f"{size / 1e9:.3g} GB or more, past the limit of {MAX_BYTES / 1e9:g} GB."
        )


@contextmanager
def advising(instead: str) -> Iterator[None]:
    """Add what to do instead to a refusal by `check_memory`."""
    try:
        yield
    except TooTangledError as error:
        raise LimitError(f"{error} Instead, {instead}.") from None
