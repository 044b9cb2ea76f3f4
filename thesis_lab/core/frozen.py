"""Read-only containers, so that a validated model stays valid."""

from typing import Any, NoReturn

import numpy as np


class FrozenDict(dict):
    """A dict that cannot be changed. Unlike a mapping proxy, it can be sent to a worker."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("Models are immutable. Make a changed copy with dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict]]:
        return type(self), (dict(self),)


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock an array against writing and return it."""
    array.flags.writeable = False
    return array


def set_fields(instance: object, **values: Any) -> None:
    """Set validated values on a frozen dataclass while it is being built."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
