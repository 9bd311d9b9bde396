"""Structured SVMs, trained to a certified optimum."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ssvm.storage.pickles import forward_old_names
from ssvm.version import __version__ as __version__

if TYPE_CHECKING:
    from ssvm.estimator import StructuredSVM, load
    from ssvm.inputs.checks import PositionError
    from ssvm.predictor import to_lists
    from ssvm.selection import StructuredSVMCV
    from ssvm.training.signals import stop_on_signals

__all__ = [
    "PositionError",
    "StructuredSVM",
    "StructuredSVMCV",
    "load",
    "stop_on_signals",
    "to_lists",
]

# Names load on first use, so that `ssvm-train --help` need not wait for numba and scikit-learn.
_HOMES = {
    "PositionError": "ssvm.inputs.checks",
    "StructuredSVM": "ssvm.estimator",
    "StructuredSVMCV": "ssvm.selection",
    "load": "ssvm.estimator",
    "stop_on_signals": "ssvm.training.signals",
    "to_lists": "ssvm.predictor",
}
_MODULES = ("datasets", "distributed", "features", "inspection", "metrics", "models", "optim")

# In a checkout, ssvm.datasets and ssvm.cli lie beside this package instead of inside it.
if not (Path(__file__).parent / "datasets").is_dir():
    __path__.append(str(Path(__file__).parent.parent))
forward_old_names()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"ssvm.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'ssvm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
