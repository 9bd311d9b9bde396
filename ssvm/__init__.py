"""Structured SVMs, trained to a certified optimum."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ssvm._model_file import load
    from ssvm.estimator import StructuredSVM
    from ssvm.selection import StructuredSVMCV

__version__ = "0.1.0"
__all__ = ["StructuredSVM", "StructuredSVMCV", "load"]

# Names load on first use, so that `ssvm-train --help` need not wait for numba and scikit-learn.
_HOMES = {
    "StructuredSVM": "ssvm.estimator",
    "StructuredSVMCV": "ssvm.selection",
    "load": "ssvm._model_file",
}
_MODULES = ("datasets", "distributed", "features", "inspection", "metrics", "models", "optim")

# In a checkout, ssvm.datasets and ssvm.cli lie beside this package instead of inside it.
if not (Path(__file__).parent / "datasets").is_dir():
    __path__.append(str(Path(__file__).parent.parent))


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"ssvm.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'ssvm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
