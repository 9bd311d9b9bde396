"""A model's `features` in its file: text, arc or kernel features."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.features.words import WordFeatures, make_fitted
from ssvm.inputs.checks import are_distinct, require
from ssvm.inputs.sequences import Schema
from ssvm.storage.values import from_json, to_json


def stored_transformer(features: Any) -> tuple[dict[str, Any] | None, dict[str, Array]]:
    """Return a transformer's part of the header, and its arrays."""
    if features is None:
        return None, {}
    stored = {"transformer": to_json(features)}
    if stored["transformer"]["class"] == "ArcFeatures":
        return stored | {"n_columns": features.n_columns_}, {}
    stored["columns"] = to_json(features.columns_)
    if isinstance(features, WordFeatures):
        return stored | {"templates": features.templates_, "n_columns": features.n_columns_}, {}
    return stored, {"components": features.components_, "projection": features.projection_}


def restored_transformer(
    stored: dict[str, Any] | None, arrays: dict[str, Array], schema: Schema, bare: bool
) -> Any:
    """Return the fitted transformer that a header and its arrays hold, if any."""
    if stored is None:
        return None
    features = from_json(stored["transformer"], bare)
    if stored["transformer"]["class"] == "ArcFeatures":
        require(features.n_features == schema.n_features, "its arcs do not match its weights")
        features.n_columns_ = _n_columns(stored)
        return features
    features.columns_ = from_json(stored.get("columns"))
    require(
        features.columns_ is None or are_distinct(features.columns_, (str, int)),
        "its features' columns are not distinct names or numbers",
    )
    if stored["transformer"]["class"] == "KernelFeatures":
        _restore_kernel(features, arrays, schema)
    elif isinstance(features, WordFeatures) and schema.vocabulary is not None:
        make_fitted(features, stored["templates"], _n_columns(stored), schema.vocabulary)
    else:
        raise ValueError("its features lack their vocabulary")
    return features


def _n_columns(stored: dict[str, Any]) -> int:
    count = stored["n_columns"]
    require(
        type(count) is int and count > 0, "its number of text columns is not a positive integer"
    )
    return count


def _restore_kernel(features: Any, arrays: dict[str, Array], schema: Schema) -> None:
    features.components_ = arrays["components"]
    features.projection_ = arrays["projection"]
    for part in (features.components_, features.projection_):
        require(
            part.ndim == 2 and part.size and np.isfinite(part).all(),
            "its kernel features are not finite matrices",
        )
    if features.projection_.shape != (len(features.components_), schema.n_features):
        raise ValueError("its kernel features do not match its weights")
