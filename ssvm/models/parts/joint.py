"""A `StructuredModel`, as the rest of the package sees a model.

Its parts are the features themselves: a labelling has part j as often as `φ_j(x, y)` says, and the
score of part j is the weight `w_j`. So it takes the same steps as a `PartModel`.
"""

import hashlib
import math
import pickle
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.rows import Rows
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import as_list, as_matrix, as_vector, require
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema
from ssvm.models.capabilities import Structure
from ssvm.models.parts.base import Adapter, as_labellings, one_column
from ssvm.models.parts.examples import Found, PartExamples, Parts, survey
from ssvm.models.parts.packing import named, naming
from ssvm.models.parts.vectors import Vectors, as_vectors, sparse_sum, subtract
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import TableLayout

Entries = tuple[IndexArray, Array]  # the indices and the values of a sparse vector


class _Inputs(list[Any]):
    schema = Schema(0)


class JointAdapter(Adapter):
    """The `Model` of a `StructuredModel`, on which it notes the number of weights as `_size`."""

    def read_inputs(self, X: Any, fitted: Schema | None) -> Any:
        return _Inputs(as_list(X, "X", "inputs"))

    def read_targets(self, y: Any, inputs: Any) -> Labels:
        return Labels(np.zeros(0), as_labellings(y, len(inputs)), np.ones(len(inputs), int))

    def learn_structure(self, inputs: Any, labels: Labels) -> None:
        with naming(0):
            features = self.user_model.joint_feature(inputs[0], labels.codes[0])
            self.user_model._size = _as_row(features).shape[-1]

    def structure(self) -> Structure:
        return Structure({"n_weights": self.user_model._size}, {})

    def restore_structure(self, stored: Structure, schema: Schema, classes: Array) -> None:
        size = stored.facts["n_weights"]
        require(type(size) is int and size > 0, "its number of weights is not a positive integer")
        self.user_model._size = size

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        return one_column(self.user_model._size, {})

    def bind(self, inputs: Any, labels: Labels) -> PartExamples:
        oracle = JointOracle(self.user_model, inputs, labels.codes)
        size = self.user_model._size
        columns = np.arange(size, dtype=np.uint32)
        identity = Rows(np.ones(1), columns, np.arange(size + 1), size, False, True)
        parts = Parts(identity, np.zeros(len(inputs), np.int64), np.full(len(inputs), size))
        fields = survey(parts, oracle)
        data = self.user_model, list(inputs), labels.codes
        return PartExamples(
            starts=np.arange(len(inputs) + 1),
            feasible_set=_hashed(_hash_pickle, data),
            # joblib is slower, but gives equal data the same hash in every process.
            hash_data=lambda: _hashed(joblib.hash, data),
            n_nonzeros=len(oracle.truths.indices),
            scope=self.scope,
            parts=parts,
            oracle=oracle,
            oracle_name="loss_augmented_inference",
            **fields,
        )

    def decode(self, inputs: Any, weights: Coefficients, classes: Array, threads: Threads) -> Array:
        w = frozen(weights.named["joint"])
        return np.fromiter((self.user_model.inference(x, w) for x in inputs), object)

    def hits(self, truth: Labels, decoded: Array, classes: Array) -> Array:
        return np.array(list(map(self.user_model.accuracy, truth.codes, decoded)))


class JointOracle:
    """A user's `loss_augmented_inference` on the training examples, as a `LabellingOracle`."""

    reads_parts = False

    def __init__(self, model: Any, inputs: list[Any], labellings: Array) -> None:
        self._model = model
        self._inputs = inputs
        self._labellings = labellings
        self._scratch = sparse_sum(model._size)
        entries = []
        for example, truth in enumerate(labellings):
            with naming(example):
                entries.append(self._entries(example, truth))
        self.truths = self._as_vectors(np.arange(len(inputs)), entries)

    def score(self, batch: IndexArray, weights: FloatArray, threads: Threads) -> FloatArray:
        return weights

    def search(self, batch: IndexArray, scores: FloatArray) -> Found:
        w = frozen(scores)
        infer = self._model.loss_augmented_inference
        answers = (infer(self._inputs[i], self._labellings[i], w) for i in batch.tolist())
        return self.changes(batch, answers)

    def changes(self, batch: IndexArray, labellings: Any) -> Found:
        """Return `φ(x, y) − φ(x, truth)` and the loss, for one labelling y of each example."""
        entries = []
        losses: list[float] = []
        try:
            for example, y in zip(batch.tolist(), labellings, strict=True):
                entries.append(self._entries(example, y))
                losses.append(_checked_loss(self._model.loss(self._labellings[example], y)))
        except Exception as error:  # `naming` would take a fifth of the time of a small example.
            raise named(error, batch[len(losses)]) from error.__cause__
        changes = subtract(self._as_vectors(batch, entries), self.truths, batch, self._scratch)
        return Found(changes, np.array(losses))

    def _entries(self, example: int, y: Any) -> Entries:
        """Return the nonzeros of `φ(x, y)`. `_as_vectors` checks them for a whole batch."""
        features = self._model.joint_feature(self._inputs[example], y)
        size = self._model._size
        if type(features) is np.ndarray:
            is_ready = features.shape == (size,)
        else:
            is_ready = getattr(features, "format", None) == "csr" and features.shape == (1, size)
        if not (is_ready and features.dtype.kind in "biuf"):
            features = _as_row(features)
            if features.shape[-1] != size:
                length = features.shape[-1]
                raise ValueError(f"joint_feature has length {length}, and elsewhere {size}")
        if type(features) is np.ndarray:
            indices = (features != 0).nonzero()[0]
            return indices, features[indices]
        return features.indices[: features.nnz].copy(), features.data[: features.nnz].copy()

    def _as_vectors(self, batch: IndexArray, entries: list[Entries]) -> Vectors:
        indices, values = zip(*entries, strict=True)
        vectors = as_vectors(
            list(map(len, indices)), np.concatenate(indices), np.concatenate(values)
        )
        is_bad = ~np.isfinite(vectors.values) | (vectors.indices >= self._model._size)
        if is_bad.any():
            entry = is_bad.argmax()
            value = vectors.values[entry]
            fault = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else "a stray entry"
            raise ValueError(
                f"example {batch[vectors.owners()[entry]]}: joint_feature has {fault} at index "
                f"{vectors.indices[entry]}"
            )
        return vectors


def frozen(w: FloatArray) -> FloatArray:
    """Return a view of the weights that a user's code cannot write to."""
    view = w.view()
    view.flags.writeable = False
    return view


def _hashed(hasher: Callable[[Any], str], data: Any) -> bytes:
    """Return a hash of any objects. If they have none, return one that no later fit will match."""
    try:
        return hasher(data).encode()
    except (pickle.PicklingError, TypeError, AttributeError):
        return np.random.default_rng().bytes(16)


def _hash_pickle(data: Any) -> str:
    """Return a hash of the objects' pickle, without copying their arrays."""
    hashed = hashlib.sha256()
    hashed.update(pickle.dumps(data, 5, buffer_callback=lambda array: hashed.update(array.raw())))
    return hashed.hexdigest()


def _checked_loss(loss: Any) -> float:
    is_number = isinstance(loss, (int, float, np.generic)) or np.ndim(loss) == 0
    if not (is_number and 0 <= loss < math.inf):
        raise ValueError(f"the loss must be a finite number ≥ 0; got {loss!r}")
    return float(loss)


def _as_row(features: Any) -> Any:
    """Return joint features as a checked vector, or as a checked CSR matrix of one row."""
    if sparse.issparse(features):
        return as_matrix("joint_feature", features.reshape(1, -1))
    return as_vector("joint_feature", features)
