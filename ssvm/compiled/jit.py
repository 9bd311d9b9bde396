"""Compilation: one piece of source that runs as machine code where it can, else as Python.

A `kernel` is a function, and a `struct` is a NamedTuple whose methods are kernels. A kernel runs
compiled when all its arguments are numbers, arrays or structs of these. Given any other object,
such as a user's step rule, it is interpreted, and the kernels that it calls decide afresh.

Kernels cannot allocate arrays and check no bounds: callers validate, and pass in all buffers.
No index may be negative, except in the plain read `array[-1]`. A view of an array can be returned
only within a tuple.
"""

import contextlib
import functools
import inspect
import pickle
import warnings
from collections.abc import Callable
from importlib import import_module
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.extending import overload, overload_method

from ssvm.compiled.cache import source_hash, warn_unwritable
from ssvm.compiled.fingerprints import SOURCES, STRUCTS
from ssvm.compiled.structs import pass_by_reference

P = ParamSpec("P")
T = TypeVar("T")

_NEWEST_KNOWN_NUMBA = (0, 68)  # pyproject.toml allows no newer one
internals: Any = None
if numba.version_info.short <= _NEWEST_KNOWN_NUMBA:
    with contextlib.suppress(Exception):  # Whatever has moved in numba, kernels can do without.
        internals = import_module("ssvm.compiled.internals")
if not internals:
    warnings.warn(
        f"ssvm has not been tested with this numba, {numba.__version__}. It gives the same "
        "results, but must compile all kernels anew, and runs slower: pip install "
        f"'numba<{_NEWEST_KNOWN_NUMBA[0]}.{_NEWEST_KNOWN_NUMBA[1] + 1}'",
        stacklevel=2,
    )
_OPTIONS = {"error_model": "numpy", **(internals.OPTIONS if internals else {})}
_CALLEE_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
_PLAIN = {np.ndarray, int, float, bool}
_NATIVE = (np.ndarray, np.generic, int, float)
_in_python: set[Callable[..., Any]] = set()


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Make `function` callable from Python (with positional arguments) and from other kernels."""
    entry = _entry_point(function)
    overload(entry, jit_options=_options(function))(_choosing(function))
    return entry


def locking_kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Make a kernel that keeps the interpreter's lock, as one that reads Python's objects must."""
    vars(function)["keeps_lock"] = True
    return _entry_point(function)


def struct(cls: type[T]) -> type[T]:
    """Turn the methods of a module-level NamedTuple into kernels. Only Python builds instances."""
    return _with_kernels(cls, pass_by_reference(cls))


def value_struct(cls: type[T]) -> type[T]:
    """Make a struct that kernels may build too. It is copied at each use, so it must be small."""
    return _with_kernels(cls, numba.types.BaseNamedTuple)


def not_inlined(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a long kernel or method that has several callers, so that LLVM compiles it only once."""
    vars(function)["is_inlined"] = False
    return function


def in_python(method: Callable[P, T]) -> Callable[P, T]:
    """Mark a method of a struct that is no kernel. Properties need no mark."""
    _in_python.add(method)
    return method


def on_compiling(call: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Have a function called whenever numba finds nothing in its cache, if it is able to tell."""
    return internals.listening("compile", call) if internals else contextlib.nullcontext()


def _with_kernels(cls: type[T], numba_type: type) -> type[T]:
    STRUCTS.add(cls)
    for name, method in list(vars(cls).items()):
        is_own = inspect.isfunction(method) and method.__module__ == cls.__module__
        if is_own and method not in _in_python:
            declare = overload_method(numba_type, name, jit_options=_options(method), strict=False)
            declare(_choosing(method, owner=cls))
            setattr(cls, name, _entry_point(method))
    return cls


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    return _CALLEE_OPTIONS | {"forceinline": vars(function).get("is_inlined", True)}


def _choosing(function: Callable[..., Any], owner: type | None = None) -> Callable[..., Any]:
    """Return what tells numba which source to compile for the types of some arguments."""

    @functools.wraps(function)
    def choose(*types: Any) -> Any:
        return function if owner is None or types[0].instance_class is owner else None

    return choose


def _entry_point(function: Callable[..., T]) -> Callable[..., T]:
    @functools.wraps(function)
    def entry(*args: Any) -> T:
        return (_compile(function) if _is_native(args) else function)(*args)

    SOURCES[entry] = function
    return entry


def _is_native(values: tuple[Any, ...]) -> bool:
    for value in values:
        kind = type(value)
        if kind in _PLAIN:
            continue
        if not (_is_native(value) if kind in STRUCTS else isinstance(value, _NATIVE)):
            return False
    return True


@functools.cache
def _compile(function: FunctionType) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:
        return function
    decorate = numba.njit(nogil="keeps_lock" not in vars(function), **_OPTIONS)
    if internals:
        return internals.with_lean_cache(decorate(function))
    # numba's own cache misses edits to a callee in another file. It names its files after the
    # function, so a name that holds a hash of all kernels can never meet stale code.
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__qualname__}_{source_hash()}"
    dispatcher = decorate(renamed)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        warn_unwritable()
    return functools.partial(_despite_damage, dispatcher)


def _despite_damage(dispatcher: Any, *args: Any) -> Any:
    """Call a kernel. If numba's own cache has a damaged file, empty it and compile again."""
    try:
        return dispatcher(*args)
    except (pickle.UnpicklingError, EOFError):
        dispatcher.recompile()
        return dispatcher(*args)
