"""Compilation: one piece of source that runs as machine code where it can, else as Python.

A `kernel` is a function, and a `struct` is a NamedTuple whose methods are kernels. A kernel runs
compiled when all its arguments are numbers, arrays or structs of these. Given any other object,
such as a user's step rule, it is interpreted, and the kernels that it calls decide afresh.

Kernels cannot allocate arrays and check no bounds: callers validate, and pass in all buffers.
No index may be negative, except in the plain read `array[-1]`.
"""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import overload, overload_method

P = ParamSpec("P")
T = TypeVar("T")

_NEWEST_KNOWN_NUMBA = (0, 68)
internals: Any = None
if numba.version_info.short <= _NEWEST_KNOWN_NUMBA:
    with contextlib.suppress(ImportError):
        internals = import_module("ssvm.compiled.internals")
_OPTIONS = {"error_model": "numpy", **(internals.OPTIONS if internals else {})}
_INLINED = {**_OPTIONS, "forceinline": True}
_PLAIN = {np.ndarray, int, float, bool}
_NATIVE = (np.ndarray, np.generic, int, float)
_structs: set[type] = set()
_locking: set[Callable[..., Any]] = set()
_methods: dict[str, dict[type, Any]] = {}  # by name and struct


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Make `function` callable from Python (with positional arguments) and from other kernels."""
    entry = _entry_point(function)
    overload(entry, jit_options=_INLINED)(functools.wraps(function)(lambda *args: function))
    return entry


def locking_kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Make a kernel that keeps the interpreter's lock, as one that reads Python's objects must."""
    _locking.add(function)
    return _entry_point(function)


def struct(cls: type[T]) -> type[T]:
    """Turn the methods of a module-level NamedTuple, with at least one field, into kernels."""
    _structs.add(cls)
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and method.__module__ == cls.__module__:
            _methods_like(method)[cls] = method
            setattr(cls, name, _entry_point(method))
    return cls


def on_compiling(call: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Have a function called whenever numba finds nothing in its cache, if it is able to tell."""
    return internals.listening("compile", call) if internals else contextlib.nullcontext()


def _methods_like(method: FunctionType) -> dict[type, Any]:
    """Return the methods of this name, after telling numba to look there.

    They are declared for tuples at large, so the fields of any named tuple take precedence.
    """
    name, own = method.__name__, _methods.setdefault(method.__name__, {})
    if any(other.__code__.co_argcount != method.__code__.co_argcount for other in own.values()):
        raise TypeError(f"all struct methods named {name} must take equally many arguments")

    @functools.wraps(method)
    def find(self: Any, *args: Any) -> Any:
        return own.get(self.instance_class) if isinstance(self, types.BaseNamedTuple) else None

    if not own:
        overload_method(types.BaseTuple, name, jit_options=_INLINED, strict=False)(find)
    return own


def _entry_point(function: Callable[..., T]) -> Callable[..., T]:
    @functools.wraps(function)
    def entry(*args: Any) -> T:
        return (_compile(function) if _is_native(args) else function)(*args)

    return entry


def _is_native(values: tuple[Any, ...]) -> bool:
    for value in values:
        if (kind := type(value)) not in _PLAIN and not (
            _is_native(value) if kind in _structs else isinstance(value, _NATIVE)
        ):
            return False
    return True


@functools.cache
def _compile(function: FunctionType) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:
        return function
    # numba's disk cache misses edits to a callee in another file. It names its files after the
    # function, so a name that holds a hash of all kernels can never meet stale code.
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__qualname__}_{_source_hash()}"
    dispatcher = numba.njit(nogil=function not in _locking, **_OPTIONS)(renamed)
    if internals:
        internals.tune(dispatcher)
    else:
        with contextlib.suppress(RuntimeError):  # No folder is writable.
            dispatcher.enable_caching()
    return dispatcher


@functools.cache
def _source_hash() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    compiled = (text for text in sources if b"ssvm.compiled.jit" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]
