"""The row accessor through which every kernel reads a matrix, dense or sparse."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm._interrupts import Slicer
from ssvm._jit import kernel, struct
from ssvm._simd import prefetch
from ssvm._typing import Array, IndexArray

# Below this share of nonzeros, a dense matrix is both smaller and faster without its zeros.
_SPARSE_DENSITY = 0.5
_PREFETCHED = 512


@struct
class Rows(NamedTuple):
    """A matrix in CSR layout, except that dense rows all share one list of columns."""

    values: Array  # (n_stored,) float32 or float64
    columns: IndexArray  # (n_stored,), or (n_columns,) if dense; unsigned, so indexing is direct
    starts: IndexArray  # (n_rows + 1,)
    n_columns: int
    dense: bool

    def entries(self, row: int) -> tuple[IndexArray, Array]:
        """Return the columns and the values of one row."""
        start, stop = self.starts[row], self.starts[row + 1]
        shift = start if self.dense else 0
        return self.columns[start - shift : stop - shift], self.values[start:stop]

    def expect(self, first: int, last: int) -> None:
        """Start to load the beginning of rows first:last. The processor then follows by itself."""
        start = self.starts[first]
        for k in range(start, min(self.starts[last], start + _PREFETCHED), 16):
            prefetch(self.values, k)
            prefetch(self.columns, 0 if self.dense else k)

    def dot(self, row: int, vector: Array) -> float:
        """Return ⟨row, vector⟩ for a vector of shape (n_columns,)."""
        columns, values = self.entries(row)
        total = 0.0
        for k in range(len(columns)):
            total += values[k] * vector[columns[k]]
        return total

    def add_to(self, row: int, factor: float, vector: Array) -> None:
        """Add `factor` times the row to a vector of shape (n_columns,)."""
        columns, values = self.entries(row)
        for k in range(len(columns)):
            vector[columns[k]] += factor * values[k]


def as_rows(matrix: Any) -> Rows:
    """Wrap a float32 or float64 matrix: a 2-D array, or a CSR matrix without duplicates."""
    n_rows, n_columns = matrix.shape
    if sparse.issparse(matrix):
        columns = np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32)
        starts = matrix.indptr.astype(np.int64)
        return Rows(np.require(matrix.data, None, ["C", "W"]), columns, starts, n_columns, False)

    matrix = np.require(matrix, None, ["C", "W"])
    n_nonzero = np.count_nonzero(matrix != 0)
    if n_nonzero >= _SPARSE_DENSITY * matrix.size:
        starts = np.arange(n_rows + 1) * n_columns
        return Rows(matrix.ravel(), np.arange(n_columns, dtype=np.uint32), starts, n_columns, True)

    values, columns = np.zeros(n_nonzero + 1, matrix.dtype), np.zeros(n_nonzero + 1, np.uint32)
    rows = Rows(values, columns, np.zeros(n_rows + 1, np.int64), n_columns, False)
    for start, stop in Slicer().slices(n_rows):
        _drop_zeros(matrix, start, stop, rows)
    return rows._replace(values=values[:-1], columns=columns[:-1])


@kernel
def _drop_zeros(matrix: Array, start: int, stop: int, rows: Rows) -> None:
    """Copy rows start:stop into `rows`, which has one spare entry for the branchless write."""
    cursor = np.uint64(rows.starts[start])
    for row in range(start, stop):
        for column in range(matrix.shape[1]):
            value = matrix[row, column]
            rows.values[cursor], rows.columns[cursor] = value, column
            cursor += np.uint64(value != 0)
        rows.starts[row + 1] = cursor
