"""What `accelerate=True` does between passes: proximal re-centring and averaging.

A pass works on `P(w) + κ/2 ‖w − z‖²`, whose weights are `w = (v + κz)/(λ + κ)` for `v = λ·Aα`.
The same α is feasible for the true dual, so the certificate does not depend on κ or z.
"""

import math
from typing import Any

import numpy as np

from ssvm._jit import kernel
from ssvm._typing import Array, IndexArray, Snapshot
from ssvm.models._scores import nonzero_cells

_SHRINK, _GROW = 0.85, 1.15
_AVERAGING_DEGREE = 4
_PATIENCE, _MIN_STRIDE, _STRIDE_RECOVERY = 5, 0.1, 1.1


class _Stride:
    """The share of the way to w that the centre moves after a pass.

    A whole move assumes that the pass came close to solving its problem. With very few, very long
    examples it does not, and the centre would feed on its own errors.
    """

    def __init__(
        self, share: float = 1.0, lowest_gap: float = math.inf, n_stalled: int = 0
    ) -> None:
        self._share, self._lowest_gap, self._n_stalled = share, lowest_gap, n_stalled

    def after(self, gap: float) -> float:
        """Halve the share when the gap has stalled, and let it recover while the gap falls."""
        self._n_stalled += 1
        if gap < self._lowest_gap:
            self._share = min(self._share * _STRIDE_RECOVERY, 1.0)
        elif self._n_stalled == _PATIENCE:
            self._share = max(self._share / 2, _MIN_STRIDE)
        else:
            return self._share
        self._lowest_gap, self._n_stalled = gap, 0
        return self._share


class Acceleration:
    """The centre z, its pull κ, and the running averages of the primal and dual points.

    All are kept only for the weights that have ever been nonzero, which on text are few, and in
    the precision of the table.
    """

    def __init__(self, table: Array, reg_lambda: float, kappa: float) -> None:
        """Take the table as the centre, and leave in it the weights for v = 0."""
        self.reg_lambda, self.kappa, self.dual_objective = reg_lambda, kappa, 0.0
        self._max_kappa = kappa  # Past it steps are already whole, and more pull only slows w.
        self._stride, self._mean_loss, self._n_passes = _Stride(), 0.0, 0
        self._cells = np.zeros(0, np.uint32)
        self._centre = self._mean_weights = self._mean_v = np.zeros(0, table.dtype)
        self._centre = self._take_weights(table)
        self._mean_weights = self._centre.copy()
        self.put_centre(table)

    def put_centre(self, table: Array) -> None:
        """Write the weights for v = 0 into a table that is zero outside the cells in use."""
        table.put(self._cells, self.kappa / (self.reg_lambda + self.kappa) * self._centre)

    def snapshot(self) -> Snapshot:
        """Return the state."""
        own = self.kappa, self.dual_objective, self._mean_loss, self._n_passes
        return {
            "acceleration": np.array([*own, *vars(self._stride).values()]),
            "cells_in_use": self._cells,
            "centre_and_means": np.array([self._centre, self._mean_weights, self._mean_v]),
        }

    def restore(self, state: Snapshot, dtype: Any) -> None:
        """Undo `snapshot`, for a table of this type."""
        scalars = state["acceleration"].tolist()
        self.kappa, self.dual_objective, self._mean_loss, n_passes, *stride = scalars
        self._n_passes, self._stride = int(n_passes), _Stride(*stride)
        self._cells = state["cells_in_use"].astype(np.uint32)
        vectors = state["centre_and_means"].astype(dtype).reshape(3, len(self._cells))
        self._centre, self._mean_weights, self._mean_v = vectors

    def swap_with_mean(self, table: Array) -> float:
        """Exchange the table's weights with the averaged ones. Return its new squared norm."""
        return _swap(table.ravel(), self._cells, self._mean_weights)

    def end_pass(self, table: Array, working: Array, loss: float, block_gap: float) -> float:
        """Update the averages, adapt κ, and move the centre and with it both tables of weights.

        Return a guess at the gap: the blocks' part, plus the part that is due to the centre.
        """
        self._n_passes += 1
        rate = (_AVERAGING_DEGREE + 1) / (self._n_passes + _AVERAGING_DEGREE)
        lam, kappa, weights = self.reg_lambda, self.kappa, self._take_weights(table)
        v_norm, mean_v_norm, drift_norm = _average(
            weights, self._centre, lam, kappa, rate, self._mean_weights, self._mean_v
        )
        self._mean_loss += rate * (loss - self._mean_loss)
        if table.dtype == np.float64:  # Else v has been rounded, and bounds nothing.
            # An average of feasible α is feasible too, and often the better bound.
            self.raise_dual(loss, v_norm)
            self.raise_dual(self._mean_loss, mean_v_norm)

        centre_gap = drift_norm / (2 * lam)
        self.kappa = min(kappa * (_SHRINK if centre_gap > block_gap else _GROW), self._max_kappa)
        stride = self._stride.after(block_gap + centre_gap)
        momentum = (kappa - self.kappa * (1 - stride)) / (lam + self.kappa)
        _recentre(
            weights, self._centre, stride, momentum, self._cells, table.ravel(), working.ravel()
        )
        return block_gap + centre_gap

    def raise_dual(self, loss: float, v_norm: float) -> None:
        """Note the bound that a feasible α with this Tr(bᵀα) and ‖v‖² gives."""
        self.dual_objective = max(self.dual_objective, loss - v_norm / (2 * self.reg_lambda))

    def _take_weights(self, table: Array) -> Array:
        """Move the weights out of the table, which the caller then fills anew."""
        flat, weights = table.ravel(), np.zeros(len(self._cells), table.dtype)
        _swap(flat, self._cells, weights)  # Whatever is left has only now become nonzero.
        new = nonzero_cells(table)
        if not len(new):
            return weights
        self._cells = np.append(self._cells, new)
        zeros = np.zeros(len(new), table.dtype)
        self._centre = np.append(self._centre, zeros)
        self._mean_weights = np.append(self._mean_weights, zeros)
        self._mean_v = np.append(self._mean_v, zeros)
        return np.append(weights, flat[new])


@kernel
def _swap(table: Array, cells: IndexArray, values: Array) -> float:
    """Exchange cells of a flat table with the values. Return the squared norm that went in."""
    norm = 0.0
    for k in range(len(cells)):
        norm += np.float64(values[k]) ** 2
        table[cells[k]], values[k] = values[k], table[cells[k]]
    return norm


@kernel
def _average(
    weights: Array,
    centre: Array,
    reg_lambda: float,
    kappa: float,
    rate: float,
    mean_weights: Array,
    mean_v: Array,
) -> tuple[float, float, float]:
    """Update both means in one sweep over flat arrays. Return ‖v‖², ‖v̄‖² and ‖v − λw‖²."""
    v_norm = mean_v_norm = drift_norm = 0.0
    for k in range(len(weights)):
        drift = kappa * (weights[k] - centre[k])
        v = reg_lambda * weights[k] + drift
        mean_weights[k] += rate * (weights[k] - mean_weights[k])
        mean_v[k] += rate * (v - mean_v[k])
        v_norm += v * v
        mean_v_norm += mean_v[k] * mean_v[k]
        drift_norm += drift * drift
    return v_norm, mean_v_norm, drift_norm


@kernel
def _recentre(
    weights: Array,
    centre: Array,
    stride: float,
    momentum: float,
    cells: IndexArray,
    table: Array,
    working: Array,
) -> None:
    """Move z towards w. With v unchanged, that carries w onward by `momentum` times w − z."""
    for k in range(len(cells)):
        move = weights[k] - centre[k]
        centre[k] += stride * move
        table[cells[k]] = working[cells[k]] = weights[k] + momentum * move
