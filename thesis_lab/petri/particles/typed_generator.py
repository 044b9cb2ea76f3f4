"""A random generator that kernels take quickly."""

from functools import cached_property
from typing import Any

import numpy as np


class TypedGenerator(np.random.Generator):
    """A generator that states its type, which numba would otherwise work out at every call."""

    @cached_property
    def _numba_type_(self) -> Any:
        import numba

        return numba.typeof(np.random.default_rng(0))
