"""The part of a table of weights that travels between the driver and a shard."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.weights.table import Table, add_to_cells, put


class Cells(NamedTuple):
    """Some cells of a table, by their flat indices."""

    indices: IndexArray
    values: FloatArray

    def put(self, table: Table) -> None:
        """Write the values into a table."""
        put(table, self._writable_indices(), self.values)

    def add_to(self, table: Table, factors: FloatArray | float) -> None:
        """Add multiples of the values to a table."""
        add_to_cells(table, self._writable_indices(), factors * self.values)

    def _writable_indices(self) -> IndexArray:
        """For those from the network, which are read-only, numba would compile again."""
        return np.require(self.indices, requirements=["A", "W"])
