"""What `accelerate=True` does between passes: proximal re-centring and averaging.

A pass works on `P(w) + κ/2 Σ s(w − z)²`, where s is the size of the feature behind a weight. Its
weights are `w = (v + κsz)/(λ + κs)` for `v = λ·Aα`.
The same α is feasible for the true dual, so the certificate does not depend on κ or z.
"""

from dataclasses import astuple
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.jit import kernel
from ssvm.dual.bounds import MAX_LARGE_CELLS, Mixer, scaled_bound
from ssvm.dual.point import Point
from ssvm.dual.steering import GapParts, Steering
from ssvm.inputs.checks import require
from ssvm.models.difference import of_row
from ssvm.models.examples import LARGE_SIZE
from ssvm.models.table import checked_cells, nonzero_cells

_AVERAGING_DEGREE = 4
_FEW = 100  # weights for each large one


class Acceleration:
    """The centre z, its pull, and the running averages of the primal and dual points.

    All are kept only for the weights that have ever been nonzero, which on text are few, and in
    the precision of the table. If a few features are far larger than the rest, theirs come first.
    """

    def __init__(self, table: Array, reg_lambda: float, kappa: float, sizes: FloatArray) -> None:
        """Take the table as the centre, and leave in it the weights for v = 0."""
        self.reg_lambda, self.dual_objective = reg_lambda, 0.0
        self._sizes, self._width, self._steering = sizes, table.shape[1], Steering(kappa, kappa)
        self._mean_loss, self._n_passes, self._on_face = 0.0, 0, False
        self._has_large, self._cells = bool(sizes.max() > LARGE_SIZE), _large_cells(sizes, table)
        self._mixer = Mixer(len(self._cells), reg_lambda)
        self._centre = self._mean_weights = self._mean_v = np.zeros(len(self._cells), table.dtype)
        self._centre = self._take_weights(table)
        self._mean_weights = self._centre.copy()
        self.put_centre(table)

    def gains(self) -> FloatArray:
        """Return how far a change in v moves each row of weights."""
        return 1 / (self.reg_lambda + self._pulls())

    def put_centre(self, table: Array) -> None:
        """Write the weights for v = 0 into a table that is zero outside the cells in use."""
        pulled = (self._pulls() * self.gains()).astype(table.dtype)
        rows = 0 if len(pulled) == 1 else self._cells // self._width
        table.put(self._cells, pulled.take(rows, mode="clip") * self._centre)

    def candidates(self) -> list[tuple[IndexArray, Array]]:
        """Return the cells and values of the mean weights, and after a face step of the centre."""
        return [(self._cells, self._mean_weights), (self._cells, self._centre)][: 1 + self._on_face]

    def raise_dual(self, loss: float, v_norm: float) -> None:
        """Note the bound that a feasible α with this Tr(bᵀα) and ‖v‖² gives."""
        self.dual_objective = max(self.dual_objective, scaled_bound(loss, v_norm, self.reg_lambda))

    def end_pass(self, point: Point, block_gap: float, on_face: bool) -> float:
        """Update the averages, adapt κ, and move the centre and with it both tables of weights.

        Return a guess at the gap: the blocks' part, plus the part that is due to the centre.
        """
        self._n_passes, self._on_face, loss = self._n_passes + 1, on_face, point.loss
        lam, pulls, weights = self.reg_lambda, self._pulls(), self._take_weights(point.table)
        rate = (_AVERAGING_DEGREE + 1) / (self._n_passes + _AVERAGING_DEGREE)
        self._mean_loss += rate * (loss - self._mean_loss)
        n_large = self._mixer.points.shape[1] - 1
        large, other = (self._average(weights, rate, s) for s in np.s_[:n_large, n_large:])
        v_norm, mean_v_norm, drift_norm, product = (large + other).tolist()
        if not point.is_rounded:  # A rounded v bounds nothing.
            # An average of feasible α is feasible too, and often the better bound.
            self.raise_dual(loss, v_norm)
            self.raise_dual(self._mean_loss, mean_v_norm)
        centre_gap = drift_norm / (2 * lam)
        if n_large:
            own, pull = weights[:n_large], pulls[self._cells[:n_large] // self._width]
            self._mixer.add(loss, other[0], lam * own + pull * (own - self._centre[:n_large]))
            self._mixer.add(self._mean_loss, other[1], self._mean_v[:n_large])
            bound, shortfall = self._mixer.bound()
            self.dual_objective = max(self.dual_objective, bound)
            centre_gap = centre_gap if on_face else other[2] / (2 * lam) + shortfall

        objective = loss - product / 2  # of w, but for the blocks' part
        parts = GapParts(block_gap, centre_gap, max(abs(objective), self.dual_objective))
        self._steering.adapt(parts, self._n_passes, on_face, self._has_large)
        stride = self._steering.stride
        momenta = (pulls - self._pulls() * (1 - stride)) * self.gains()
        tables = point.table.ravel(), point.working.ravel()
        _recentre(weights, self._centre, stride, momenta, self._cells, self._width, *tables)
        return block_gap + min(centre_gap, max(objective - self.dual_objective, 0.0))

    def snapshot(self) -> Snapshot:
        """Return the state."""
        _, kappa, *stride = astuple(self._steering)
        own = kappa, self.dual_objective, self._mean_loss, self._n_passes
        return {
            "acceleration": np.array([*own, *stride]),
            "on_face": np.array([self._on_face]),
            "cells_in_use": self._cells,
            "centre_and_means": np.array([self._centre, self._mean_weights, self._mean_v]),
            "recent_points": self._mixer.points,
        }

    def restore(self, state: Snapshot, table: Array) -> None:
        """Undo `snapshot`, for this table."""
        scalars, own = state["acceleration"].tolist(), self._mixer.points
        kappa, self.dual_objective, self._mean_loss, n_passes, *stride = scalars
        self._n_passes, self._on_face = int(n_passes), bool(np.any(state.get("on_face", False)))
        self._steering = Steering(self._steering.max_kappa, kappa, *stride)
        require(kappa > 0 and n_passes >= 0 and 0 < self._steering.stride <= 1, "acceleration")
        self._cells, vectors = checked_cells(
            state["cells_in_use"], state["centre_and_means"], table
        )
        self._centre, self._mean_weights, self._mean_v = vectors
        self._mixer.points = state.get("recent_points", own)
        fits = self._mixer.points.shape[1] == own.shape[1] <= len(self._cells) + 1
        require(fits, "recent points")

    def forget_bounds(self) -> None:
        """Keep no bound that rests on earlier points. The truth takes their place in the mean."""
        self.dual_objective = self._mean_loss = self._mean_v[:] = 0.0
        self._mixer.points = self._mixer.points[:0]

    def _pulls(self) -> FloatArray:
        return self._steering.kappa * self._sizes

    def _average(self, weights: Array, rate: float, part: slice) -> FloatArray:
        if not len(weights[part]):
            return np.zeros(4)
        vectors = weights, self._centre, self._mean_weights, self._mean_v, self._cells
        constants = self._width, self.reg_lambda, self._pulls(), rate
        arguments: Any = [vector[part] for vector in vectors] + [*constants]
        return np.array(_average(*arguments))

    def _take_weights(self, table: Array) -> Array:
        """Move the weights out of the table, which the caller then fills anew."""
        flat, weights = table.ravel(), np.zeros(len(self._cells), table.dtype)
        swap(flat, self._cells, weights)  # Whatever is left has only now become nonzero.
        new = nonzero_cells(table)
        if not len(new):
            return weights
        self._cells = np.append(self._cells, new)
        zeros = np.zeros(len(new), table.dtype)
        self._centre = np.append(self._centre, zeros)
        self._mean_weights = np.append(self._mean_weights, zeros)
        self._mean_v = np.append(self._mean_v, zeros)
        return np.append(weights, flat[new])


def _large_cells(sizes: FloatArray, table: Array) -> IndexArray:
    """Return the cells behind large features, if they are few, also among all."""
    rows, width = np.flatnonzero(sizes[:-1] > LARGE_SIZE), table.shape[1]
    few = len(rows) * width <= min(MAX_LARGE_CELLS, table.size // _FEW)
    return np.add.outer(rows[: len(rows) * few] * width, np.arange(width)).ravel().astype(np.uint32)


@kernel
def _of_cell(values: FloatArray, cell: int, width: int) -> float:
    return values[0] if len(values) == 1 else of_row(values, cell // width)


@kernel
def swap(table: Array, cells: IndexArray, values: Array) -> float:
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
    mean_weights: Array,
    mean_v: Array,
    cells: IndexArray,
    width: int,
    reg_lambda: float,
    pulls: FloatArray,
    rate: float,
) -> tuple[float, float, float, float]:
    """Update both means in one sweep. Return ‖v‖², ‖v̄‖², ‖v − λw‖² and ⟨w, 2v − λw⟩."""
    v_norm = mean_v_norm = drift_norm = product = 0.0
    for k in range(len(weights)):
        drift = _of_cell(pulls, cells[k], width) * (weights[k] - centre[k])
        v = reg_lambda * weights[k] + drift
        mean_weights[k] += rate * (weights[k] - mean_weights[k])
        mean_v[k] += rate * (v - mean_v[k])
        v_norm += v * v
        mean_v_norm += mean_v[k] * mean_v[k]
        drift_norm += drift * drift
        product += weights[k] * (v + drift)
    return v_norm, mean_v_norm, drift_norm, product


@kernel
def _recentre(
    weights: Array,
    centre: Array,
    stride: float,
    momenta: FloatArray,
    cells: IndexArray,
    width: int,
    table: Array,
    working: Array,
) -> None:
    """Move z towards w. With v unchanged, that carries w onward by a momentum times w − z."""
    for k in range(len(cells)):
        move = weights[k] - centre[k]
        centre[k] += stride * move
        onward = _of_cell(momenta, cells[k], width) * move
        table[cells[k]] = working[cells[k]] = weights[k] + onward
