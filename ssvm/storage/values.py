"""Parameters as JSON. Only the classes listed here are ever built from a file."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ssvm import features, models, optim
from ssvm.inputs.frames import is_frame
from ssvm.models import label_pairs

_ORDERS = ("Cyclic", "RandomBlocks", "RandomPermutation", "GapSampling")
_HOMES: dict[str, Any] = {
    **dict.fromkeys(models.BUILT_IN, models),
    **dict.fromkeys(("ArcFeatures", "TextFeatures", "KernelFeatures"), features),
    **dict.fromkeys((*_ORDERS, "ExactLineSearch", "Adaptive", "Backtracking", "Predefined"), optim),
    "NamedTable": label_pairs,
}
_BARE = {"ChainCRF": "Chain", "TextFeatures": "WordFeatures"}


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
        return to_json(label_pairs.table_of_frame(value))
    if (name := type(value).__name__) in _HOMES and getattr(_HOMES[name], name) is type(value):
        params = vars(value) if dataclasses.is_dataclass(value) else value.get_params(deep=False)
        return {"class": name, "params": {k: to_json(v) for k, v in params.items()}}
    if sparse.issparse(value) or hasattr(value, "__array__"):
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        return {"array": to_json(array.tolist())}
    raise TypeError(f"a {type(value).__name__} cannot be stored without pickle")


def from_json(value: Any, bare: bool = False) -> Any:
    """Undo `to_json`. With `bare`, build the bases that do without scikit-learn, where some do."""
    if isinstance(value, list):
        return [from_json(item, bare) for item in value]
    if not isinstance(value, dict):
        return value
    if "dict" in value:
        return dict(from_json(value["dict"], bare))
    if "array" in value:
        return np.array(value["array"])
    if (name := value["class"]) not in _HOMES:
        raise ValueError(f"it names the unknown class {name!r}")
    cls = getattr(_HOMES[name], _BARE[name] if bare and name in _BARE else name)
    return cls(**{k: from_json(v, bare) for k, v in value["params"].items()})


def described(values: dict[str, Any]) -> dict[str, Any]:
    """Return plain data to compare. One of the user's own objects stands by its class's name."""
    plain = {}
    for name, value in values.items():
        try:
            plain[name] = to_json(value)
        except TypeError:
            plain[name] = type(value).__name__
    return plain


def objective_of(model: Any) -> dict[str, Any]:
    """Return the parameters that a model's certificate is for. A user's model shows none."""
    is_parameter = re.compile(r"[^_].*[^_]").fullmatch
    return described({name: value for name, value in vars(model).items() if is_parameter(name)})
