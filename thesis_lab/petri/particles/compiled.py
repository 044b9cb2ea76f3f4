"""Compilation of the kernels that only other kernels call.

Their arguments are tuples of many arrays. The code that would take those from Python is the larger
part of the time that they take to compile, so it is left out.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from thesis_lab.core.compiled import kernel


class TypedGenerator(np.random.Generator):
    """A generator that states its type, which numba would otherwise work out at every call."""

    _numba_type_ = numba.typeof(np.random.default_rng(0))


def subroutine(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a `scalar_kernel` that Python cannot call."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inner_subroutine(function: Callable[..., Any]) -> Any:
    """Compile a `subroutine` into its callers."""
    return subroutine(function, forceinline=True)
