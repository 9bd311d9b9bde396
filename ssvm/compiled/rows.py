"""The row accessor through which every kernel reads a matrix, dense or sparse."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.simd import prefetch

# Below this share of nonzeros, a dense matrix is both smaller and faster without its zeros.
_SPARSE_DENSITY = 0.5
_SMALL = 2**16  # entries, below which float32 saves less than compiling for it costs
_PREFETCHED = 512  # entries
_SAMPLED_ROWS = 257  # from which the density is judged


@struct
class Rows(NamedTuple):
    """A matrix in CSR layout, less what is the same in every row.

    Dense rows all share one list of columns, and rows of indicators share one list of ones.
    """

    values: Array  # (n_stored,), or (longest row,) if all ones; float32 or float64
    columns: IndexArray  # (n_stored,), or (n_columns,) if dense; unsigned, so indexing is direct
    starts: IndexArray  # (n_rows + 1,)
    n_columns: int
    dense: bool
    all_ones: bool

    def entries(self, row: int) -> tuple[IndexArray, Array]:
        """Return the columns and the values of one row."""
        start = self.starts[row]
        count = self.starts[row + 1] - start
        first_column = 0 if self.dense else start
        first_value = 0 if self.all_ones else start
        columns = self.columns[first_column : first_column + count]
        return columns, self.values[first_value : first_value + count]

    def prefetch(self, first: int, last: int) -> None:
        """Start to load the beginning of rows first:last. The processor then follows by itself."""
        start = self.starts[first]
        for k in range(start, min(self.starts[last], start + _PREFETCHED), 16):
            if not self.all_ones:
                prefetch(self.values, k)
            if not self.dense:
                prefetch(self.columns, k)

    def dot(self, row: int, vector: Array) -> float:
        """Return ⟨row, vector⟩ for a vector of shape (n_columns,)."""
        columns, values = self.entries(row)
        total = 0.0
        for k in range(len(columns)):
            total += np.float64(values[k]) * vector[columns[k]]
        return total

    def add_to(self, row: int, factor: float, vector: Array) -> None:
        """Add `factor` times the row to a vector of shape (n_columns,)."""
        columns, values = self.entries(row)
        for k in range(len(columns)):
            vector[columns[k]] += factor * values[k]


def as_rows(matrix: Any, allows_dense: bool = True) -> Rows:
    """Wrap a float32 or float64 matrix: a 2-D array, or a CSR matrix without duplicates."""
    n_rows, n_columns = matrix.shape
    if sparse.issparse(matrix):
        columns = np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32)
        starts = matrix.indptr.astype(np.int64)
        rows = _without_ones(Rows(matrix.data, columns, starts, n_columns, False, False))
        return rows._replace(values=np.require(rows.values, None, ["C", "W"]))

    matrix = np.require(matrix, None, ["C", "W"])
    sample = matrix[:: max(n_rows // _SAMPLED_ROWS, 1)]
    if allows_dense and np.count_nonzero(sample != 0) >= _SPARSE_DENSITY * sample.size:
        columns = np.arange(n_columns, dtype=np.uint32)
        starts = np.arange(n_rows + 1) * n_columns
        return Rows(matrix.ravel(), columns, starts, n_columns, True, False)

    # Pages that are never written cost nothing, so room for the worst case is cheaper than a count.
    values = np.empty(matrix.size + 1, matrix.dtype)
    columns = np.empty(matrix.size + 1, np.uint32)
    rows = Rows(values, columns, np.zeros(n_rows + 1, np.int64), n_columns, False, False)
    for start, stop in Slicer(n_columns).slices(n_rows):
        _drop_zeros(matrix, start, stop, rows)
    size = rows.starts[-1]
    return _without_ones(rows._replace(values=values[:size], columns=columns[:size]))


def stacked(parts: list[Rows]) -> Rows:
    """Return the rows of some sparse parts, in float64."""
    values = []
    columns = []
    starts: list[IndexArray] = [np.zeros(1, np.int64)]
    n_before = 0
    for part in parts:
        size = part.starts[-1]
        stored = np.broadcast_to(1.0, size) if part.all_ones else part.values[:size]
        values.append(stored)
        columns.append(part.columns[:size])
        starts.append(n_before + part.starts[1:])
        n_before += size
    width = max(part.n_columns for part in parts)
    joined = (
        np.concatenate(values, dtype=np.float64),
        np.concatenate(columns),
        np.concatenate(starts),
    )
    return _without_ones(Rows(*joined, width, False, False))


def to_csr(rows: Rows) -> Any:
    """Return sparse rows as a CSR matrix without duplicates, in float32 if that loses nothing."""
    with np.errstate(over="ignore"):
        values = np.ones(len(rows.columns), "f4") if rows.all_ones else rows.values.astype("f4")
    exact = rows.all_ones or np.array_equal(values, rows.values)
    # Wider starts would make SciPy widen the columns too.
    starts = rows.starts.astype(np.int32 if len(values) < 2**31 else np.int64)
    values = values if exact else rows.values
    shape = len(starts) - 1, rows.n_columns
    matrix = sparse.csr_array((values, rows.columns.view(np.int32), starts), shape)
    matrix.sum_duplicates()
    return matrix


def without_zeros(rows: Rows) -> Rows:
    """Drop the zeros that sparse rows store, as they do for features that are False."""
    if rows.dense or (kept := rows.values != 0).all():
        return rows
    starts = rows.starts - np.searchsorted(np.flatnonzero(~kept), rows.starts)
    values = rows.values[kept]
    columns = rows.columns[kept]
    return _without_ones(rows._replace(values=values, columns=columns, starts=starts))


def widened_if_small(rows: Rows) -> Rows:
    """Return few rows in float64, so that all small problems share one compiled form."""
    if rows.starts[-1] >= _SMALL:
        return rows
    return rows._replace(values=rows.values.astype(np.float64, copy=False))


def _without_ones(rows: Rows) -> Rows:
    if not np.all(rows.values == 1):
        return rows
    ones = np.ones(np.diff(rows.starts).max(initial=0), rows.values.dtype)
    return rows._replace(values=ones, all_ones=True)


@kernel
def _drop_zeros(matrix: Array, start: int, stop: int, rows: Rows) -> None:
    """Copy rows start:stop into `rows`, which has one spare entry for the branchless write."""
    cursor = np.uint64(rows.starts[start])
    for row in range(start, stop):
        for column in range(matrix.shape[1]):
            value = matrix[row, column]
            rows.values[cursor] = value
            rows.columns[cursor] = column
            cursor += np.uint64(value != 0)
        rows.starts[row + 1] = cursor
