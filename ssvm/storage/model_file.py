"""Saved models. docs/model-file.md describes the format."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.datasets.layout import Layout
from ssvm.inputs.checks import require
from ssvm.inputs.labels import check_labels
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import Names, Vocabulary
from ssvm.models.base import Model
from ssvm.models.capabilities import Storable, Structure
from ssvm.models.coefficients import Coefficients
from ssvm.models.fitted import Fitted
from ssvm.optim.history import COLUMNS, check_rows
from ssvm.storage.archive import Place, read_archive, seal, write_archive
from ssvm.storage.layouts import upgraded_layout
from ssvm.storage.transformers import restored_transformer, stored_transformer
from ssvm.storage.values import are_distinct, from_json, to_json

T = TypeVar("T")
VERSION = 2


def write_model(path: Place, params: dict[str, Any], fitted: Fitted) -> None:
    """Write a fit, and the parameters of a `StructuredSVM` that gives it."""
    if not isinstance(fitted.model, Storable):
        name = fitted.model.name
        raise ValueError(f"cannot save this model: a {name} cannot be stored without pickle")
    structure = fitted.model.structure()
    try:
        model = to_json(fitted.model)
        features, feature_arrays = stored_transformer(fitted.features)
    except TypeError as error:
        raise ValueError(f"cannot save this model: {error}") from None
    header = {
        "params": _stored_params(params),
        "model": model,
        "structure": {name: to_json(value) for name, value in structure.facts.items()},
        "features": features,
        "classes": fitted.classes.tolist(),
        "n_features": fitted.schema.n_features,
        "frame_columns": fitted.schema.frame_columns,
        "file_layout": fitted.file_layout,
        "n_examples": fitted.n_examples,
        "temperature": fitted.temperature,
        "history": {name: column.tolist() for name, column in fitted.history.items()},
    }
    nonzero, weights = fitted.weights.nonzeros()  # Most weights of a text model are never touched.
    arrays = {"nonzero": nonzero, "weights": weights, **structure.arrays, **feature_arrays}
    if fitted.evidence is not None:  # as bytes, which are compressed
        arrays["evidence"] = fitted.evidence.astype("<f4").view(np.uint8)
    if fitted.schema.vocabulary is not None:
        arrays["names"] = fitted.schema.vocabulary.names.words.view(np.uint8)
    header["seal"] = seal(header["history"], arrays)
    write_archive(path, "model", VERSION, header, arrays)


def read_model(path: Place, build: Callable[[dict[str, Any], Fitted], T], bare: bool = False) -> T:
    """Undo `write_model`, and hand the result to `build`. Its errors, too, count as damage.

    A `bare` chain, and its text features, predict without importing scikit-learn.
    """
    with read_archive(path, "model", VERSION) as (header, arrays):
        if header["version"] == 1:
            _upgrade_version_1(header, arrays)
        params = {name: from_json(value, bare) for name, value in header["params"].items()}
        classes = _classes(header["classes"])
        schema = _schema(header, arrays)
        model = _model(header, arrays, schema, classes, bare)
        shapes = model.layout(schema.n_features, len(classes)).shapes()
        fitted = Fitted(
            model=model,
            features=restored_transformer(header["features"], arrays, schema, bare),
            schema=schema,
            classes=classes,
            weights=Coefficients.from_nonzeros(shapes, arrays["nonzero"], arrays["weights"]),
            history=_history(header["history"]),
            file_layout=_file_layout(header["file_layout"]),
            n_examples=_positive(header["n_examples"], "size"),
            temperature=_positive(header["temperature"], "temperature"),
            evidence=_evidence(arrays.get("evidence"), schema),
        )
        require(header["seal"] == seal(header["history"], arrays), "seal")
        return build(params | {"checkpoint": None}, fitted)


def _upgrade_version_1(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Add what the first version lacks. It has its vocabulary in the header, and no seal."""
    header.setdefault("structure", {})
    header.update(n_examples=None, temperature=None)
    if header.get("vocabulary") is not None:
        require(isinstance(header["vocabulary"], list), "vocabulary")
        arrays["names"] = Names.of(header["vocabulary"]).words.view(np.uint8)
    header["seal"] = seal(header["history"], arrays)


def _stored_params(params: dict[str, Any]) -> dict[str, Any]:
    stored = {}
    # Without the checkpoint, so that fitting a loaded model never writes where its file says.
    for name in sorted(params.keys() - {"checkpoint"}):
        with contextlib.suppress(TypeError):  # A user's order, say, plays no part in predicting.
            stored[name] = to_json(params[name])
    return stored


def _classes(stored: list[Any]) -> Array:
    classes = check_labels([stored], "the file").classes
    if classes.tolist() != stored:
        raise ValueError("its labels are not sorted and distinct")
    return classes


def _schema(header: dict[str, Any], arrays: dict[str, Array]) -> Schema:
    n_features = header["n_features"]
    columns = header["frame_columns"]
    require(type(n_features) is int and n_features > 0, "number of features")
    require(columns is None or are_distinct(columns, str), "frame_columns")
    if "names" not in arrays:
        return Schema(n_features, None, columns)
    names = Names.of_bytes(arrays["names"])
    require(names.n_names == n_features, "vocabulary")
    return Schema(n_features, Vocabulary.checked(names), columns)


def _model(
    header: dict[str, Any], arrays: dict[str, Array], schema: Schema, classes: Array, bare: bool
) -> Model:
    model = from_json(header["model"], bare)
    require(isinstance(model, Storable), "model")
    model.check_parameters()
    facts = {name: from_json(value) for name, value in header["structure"].items()}
    model.restore_structure(Structure(facts, arrays), schema, classes)
    return model


def _history(stored: dict[str, Any]) -> dict[str, Array]:
    history = {name: np.array(stored[name]) for name in COLUMNS}
    check_rows(np.column_stack(list(history.values())))
    require(len(history["gap"]) and history["gap"].ndim == 1, "history")
    return history


def _file_layout(stored: Any) -> dict[str, Any] | None:
    """Check a layout. One of the first version may also stand in a file that was saved again."""
    layout = upgraded_layout(stored)
    if layout is not None:
        Layout.from_stored(layout)
    return layout


def _positive(stored: Any, name: str) -> float | None:
    require(stored is None or 0 < stored < np.inf, name)
    return stored


def _evidence(stored: Array | None, schema: Schema) -> Array | None:
    if stored is None:
        return None
    evidence = np.frombuffer(stored, "<f4")
    require(len(evidence) == schema.n_features + 1, "evidence")
    require(np.all((evidence >= 0) & (evidence < np.inf)), "evidence")
    return evidence
