"""Compiling a loop, and keeping its machine code for as long as nothing that went into it has changed.

Only this module, `cache` and `instructions` import numba, and only those two know of its insides.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

CONSTANTS = (bool, int, float, str, bytes, tuple, np.generic)  # that numba writes into the machine code
ALWAYS_USED = ("compiling.py", "code.py", "instructions.py")


def jitted(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def dispatcher_for(
    function: Callable[..., Any], options: Mapping[str, Any], notice: Callable[[], AbstractContextManager[Any]]
) -> Any:
    """If numba's private names have changed, its public cache serves, which starts more slowly."""
    if numba.config.DISABLE_JIT:
        return function
    stamp = stamp_of(function)
    try:
        from inkstream.machine.cache import with_own_cache

        return with_own_cache(jitted(function, options), function, stamp, notice)
    except (ImportError, AttributeError, TypeError):
        with suppress(RuntimeError):
            return jitted(_renamed(function, stamp), {**options, "cache": True})
    except RuntimeError:
        pass
    return jitted(function, options)  # numba finds no folder that it can write to, so each process compiles anew


def _renamed(function: Any, stamp: str) -> FunctionType:
    """numba watches a function's own file alone, but names the cache's files after the function."""
    copy = FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{stamp}"
    return copy


def stamp_of(function: Callable[..., Any]) -> str:
    """A digest of the source of a loop and of every function and class that it uses, and of the constants that they name."""
    facts = {_file_digest(str(Path(__file__).with_name(name))) for name in ALWAYS_USED}
    waiting: list[Any] = [function]
    seen = set()
    while waiting:
        used = inspect.unwrap(waiting.pop())
        if used in seen:
            continue
        seen.add(used)
        facts.add(_file_digest(used.__code__.co_filename))
        for name, value in _globals_of(used):
            if isinstance(value, CONSTANTS):
                facts.add(f"{used.__name__} {name} {value!r}")
            elif isinstance(value, np.ndarray):
                facts.add(f"{used.__name__} {name} {hashlib.sha256(value.tobytes()).hexdigest()}")
            elif isinstance(value, type):
                facts.add(f"{name} {getattr(value, '_fields', value)} {getattr(value, '_field_defaults', '')}")
            elif hasattr(type(value), "_numba_type_") and hasattr(value, "__wrapped__"):
                waiting.append(value)
    return hashlib.sha256("\n".join(sorted(facts)).encode()).hexdigest()[:16]


def _globals_of(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The global values that a function uses, including those that it takes from a module by a dot."""
    names = set(_names_in(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if isinstance(value, ModuleType):
            yield from ((f"{name}.{member}", vars(value)[member]) for member in names & vars(value).keys())
        else:
            yield name, value


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


@cache
def _file_digest(name: str) -> str:
    try:
        return hashlib.sha256(Path(name).read_bytes()).hexdigest()
    except OSError:  # a function that was typed in has no file, and numba keeps no code for it
        return name
