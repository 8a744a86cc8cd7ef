"""numba's cache, with two changes: loading doesn't start the compiler, and of several processes only one compiles.

Only this module and `machine_vectors` import numba, or know of its insides.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys


class _LoadingCache(FunctionCache):
    """numba's own loads all that the compiler knows first, SciPy's linear algebra included: a quarter of a short read."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._index_key(signature, context.codegen()) in self._cache_file._load_index()


def jitted(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def dispatcher_for(
    function: Callable[..., Any], options: Mapping[str, Any], notice: Callable[[], AbstractContextManager[Any]]
) -> Any:
    dispatcher = jitted(function, options)
    if numba.config.DISABLE_JIT:
        return dispatcher
    try:
        cache = _LoadingCache(function)
    except RuntimeError:  # numba finds no folder that it can write to, so each process compiles anew
        return dispatcher
    load_or_compile = dispatcher.compile
    lock = Path(cache.cache_path, f"{function.__module__}.{function.__name__}.lock")

    def in_turn(signature: Any) -> Any:
        """Whoever has waited for the lock finds the code on disk. No loop is recursive, so none can wait for itself."""
        with global_compiler_lock, ExitStack() as stack:
            if signature not in dispatcher.overloads and not cache.holds(signature, dispatcher.targetctx):
                from filelock import FileLock

                stack.enter_context(notice())
                with suppress(OSError):  # a file system without locks costs only time
                    stack.enter_context(FileLock(lock))
            return load_or_compile(signature)

    dispatcher._cache = cache
    dispatcher.compile = in_turn
    return dispatcher
