"""Reading the features of every example's parts into one matrix."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.rows import as_rows
from ssvm.inputs.checks import as_csr, as_matrix
from ssvm.inputs.sequences import Schema
from ssvm.models.parts.examples import Parts

_LARGEST = 1e100  # Sums of squares must stay finite.


@dataclass(frozen=True, eq=False)
class PartInputs:
    """The examples as the user gave them, and the features of their parts, end to end."""

    items: list[Any]
    matrix: Any  # (n_all_parts, n_features), an array or a CSR matrix
    starts: IndexArray  # (n_examples + 1,)
    schema: Schema

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def parts(self) -> Parts:
        """The features as kernels read them."""
        rows = as_rows(self.matrix)
        rows = rows._replace(values=rows.values.astype(np.float64, copy=False))
        return Parts(rows, self.starts[:-1], np.diff(self.starts))


@contextlib.contextmanager
def naming(example: int) -> Iterator[None]:
    """Have any error that is raised inside name the example."""
    try:
        yield
    except Exception as error:
        raise named(error, example) from error.__cause__


def named(error: Exception, example: int) -> Exception:
    """Return the error, with the example in its message, or else in a note."""
    if type(error) is ValueError and len(error.args) == 1:
        error.args = (f"example {example}: {error}",)
    else:
        error.add_note(f"This happened in example {example}.")
    return error


def pack(
    items: list[Any], part_features: Callable[[Any], Any], fitted: Schema | None
) -> PartInputs:
    """Call `part_features` on each example, and check and stack the results.

    The first example decides whether the stack is dense or sparse.
    """
    n_features = fitted.n_features if fitted else None
    source = "the model was fitted with" if fitted else "example 0 has"
    stack: _Stack | None = None
    counts = [0]
    for example, x in enumerate(items):
        with naming(example):
            matrix = _checked(part_features(x))
            n_features = n_features or matrix.shape[1]
            if matrix.shape[1] != n_features:
                raise ValueError(
                    f"its parts have {matrix.shape[1]} features, but {source} {n_features}"
                )
        stack = stack or _Stack(sparse.issparse(matrix))
        stack.append(matrix)
        counts.append(matrix.shape[0])
    starts = np.cumsum(counts)
    shape = int(starts[-1]), n_features or 0
    matrix = stack.matrix(shape) if stack else np.zeros(shape)
    return PartInputs(items, matrix, starts, Schema(shape[1]))


def _checked(features: Any) -> Any:
    """Return an array or a CSR matrix of finite numbers."""
    is_sparse = sparse.issparse(features)
    matrix = features if is_sparse else np.asanyarray(features)
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise ValueError(
            f"part_features must return shape (n_parts, n_features); got {matrix.shape}"
        )
    matrix = as_csr("part_features", matrix) if is_sparse else matrix
    values = matrix.data if is_sparse else matrix
    is_plain = type(values) is np.ndarray and values.dtype.kind in "biuf"
    if not values.size or (is_plain and _is_moderate(values)):
        return matrix
    matrix = as_matrix("part_features", matrix)  # which says what is wrong, and where
    if not _is_moderate(matrix.data if is_sparse else matrix):
        raise ValueError(f"part_features has a value beyond ±{_LARGEST:g}")
    return matrix


def _is_moderate(values: Array) -> bool:
    return values.dtype.kind != "f" or float(np.abs(values).max()) <= _LARGEST


def _buffer(array: Array, dtype: type) -> memoryview:
    """Return the bytes of an array's entries in this type, without a copy if it has that type."""
    return np.ascontiguousarray(array, dtype).ravel().data


class _Stack:
    """A matrix that grows in place, so that the features are never held twice.

    While all values of a sparse one are 1, none is stored.
    """

    def __init__(self, is_sparse: bool) -> None:
        self._is_sparse = is_sparse
        self._values = bytearray()
        self._columns = bytearray()
        self._lengths = bytearray()

    def append(self, matrix: Any) -> None:
        """Add the rows of an array or of a CSR matrix."""
        if not self._is_sparse:
            dense = matrix.toarray() if sparse.issparse(matrix) else matrix
            self._values += _buffer(dense, np.float64)
            return
        matrix = matrix if sparse.issparse(matrix) else sparse.csr_array(matrix, dtype=np.float64)
        values = matrix.data[: matrix.nnz]
        if self._values or not np.all(values == 1):
            self._values = self._values or bytearray(np.ones(len(self._columns) // 4).data)
            self._values += _buffer(values, np.float64)
        self._columns += _buffer(matrix.indices[: matrix.nnz], np.int32)
        self._lengths += _buffer(np.diff(matrix.indptr), np.int32)

    def matrix(self, shape: tuple[int, int]) -> Any:
        """Return all rows, without a copy."""
        values = np.frombuffer(self._values)
        if not self._is_sparse:
            return values.reshape(shape)
        columns = np.frombuffer(self._columns, np.int32)
        # Wider starts would make SciPy widen the columns too.
        starts = np.zeros(shape[0] + 1, np.int32 if len(columns) < 2**31 else np.int64)
        np.cumsum(np.frombuffer(self._lengths, np.int32), out=starts[1:])
        ones = np.broadcast_to(True, len(columns))
        return sparse.csr_array((values if len(values) else ones, columns, starts), shape)
