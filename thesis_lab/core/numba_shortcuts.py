"""Two steps of numba's that our kernels do not need, and that take most of a user's wait.

- numba optimises every function and makes machine code of it, then does both again in each caller.
  For a kernel that only other kernels call, the second time is enough.
- To read one function from its cache, numba imports all of its compiler, and scipy.linalg.

Both shortcuts override private methods, so `core/compiled.py` takes them only with the versions of
numba that were tried, and the first only on the systems tried.
Results are the same without them.
"""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys


class CalleeCompiler(Compiler):
    """Stops at LLVM's code, which the callers take in."""

    def compile_extra(self, func: Any) -> Any:
        """Compile a function into a `_CalleeLibrary`."""
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _CalleeLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for function in _definitions(self._for_callers):
            if function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # Several callers may each hold a copy.
        for function in _definitions(self._final_module):
            function.linkage = "available_externally"  # LLVM makes no machine code of it.

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _definitions(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class QuickCache(FunctionCache):
    """numba's cache on disk, read without its compiler."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function for a signature, or None if there is none."""
        rtsys.initialize(target_context)  # The allocator, which compiled code calls.
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
        return None  # The guard has swallowed an error.
