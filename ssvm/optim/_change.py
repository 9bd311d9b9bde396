"""A sparse change of `Ax`, so that a step costs only as much as its block has nonzeros."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.rows import Rows


@struct
class Change(NamedTuple):
    """The vector `A_i(p_i − x_i)`, with a list of the rows on which it may not be zero."""

    values: FloatArray  # (n_rows,)
    rows: IndexArray  # (n_rows,), of which the first size[0] are in use
    listed: Array  # (n_rows,) booleans
    size: IndexArray  # (1,)

    def assign(self, columns: Rows, start: int, stop: int, x: FloatArray, p: FloatArray) -> float:
        """Become the image of `(p − x)[start:stop]`. Return the squared norm."""
        for row in self.rows[: self.size[0]]:
            self.values[row] = 0.0
            self.listed[row] = False
        count = 0
        for column in range(start, stop):
            amount = p[column] - x[column]
            if amount != 0:
                rows, entries = columns.entries(column)
                for k in range(len(rows)):
                    self.values[rows[k]] += amount * entries[k]
                    if not self.listed[rows[k]]:
                        self.rows[count] = rows[k]
                        self.listed[rows[k]] = True
                        count += 1
        self.size[0] = count
        total = 0.0
        for row in self.rows[: self.size[0]]:
            total += self.values[row] ** 2
        return total


def no_change(n_rows: int) -> Change:
    """Return a zero vector."""
    rows = np.zeros(n_rows, np.int64)
    count = np.zeros(1, np.int64)
    return Change(np.zeros(n_rows), rows, np.zeros(n_rows, bool), count)
