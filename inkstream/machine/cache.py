"""numba's cache, changed: loading doesn't start the compiler, a damaged file is a miss, and one process compiles for all."""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

CHECKSUM_BYTES = 32
# What is used or replaced of numba's own. If one is gone, the rest can't be trusted either.
PRIVATE_NAMES = {
    FunctionCache: ("load_overload", "_load_overload", "_index_key", "_guard_against_spurious_io_errors"),
    IndexDataCacheFile: ("_load_index", "_load_data", "_data_path", "_open_for_write"),
    rtsys: ("initialize",),
}


class _CheckedFiles(IndexDataCacheFile):
    """Each file ends in a checksum, as loading damaged machine code kills the process."""

    def __init__(self, folder: str, name: str, stamp: str):
        super().__init__(folder, name, stamp)
        self._checked_index = Path(self._index_path)
        self._stamp = stamp.encode()

    def _checksum(self, content: bytes) -> bytes:
        """A file's checksum. It includes the stamp, so a file that an older source has left counts as damaged."""
        return hashlib.sha256(self._stamp + content).digest()

    def _is_intact(self, path: Path) -> bool:
        try:
            content = path.read_bytes()
        except OSError:
            return False
        return self._checksum(content[:-CHECKSUM_BYTES]) == content[-CHECKSUM_BYTES:]

    def _load_index(self) -> Any:
        return super()._load_index() if self._is_intact(self._checked_index) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if self._is_intact(Path(self._data_path(name))) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + self._checksum(content.getvalue()))


class _LoadingCache(FunctionCache):
    """numba's own loads all that the compiler knows first, SciPy's linear algebra included: a quarter of a short read."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any], stamp: str):
        super().__init__(function)
        if not isinstance(self._cache_file, IndexDataCacheFile):
            raise TypeError("numba keeps its files in another way")
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._index_key(signature, context.codegen()) in self._cache_file._load_index()


def with_own_cache(
    dispatcher: Any, function: Callable[..., Any], stamp: str, notice: Callable[[], AbstractContextManager[Any]]
) -> Any:
    """Raises `AttributeError` or `TypeError` if numba has changed, and `RuntimeError` if it finds no folder to write to."""
    for owner, names in [*PRIVATE_NAMES.items(), (dispatcher, ("_cache", "targetctx", "overloads"))]:
        for name in names:
            getattr(owner, name)
    cache = _LoadingCache(function, stamp)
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
