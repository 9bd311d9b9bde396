"""A hash of all the code that is compiled into one kernel, so that other edits leave it valid.

A kernel contains the kernels that it names, the methods that it names on its structs, and the
values of the constants that all of them read. Bytecode is hashed, so comments and docstrings do not
count.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import numpy as np

SOURCES: dict[Callable[..., Any], Callable[..., Any]] = {}  # the function behind each kernel
STRUCTS: set[type] = set()
_CONSTANTS = (int, float, str, bytes, tuple, type, np.generic, np.dtype)


class _Uses(NamedTuple):
    """What one function does, without looking into those that it calls."""

    description: str  # of its bytecode and its constants
    names: frozenset[str]  # of the globals and the attributes that it reads
    callees: list[Callable[..., Any]]
    structs: list[type]  # that it builds


def fingerprint(function: Callable[..., Any], structs: Iterable[type]) -> str:
    """Return the hash of a function, when its arguments hold structs of these classes."""
    classes = set(structs)
    reached: dict[Callable[..., Any], _Uses] = {}
    names: set[str] = set()
    waiting = {function}
    while waiting:
        found = {source: _uses(source) for source in waiting}
        reached |= found
        waiting = set()
        for uses in found.values():
            names |= uses.names
            classes.update(uses.structs)
            waiting.update(uses.callees)
        for cls in classes:
            members = (vars(cls)[name] for name in names & vars(cls).keys())
            waiting.update(SOURCES[member] for member in members if _is_kernel(member))
        waiting -= reached.keys()
    descriptions = sorted(uses.description for uses in reached.values())
    return hashlib.sha256("".join(descriptions).encode()).hexdigest()


@functools.cache
def _uses(function: Any) -> _Uses:
    code = function.__code__
    read = dict(_globals_read(code, function.__globals__))
    constants = {
        name: (value.dtype, value.tobytes()) if isinstance(value, np.ndarray) else value
        for name, value in read.items()
        if isinstance(value, (*_CONSTANTS, np.ndarray))
    }
    callees = {name: SOURCES[value] for name, value in read.items() if _is_kernel(value)}
    structs = [value for value in read.values() if isinstance(value, type) and value in STRUCTS]
    facts = (
        _full_name(function),
        code.co_code,
        code.co_names,
        [None if value is function.__doc__ else value for value in code.co_consts],
        constants,
        {name: _full_name(value) for name, value in read.items() if callable(value)},
        [cls._fields for cls in structs],  # type: ignore[attr-defined]
        function.__defaults__,
        vars(function),  # which holds marks such as `not_inlined`
    )
    return _Uses(repr(facts), frozenset(code.co_names), list(callees.values()), structs)


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the globals that code may read: by their names, or through a module of ssvm."""
    for name in code.co_names:
        value = namespace.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("ssvm."):
            inner = (other for other in code.co_names if other in vars(value))
            yield from ((f"{name}.{other}", vars(value)[other]) for other in inner)
        elif value is not None:
            yield name, value


def _is_kernel(value: Any) -> bool:
    return callable(value) and value in SOURCES


def _full_name(function: Any) -> tuple[Any, Any]:
    return getattr(function, "__module__", None), getattr(function, "__qualname__", None)
