"""Compilation of the kernels that only other kernels call.

Their arguments are tuples of many arrays. The code that would take those from Python is the larger
part of the time that they take to compile, so it is left out.
"""

from collections.abc import Callable
from typing import Any

from thesis_lab.core.compiled import kernel


def subroutine(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a `scalar_kernel` that Python cannot call."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inner_subroutine(function: Callable[..., Any]) -> Any:
    """Compile a `subroutine` into its callers."""
    return subroutine(function, forceinline=True)
