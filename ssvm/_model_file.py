"""Saved models. docs/model-file.md describes the format."""

import contextlib
import os
from typing import Any

import numpy as np

from ssvm._archive import read_archive, write_archive
from ssvm._coefficients import Coefficients
from ssvm._labels import check_labels
from ssvm._sequences import Schema
from ssvm._stored_values import from_json, to_json
from ssvm._training import Solution, checked_model
from ssvm._typing import Array
from ssvm._vocabulary import Vocabulary
from ssvm.estimator import StructuredSVM
from ssvm.features import KernelFeatures, TextFeatures
from ssvm.features._templates import parse
from ssvm.optim.history import COLUMNS

VERSION = 1
_STRUCTURE = ("n_edge_features_", "n_labels_", "edges_")


def save(svm: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted `StructuredSVM` or `StructuredSVMCV`."""
    plain = svm if isinstance(svm, StructuredSVM) else svm._plain(reg_lambda=svm.reg_lambda_)
    params = {}
    # Without the checkpoint, so that fitting a loaded model never writes where its file says.
    for name in sorted(StructuredSVM().get_params().keys() - {"checkpoint"}):
        with contextlib.suppress(TypeError):  # A user's order, say, plays no part in predicting.
            params[name] = to_json(getattr(plain, name))
    try:
        model, features = to_json(svm.model_), _features_to_json(svm.features_)
    except TypeError as error:
        raise ValueError(f"cannot save this model: {error}") from None
    header = {
        "params": params,
        "model": model,
        "structure": {k: to_json(v) for k, v in vars(svm.model_).items() if k in _STRUCTURE},
        "features": features,
        "classes": svm.classes_.tolist(),
        "n_features": svm.n_features_in_,
        "frame_columns": svm._schema.frame_columns,
        "file_layout": svm._file_layout,
        "history": {name: column.tolist() for name, column in svm.history_.items()},
        "vocabulary": None if svm._schema.vocabulary is None else iter(svm._schema.vocabulary),
    }
    # Most weights of a text model are never touched.
    arrays = dict(zip(("nonzero", "weights"), svm._weights.nonzeros(), strict=True))
    if isinstance(svm.features_, KernelFeatures):
        arrays |= {"components": svm.features_.components_, "projection": svm.features_.projection_}
    write_archive(path, "model", VERSION, header, arrays)


def load(path: str | os.PathLike[str]) -> StructuredSVM:
    """Return the `StructuredSVM` that `save`, or `ssvm-train --output`, wrote.

    No code in the file is run. A damaged, foreign or newer file raises a ValueError.
    """
    with read_archive(path, "model", VERSION) as (header, arrays):
        svm = StructuredSVM(**{name: from_json(value) for name, value in header["params"].items()})
        svm.checkpoint = None
        model, classes = checked_model(from_json(header["model"])), _classes(header["classes"])
        for name in header.get("structure", {}).keys() & _STRUCTURE:
            setattr(model, name, from_json(header["structure"][name]))
        schema = Schema(header["n_features"], _vocabulary(header), header["frame_columns"])
        shapes = model._shapes(schema.n_features, len(classes))
        weights = Coefficients.from_nonzeros(shapes, arrays["nonzero"], arrays["weights"])
        history = {name: np.array(header["history"][name]) for name in COLUMNS}
        features = _features_from_json(header["features"], schema, arrays)
        svm._adopt(model, features, schema, classes, Solution(weights, history))
        svm._file_layout = header["file_layout"]
    return svm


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
    features._adopt(parse(stored["templates"]), stored["n_columns"], schema.vocabulary)
    return features
