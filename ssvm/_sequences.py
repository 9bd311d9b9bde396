"""Validation of sequences and their labels. Compiled code trusts whatever passes through here."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from ssvm._checks import as_csr
from ssvm._rows import Rows, as_rows
from ssvm._typing import Array, IndexArray

_HOW_TO_SPLIT = (
    "X must hold one (length, n_features) array for each sequence, but it is one flat 2-D table. "
    "Split it, and y likewise, with np.split(X, np.cumsum(lengths)[:-1]); "
    "a single sequence goes in a list, [X]"
)
_MAX_FEATURES = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Sequences:
    """The positions of all sequences, end to end."""

    matrix: Any  # (n_positions, n_features), an array or a CSR matrix
    starts: IndexArray  # (n_sequences + 1,)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def rows(self) -> Rows:
        """Return the features as kernels read them."""
        return as_rows(self.matrix)

    def split(self, values: Array) -> Array:
        """Cut one value for each position into a 1-D object array, with an array a sequence."""
        pieces = (values[start:stop] for start, stop in pairwise(self.starts.tolist()))
        return np.fromiter(pieces, dtype=object, count=len(self))

    def place(self, position: int) -> str:
        """Describe where a position lies, for a message."""
        sequence = np.searchsorted(self.starts, position, side="right") - 1
        return f"sequence {sequence}, position {position - self.starts[sequence]}"


def check_sequences(X: Any, n_features: int | None = None) -> Sequences:
    """Validate and stack the features. `n_features` is the count of a fitted model."""
    if getattr(X, "ndim", None) == 2:
        raise ValueError(_HOW_TO_SPLIT)
    matrices = [_as_matrix(x, index) for index, x in enumerate(_as_list(X, "X"))]
    lengths = [matrix.shape[0] for matrix in matrices]
    filled = [index for index, length in enumerate(lengths) if length]

    expectation = f"the model was fitted with {n_features}"
    if n_features is None:
        if not filled:
            raise ValueError("there is no data to fit: X has no sequence with a position in it")
        n_features = matrices[filled[0]].shape[1]
        expectation = f"sequence {filled[0]} has {n_features}"
        if not 0 < n_features <= _MAX_FEATURES:
            raise ValueError(f"{expectation} features; from 1 to {_MAX_FEATURES} are supported")
    for index in filled:
        if (count := matrices[index].shape[1]) != n_features:
            raise ValueError(f"sequence {index} has {count} features, but {expectation}")

    stacked = _stack([matrices[index] for index in filled] or [np.empty((0, n_features))])
    sequences = Sequences(stacked, np.cumsum([0, *lengths]))
    _check_values(sequences)
    return sequences


def check_labels(y: Any, sequences: Sequences) -> Array:
    """Validate the labels, and return them end to end: all strings, or all integers."""
    pieces = _as_list(y, "y")
    if len(pieces) != len(sequences):
        raise ValueError(f"X has {len(sequences)} sequences but y has {len(pieces)}")
    filled: dict[int, Array] = {}
    for index, length in enumerate(np.diff(sequences.starts).tolist()):
        labels = _as_labels(pieces[index], index)
        if len(labels) != length:
            raise ValueError(
                f"sequence {index} has {length} rows of features but {len(labels)} labels"
            )
        if length:
            filled[index] = labels
    if not filled:
        raise ValueError("there is no data: y has no labels")

    example_of = {labels.dtype.kind == "U": index for index, labels in reversed(filled.items())}
    if len(example_of) > 1:
        raise ValueError(
            f"sequence {example_of[True]} has strings as labels, "
            f"but sequence {example_of[False]} has numbers"
        )
    return np.concatenate(list(filled.values()))


def _as_list(collection: Any, name: str) -> list[Any]:
    if not isinstance(collection, Iterable) or isinstance(collection, (str, bytes, Mapping, Set)):
        raise ValueError(f"{name} must be a list of sequences; got {type(collection).__name__}")
    return list(collection)


def _as_matrix(x: Any, index: int) -> Any:
    if type(x) is not np.ndarray:
        x = as_csr(f"sequence {index}", x) if sparse.issparse(x) else _as_array(x, index)
    if x.shape == (0,):
        return x
    if x.dtype.kind == "O":
        x = _as_array(x, index, np.float64)
    if x.dtype.kind not in "biuf":
        raise ValueError(f"sequence {index} must hold real numbers; got type {x.dtype}")
    if x.ndim == 1:
        raise ValueError(f"sequence {index} has only one dimension. {_HOW_TO_SPLIT}")
    if x.ndim != 2:
        raise ValueError(f"sequence {index} must have shape (length, n_features); got {x.shape}")
    return x


def _as_array(x: Any, index: int, dtype: type | None = None) -> Array:
    if np.ma.is_masked(x):
        raise ValueError(f"sequence {index} has masked values")
    try:
        return np.asarray(x, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sequence {index} is not a table of numbers: {error}") from None


def _stack(matrices: list[Any]) -> Any:
    """Copy the sequences into one matrix: float32 where that loses nothing, sparse if any is."""
    common = np.result_type(np.float32, *{matrix.dtype for matrix in matrices})
    dtype = np.float32 if common == np.float32 else np.float64
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return np.concatenate(matrices, dtype=dtype)
    blocks = [x if sparse.issparse(x) else sparse.csr_array(x.astype(dtype)) for x in matrices]
    stacked = sparse.vstack(blocks, format="csr", dtype=dtype)
    stacked.sum_duplicates()
    return stacked


def _check_values(sequences: Sequences) -> None:
    matrix = sequences.matrix
    values = matrix.data if sparse.issparse(matrix) else matrix.ravel()
    limit = min(float(np.finfo(values.dtype).max), 1e100)  # Sums of squares must stay finite.
    if -limit <= values.min(initial=0) and values.max(initial=0) <= limit:
        return
    bad = int(np.argmin(np.abs(values) <= limit))
    if sparse.issparse(matrix):
        row, column = np.searchsorted(matrix.indptr, bad, side="right") - 1, matrix.indices[bad]
    else:
        row, column = divmod(bad, matrix.shape[1])
    value = values[bad]
    cause = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:g}, too large"
    raise ValueError(f"{sequences.place(int(row))}, feature {column} is {cause}")


def _as_labels(labels: Any, index: int) -> Array:
    if isinstance(labels, np.ndarray) and labels.ndim == 1 and labels.dtype.kind in "Uiub":
        return labels
    if not isinstance(labels, Iterable) or isinstance(labels, (bytes, Mapping, Set)):
        raise ValueError(f"sequence {index} must have a list of labels in y; got {labels!r}")
    # One by one, because NumPy would quietly turn a mix of numbers and strings into strings.
    items = list(labels)
    kinds = set(map(type, items))
    if all(issubclass(kind, str) for kind in kinds):
        return np.array(items, dtype=str)
    for position, label in enumerate(items):
        whole = isinstance(label, (float, np.floating)) and float(label).is_integer()
        integer = whole or isinstance(label, (Integral, np.bool_))
        if not (isinstance(label, str) if isinstance(items[0], str) else integer):
            raise ValueError(
                f"sequence {index}, position {position} has the label {label!r}; "
                "labels must be all strings or all integers"
            )
    return np.array(items)
