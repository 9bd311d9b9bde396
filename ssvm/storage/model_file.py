"""Saved models. docs/model-file.md describes the format."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.features import KernelFeatures, TextFeatures
from ssvm.features.text import make_fitted
from ssvm.inputs.labels import check_labels
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import Vocabulary
from ssvm.models.choice import AnyModel, as_model, checked_model
from ssvm.models.coefficients import Coefficients
from ssvm.optim.history import COLUMNS
from ssvm.storage.archive import read_archive, write_archive
from ssvm.storage.values import from_json, to_json

T = TypeVar("T")
VERSION = 1
_STRUCTURE = ("n_edge_features_", "n_labels_", "edges_")


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that a fit leaves behind. The history's last row certifies the weights."""

    model: AnyModel
    features: Any
    schema: Schema
    classes: Array
    weights: Coefficients
    history: dict[str, Array]
    file_layout: dict[str, Any] | None = None


def learnt_structure(model: AnyModel) -> dict[str, Any]:
    """Return what a built-in model has taken from its training data."""
    return {name: value for name, value in vars(model).items() if name in _STRUCTURE}


def write_model(path: str | os.PathLike[str], params: dict[str, Any], fitted: Fitted) -> None:
    """Write a fit, and the parameters of a `StructuredSVM` that gives it."""
    stored, schema = {}, fitted.schema
    # Without the checkpoint, so that fitting a loaded model never writes where its file says.
    for name in sorted(params.keys() - {"checkpoint"}):
        with contextlib.suppress(TypeError):  # A user's order, say, plays no part in predicting.
            stored[name] = to_json(params[name])
    try:
        model, features = to_json(fitted.model), _features_to_json(fitted.features)
    except TypeError as error:
        raise ValueError(f"cannot save this model: {error}") from None
    header = {
        "params": stored,
        "model": model,
        "structure": {k: to_json(v) for k, v in learnt_structure(fitted.model).items()},
        "features": features,
        "classes": fitted.classes.tolist(),
        "n_features": schema.n_features,
        "frame_columns": schema.frame_columns,
        "file_layout": fitted.file_layout,
        "history": {name: column.tolist() for name, column in fitted.history.items()},
        "vocabulary": None if schema.vocabulary is None else iter(schema.vocabulary),
    }
    # Most weights of a text model are never touched.
    arrays = dict(zip(("nonzero", "weights"), fitted.weights.nonzeros(), strict=True))
    if isinstance(kernel := fitted.features, KernelFeatures):
        arrays |= {"components": kernel.components_, "projection": kernel.projection_}
    write_archive(path, "model", VERSION, header, arrays)


def read_model(path: str | os.PathLike[str], build: Callable[[dict[str, Any], Fitted], T]) -> T:
    """Undo `write_model`, and hand the result to `build`. Its errors, too, count as damage."""
    with read_archive(path, "model", VERSION) as (header, arrays):
        params = {name: from_json(value) for name, value in header["params"].items()}
        model, classes = checked_model(from_json(header["model"])), _classes(header["classes"])
        for name in header.get("structure", {}).keys() & _STRUCTURE:
            setattr(model, name, from_json(header["structure"][name]))
        schema = Schema(header["n_features"], _vocabulary(header), header["frame_columns"])
        shapes = as_model(model).layout(schema.n_features, len(classes)).shapes()
        weights = Coefficients.from_nonzeros(shapes, arrays["nonzero"], arrays["weights"])
        history = {name: np.array(header["history"][name]) for name in COLUMNS}
        features = _features_from_json(header["features"], schema, arrays)
        fitted = Fitted(model, features, schema, classes, weights, history, header["file_layout"])
        return build(params | {"checkpoint": None}, fitted)


def _classes(stored: list[Any]) -> Array:
    classes = check_labels([stored], "the file").classes
    if classes.tolist() != stored:
        raise ValueError("its labels are not sorted and distinct")
    return classes


def _vocabulary(header: dict[str, Any]) -> Vocabulary | None:
    if header["vocabulary"] is None:
        return None
    names = header["vocabulary"]
    if not len(names) == len(set(names)) == header["n_features"]:
        raise ValueError("its vocabulary does not name each feature once")
    return Vocabulary(names)


def _features_to_json(features: Any) -> dict[str, Any] | None:
    if features is None:
        return None
    stored = {"transformer": to_json(features)}
    if isinstance(features, KernelFeatures):
        return stored
    return stored | {"templates": features.templates_, "n_columns": features.n_columns_}


def _features_from_json(
    stored: dict[str, Any] | None, schema: Schema, arrays: dict[str, Array]
) -> Any:
    if stored is None:
        return None
    features = from_json(stored["transformer"])
    if isinstance(features, KernelFeatures):
        features.components_, features.projection_ = arrays["components"], arrays["projection"]
        if features.projection_.shape != (len(features.components_), schema.n_features):
            raise ValueError("its kernel features do not match its weights")
        return features
    if not isinstance(features, TextFeatures) or schema.vocabulary is None:
        raise ValueError("its features lack their vocabulary")
    make_fitted(features, stored["templates"], stored["n_columns"], schema.vocabulary)
    return features
