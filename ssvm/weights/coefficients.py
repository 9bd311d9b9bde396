"""The weights of a fitted model: one flat vector, its arrays by name, and their certificate."""

import contextlib
import hashlib
import math
from typing import Any, Self

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.inputs.limits import total_bytes
from ssvm.weights.certificate import Certificate
from ssvm.weights.layout import copy_in_blocks, sparse_rows
from ssvm.weights.nonzeros import Nonzeros, Shapes, n_weights, split
from ssvm.weights.table import dense_table

_SPARSE_SIZE = 2**14  # the least weights in an emission that stays sparse
_SPARSE_SHARE = 0.4  # the largest share of them that may be nonzero
_DENSE_SHARE = 0.5  # of the memory, the most that the flat vector may take
_BLOCK = 4096  # features that are searched at a time


class Coefficients:
    """Weights that keep only the nonzeros of a text model, until the user asks for all.

    From then on the flat vector is the only copy, since the user may change it at any time.
    The certificate then holds only while the vector has the hash that it had at that moment.
    """

    def __init__(self, shapes: Shapes, held: FloatArray | Weights) -> None:
        """Take the flat vector, or the named arrays in any memory order and precision."""
        self._shapes = shapes
        self._flat = None
        self._certificate: Certificate | None = None
        self._certified_hash: bytes | None = None
        self.prepared: dict[Any, Any] = {}  # whatever a model keeps between predictions
        if isinstance(held, np.ndarray):
            self._flat = held
            self.named = self._split(held)
            return
        self.named = {name: _compact(name, held[name]) for name in shapes}
        if not sparse.issparse(self.named.get("emission")):
            self.flat()

    @property
    def is_sparse(self) -> bool:
        """Tell whether `named["emission"]` is a CSC matrix."""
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
        """Return the flat vector to a user, who may write into it.

        From now on, the certificate is checked against its hash.
        """
        if self._certified_hash is None:
            self._certified_hash = self._hash()
        return self.flat()

    def replaced_by(self, flat: FloatArray) -> "Coefficients":
        """Return coefficients with a user's weights.

        They are certified only while they equal these.
        """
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
            named = self._split(flat)
            for name, array in named.items():
                copy_in_blocks(self.named[name], array)
            self.named = named
            self._flat = flat
            self.prepared = {}
        return self._flat

    def by_name(self) -> Weights:
        """Return the named arrays to a user, as views of the vector that `lend` returns."""
        return self._split(self.lend())

    def are_finite(self) -> bool:
        """Tell whether the weights are free of NaN and infinity, which a user may have written."""
        return self._flat is None or bool(np.isfinite(self._flat).all())

    def nonzeros(self) -> Nonzeros:
        """Return the weights in the form that files and pickles hold."""
        return Nonzeros.of({name: _compact(name, array) for name, array in self.named.items()})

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
        held = state["_held"] if "_held" in state else Nonzeros(*state["nonzeros"]).unpacked(shapes)
        vars(self).update(vars(Coefficients(shapes, held)))
        self._certificate = state.get("certificate")


def _dense_zeros(size: int) -> FloatArray:
    """Return a vector of zeros, or raise if it would take too much of the memory.

    The system might grant it, and then kill the process when it is used.
    """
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


def _compact(name: str, array: Any) -> Any:
    """Return a named array as float64, or as CSC if it is a mostly zero emission.

    The result does not keep the solver's table alive.
    """
    if sparse.issparse(array):
        is_sparse = _stays_sparse(name, math.prod(array.shape), array.nnz)
        return sparse.csc_array(array, dtype=np.float64) if is_sparse else array.toarray()
    if not _stays_sparse(name, array.size, 0):
        is_view = isinstance(array.base, np.ndarray)  # After unpickling, its base may be bytes.
        is_most_of_base = is_view and 2 * array.nbytes > array.base.nbytes
        return array.astype(np.float64, copy=not is_most_of_base)
    blocks = []
    n_nonzeros = 0
    for start in range(0, array.shape[1], _BLOCK):
        block = np.ascontiguousarray(array[:, start : start + _BLOCK].T)
        blocks.append(sparse_rows(*dense_table(block).nonzeros(), block.shape, block.shape[1]))
        n_nonzeros += blocks[-1].nnz
        if not _stays_sparse(name, array.size, n_nonzeros):
            return array
    return sparse.vstack(blocks, format="csr").T
