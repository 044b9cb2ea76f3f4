"""Compilation of hot loops, and threads to run them."""

import functools
import gc
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

import numpy as np

from thesis_lab.core import progress

_COMPILING = "Compiling, for this first use only"
_NEWEST_TRIED = (0, 68)  # The last version of numba on which `numba_shortcuts` was tested.
_SYSTEMS_TRIED = ("linux",)  # For the shortcut that changes what LLVM links.
_creation = threading.Lock()


class Kernel:
    """A function that numba compiles on first use. Until then numba is not even imported.

    Called from Python, it is cached on disk where a folder is writable. Called from another kernel,
    it is compiled into that one, without the code that takes arguments from Python: with tuples of
    arrays, that code takes longer to compile than the function itself.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        # numba reads these two to inline a function.
        self.py_func = function
        self.targetoptions = {
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
            **options,
        }
        self._from_python: Any = None
        self._from_kernels: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Run the compiled function."""
        if self._from_python is None:
            with _creation:
                self._from_python = self._from_python or self._cached()
        return self._from_python(*arguments, **keywords)

    def _cached(self) -> Any:
        dispatcher = _numba().njit(**self.targetoptions)(self.py_func)
        if dispatcher is self.py_func:  # NUMBA_DISABLE_JIT is set.
            return dispatcher
        with suppress(RuntimeError):  # No folder is writable.
            if shortcuts := _shortcuts():
                dispatcher._cache = shortcuts.QuickCache(self.py_func)
            else:
                dispatcher.enable_caching()
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        numba = _numba()
        if self._from_kernels is None:
            options = {"no_cpython_wrapper": True, **self.targetoptions}
            if sys.platform in _SYSTEMS_TRIED and (shortcuts := _shortcuts()):
                options["pipeline_class"] = shortcuts.CalleeCompiler
            self._from_kernels = numba.njit(**options)(self.py_func)
        return numba.typeof(self._from_kernels)


def _shortcuts() -> ModuleType | None:
    """Return `numba_shortcuts`, or None if numba is too new to trust them."""
    if _numba().version_info.short > _NEWEST_TRIED:
        return None
    from thesis_lab.core import numba_shortcuts

    return numba_shortcuts


@functools.cache
def _numba() -> Any:
    """Import numba, and have it enter `_compiling` for each of our kernels that is not cached."""
    import numba
    from numba.core import event

    class Listener(event.Listener):
        def __init__(self) -> None:
            self.open: dict[int, Any] = {}

        def on_start(self, started: Any) -> None:
            if str(started.data["dispatcher"].__module__).startswith("thesis_lab."):
                self.open[id(started.data)] = block = _compiling()
                block.__enter__()

        def on_end(self, ended: Any) -> None:
            if block := self.open.pop(id(ended.data), None):
                block.__exit__(None, None, None)

    event.register("numba:compile", Listener())
    return numba


@contextmanager
def _compiling() -> Iterator[None]:
    """Say that we compile, and spare the compiler the sweeps of the garbage collector."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with progress.task(_COMPILING, patience=0):
            yield
    finally:
        if collecting:
            gc.enable()


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Make a `Kernel`, which runs without the GIL."""
    return Kernel(function, options)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """Compile a small kernel that allocates nothing and is called from other kernels' loops.

    Counting references to its arrays would cost more than its work, and make threads contend.
    So it must not return an array: its caller would release a reference that it never took.
    """
    return kernel(function, _nrt=False, forceinline=True)


def scalar_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that allocates nothing. Under an `inner_kernel`, numba makes it one too."""
    return kernel(function, _nrt=False)


def outlined_kernel(function: Callable[..., Any]) -> Any:
    """Compile a `scalar_kernel` that is too long to be copied into each of its many callers."""
    return kernel(function, _nrt=False, forceinline=False)


def vector_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that allocates nothing and may reorder its sums to vectorise them."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


def inner_vector_kernel(function: Callable[..., Any]) -> Any:
    """Compile a `vector_kernel` into its callers, whose loops cannot afford to pass it arrays."""
    return kernel(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})


def in_threads(work: Callable[[int, int], None], size: int) -> None:
    """Call ``work(first, last)`` on slices of ``range(size)``, on ``NUMBA_NUM_THREADS`` threads."""
    threads = min(getattr(_numba().config, "NUMBA_NUM_THREADS", 1), size)
    if threads <= 1:
        work(0, size)
        return
    cuts = np.linspace(0, size, min(size, 8 * threads) + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, cuts[:-1], cuts[1:]))
