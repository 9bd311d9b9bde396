"""Pickles name the module of each class. This keeps the old names of those that have moved."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "ssvm._coefficients": "ssvm.models.coefficients",
    "ssvm._sequences": "ssvm.inputs.sequences",
    "ssvm._vocabulary": "ssvm.inputs.vocabulary",
    "ssvm.features._kernel": "ssvm.features.kernel",
    "ssvm.features._positions": "ssvm.features.positions",
    "ssvm.features._text": "ssvm.features.text",
    "ssvm.models._label_pairs": "ssvm.models.label_pairs",
}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if not name[:1].isupper():  # Tools that search all modules must not set off imports.
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


def forward_old_names() -> None:
    """Make the old modules importable, without importing the new ones yet."""
    sys.modules.update({name: _Forwarder(name) for name in _MOVED})
