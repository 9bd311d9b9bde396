"""The weights of a fitted model: one flat vector, and its parts by name."""

import math

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, Shape, Weights
from ssvm.models.table import copy_in_blocks

Shapes = dict[str, Shape]


class Coefficients:
    """Weights that stay in the solver's table until they are first needed as a flat vector.

    For a wide table that vector is twice as large, and saving the model can do without it.
    """

    def __init__(self, shapes: Shapes, held: FloatArray | Weights) -> None:
        """`held` is the flat vector, or its parts in any layout and precision."""
        self._shapes, self._held = shapes, held

    def flat(self) -> FloatArray:
        """Return all weights in float64. It is the same array at every call."""
        held = self._held
        if isinstance(held, np.ndarray):
            return held
        flat = np.empty(n_weights(self._shapes))
        for name, part in self._split(flat).items():
            copy_in_blocks(held[name], part)
        self._held = flat
        return flat

    def by_name(self) -> Weights:
        """Return views of `flat`."""
        return self._split(self.flat())

    def nonzeros(self) -> tuple[Array, FloatArray]:
        """Return which of the flat weights are not zero, as packed bits, and their values."""
        parts = (self.by_name() if isinstance(self._held, np.ndarray) else self._held).values()
        nonzero = np.empty(n_weights(self._shapes), bool)
        marks = self._split(nonzero).values()
        values = [
            part[np.not_equal(part, 0, out=own)] for part, own in zip(parts, marks, strict=True)
        ]
        return np.packbits(nonzero), np.concatenate(values, dtype=np.float64)

    @classmethod
    def from_nonzeros(cls, shapes: Shapes, bits: Array, values: Array) -> "Coefficients":
        """Undo `nonzeros`."""
        size = n_weights(shapes)
        if bits.shape != (-(-size // 8),) or bits.dtype != np.uint8 or values.dtype.kind != "f":
            raise ValueError("its weights do not match its labels and features")
        nonzero, flat = np.unpackbits(bits, count=size).view(bool), np.zeros(size)
        if np.count_nonzero(nonzero) != values.size or not np.isfinite(values).all():
            raise ValueError("its weights are incomplete or not finite")
        flat[nonzero] = values
        return cls(shapes, flat)

    def _split(self, flat: Array) -> Weights:
        cuts = np.cumsum(list(map(math.prod, self._shapes.values())))[:-1]
        parts = zip(self._shapes.items(), np.split(flat, cuts), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}


def n_weights(shapes: Shapes) -> int:
    """Return the number of weights in parts of these shapes."""
    return sum(map(math.prod, shapes.values()))
