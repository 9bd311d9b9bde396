"""Structured SVMs, trained to a certified optimum."""

from pathlib import Path
from typing import TYPE_CHECKING

from ssvm.exports import on_first_use
from ssvm.storage.pickles import forward_old_names
from ssvm.version import __version__ as __version__

if TYPE_CHECKING:
    from ssvm.estimators.loading import load
    from ssvm.estimators.predictor import to_lists
    from ssvm.estimators.search import StructuredSVMCV
    from ssvm.estimators.svm import StructuredSVM
    from ssvm.estimators.tagger import SpanTagger
    from ssvm.inputs.checks import PositionError
    from ssvm.inputs.offsets import Span
    from ssvm.training.signals import stop_on_signals

__all__ = [
    "PositionError",
    "Span",
    "SpanTagger",
    "StructuredSVM",
    "StructuredSVMCV",
    "load",
    "stop_on_signals",
    "to_lists",
]

_MODULES = ("datasets", "distributed", "features", "inspection", "metrics", "models", "optim")
__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "PositionError": "inputs.checks",
        "Span": "inputs.offsets",
        "SpanTagger": "estimators.tagger",
        "StructuredSVM": "estimators.svm",
        "StructuredSVMCV": "estimators.search",
        "load": "estimators.loading",
        "stop_on_signals": "training.signals",
        "to_lists": "estimators.predictor",
    }
    | {name: name for name in _MODULES},
)

# In a checkout, ssvm.datasets and ssvm.cli lie beside this package instead of inside it.
if not (Path(__file__).parent / "datasets").is_dir():
    __path__.append(str(Path(__file__).parent.parent))
forward_old_names()
