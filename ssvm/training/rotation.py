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
from ssvm.tuning import Tuning

_RESOLVED = 1e-10  # the share of the largest eigenvalue that leaves enough digits for a smaller one
_CHUNK = 2**16  # values that are rotated at a time, within the cache
_CHUNK_ROWS = 128  # the least rows that are rotated at a time


class Group(NamedTuple):
    """One group of columns, and the orthogonal matrix that it is multiplied by."""

    columns: IndexArray
    matrix: FloatArray


@dataclass(frozen=True, eq=False)
class Rotation:
    """Rotations of groups of columns, applied in turn.

    With `constant`, the features gain a last column of ones, which stands for the bias.
    """

    columns: IndexArray  # those that take part, in rising order. The groups index into this list
    groups: list[Group]
    constant: bool

    def of_features(self, matrix: Any) -> Any:
        """Return an array or a CSR matrix in the new basis, in float64."""
        n_rows, n_columns = matrix.shape
        if not sparse.issparse(matrix):
            result = np.empty((n_rows, n_columns + self.constant))
            step = max(_CHUNK // n_columns, _CHUNK_ROWS)
            for start in range(0, n_rows, step):
                chunk = result[start : start + step]
                chunk[:, :n_columns] = matrix[start : start + step]
                chunk[:, n_columns:] = 1
                self.forward(chunk)
            return result
        rotated = self.columns[self.columns < n_columns]
        compact = Rotation(np.arange(len(self.columns)), self.groups, self.constant)
        block = compact.of_features(matrix[:, rotated].toarray())
        rest = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        rest.data[np.isin(rest.indices, rotated, kind="table")] = 0
        rest.resize(n_rows, n_columns + self.constant)
        index = rest.indices.dtype if block.size + rest.nnz < 2**31 else np.int64
        places = np.tile(self.columns.astype(index), n_rows)
        starts = np.arange(n_rows + 1, dtype=index) * len(self.columns)
        shape = rest.shape
        return rest + sparse.csr_array((block.ravel(), places, starts), shape)

    def of_weights(self, weights: Any, axis: int, back: bool) -> Any:
        """Return weights in the new basis, or with `back` in the old.

        `axis` runs along the features.
        """
        turn = Rotation.back if back else Rotation.forward
        if not sparse.issparse(weights):
            turned = weights.astype(np.float64)
            turn(self, np.moveaxis(turned, axis, -1))
            return turned
        rotated = weights[:, self.columns]
        block = rotated.toarray()
        turn(Rotation(np.arange(len(self.columns)), self.groups, self.constant), block)
        n_columns = len(self.columns)
        places = np.ones(n_columns), self.columns, np.arange(n_columns + 1)
        spread = sparse.csr_array(places, (n_columns, weights.shape[1]))
        return sparse.csc_array(weights - rotated @ spread + sparse.csr_array(block) @ spread)

    def forward(self, vectors: Array) -> None:
        """Rotate vectors into the new basis, in place. Their last axis runs along the features."""
        for group in self.groups:
            columns = _as_slice(self.columns[group.columns])
            vectors[..., columns] = vectors[..., columns] @ group.matrix

    def back(self, vectors: Array) -> None:
        """Rotate vectors into the old basis, in place. Their last axis runs along the features."""
        for group in reversed(self.groups):
            columns = self.columns[group.columns]
            vectors[..., columns] = vectors[..., columns] @ group.matrix.T


def sample_rows(matrix: Any, tuning: Tuning) -> Any:
    """Return the rows from which `find_rotation` judges. They are the same at every call."""
    n_rows = matrix.shape[0]
    per_row = matrix.nnz / max(n_rows, 1) if sparse.issparse(matrix) else matrix.shape[1]
    affordable = int(tuning.sampled_values / max(per_row, 1))
    wanted = min(tuning.sampled_rows, max(affordable, 4 * tuning.largest_group))
    if n_rows <= wanted:
        return matrix
    # Not evenly spaced, which would see only one phase of periodic data.
    return matrix[np.sort(np.random.default_rng(0).choice(n_rows, wanted, replace=False))]


def find_rotation(sample: Any, constant: bool, tuning: Tuning) -> Rotation | None:
    """Return a rotation that decorrelates the columns of a sample, or None if none would pay.

    It costs a copy of the data in float64. That does not pay for indicators, for many small columns
    such as embeddings, or for columns that are far from collinear already.
    """
    values = sample.data if sparse.issparse(sample) else sample
    if np.all((values == 0) | (values == 1)):
        return None
    n_rows, n_columns = sample.shape
    columns = np.flatnonzero(np.ravel((sample != 0).sum(axis=0)) >= tuning.least_density * n_rows)
    block = sample[:, columns].toarray() if sparse.issparse(sample) else sample[:, columns]
    if np.all((block == 0) | (block == 1)):
        return None
    are_small = np.square(block, dtype=float).mean(0).max() <= tuning.large_size
    if are_small and len(columns) > tuning.largest_group:
        return None
    block = np.c_[block, np.ones((n_rows, int(constant)))]
    groups = _rotate_groups(block, tuning)
    columns = np.r_[columns, n_columns] if constant else columns
    return Rotation(columns, groups, constant) if groups else None


def _rotate_groups(block: FloatArray, tuning: Tuning) -> list[Group]:
    """Rotate the columns of a sample in place, group by group, and return the groups.

    It starts from the last column, which may be the constant. Each group takes in a quarter of the
    one before, so the cost is linear in the columns.
    """
    size = min(max(len(block) // 4, tuning.smallest_group), tuning.largest_group)
    groups = []
    columns = np.zeros(0, int)
    stop = block.shape[1]
    while stop > 0:
        n_carried = min(len(columns), size // 4)
        fresh = np.arange(max(stop - size + n_carried, 0), stop)
        overlap = np.square(_unit(block[:, columns]).T @ _unit(block[:, fresh])).sum(axis=1)
        columns = np.r_[fresh, np.sort(columns[np.argsort(-overlap)[:n_carried]])]
        stop = fresh[0]
        part = block[:, columns]
        if _is_collinear(part, tuning.collinear):
            groups.append(Group(columns, _principal_axes(part)))
            block[:, columns] = part @ groups[-1].matrix
    return groups


def _unit(block: FloatArray) -> FloatArray:
    norms = np.linalg.norm(block, axis=0)
    return block / np.where(norms > 0, norms, 1)


def _is_collinear(block: FloatArray, eigenvalue: float) -> bool:
    """Tell whether the Gram matrix of the unit columns has an eigenvalue below this one."""
    unit = _unit(block)
    return bool(lapack.dpotrf(unit.T @ unit - eigenvalue * np.eye(unit.shape[1]))[1])


def _principal_axes(block: FloatArray, n_rounds: int = 4) -> FloatArray:
    """Return the eigenvectors of the columns' second moment.

    Those of small eigenvalues drown in rounding, so they are found again within their own subspace.
    """
    moment = block.T @ block
    # With the largest columns first, the reflections do not spill them over the small ones.
    order = np.argsort(-moment.diagonal())
    values, vectors = np.linalg.eigh(moment[np.ix_(order, order)])
    axes = vectors[np.argsort(order)]
    small = values < _RESOLVED * values[-1]
    if n_rounds > 1 and small.sum() > 1:
        axes[:, small] = axes[:, small] @ _principal_axes(block @ axes[:, small], n_rounds - 1)
    return axes


def _as_slice(columns: IndexArray) -> Any:
    """Return a slice if possible, which spares the product a slow gather and scatter."""
    contiguous = columns[-1] - columns[0] == len(columns) - 1
    return slice(columns[0], columns[-1] + 1) if contiguous else columns
