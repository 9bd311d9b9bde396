"""The weights of a fitted model: one flat vector, its parts by name, and their certificate."""

import hashlib
import math
from typing import Any, Self

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, Shape, Weights
from ssvm.models.certificate import Certificate
from ssvm.models.table import copy_in_blocks, nonzeros

Shapes = dict[str, Shape]
# Emissions stay sparse if there are at least so many, of which at most this share are nonzero.
_SPARSE_SIZE = 2**14
_SPARSE_SHARE = 0.4
_BLOCK = 4096  # features that are searched at a time


class Coefficients:
    """Weights that keep only the nonzeros of a text model, until the user asks for all.

    From then on the flat vector is the only copy, since the user may change it at any time.
    The certificate then holds only while the vector has the hash that it had at that moment.
    """

    def __init__(self, shapes: Shapes, held: FloatArray | Weights) -> None:
        """Take the flat vector, or its parts in any layout and precision."""
        self._shapes = shapes
        self._flat = None
        self._certificate: Certificate | None = None
        self._certified_hash: bytes | None = None
        self.prepared: Any = None  # whatever a model keeps between predictions
        if isinstance(held, np.ndarray):
            self._flat = held
            self.parts = self._split(held)
            return
        self.parts = {name: _compact(name, held[name]) for name in shapes}
        if not sparse.issparse(self.parts.get("emission")):
            self.flat()

    @property
    def is_sparse(self) -> bool:
        """Tell whether `parts["emission"]` is a CSC matrix."""
        return self._flat is None

    @property
    def certificate(self) -> Certificate | None:
        """What has been proved of the weights, unless they have changed since."""
        if self._certified_hash is None or self._certified_hash == self._hash():
            return self._certificate
        return None

    def certified(self, certificate: Certificate | None) -> Self:
        """Attach a certificate, to weights that no user has been given yet."""
        self._certificate = certificate
        return self

    def lend(self) -> FloatArray:
        """Return `flat`, for a user who may write into it."""
        if self._certified_hash is None:
            self._certified_hash = self._hash()
        return self.flat()

    def replaced_by(self, flat: FloatArray) -> "Coefficients":
        """Return a user's weights. They have the certificate only while they equal its own."""
        size = n_weights(self._shapes)
        if flat.shape != (size,):
            raise ValueError(f"coef_ must have shape ({size},); got {flat.shape}")
        replacement = Coefficients(self._shapes, flat).certified(self._certificate)
        replacement._certified_hash = self._certified_hash or self._hash()
        return replacement

    def flat(self) -> FloatArray:
        """Return all weights in float64, to be read. It is the same array at every call."""
        if self._flat is None:
            flat = np.zeros(n_weights(self._shapes))
            parts = self._split(flat)
            for name, part in parts.items():
                copy_in_blocks(self.parts[name], part)
            self.parts = parts
            self._flat = flat
            self.prepared = None
        return self._flat

    def by_name(self) -> Weights:
        """Return views of what `lend` does."""
        return self._split(self.lend())

    def are_finite(self) -> bool:
        """Tell whether no user has written NaN or infinity into the weights."""
        return self._flat is None or bool(np.isfinite(self._flat).all())

    def nonzeros(self) -> tuple[Array, FloatArray]:
        """Return which of the flat weights are not zero, as packed bits, and their values."""
        nonzero = np.zeros(n_weights(self._shapes), bool)
        values = []
        for part, marks in zip(self.parts.values(), self._split(nonzero).values(), strict=True):
            if sparse.issparse(part):
                by_label: Any = sparse.csr_array(part).tocoo()
                marks[by_label.row, by_label.col] = True
                values.append(by_label.data)
            else:
                values.append(part[np.not_equal(part, 0, out=marks)])
        return np.packbits(nonzero), np.concatenate(values, dtype=np.float64)

    @classmethod
    def from_nonzeros(cls, shapes: Shapes, bits: Array, values: Array) -> "Coefficients":
        """Undo `nonzeros`."""
        size = n_weights(shapes)
        if bits.shape != (-(-size // 8),) or bits.dtype != np.uint8 or values.dtype.kind != "f":
            raise ValueError("its weights do not match its labels and features")
        nonzero = np.unpackbits(bits, count=size).view(bool)
        parts = {}
        if (np.count_nonzero(nonzero),) != values.shape or not np.isfinite(values).all():
            raise ValueError("its weights are incomplete or not finite")
        for name, marks in _split(shapes, nonzero).items():
            own, values = np.split(values, [np.count_nonzero(marks)])
            if _stays_sparse(name, marks.size, len(own)):
                columns = [np.flatnonzero(row).astype(np.int32) for row in marks]
                starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
                stored = own.astype(float, copy=False), np.concatenate(columns), starts
                parts[name] = sparse.csr_array(stored, marks.shape).tocsc()
            else:
                parts[name] = np.zeros(marks.shape)
                parts[name][marks] = own
        return cls(shapes, parts)

    def _split(self, flat: Array) -> Weights:
        return _split(self._shapes, flat)

    def _hash(self) -> bytes:
        return hashlib.sha256(np.ascontiguousarray(self.flat()).data).digest()

    def __getstate__(self) -> dict[str, Any]:
        if not self.are_finite():
            return {"_shapes": self._shapes, "_held": self._flat}
        return {
            "_shapes": self._shapes,
            "nonzeros": self.nonzeros(),
            "certificate": self.certificate,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_held" in state:
            vars(self).update(vars(Coefficients(state["_shapes"], state["_held"])))
        else:
            vars(self).update(vars(self.from_nonzeros(state["_shapes"], *state["nonzeros"])))
        self._certificate = state.get("certificate")


def n_weights(shapes: Shapes) -> int:
    """Return the number of weights in parts of these shapes."""
    return sum(map(math.prod, shapes.values()))


def _split(shapes: Shapes, flat: Array) -> Weights:
    cuts = np.cumsum(list(map(math.prod, shapes.values())))[:-1]
    parts = zip(shapes.items(), np.split(flat, cuts), strict=True)
    return {name: part.reshape(shape) for (name, shape), part in parts}


def _stays_sparse(name: str, size: int, n_nonzeros: int) -> bool:
    return name == "emission" and size >= _SPARSE_SIZE and n_nonzeros <= _SPARSE_SHARE * size


def _compact(name: str, part: Any) -> Any:
    """Return a part in a form that does not keep the solver's table alive."""
    if sparse.issparse(part) or not _stays_sparse(name, part.size, 0):
        return part.astype(np.float64, copy=not sparse.issparse(part))
    blocks = []
    n_nonzeros = 0
    for start in range(0, part.shape[1], _BLOCK):
        block = np.ascontiguousarray(part[:, start : start + _BLOCK].T)
        blocks.append(_rows(*nonzeros(block), block.shape))
        n_nonzeros += blocks[-1].nnz
        if not _stays_sparse(name, part.size, n_nonzeros):
            return part
    return sparse.vstack(blocks, format="csr").T


def _rows(cells: Array, values: Array, shape: Shape) -> Any:
    """Return a CSR matrix with these cells, which are flat and rising."""
    rows, columns = np.divmod(cells.astype(np.int32), np.int32(shape[1]))
    starts = np.r_[0, np.cumsum(np.bincount(rows, minlength=shape[0]))].astype(np.int32)
    return sparse.csr_array((values.astype(np.float64), columns, starts), shape)
