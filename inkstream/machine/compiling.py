"""Inner loops, which numba compiles on first use and keeps on disk.

Compiling is slow for every NumPy function that a loop calls, so loops stick to indexing, `np.empty` and `np.zeros`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Notice = Callable[[], AbstractContextManager[Any]]  # it is entered for as long as a loop is being compiled

_notice: ContextVar[Notice] = ContextVar("notice", default=nullcontext)


def compiled(function: Function) -> Function:
    """Compile a function on first use and keep the machine code on disk. It runs without the GIL."""
    return cast(Function, Loop(function))


def in_place(function: Function) -> Function:
    """Like `compiled`, for a function that neither makes nor returns an array.

    It counts no references. Each count is an atomic operation, and numba makes two whenever an array is handed on.
    """
    return cast(Function, Loop(function, _nrt=False))


def vectorized(function: Function) -> Function:
    """Like `compiled`, for loops whose sums may be reordered. Infinities keep their meaning."""
    return cast(Function, Loop(function, fastmath={"reassoc", "contract", "arcp", "nsz"}))


def inner(function: Function) -> Function:
    """Like `in_place`, for a function that only compiled ones call. It becomes part of their machine code."""
    return cast(Function, InnerLoop(function))


@contextmanager
def noticing(notice: Notice) -> Iterator[None]:
    """Tell the user of any compiling in this block, which takes seconds."""
    token = _notice.set(notice)
    try:
        yield
    finally:
        _notice.reset(token)


class StandIn(ABC):
    """A function that compiled loops can call, though numba is not imported until one runs. From Python it is interpreted."""

    def __init__(self, function: Callable[..., Any]):
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @property
    @abstractmethod
    def _numba_type_(self) -> Any:
        """numba asks for this when it compiles a caller."""


class Loop(StandIn):
    """A function that is compiled on first use, and then runs as machine code whoever calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any):
        super().__init__(function)
        self._options = options

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        from inkstream.machine.code import dispatcher_for

        return dispatcher_for(self._function, self._options, lambda: _notice.get()())


class InnerLoop(StandIn):
    """It has no wrapper for Python, which takes longer to compile than most loops."""

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        from inkstream.machine.code import jitted

        return jitted(self._function, {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True})
