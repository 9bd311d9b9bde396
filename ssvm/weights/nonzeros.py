"""Weights as the arrays that model files and pickles hold. docs/model-file.md describes them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, Shape, Weights

Shapes = dict[str, Shape]
_MISFIT = "its weights do not match its labels and features"
_INCOMPLETE = "its weights are incomplete or not finite"


class Nonzeros(NamedTuple):
    """Which weights are not zero, and their values.

    A sparse emission is listed by feature, and has no bits. Its values then come first.
    """

    nonzero: Array  # packed bits
    weights: Array
    emission_counts: Array | None = None  # by feature, as bytes, which a file compresses
    emission_labels: Array | None = None  # by nonzero weight, also as bytes

    @classmethod
    def of(cls, named: Weights) -> "Nonzeros":
        """Pack named arrays, of which only the emission may be sparse."""
        dense = [array for array in named.values() if not sparse.issparse(array)]
        marks = [array != 0 for array in dense]
        bits = np.packbits(np.concatenate([np.zeros(0, bool), *(mask.ravel() for mask in marks)]))
        values = [array[mask] for array, mask in zip(dense, marks, strict=True)]
        emission: Any = named.get("emission")
        if not sparse.issparse(emission):
            return cls(bits, np.concatenate(values, dtype=np.float64))
        emission.sort_indices()
        small = _small_type(emission.shape[0])
        counts = np.diff(emission.indptr).astype(small).view(np.uint8)
        labels = emission.indices.astype(small).view(np.uint8)
        return cls(bits, np.concatenate([emission.data, *values]), counts, labels)

    def unpacked(self, shapes: Shapes) -> Weights:
        """Unpack the named arrays, and raise unless they have these shapes.

        The emission comes as a sparse matrix.
        """
        values = self.weights
        if values.dtype.kind != "f" or values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(_INCOMPLETE)
        values = values.astype(np.float64, copy=False)
        named: Weights = {}
        if self.emission_counts is not None:
            named["emission"] = emission = self._listed_emission(shapes["emission"], values)
            values = values[emission.nnz :]
        marked = {name: shape for name, shape in shapes.items() if name not in named}
        size = n_weights(marked)
        if self.nonzero.shape != (-(-size // 8),) or self.nonzero.dtype != np.uint8:
            raise ValueError(_MISFIT)
        nonzero = np.unpackbits(self.nonzero, count=size).view(bool)
        if np.count_nonzero(nonzero) != len(values):
            raise ValueError(_INCOMPLETE)
        for name, marks in split(marked, nonzero).items():
            taken, values = np.split(values, [np.count_nonzero(marks)])
            named[name] = (
                _marked_rows(marks, taken) if name == "emission" else _marked(marks, taken)
            )
        return named

    def _listed_emission(self, shape: Shape, values: Array) -> Any:
        small = _small_type(shape[0])
        counts = np.frombuffer(np.ascontiguousarray(self.emission_counts), small)
        labels = np.frombuffer(np.ascontiguousarray(self.emission_labels), small)
        if len(counts) != shape[1] or not counts.sum() == len(labels) <= len(values):
            raise ValueError(_MISFIT)
        starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
        emission = sparse.csc_array((values[: len(labels)], labels.astype(np.int32), starts), shape)
        if labels.max(initial=0) >= shape[0] or not emission.has_canonical_format:
            raise ValueError(_MISFIT)
        return emission


def n_weights(shapes: Shapes) -> int:
    """Return the number of weights in arrays of these shapes."""
    return sum(map(math.prod, shapes.values()))


def split(shapes: Shapes, flat: Array) -> Weights:
    """Cut a flat vector into named arrays of these shapes, as views."""
    ends = np.cumsum(list(map(math.prod, shapes.values())), dtype=np.int64)
    pieces = zip(shapes.items(), np.split(flat, ends), strict=False)
    return {name: piece.reshape(shape) for (name, shape), piece in pieces}


def _small_type(n_labels: int) -> str:
    """Return the type that holds every label, and every count of labels."""
    return "u1" if n_labels < 256 else "<u2"


def _marked(marks: Array, values: Array) -> Array:
    """Return an array with the values where `marks` is true, and zeros elsewhere."""
    array = np.zeros(marks.shape)
    array[marks] = values
    return array


def _marked_rows(marks: Array, values: Array) -> Any:
    """Return a CSR matrix with the values where `marks` is true."""
    columns = [np.flatnonzero(row).astype(np.int32) for row in marks]
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csr_array((values, np.concatenate(columns), starts), marks.shape)
