"""Stacking sequences of numbers, dense or sparse, into one matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.inputs.checks import as_csr

HOW_TO_SPLIT = (
    "X must hold one (length, n_features) array for each sequence, but it is one flat 2-D table. "
    "Split it with ssvm.features.to_sequences(X, y, lengths=...), or np.split; "
    "a single sequence goes in a list, [X]"
)


def stack_sequences(sequences: list[Any], n_features: int | None) -> tuple[Any, IndexArray]:
    """Return all sequences as one matrix, and where each starts.

    `n_features` is the width that a fitted model requires, or None.
    """
    matrix = _stack_float_arrays(sequences)
    if matrix is not None and n_features in (None, matrix.shape[1]):
        return matrix, np.cumsum([0, *map(len, sequences)])
    tables = [_as_table(x, index) for index, x in enumerate(sequences)]
    starts = np.cumsum([0, *(table.shape[0] for table in tables)])
    filled = {index: table for index, table in enumerate(tables) if table.shape[0]}
    if not filled:
        return np.empty((0, n_features or 0)), starts
    _check_widths(filled, n_features)
    return _stack(list(filled.values())), starts


def canonical(matrix: Any) -> Any:
    """Return a matrix as `stack_sequences` makes them, without a copy if it already is one."""
    matrix = matrix.astype(_float_type({matrix.dtype}), copy=False)
    if sparse.issparse(matrix) and not as_csr("X", matrix).has_canonical_format:
        return _stack([matrix])
    return matrix


def _stack_float_arrays(sequences: list[Any]) -> Array | None:
    """Stack 2-D float arrays, the usual input, with no Python code for each. Else return None."""
    if set(map(type, sequences)) != {np.ndarray}:
        return None
    if sequences[0].dtype not in (np.float32, np.float64):
        return None
    try:
        stacked = np.concatenate(sequences, casting="no")
    except (TypeError, ValueError):
        return None
    return stacked if stacked.ndim == 2 else None


def _check_widths(tables: dict[int, Any], n_features: int | None) -> None:
    source = "the model was fitted with"
    for index, table in tables.items():
        width = table.shape[1]
        if n_features is None:
            n_features = width
            source = f"sequence {index} has"
        if width != n_features:
            raise ValueError(f"sequence {index} has {width} features, but {source} {n_features}")


def _as_table(x: Any, index: int) -> Any:
    if type(x) is not np.ndarray:
        x = as_csr(f"sequence {index}", x) if sparse.issparse(x) else _as_array(x, index)
    if x.shape == (0,):
        return x
    if x.dtype.kind == "O":
        x = _as_array(x, index, np.float64)
    if x.dtype.kind not in "biuf":
        raise ValueError(f"sequence {index} must hold real numbers; got type {x.dtype}")
    if x.ndim == 1:
        raise ValueError(f"sequence {index} has only one dimension. {HOW_TO_SPLIT}")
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


def _float_type(dtypes: set[Any]) -> type:
    """Return float32 where that loses nothing."""
    return np.float32 if np.result_type(np.float32, *dtypes) == np.float32 else np.float64


def _stack(matrices: list[Any]) -> Any:
    """Copy the sequences into one matrix, which is sparse if any of them is."""
    dtype = _float_type({matrix.dtype for matrix in matrices})
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return np.concatenate(matrices, dtype=dtype)
    blocks = [x if sparse.issparse(x) else sparse.csr_array(x.astype(dtype)) for x in matrices]
    stacked = sparse.vstack(blocks, format="csr", dtype=dtype)
    stacked.sum_duplicates()
    return stacked
