"""The cells whose weights have ever been nonzero, with the vectors that are kept on them."""

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.weights.table import Table, swap

_SPARE = 0.25  # Without room to grow, every pass would copy all vectors, and scatter the heap.


class CellsInUse:
    """A list of cells, with the weights, the centre, the mean weights and the mean v on each.

    On text they are a small share of the table. New cells are appended, with zeros in every vector.
    """

    def __init__(self, cells: IndexArray, vectors: Array) -> None:
        """Take the cells, and three rows: the centre, the mean weights and the mean v."""
        self._rooms: list[Array] = [cells, np.zeros_like(vectors[0]), *vectors]
        self._resize(len(cells))

    def take_weights(self, table: Table) -> None:
        """Copy the table's weights into `weights`, and append any cells that have become nonzero.

        The table is spoilt, so the caller must write all cells in use again.
        """
        self.weights[:] = 0
        swap(table, self.cells, self.weights)  # Whatever is left has only now become nonzero.
        cells, weights = table.nonzeros()
        if not len(cells):
            return
        order = np.argsort(cells, kind="stable")  # Within a row, theirs depends on its storage.
        first = len(self.cells)
        self._resize(first + len(cells))
        self.cells[first:] = cells[order]
        self.weights[first:] = weights[order]

    def _resize(self, size: int) -> None:
        if size > len(self._rooms[0]):
            for k, old in enumerate(self._rooms):
                self._rooms[k] = np.zeros(size + int(_SPARE * size), old.dtype)
                self._rooms[k][: len(old)] = old
                self._take_views(0)  # which lets go of the old one
        self._take_views(size)

    def _take_views(self, size: int) -> None:
        views = (room[:size] for room in self._rooms)
        self.cells, self.weights, self.centre, self.mean_weights, self.mean_v = views
