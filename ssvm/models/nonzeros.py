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
    emission_counts: Array | None = None  # this and the next as bytes, which a file compresses
    emission_labels: Array | None = None

    @classmethod
    def of(cls, parts: Weights) -> "Nonzeros":
        """Take the parts, of which only the emission may be sparse."""
        dense = [part for part in parts.values() if not sparse.issparse(part)]
        marks = [part != 0 for part in dense]
        bits = np.packbits(np.concatenate([np.zeros(0, bool), *(own.ravel() for own in marks)]))
        values = [part[own] for part, own in zip(dense, marks, strict=True)]
        emission: Any = parts.get("emission")
        if not sparse.issparse(emission):
            return cls(bits, np.concatenate(values, dtype=np.float64))
        emission.sort_indices()
        small = _small_type(emission.shape[0])
        counts = np.diff(emission.indptr).astype(small).view(np.uint8)
        labels = emission.indices.astype(small).view(np.uint8)
        return cls(bits, np.concatenate([emission.data, *values]), counts, labels)

    def parts(self, shapes: Shapes) -> Weights:
        """Undo `of`, and check that all fits. An emission that has bits comes as CSR."""
        values = self.weights
        if values.dtype.kind != "f" or values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(_INCOMPLETE)
        values = values.astype(np.float64, copy=False)
        parts: Weights = {}
        if self.emission_counts is not None:
            parts["emission"] = emission = self._listed_emission(shapes["emission"], values)
            values = values[emission.nnz :]
        marked = {name: shape for name, shape in shapes.items() if name not in parts}
        size = n_weights(marked)
        if self.nonzero.shape != (-(-size // 8),) or self.nonzero.dtype != np.uint8:
            raise ValueError(_MISFIT)
        nonzero = np.unpackbits(self.nonzero, count=size).view(bool)
        if np.count_nonzero(nonzero) != len(values):
            raise ValueError(_INCOMPLETE)
        for name, marks in split(marked, nonzero).items():
            own, values = np.split(values, [np.count_nonzero(marks)])
            parts[name] = _marked_rows(marks, own) if name == "emission" else _marked(marks, own)
        return parts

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
    """Return the number of weights in parts of these shapes."""
    return sum(map(math.prod, shapes.values()))


def split(shapes: Shapes, flat: Array) -> Weights:
    """Return the parts of a flat array, as views."""
    ends = np.cumsum(list(map(math.prod, shapes.values())), dtype=np.int64)
    pieces = zip(shapes.items(), np.split(flat, ends), strict=False)
    return {name: piece.reshape(shape) for (name, shape), piece in pieces}


def _small_type(n_labels: int) -> str:
    """Return the type that holds every label, and every count of labels."""
    return "u1" if n_labels < 256 else "<u2"


def _marked(marks: Array, values: Array) -> Array:
    part = np.zeros(marks.shape)
    part[marks] = values
    return part


def _marked_rows(marks: Array, values: Array) -> Any:
    columns = [np.flatnonzero(row).astype(np.int32) for row in marks]
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csr_array((values, np.concatenate(columns), starts), marks.shape)
