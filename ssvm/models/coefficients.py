"""The weights of a fitted model: one flat vector, its parts by name, and their certificate."""

import contextlib
import hashlib
import math
from typing import Any, Self

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.inputs.memory import total_bytes
from ssvm.models.certificate import Certificate
from ssvm.models.layout import copy_in_blocks, sparse_rows
from ssvm.models.nonzeros import Nonzeros, Shapes, n_weights, split
from ssvm.models.table import dense_table

# Emissions stay sparse if there are at least so many, of which at most this share are nonzero.
_SPARSE_SIZE = 2**14
_SPARSE_SHARE = 0.4
_DENSE_SHARE = 0.5  # of the memory, the most that the flat vector may take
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
        self.prepared: dict[Any, Any] = {}  # whatever a model keeps between predictions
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
            flat = _dense_zeros(n_weights(self._shapes))
            parts = self._split(flat)
            for name, part in parts.items():
                copy_in_blocks(self.parts[name], part)
            self.parts = parts
            self._flat = flat
            self.prepared = {}
        return self._flat

    def by_name(self) -> Weights:
        """Return views of what `lend` does."""
        return self._split(self.lend())

    def are_finite(self) -> bool:
        """Tell whether no user has written NaN or infinity into the weights."""
        return self._flat is None or bool(np.isfinite(self._flat).all())

    def nonzeros(self) -> Nonzeros:
        """Return the weights as they are stored, whether or not a user has asked for all."""
        return Nonzeros.of({name: _compact(name, part) for name, part in self.parts.items()})

    def _split(self, flat: Array) -> Weights:
        return split(self._shapes, flat)

    def _hash(self) -> bytes:
        return hashlib.sha256(np.ascontiguousarray(self.flat()).data).digest()

    def __getstate__(self) -> dict[str, Any]:
        if not self.are_finite():
            return {"_shapes": self._shapes, "_held": self._flat}
        return {
            "_shapes": self._shapes,
            "nonzeros": tuple(self.nonzeros()),
            "certificate": self.certificate,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        shapes = state["_shapes"]
        held = state["_held"] if "_held" in state else Nonzeros(*state["nonzeros"]).parts(shapes)
        vars(self).update(vars(Coefficients(shapes, held)))
        self._certificate = state.get("certificate")


def _dense_zeros(size: int) -> FloatArray:
    """Refuse what would not fit. The system might grant it, and kill the process on its use."""
    if 8 * size <= _DENSE_SHARE * total_bytes():
        with contextlib.suppress(MemoryError):
            return np.zeros(size)
    raise MemoryError(
        f"coef_ and weights_ would hold all {size:,} weights of this model, zeros included, in "
        f"{8 * size / 1e9:.1f} GB, for which there is no room. Predicting, saving and "
        "ssvm.inspection read only the nonzeros"
    )


def _stays_sparse(name: str, size: int, n_nonzeros: int) -> bool:
    return name == "emission" and size >= _SPARSE_SIZE and n_nonzeros <= _SPARSE_SHARE * size


def _compact(name: str, part: Any) -> Any:
    """Return a part in a form that does not keep the solver's table alive."""
    if sparse.issparse(part):
        is_sparse = _stays_sparse(name, math.prod(part.shape), part.nnz)
        return sparse.csc_array(part, dtype=np.float64) if is_sparse else part.toarray()
    if not _stays_sparse(name, part.size, 0):
        is_view = isinstance(part.base, np.ndarray)  # After unpickling, its base may be bytes.
        is_most_of_base = is_view and 2 * part.nbytes > part.base.nbytes
        return part.astype(np.float64, copy=not is_most_of_base)
    blocks = []
    n_nonzeros = 0
    for start in range(0, part.shape[1], _BLOCK):
        block = np.ascontiguousarray(part[:, start : start + _BLOCK].T)
        blocks.append(sparse_rows(*dense_table(block).nonzeros(), block.shape, block.shape[1]))
        n_nonzeros += blocks[-1].nnz
        if not _stays_sparse(name, part.size, n_nonzeros):
            return part
    return sparse.vstack(blocks, format="csr").T
