"""Exported names that load on first use.

scikit-learn takes longer to import than most commands take to run, and few of them need it.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(
    package: str, homes: dict[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`. `homes` has the module of each name.

    It is relative to the package, so one that begins with a dot lies beside it.
    Only the names in a package's `__all__` are public. It exports the others for the commands.
    """

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f".{homes[name]}", package)
        return module if name == homes[name] else getattr(module, name)

    def names() -> list[str]:
        module = sys.modules[package]
        submodules = [name for name, home in homes.items() if name == home]
        return sorted({*vars(module), *vars(module).get("__all__", ()), *submodules})

    return attribute, names
