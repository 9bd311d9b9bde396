"""Importing scikit-learn without the large libraries that it imports and training never uses."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_DEFERRED = ("pandas", "scipy.stats")  # With what they import, they take 100 MB.


class _Deferred(ModuleType):
    """Stands for a module, and imports it if anything is ever asked of it."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def import_sklearn() -> None:
    """Import its base. Later imports of the deferred modules find the real ones."""
    names = [name for name in _DEFERRED if name not in sys.modules and find_spec(name)]
    sys.modules.update({name: _Deferred(name) for name in names})
    try:
        import_module("sklearn.base")
    finally:
        for name in names:
            if isinstance(sys.modules.get(name), _Deferred):
                del sys.modules[name]
