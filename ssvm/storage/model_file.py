"""Saved models. docs/model-file.md describes the format."""

import contextlib
import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.datasets.layout import Layout
from ssvm.inputs.checks import are_distinct, require
from ssvm.inputs.labels import check_labels
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import Names, Vocabulary
from ssvm.models.base import Model
from ssvm.models.capabilities import Storable, Structure
from ssvm.models.fitted import Fitted
from ssvm.optim.base import Bounds
from ssvm.optim.history import COLUMNS, check_rows
from ssvm.storage.archive import Place, read_archive, seal, write_archive
from ssvm.storage.layouts import upgraded_layout
from ssvm.storage.structures import OWN, restored_model, stored_model
from ssvm.storage.transformers import restored_transformer, stored_transformer
from ssvm.storage.values import from_json, objective_of, to_json
from ssvm.weights.certificate import SCOPES, Certificate
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.nonzeros import Nonzeros

T = TypeVar("T")
VERSION = 4
_CERTIFICATE = ("primal", "dual", "scope")
_SEALED = ("model", "reg_lambda", "certificate", "history")


def valid_certificate(fitted: Fitted) -> Certificate | None:
    """Return the certificate, unless the weights or the model's parameters have changed since."""
    certificate = fitted.weights.certificate
    if certificate and certificate.objective == objective_of(fitted.model):
        return certificate
    return None


def write_model(path: Place, params: dict[str, Any], fitted: Fitted) -> None:
    """Write a fit, and the parameters of a `StructuredSVM` that gives it, if that would open."""
    try:
        header, arrays = _stored(params, fitted)
        written = json.loads(json.dumps(header))
        own_model = fitted.model.parameter if OWN in written["model"] else None
        _restored(written, arrays, restored_model(written["model"], own_model, True), bare=True)
    except (TypeError, ValueError, LookupError) as error:
        raise ValueError(f"cannot save this model: {error}") from None
    header["seal"] = _seal(header, arrays)
    write_archive(path, "model", VERSION, header, arrays)


def read_model(
    path: Place,
    build: Callable[[dict[str, Any], Fitted], T],
    bare: bool = False,
    own_model: Any = None,
) -> T:
    """Read the parameters and the fit, and hand them to `build`. Its errors, too, count as damage.

    A `bare` chain, and its text features, predict without importing scikit-learn. `own_model` is an
    instance of the user's structure, if the file is of one.
    """
    with read_archive(path, "model", VERSION) as (header, arrays):
        if header["version"] == 1:
            _upgrade_version_1(header, arrays)
        if header["version"] <= 2:
            _upgrade_version_2(header, arrays)
        params = {name: from_json(value, bare) for name, value in header["params"].items()}
        fitted = _restored(header, arrays, restored_model(header["model"], own_model, bare), bare)
        if own_model is not None:
            params["model"] = own_model
        require(header["seal"] == _seal(header, arrays), "its contents do not match its seal")
        return build(params | {"checkpoint": None}, fitted)


def _stored(params: dict[str, Any], fitted: Fitted) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header and the arrays."""
    assert isinstance(fitted.model, Storable)
    structure = fitted.model.structure()
    features, feature_arrays = stored_transformer(fitted.features)
    certificate = valid_certificate(fitted)
    # The log of other weights would pass for a certificate of these.
    history = fitted.history if certificate else dict.fromkeys(COLUMNS, np.zeros(0))
    header = {
        "params": _stored_params(params),
        "model": stored_model(fitted.model),
        "structure": {name: to_json(value) for name, value in structure.facts.items()},
        "features": features,
        "classes": fitted.classes.tolist(),
        "n_features": fitted.schema.n_features,
        "frame_columns": fitted.schema.frame_columns,
        "file_layout": fitted.file_layout,
        "n_examples": to_json(fitted.n_examples),
        "temperature": to_json(fitted.temperature),
        "reg_lambda": to_json(certificate.reg_lambda if certificate else fitted.reg_lambda),
        "certificate": certificate and {name: vars(certificate)[name] for name in _CERTIFICATE},
        "history": {name: to_json(list(column)) for name, column in history.items()},
    }
    if fitted.spans is not None:
        header["spans"] = fitted.spans
    nonzeros = fitted.weights.nonzeros()._asdict()
    arrays = {name: array for name, array in nonzeros.items() if array is not None}
    arrays |= structure.arrays | feature_arrays
    if fitted.evidence is not None:  # as bytes, which are compressed
        arrays["evidence"] = fitted.evidence.astype("<f4").view(np.uint8)
    if fitted.schema.vocabulary is not None:
        arrays["names"] = fitted.schema.vocabulary.names.words.view(np.uint8)
    return header, arrays


def _restored(header: dict[str, Any], arrays: dict[str, Array], model: Any, bare: bool) -> Fitted:
    """Return the fit in a header and its arrays, around a fresh model. Check every part."""
    classes = _classes(header["classes"]) if model.has_classes else np.zeros(0)
    schema = _schema(header, arrays, least_features=int(model.has_classes))
    facts = {name: from_json(value) for name, value in header["structure"].items()}
    model.restore_structure(Structure(facts, arrays), schema, classes)
    shapes = model.layout(schema.n_features, len(classes)).shapes()
    listed = ["emission_counts", "emission_labels"] if "emission_counts" in arrays else []
    nonzeros = Nonzeros(*(arrays[name] for name in ["nonzero", "weights", *listed]))
    weights = Coefficients(shapes, nonzeros.unpacked(shapes))
    require(_positive(header["reg_lambda"], "reg_lambda"), "it has no reg_lambda")
    return Fitted(
        model=model,
        features=restored_transformer(header["features"], arrays, schema, bare),
        schema=schema,
        classes=classes,
        weights=weights.certified(_certificate(header, model)),
        reg_lambda=header["reg_lambda"],
        history=_history(header["history"]),
        file_layout=_file_layout(header["file_layout"]),
        n_examples=_positive(header["n_examples"], "n_examples"),
        temperature=_positive(header["temperature"], "temperature"),
        evidence=_evidence(arrays.get("evidence"), schema),
        spans=header.get("spans"),
    )


def _seal(header: dict[str, Any], arrays: dict[str, Array]) -> str:
    """Return the hash that ties the certificate to its objective and its weights."""
    return seal([header[name] for name in _SEALED], arrays)


def _upgrade_version_1(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Add what the first version lacks. It has its vocabulary in the header, and no seal."""
    header.setdefault("structure", {})
    header.update(n_examples=None, temperature=None)
    if header.get("vocabulary") is not None:
        require(isinstance(header["vocabulary"], list), "its vocabulary is not a list")
        arrays["names"] = Names.of(header["vocabulary"]).words.view(np.uint8)
    header["seal"] = seal(header["history"], arrays)


def _upgrade_version_2(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Take the certificate from the history's last row. Its scope is not recorded."""
    history = header["history"]
    require(len(_history(history)["gap"]), "its history is empty")
    is_sealed = header["seal"] == seal(history, arrays)
    header["reg_lambda"] = header["params"]["reg_lambda"]
    header["certificate"] = {
        "primal": history["primal"][-1],
        "dual": history["dual"][-1],
        "scope": None,
    }
    header["seal"] = _seal(header, arrays) if is_sealed else None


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


def _schema(header: dict[str, Any], arrays: dict[str, Array], least_features: int) -> Schema:
    n_features = header["n_features"]
    columns = header["frame_columns"]
    require(
        type(n_features) is int and n_features >= least_features,
        "its number of features is not a positive integer",
    )
    require(
        columns is None or are_distinct(columns, str), "its frame_columns are not distinct strings"
    )
    if "names" not in arrays:
        return Schema(n_features, None, columns)
    names = Names.of_bytes(arrays["names"])
    require(names.n_names == n_features, "its vocabulary does not have one name for each feature")
    return Schema(n_features, Vocabulary.checked(names), columns)


def _certificate(header: dict[str, Any], model: Model) -> Certificate | None:
    if header["certificate"] is None:
        return None
    primal, dual, scope = (header["certificate"][name] for name in _CERTIFICATE)
    require(
        np.isfinite(primal - dual) and Bounds(primal, dual).holds,
        "its certificate's bounds are not finite, or cross",
    )
    require(scope is None or scope in SCOPES, f"its certificate has the unknown scope {scope!r}")
    return Certificate(float(primal), float(dual), header["reg_lambda"], objective_of(model), scope)


def _history(stored: dict[str, Any]) -> dict[str, Array]:
    history = {name: np.array(stored[name]) for name in COLUMNS}
    require(history["gap"].ndim == 1, "the columns of its history are not flat lists")
    check_rows(np.column_stack(list(history.values())))
    if "score" in stored:
        history["score"] = np.array(stored["score"], float)
        require(
            history["score"].shape == history["gap"].shape,
            "it does not have a score for each row of its history",
        )
    return history


def _file_layout(stored: Any) -> dict[str, Any] | None:
    """Check a layout. One of the first version may also stand in a file that was saved again."""
    layout = upgraded_layout(stored)
    if layout is not None:
        Layout.from_stored(layout)
    return layout


def _positive(stored: Any, name: str) -> float | None:
    require(stored is None or 0 < stored < np.inf, f"its {name} is not a positive number")
    return stored


def _evidence(stored: Array | None, schema: Schema) -> Array | None:
    if stored is None:
        return None
    evidence = np.frombuffer(stored, "<f4")
    require(len(evidence) == schema.n_features + 1, "it does not have evidence for each feature")
    require(np.all((evidence >= 0) & (evidence < np.inf)), "its evidence is negative or not finite")
    return evidence
