"""A table that stores only the weights that were ever written. With many labels, that is 1 or 2%.

A row is an unsorted list of labels and weights, in one pool. When it is full it moves to the end
of the pool, with twice the room. Once it would take a quarter of the width it becomes *whole*: it
then has every label, in order.
"""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray, Shape
from ssvm.compiled.jit import in_python, kernel, not_inlined, struct
from ssvm.compiled.rows import Rows
from ssvm.compiled.simd import (
    LANES,
    add,
    add_scaled,
    first_lane_of,
    load,
    prefetch,
    splat,
    store,
    times,
)
from ssvm.inputs.limits import MAX_WEIGHTS
from ssvm.weights.table import cell_type, row_of

_START, _COUNT = range(2)
_LEAST_ROOM = 8  # a power of two
_WHOLE_SHARE = 4  # A row with room for a quarter of the labels is faster with all of them.
_PREFETCH_DISTANCE = 16  # features
_TOO_MANY = f"the model needs room for over {MAX_WEIGHTS:,} weights, which is the limit"


@struct
class SparseTable(NamedTuple):
    """A `Table` whose rows are lists."""

    heads: IndexArray  # (n_rows, 2): each row's first slot, and the number of its labels
    labels: IndexArray  # (1, n_slots + LANES)
    values: Array  # (n_slots,)
    pool: Array  # (1, n_slots): a view of `values`, from which vectors are loaded
    n_used: IndexArray  # (1,): the slots that have been given out
    width: int

    @property
    def shape(self) -> Shape:
        return len(self.heads), self.width

    @property
    def stored(self) -> Array:
        return self.values[: self.n_used[0]]

    def get(self, row: int, label: int) -> float:
        place = self._place(row, label)
        if place < self._count(row):
            return self.values[self._start(row) + place]
        return 0.0

    def slot(self, row: int, label: int) -> int:
        place = self._place(row, label)
        if place >= self._count(row):
            place = self._insert(row, label)
        return self._start(row) + place

    def slot_of(self, cell: int) -> int:
        row = row_of(cell, self.width)
        return self.slot(row, cell - row * self.width)

    def entries(self, row: int) -> tuple[IndexArray, Array]:
        start = self._start(row)
        stop = start + self._count(row)
        return self.labels[0, start:stop], self.values[start:stop]

    def score_row(self, rows: Rows, row: int, bias: Array, scores: Array, t: int) -> None:
        """Set `scores[t]` to `bias[0]`, plus a row of features times the table.

        Both have shape (any, padded n_labels). It adds feature by feature, so that the sum does not
        depend on how the weights are stored.
        """
        for tile in range(0, scores.shape[1], LANES):
            store(scores, t, tile, add_scaled(splat(scores, 0.0), 1.0, load(bias, 0, tile)))
        totals = scores[t]
        columns, values = rows.entries(row)
        for k in range(len(columns)):
            self._prefetch_rows(rows, rows.starts[row] + k)
            labels, weights = self.entries(columns[k])
            factor = scores.dtype.type(values[k])
            if factor == 0:
                continue
            n_done = 0
            if len(labels) == self.width:
                n_done = self.width // LANES * LANES
                start = self._start(columns[k])
                for tile in range(0, n_done, LANES):
                    widened = add(splat(scores, 0.0), load(self.pool, 0, start + tile))
                    store(scores, t, tile, add(load(scores, t, tile), times(widened, factor)))
            for entry in range(n_done, len(labels)):
                totals[labels[entry]] += factor * weights[entry]

    @in_python
    def nonzeros(self) -> tuple[IndexArray, Array]:
        size = np.count_nonzero(self.stored)
        cells = np.empty(size + 1, cell_type(self.shape))
        values = np.empty(size + 1, self.values.dtype)
        if size:
            _list_nonzeros(self, cells, values)
        return cells[:size], values[:size]

    @in_python
    def copy(self, dtype: Any = None) -> "SparseTable":
        copy = sparse_table(self.shape, dtype or self.values.dtype)
        copy.n_used[0] = n_used = self.n_used[0]
        copy.heads[:] = self.heads
        copy.labels[0, :n_used] = self.labels[0, :n_used]
        copy.values[:n_used] = self.stored
        return copy

    def _start(self, row: int) -> int:
        return int(np.int64(self.heads[row, _START]))

    def _count(self, row: int) -> int:
        return int(np.int64(self.heads[row, _COUNT]))

    def _place(self, row: int, label: int) -> int:
        """Return a label's index within its row.

        If the row lacks it, that is at least the row's length.
        """
        count = self._count(row)
        if count == self.width:
            return label
        for tile in range(0, count, LANES):
            lane = first_lane_of(load(self.labels, 0, self._start(row) + tile), label)
            if lane < LANES:
                return tile + lane
        return count

    @not_inlined
    def _insert(self, row: int, label: int) -> int:
        """Add a label to a row that lacks it. Return its place."""
        count = self._count(row)
        if count == 0 or (count >= _LEAST_ROOM and count & (count - 1) == 0):
            room = max(2 * count, _LEAST_ROOM)
            if _WHOLE_SHARE * room > self.width:
                self._move(row, self.width)
                return label
            self._move(row, room)
        self.labels[0, self._start(row) + count] = label
        self.heads[row, _COUNT] = count + 1
        return count

    def _move(self, row: int, room: int) -> None:
        """Move a row to the end of the pool, and leave zeros behind."""
        start = self.n_used[0]
        if start + room > len(self.values):
            raise ValueError(_TOO_MANY)
        self.n_used[0] = start + room
        is_whole = room == self.width
        labels, weights = self.entries(row)
        for k in range(len(labels)):
            slot = start + (np.int64(labels[k]) if is_whole else k)
            self.labels[0, slot] = labels[k]
            self.values[slot] = weights[k]
            weights[k] = 0
        self.heads[row, _START] = start
        if is_whole:
            self.heads[row, _COUNT] = room
            for label in range(room):
                self.labels[0, start + label] = label

    def _prefetch_rows(self, rows: Rows, entry: int) -> None:
        """Prefetch the weights of a later feature, and the address of a still later one's."""
        last = len(rows.columns) - 1
        prefetch(self.heads, 2 * rows.columns[min(entry + 2 * _PREFETCH_DISTANCE, last)])
        start = self.heads[rows.columns[min(entry + _PREFETCH_DISTANCE, last)], _START]
        prefetch(self.labels, start)
        prefetch(self.values, start)


def sparse_table(shape: Shape, dtype: Any) -> SparseTable:
    """Return a table of zeros. Its pool never has to grow: pages never written cost nothing."""
    n_rows, width = shape
    n_slots = min(n_rows * (width + 2 * width // _WHOLE_SHARE), MAX_WEIGHTS)
    values = np.zeros(n_slots, dtype)
    return SparseTable(
        heads=np.zeros((n_rows, 2), np.uint32),
        labels=np.zeros((1, n_slots + LANES), np.uint32),
        values=values,
        pool=values[None],
        n_used=np.zeros(1, np.int64),
        width=width,
    )


def table_to_score(emission: Any) -> SparseTable:
    """Return a table that views an emission in CSC form. Only its `score_row` may be used."""
    emission.sort_indices()
    heads = np.empty((emission.shape[1], 2), np.uint32)
    heads[:, _START] = emission.indptr[:-1]
    heads[:, _COUNT] = np.diff(emission.indptr)
    labels = np.require(emission.indices, np.int32, ["C", "W"]).view(np.uint32)
    values = np.require(emission.data, np.float64, ["C", "W"])
    return SparseTable(
        heads, labels[None], values, values[None], np.array([len(values)]), emission.shape[0]
    )


@kernel
def _list_nonzeros(table: SparseTable, cells: IndexArray, values: Array) -> None:
    """Write the cells that are not zero, and their weights.

    Both arrays are (n_nonzeros + 1,), with a spare place for the branchless write.
    """
    count = 0
    for row in range(len(table.heads)):
        labels, weights = table.entries(row)
        for k in range(len(labels)):
            cells[count] = row * table.width + labels[k]
            values[count] = weights[k]
            count += weights[k] != 0
