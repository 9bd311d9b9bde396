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
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, overload, overload_method

from ssvm._clock import CLOCK
from ssvm._interrupts import interrupts_between_compiler_passes

P = ParamSpec("P")
T = TypeVar("T")

# Without numba's runtime there is no reference counting, which would otherwise cost two atomic
# operations for every array of a struct at every call.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
NUMBA_IS_KNOWN = numba.version_info.short <= (0, 68)
if NUMBA_IS_KNOWN:  # A newer one may have moved the internals that this import needs.
    from ssvm._compiler import LeanCache, LeanCompiler

    _OPTIONS["pipeline_class"] = LeanCompiler
_INLINED = {**_OPTIONS, "forceinline": True}
_PLAIN = {np.ndarray, int, float, bool}
_structs: dict[type, dict[str, str]] = {}


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Make `function` callable from Python (with positional arguments) and from other kernels."""
    entry = _entry_point(function)
    overload(entry, jit_options=_INLINED)(_implemented_by(function))
    return entry


def struct(cls: type[T]) -> type[T]:
    """Turn the methods of a module-level NamedTuple, with at least one field, into kernels."""
    _structs[cls] = {}
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and method.__module__ == cls.__module__:
            qualified = _structs[cls][name] = f"{cls.__module__}.{method.__qualname__}"
            register = overload_method(numba.types.BaseNamedTuple, qualified, jit_options=_INLINED)
            register(_implemented_by(method))
            setattr(cls, name, _entry_point(method))
    return cls


@infer_getattr
class _StructMethods(AttributeTemplate):
    """Finds a struct's methods, which numba knows by their qualified names.

    Under its plain name, a method would hide that field or method of every other NamedTuple.
    """

    key = numba.types.BaseNamedTuple

    def generic_resolve(self, struct_type: Any, name: str) -> Any:
        qualified = _structs.get(struct_type.instance_class, {}).get(name)
        return qualified and self.context.resolve_getattr(struct_type, qualified)


def _implemented_by(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the overload that compiles `function` for all argument types."""
    return functools.wraps(function)(lambda *args: function)


def _entry_point(function: Callable[..., T]) -> Callable[..., T]:
    @functools.wraps(function)
    def entry(*args: Any) -> T:
        return (_compile(function) if all(map(_is_native, args)) else function)(*args)

    return entry


def _is_native(value: Any) -> bool:
    if type(value) in _structs:
        return all(_is_native(field) for field in value if type(field) not in _PLAIN)
    return isinstance(value, (np.ndarray, np.generic, int, float))


@functools.cache
def _compile(function: FunctionType) -> Callable[..., Any]:
    # numba's disk cache misses edits to a callee in another file. It names its files after the
    # function, so a name that holds a hash of all kernels can never meet stale code.
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__qualname__}_{_source_hash()}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(renamed)
    # Where no folder is writable, every process compiles for itself.
    with contextlib.suppress(RuntimeError):
        if NUMBA_IS_KNOWN:
            dispatcher._cache = LeanCache(renamed)
        else:
            dispatcher.enable_caching()
    dispatcher.compile = interrupts_between_compiler_passes()(CLOCK.pause()(dispatcher.compile))
    return dispatcher


@functools.cache
def _source_hash() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    compiled = (text for text in sources if b"ssvm._jit" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]
