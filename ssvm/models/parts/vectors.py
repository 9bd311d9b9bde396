"""Sparse vectors over an example's parts, which is how labellings are held."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import in_python, kernel, struct


@struct
class SparseSum(NamedTuple):
    """A dense vector that lists the entries that were added to, so that it is quick to clear."""

    values: FloatArray  # (size,)
    is_listed: Array  # (size,)
    listed: IndexArray  # (size,), of which the first `n_listed[0]` are in use
    n_listed: IndexArray  # (1,)

    def add(self, index: int, amount: float) -> None:
        """Add to one entry."""
        if not self.is_listed[index]:
            self.is_listed[index] = True
            self.listed[self.n_listed[0]] = index
            self.n_listed[0] += 1
        self.values[index] += amount

    def clear(self) -> None:
        """Set all entries to zero."""
        for k in range(self.n_listed[0]):
            self.values[self.listed[k]] = 0.0
            self.is_listed[self.listed[k]] = False
        self.n_listed[0] = 0


def sparse_sum(size: int) -> SparseSum:
    """Return a vector of zeros."""
    return SparseSum(
        np.zeros(size), np.zeros(size, bool), np.zeros(size, np.uint32), np.zeros(1, np.int64)
    )


@struct
class Vectors(NamedTuple):
    """Sparse vectors, end to end. An index that a vector lists twice counts as the sum."""

    starts: IndexArray  # (n_vectors + 1,)
    indices: IndexArray  # (n_entries,), or longer
    values: FloatArray  # (n_entries,), or longer

    def length(self, vector: int) -> int:
        """Return the number of entries of a vector."""
        return self.starts[vector + 1] - self.starts[vector]

    def dot(self, vector: int, dense: FloatArray) -> float:
        """Return the product of a vector with a dense one."""
        total = 0.0
        for k in range(self.starts[vector], self.starts[vector + 1]):
            total += self.values[k] * dense[self.indices[k]]
        return total

    def size_of_terms(self, vector: int, dense: FloatArray) -> float:
        """Return the sum of the sizes of the terms of `dot`, which bounds its rounding."""
        total = 0.0
        for k in range(self.starts[vector], self.starts[vector + 1]):
            total += abs(self.values[k] * dense[self.indices[k]])
        return total

    def add_to(self, vector: int, factor: float, total: SparseSum) -> None:
        """Add `factor` times a vector to a sum."""
        for k in range(self.starts[vector], self.starts[vector + 1]):
            total.add(self.indices[k], factor * self.values[k])

    def write(self, vector: int, total: SparseSum) -> None:
        """Store the nonzeros of a sum as the vector after the last one. There must be room."""
        stop = self.starts[vector]
        for k in range(total.n_listed[0]):
            index = total.listed[k]
            if total.values[index] != 0:
                self.indices[stop] = index
                self.values[stop] = total.values[index]
                stop += 1
        self.starts[vector + 1] = stop

    @in_python
    def owners(self) -> IndexArray:
        """Return the vector that each entry belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def as_vectors(lengths: Array | list[int], indices: Array, values: Array) -> Vectors:
    """Return vectors of these lengths, in the types that the kernels are compiled for."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    starts[1:] = np.asarray(lengths).cumsum()
    return Vectors(starts, indices.astype(np.uint32), values.astype(np.float64))


def subtract(found: Vectors, truths: Vectors, examples: IndexArray, scratch: SparseSum) -> Vectors:
    """Return each `found[k] − truths[examples[k]]`, without zeros or repeated indices."""
    size = len(found.indices) + int((truths.starts[examples + 1] - truths.starts[examples]).sum())
    result = Vectors(np.zeros_like(found.starts), np.empty(size, np.uint32), np.empty(size))
    _subtract(found, truths, examples, scratch, result)
    size = result.starts[-1]
    return Vectors(result.starts, result.indices[:size], result.values[:size])


@kernel
def _subtract(
    found: Vectors, truths: Vectors, examples: IndexArray, scratch: SparseSum, result: Vectors
) -> None:
    """Fill `result`, which has room for the entries of both sides. `examples` is (n_found,)."""
    for k in range(len(examples)):
        scratch.clear()
        found.add_to(k, 1.0, scratch)
        truths.add_to(examples[k], -1.0, scratch)
        result.write(k, scratch)
