"""Parameters as JSON. Only the classes listed here are ever built from a file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ssvm import optim
from ssvm.features import KernelFeatures, TextFeatures
from ssvm.inputs.checks import is_frame
from ssvm.models import ChainCRF, GraphCRF, MultiClass, MultiLabel
from ssvm.models.label_pairs import NamedTable

_CLASSES = {
    cls.__name__: cls
    for cls in (
        *(ChainCRF, GraphCRF, MultiClass, MultiLabel, TextFeatures, KernelFeatures, NamedTable),
        *(optim.Cyclic, optim.RandomBlocks, optim.RandomPermutation, optim.GapSampling),
        *(optim.ExactLineSearch, optim.Adaptive, optim.Backtracking, optim.Predefined),
    )
}


def to_json(value: Any) -> Any:
    """Return plain data. Raise TypeError for an object that `from_json` could not rebuild."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    if isinstance(value, (list, tuple, range)):
        return [to_json(item) for item in value]
    if isinstance(value, Mapping):
        return {"dict": to_json(list(value.items()))}
    if is_frame(value):
        return to_json(NamedTable.of_frame(value))
    if _CLASSES.get(type(value).__name__) is type(value):
        params = vars(value) if dataclasses.is_dataclass(value) else value.get_params(deep=False)
        return {"class": type(value).__name__, "params": {k: to_json(v) for k, v in params.items()}}
    if sparse.issparse(value) or hasattr(value, "__array__"):
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        return {"array": to_json(array.tolist())}
    raise TypeError(f"a {type(value).__name__} cannot be stored without pickle")


def from_json(value: Any) -> Any:
    """Undo `to_json`."""
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "dict" in value:
        return dict(from_json(value["dict"]))
    if "array" in value:
        return np.array(value["array"])
    if value["class"] not in _CLASSES:
        raise ValueError(f"it names the unknown class {value['class']!r}")
    return _CLASSES[value["class"]](**{k: from_json(v) for k, v in value["params"].items()})
