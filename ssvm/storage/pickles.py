"""Opening pickles of earlier releases: the old names of classes, and the attributes they lack."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from ssvm.storage.layouts import upgraded_layout

# Each module that a pickle may name and that has gone, with the present home of its contents. The
# first release also names `ssvm.models.chain` and `ssvm.models.graph`, which export their model.
_MOVED = {
    "ssvm._coefficients": "ssvm.weights.coefficients",
    "ssvm._sequences": "ssvm.inputs.sequences",
    "ssvm._vocabulary": "ssvm.storage.old_vocabulary",
    "ssvm.datasets.tags": "ssvm.inputs.tags",
    "ssvm.estimator": "ssvm.estimators.svm",
    "ssvm.features._kernel": "ssvm.features.kernel",
    "ssvm.features._positions": "ssvm.features.positions",
    "ssvm.features._text": "ssvm.features.text",
    "ssvm.loading": "ssvm.estimators.loading",
    "ssvm.models._label_pairs": "ssvm.models.label_pairs",
    "ssvm.models.certificate": "ssvm.weights.certificate",
    "ssvm.models.coefficients": "ssvm.weights.coefficients",
    "ssvm.models.custom": "ssvm.models.parts.contracts",
    "ssvm.predictor": "ssvm.estimators.predictor",
    "ssvm.selection": "ssvm.estimators.search",
    "ssvm.tagger": "ssvm.estimators.tagger",
    "ssvm.views": "ssvm.spans.views",
}
_MOVED_FUNCTIONS = ("convert_tags", "load", "to_lists")
# A parameter that a pickle lacks has its default, unless it behaved differently before it existed.
_ADDED_PARAMETERS: dict[str, Any] = {"fold_rtol": 0.0}
_ADDED_RESULTS = ("n_examples_", "temperature_", "_evidence")
_RENAMED = {"_file_layout": "file_layout_"}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Tools that search all modules must not set off imports.
        if not (name.lstrip("_")[:1].isupper() or name in _MOVED_FUNCTIONS):
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


def forward_old_names() -> None:
    """Make the old modules importable, without importing the new ones yet."""
    sys.modules.update({name: _Forwarder(name) for name in _MOVED})


def upgraded_state(state: dict[str, Any], parameters: list[str]) -> dict[str, Any]:
    """Return the attributes of a pickled estimator as it has them now, with these parameters."""
    added = {name: value for name, value in _ADDED_PARAMETERS.items() if name in parameters}
    if "model_" in state:
        added |= dict.fromkeys(_ADDED_RESULTS)
    state = added | {_RENAMED.get(name, name): value for name, value in state.items()}
    if state.get("file_layout_"):
        state["file_layout_"] = upgraded_layout(state["file_layout_"])
    if "dual_gap_" in state:
        _move_certificate(state)
    return state


def _move_certificate(state: dict[str, Any]) -> None:
    """Give the weights the bounds that stood beside them, for a scope that is not recorded."""
    # This module is imported with the package, and these are slow to import.
    from ssvm.models.choice import as_model
    from ssvm.storage.values import objective_of
    from ssvm.weights.certificate import Certificate

    del state["dual_gap_"]
    state.setdefault("reg_lambda_", state.get("reg_lambda"))
    certificate = Certificate(
        primal=state.pop("primal_objective_"),
        dual=state.pop("dual_objective_"),
        reg_lambda=state["reg_lambda_"],
        objective=objective_of(as_model(state["model_"])),
        scope=None,
    )
    state["_weights"].certified(certificate)
