"""Compilation of hot loops, and threads to run them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, without the GIL, and cache on disk where a folder is writable."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """Compile a small kernel that allocates nothing and is called from other kernels' loops.

    Counting references to its arrays would cost more than its work, and make threads contend.
    So it must not return an array: its caller would release a reference that it never took.
    """
    return kernel(function, _nrt=False, forceinline=True)


def scalar_kernel(function: Callable[..., Any]) -> Any:
    """Compile an `inner_kernel` that is too long to be copied into each of its callers."""
    return kernel(function, _nrt=False)


def vector_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that allocates nothing and may reorder its sums to vectorise them."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


def inner_vector_kernel(function: Callable[..., Any]) -> Any:
    """Compile a `vector_kernel` into its callers, whose loops cannot afford to pass it arrays."""
    return kernel(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})


def in_threads(work: Callable[[int, int], None], size: int) -> None:
    """Call ``work(first, last)`` on slices of ``range(size)``, on ``NUMBA_NUM_THREADS`` threads."""
    threads = min(getattr(numba.config, "NUMBA_NUM_THREADS", 1), size)
    if threads <= 1:
        work(0, size)
        return
    cuts = np.linspace(0, size, min(size, 8 * threads) + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, cuts[:-1], cuts[1:]))
