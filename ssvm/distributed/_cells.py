"""The part of a table of weights that travels between the driver and a shard."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel


class Cells(NamedTuple):
    """Some cells of a table, by their flat indices."""

    indices: IndexArray
    values: FloatArray

    @classmethod
    def changed(cls, table: FloatArray, before: FloatArray) -> "Cells":
        """Return the cells in which a table differs from another."""
        # Pages that are never written cost nothing.
        indices = np.empty(table.size + 1, np.uint32)
        values = np.empty(table.size + 1)
        size = _find_changes(table.ravel(), before.ravel(), indices, values)
        return cls(indices[:size], values[:size])

    def put(self, table: Array) -> None:
        """Write the values into a table."""
        _put(table.ravel(), *self._writable())

    def add_to(self, table: FloatArray, factor: float, before: FloatArray) -> None:
        """Add a multiple of the change that the values are to `before`."""
        _add_changes(table.ravel(), factor, before.ravel(), *self._writable())

    def _writable(self) -> list[Array]:
        """Return both arrays writable. For those from the network, numba would compile again."""
        return [np.require(array, requirements=["A", "W"]) for array in self]


@kernel
def _find_changes(table: Array, before: Array, indices: IndexArray, values: FloatArray) -> int:
    size = 0
    for cell in range(len(table)):
        indices[size] = cell
        values[size] = table[cell]
        size += table[cell] != before[cell]
    return size


@kernel
def _put(table: Array, indices: IndexArray, values: FloatArray) -> None:
    for k in range(len(indices)):
        table[indices[k]] = values[k]


@kernel
def _add_changes(
    table: FloatArray, factor: float, before: FloatArray, indices: IndexArray, values: FloatArray
) -> None:
    for k in range(len(indices)):
        table[indices[k]] += factor * (values[k] - before[indices[k]])
