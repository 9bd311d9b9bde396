"""An orthogonal change of basis that makes columns of numbers uncorrelated.

It keeps every score and `‖w‖`, and so the objective. In the new basis one size for each column
describes the data, whatever its units, offsets and correlations were.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.models.examples import LARGE_SIZE

_SAMPLED_ROWS, _SAMPLED_VALUES = 1024, 2**22
_MIN_DENSITY = 1 / 8  # Rotating fills a column in, so rarer ones are left alone.
# Columns turn in groups, each with a quarter of the last one, at a cost linear in their number.
_MIN_GROUP, _MAX_GROUP = 32, 128
_COLLINEAR = 0.01  # the eigenvalue, among columns of length 1, below which a group is turned
_RESOLVED = 1e-10  # the share of the largest eigenvalue that leaves enough digits for a smaller one
_CHUNK = 2**16  # values that are rotated at a time, within the cache


class Turn(NamedTuple):
    """One group of columns, and the orthogonal matrix that it is multiplied by."""

    columns: IndexArray
    matrix: FloatArray


@dataclass(frozen=True, eq=False)
class Rotation:
    """A product of turns. With `constant`, a last column of ones takes part, for the bias."""

    columns: IndexArray  # those that take part, in rising order. The turns index into this list
    turns: list[Turn]
    constant: bool

    def of_features(self, matrix: Any) -> Any:
        """Return an array or a CSR matrix in the new basis, in float64."""
        n_rows, n_columns = matrix.shape
        if not sparse.issparse(matrix):
            result = np.empty((n_rows, n_columns + self.constant))
            step = max(_CHUNK // n_columns, _MAX_GROUP)
            for start in range(0, n_rows, step):
                chunk = result[start : start + step]
                chunk[:, :n_columns], chunk[:, n_columns:] = matrix[start : start + step], 1
                self.forward(chunk)
            return result
        own = self.columns[self.columns < n_columns]
        compact = Rotation(np.arange(len(self.columns)), self.turns, self.constant)
        block = compact.of_features(matrix[:, own].toarray())
        rest = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        rest.data[np.isin(rest.indices, own, kind="table")] = 0
        rest.resize(n_rows, n_columns + self.constant)
        index = rest.indices.dtype if block.size + rest.nnz < 2**31 else np.int64
        places = np.tile(self.columns.astype(index), n_rows)
        starts, shape = np.arange(n_rows + 1, dtype=index) * len(self.columns), rest.shape
        return rest + sparse.csr_array((block.ravel(), places, starts), shape)

    def forward(self, vectors: Array) -> None:
        """Take vectors, along the last axis, into the new basis, in place."""
        for turn in self.turns:
            columns = _as_slice(self.columns[turn.columns])
            vectors[..., columns] = vectors[..., columns] @ turn.matrix

    def back(self, vectors: Array) -> None:
        """Undo `forward`."""
        for turn in reversed(self.turns):
            columns = self.columns[turn.columns]
            vectors[..., columns] = vectors[..., columns] @ turn.matrix.T


def sample_rows(matrix: Any) -> Any:
    """Return the rows from which `find_rotation` judges. They are the same at every call."""
    n_rows = matrix.shape[0]
    per_row = matrix.nnz / max(n_rows, 1) if sparse.issparse(matrix) else matrix.shape[1]
    wanted = min(_SAMPLED_ROWS, max(int(_SAMPLED_VALUES / max(per_row, 1)), 4 * _MAX_GROUP))
    if n_rows <= wanted:
        return matrix
    # Not evenly spaced, which would see only one phase of periodic data.
    return matrix[np.sort(np.random.default_rng(0).choice(n_rows, wanted, replace=False))]


def find_rotation(sample: Any, constant: bool) -> Rotation | None:
    """Return None where a rotation, with its copy of the data in float64, would not pay.

    That is for indicators, for many small columns such as embeddings, and for columns that are far
    from collinear already.
    """
    values = sample.data if sparse.issparse(sample) else sample
    if np.all((values == 0) | (values == 1)):
        return None
    n_rows, n_columns = sample.shape
    columns = np.flatnonzero(np.ravel((sample != 0).sum(axis=0)) >= _MIN_DENSITY * n_rows)
    block = sample[:, columns].toarray() if sparse.issparse(sample) else sample[:, columns]
    modest = len(columns) > _MAX_GROUP and np.square(block, dtype=float).mean(0).max() <= LARGE_SIZE
    if modest or np.all((block == 0) | (block == 1)):
        return None
    block = np.c_[block, np.ones((n_rows, int(constant)))]
    turns, columns = _turns(block), np.r_[columns, [n_columns]][: block.shape[1]]
    return Rotation(columns, turns, constant) if turns else None


def _turns(block: FloatArray) -> list[Turn]:
    """Turn the columns in place, from the last to the first: the constant then leads the way."""
    size = min(max(len(block) // 4, _MIN_GROUP), _MAX_GROUP)
    turns, group, stop = [], np.zeros(0, int), block.shape[1]
    while stop > 0:
        n_carried = min(len(group), size // 4)
        fresh = np.arange(max(stop - size + n_carried, 0), stop)
        overlap = np.square(_unit(block[:, group]).T @ _unit(block[:, fresh])).sum(axis=1)
        group, stop = np.r_[fresh, np.sort(group[np.argsort(-overlap)[:n_carried]])], fresh[0]
        part = block[:, group]
        if _is_collinear(part):
            turns.append(Turn(group, _principal_axes(part)))
            block[:, group] = part @ turns[-1].matrix
    return turns


def _unit(block: FloatArray) -> FloatArray:
    norms = np.linalg.norm(block, axis=0)
    return block / np.where(norms > 0, norms, 1)


def _is_collinear(block: FloatArray) -> bool:
    unit = _unit(block)
    return bool(lapack.dpotrf(unit.T @ unit - _COLLINEAR * np.eye(unit.shape[1]))[1])


def _principal_axes(block: FloatArray, n_rounds: int = 4) -> FloatArray:
    """Return the eigenvectors of the second moment. Small ones drown in rounding, so look again."""
    moment = block.T @ block
    # With the largest columns first, the reflections do not spill them over the small ones.
    order = np.argsort(-moment.diagonal())
    values, vectors = np.linalg.eigh(moment[np.ix_(order, order)])
    axes, small = vectors[np.argsort(order)], values < _RESOLVED * values[-1]
    if n_rounds > 1 and small.sum() > 1:
        axes[:, small] = axes[:, small] @ _principal_axes(block @ axes[:, small], n_rounds - 1)
    return axes


def _as_slice(columns: IndexArray) -> Any:
    """A slice spares the product a gather and a scatter, which take longer than it does."""
    contiguous = columns[-1] - columns[0] == len(columns) - 1
    return slice(columns[0], columns[-1] + 1) if contiguous else columns
