"""Saved models. docs/model-file.md describes the format."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.datasets.layout import Layout
from ssvm.features.words import WordFeatures, make_fitted
from ssvm.inputs.checks import require
from ssvm.inputs.labels import check_labels
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import Names, Vocabulary
from ssvm.models.base import Model
from ssvm.models.chain.model import Chain
from ssvm.models.coefficients import Coefficients
from ssvm.optim.history import COLUMNS, check_rows
from ssvm.storage.archive import Place, read_archive, seal, write_archive
from ssvm.storage.values import from_json, to_json

T = TypeVar("T")
VERSION = 2
_STRUCTURE = ("n_edge_features_", "n_labels_", "edges_")


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that a fit leaves behind. The history's last row certifies the weights."""

    model: Any
    features: Any
    schema: Schema
    classes: Array
    weights: Coefficients
    history: dict[str, Array]
    file_layout: dict[str, Any] | None = None
    n_examples: float | None = None  # the total weight of the data from which λ takes its scale
    temperature: float | None = None
    evidence: Array | None = None  # from `Model.evidence`, for updates


def learnt_structure(model: Any) -> dict[str, Any]:
    """Return what a built-in model has taken from its training data."""
    return {name: value for name, value in vars(model).items() if name in _STRUCTURE}


def write_model(path: Place, params: dict[str, Any], fitted: Fitted) -> None:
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
        "n_examples": fitted.n_examples,
        "temperature": fitted.temperature,
        "history": {name: column.tolist() for name, column in fitted.history.items()},
    }
    # Most weights of a text model are never touched.
    arrays = dict(zip(("nonzero", "weights"), fitted.weights.nonzeros(), strict=True))
    if fitted.evidence is not None:  # as bytes, which are compressed
        arrays["evidence"] = fitted.evidence.astype("<f4").view(np.uint8)
    if isinstance(fitted.model, Chain) and fitted.model.transition_pairs_ is not None:
        arrays["pairs"] = fitted.model.transition_pairs_
    if schema.vocabulary is not None:
        arrays["names"] = schema.vocabulary.names.words.view(np.uint8)
    if not isinstance(kernel := fitted.features, WordFeatures | None):
        arrays |= {"components": kernel.components_, "projection": kernel.projection_}
    header["seal"] = seal(header["history"], arrays)
    write_archive(path, "model", VERSION, header, arrays)


def read_model(path: Place, build: Callable[[dict[str, Any], Fitted], T], bare: bool = False) -> T:
    """Undo `write_model`, and hand the result to `build`. Its errors, too, count as damage.

    A `bare` chain, and its text features, predict without importing scikit-learn.
    """
    with read_archive(path, "model", VERSION) as (header, arrays):
        params = {name: from_json(value, bare) for name, value in header["params"].items()}
        classes, schema = _classes(header["classes"]), _schema(header, arrays)
        model = _model(header, arrays, schema, classes, bare)
        shapes = model.layout(schema.n_features, len(classes)).shapes()
        weights = Coefficients.from_nonzeros(shapes, arrays["nonzero"], arrays["weights"])
        history = {name: np.array(header["history"][name]) for name in COLUMNS}
        check_rows(np.column_stack(list(history.values())))
        require(len(history["gap"]) and history["gap"].ndim == 1, "history")
        if header["file_layout"] is not None:
            Layout.from_stored(header["file_layout"])
        features = _features_from_json(header["features"], schema, arrays, bare)
        numbers = header.get("n_examples"), header.get("temperature")
        require(all(own is None or 0 < own < np.inf for own in numbers), "temperature or size")
        parts = model, features, schema, classes, weights, history, header["file_layout"]
        fitted = Fitted(*parts, *numbers, _evidence(arrays.get("evidence"), schema))
        require(header["version"] == 1 or header["seal"] == seal(header["history"], arrays), "seal")
        return build(params | {"checkpoint": None}, fitted)


def _evidence(stored: Array | None, schema: Schema) -> Array | None:
    if stored is None:
        return None
    evidence = np.frombuffer(stored, "<f4")
    require(len(evidence) == schema.n_features + 1, "evidence")
    require(np.all((evidence >= 0) & (evidence < np.inf)), "evidence")
    return evidence


def _classes(stored: list[Any]) -> Array:
    classes = check_labels([stored], "the file").classes
    if classes.tolist() != stored:
        raise ValueError("its labels are not sorted and distinct")
    return classes


def _model(
    header: Any, arrays: dict[str, Array], schema: Schema, classes: Array, bare: bool
) -> Model:
    model = from_json(header["model"], bare)
    learnt = {name: from_json(value) for name, value in header.get("structure", {}).items()}
    require(isinstance(model, Model), "model")
    require(all(type(v) is int and v >= 0 for k, v in learnt.items() if k != "edges_"), "structure")
    model.check_parameters()
    model.restore_structure(learnt | {"transition_pairs_": arrays.get("pairs")}, schema, classes)
    return model


def _schema(header: dict[str, Any], arrays: dict[str, Array]) -> Schema:
    n_features, columns, names = header["n_features"], header["frame_columns"], None
    require(type(n_features) is int and n_features > 0, "number of features")
    require(columns is None or _are_distinct(columns, str), "frame_columns")
    if "names" in arrays:
        names = Names.of_bytes(arrays["names"])
    elif (listed := header.get("vocabulary")) is not None:  # in version 1
        require(isinstance(listed, list), "vocabulary")
        names = Names.of(listed)
    require(names is None or names.n_names == n_features, "vocabulary")
    return Schema(n_features, None if names is None else Vocabulary.checked(names), columns)


def _are_distinct(names: Any, kind: Any) -> bool:
    listed = isinstance(names, list) and all(issubclass(own, kind) for own in set(map(type, names)))
    return listed and len(set(names)) == len(names) > 0


def _features_to_json(features: Any) -> dict[str, Any] | None:
    if features is None:
        return None
    stored = {"transformer": to_json(features), "columns": to_json(features.columns_)}
    if not isinstance(features, WordFeatures):
        return stored
    return stored | {"templates": features.templates_, "n_columns": features.n_columns_}


def _features_from_json(
    stored: dict[str, Any] | None, schema: Schema, arrays: dict[str, Array], bare: bool
) -> Any:
    if stored is None:
        return None
    features = from_json(stored["transformer"], bare)
    features.columns_ = from_json(stored.get("columns"))
    require(features.columns_ is None or _are_distinct(features.columns_, (str, int)), "columns")
    if stored["transformer"]["class"] == "KernelFeatures":
        features.components_, features.projection_ = arrays["components"], arrays["projection"]
        for part in (features.components_, features.projection_):
            require(part.ndim == 2 and part.size and np.isfinite(part).all(), "kernel features")
        if features.projection_.shape != (len(features.components_), schema.n_features):
            raise ValueError("its kernel features do not match its weights")
        return features
    if not isinstance(features, WordFeatures) or schema.vocabulary is None:
        raise ValueError("its features lack their vocabulary")
    require(type(stored["n_columns"]) is int and stored["n_columns"] > 0, "columns")
    make_fitted(features, stored["templates"], stored["n_columns"], schema.vocabulary)
    return features
