"""What `accelerate=True` does between passes: proximal re-centring and averaging.

A pass works on `P(w) + κ/2 Σ s(w − z)²`, where s is the size of the feature behind a weight, on
text times a power of its count. Its weights are `w = (v + κsz)/(λ + κs)` for `v = λ·Aα`.
The same α is feasible for the true dual, so the certificate does not depend on κ or z.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.jit import kernel
from ssvm.dual.point import Point
from ssvm.dual.proximal.cells_in_use import CellsInUse
from ssvm.dual.proximal.mixer import Mixer, mixed_cells
from ssvm.dual.proximal.steering import GapParts, Steering
from ssvm.inputs.checks import require
from ssvm.tuning import Tuning
from ssvm.weights.difference import of_row
from ssvm.weights.table import Table, cell_type, checked_cells, put, row_of


class _Sums(NamedTuple):
    """Sums over some cells of the table, after a pass. A bar marks the running average."""

    v_norm: float  # ‖v‖²
    mean_v_norm: float  # ‖v̄‖²
    drift_norm: float  # ‖v − λw‖²
    product: float  # ⟨w, 2v − λw⟩


class Acceleration:
    """The proximal centre z, its pull κs, and the running averages of w and v.

    All are kept on the `CellsInUse`, in the table's precision. The cells of the `Mixer` come first.
    """

    def __init__(
        self,
        table: Table,
        reg_lambda: float,
        kappa: float,
        sizes: FloatArray,
        frequencies: FloatArray | None,
        tuning: Tuning,
    ) -> None:
        """Take the table's weights as the centre, and replace them by the weights for v = 0."""
        self.dual_objective = 0.0
        self._reg_lambda = reg_lambda
        self._sizes = sizes
        if frequencies is not None:  # On text this is as long as the vocabulary, so it is shared.
            self._sizes = frequencies if np.array_equal(sizes, [1]) else sizes * frequencies
        self._tuning = tuning
        self._degree = (
            tuning.averaging_degree if frequencies is None else tuning.rare_averaging_degree
        )
        self._width = table.width
        self._steering = Steering(tuning, bool(sizes.max() > tuning.large_size), kappa, kappa)
        self._n_passes = 0
        self._on_face = False
        mixed = mixed_cells(sizes, table.shape, tuning).astype(cell_type(table.shape))
        self._mixer = Mixer(len(mixed), reg_lambda, tuning)
        self._used = CellsInUse(mixed, np.zeros((3, len(mixed)), table.values.dtype))
        self._used.take_weights(table)
        self._used.centre[:] = self._used.weights
        self._used.mean_weights[:] = self._used.weights
        self._mean_loss = 0.0
        self.put_centre(table)

    def preconditioner(self) -> FloatArray:
        """Return `1/(λ + κs)`, by which a change in v moves each row of weights."""
        factors = self._pulls()
        factors += self._reg_lambda
        return np.reciprocal(factors, out=factors)

    def put_centre(self, table: Table) -> None:
        """Write the weights for v = 0 into a table that is zero outside the cells in use."""
        pulled = (self._pulls() * self.preconditioner()).astype(table.values.dtype)
        rows = 0 if len(pulled) == 1 else self._used.cells // self._width
        put(table, self._used.cells, pulled.take(rows, mode="clip") * self._used.centre)

    def mean_weights(self) -> tuple[IndexArray, Array]:
        """Return the cells and the values of the averaged weights."""
        return self._used.cells, self._used.mean_weights

    def candidates(self) -> list[tuple[IndexArray, Array]]:
        """Return the weights to certify: the mean, and after a face step also the centre."""
        centre = self._used.cells, self._used.centre
        return [self.mean_weights(), centre] if self._on_face else [self.mean_weights()]

    def raise_dual(self, loss: float, v_norm: float) -> None:
        """Note the bound that a feasible α with this Tr(bᵀα) and ‖v‖² gives."""
        self.dual_objective = max(self.dual_objective, loss - v_norm / (2 * self._reg_lambda))

    def balance(self, first_kappa: float) -> None:
        """Limit κ by the ratio of how far the marginals and the weights have come.

        That is the best ratio of step sizes in a primal-dual method (Applegate et al., 2021).
        """
        sizes = self._sizes.take(self._used.cells // self._width, mode="clip")
        norm = float(np.einsum("i,i,i", sizes, self._used.mean_weights, self._used.mean_weights))
        limit = first_kappa
        if norm > 0 and self._mean_loss > 0:
            limit = self._tuning.balance * (first_kappa * self._mean_loss / norm) ** 0.5
        self._steering.max_kappa = limit

    def end_pass(
        self, point: Point, block_gap: float, on_face: bool = False, is_feasible: bool = True
    ) -> float:
        """Update the averages, the bound, κ and the centre. Return a guess at the gap.

        `on_face` says that the pass ended with a step on the face. A point that is not feasible
        gives no bound.
        """
        self._n_passes += 1
        self._on_face = on_face
        self._used.take_weights(point.table)
        weights = self._used.weights
        sums, unmixed = self._average(weights, point.loss)
        centre_gap = sums.drift_norm / (2 * self._reg_lambda)
        if is_feasible:
            centre_gap = self._bound(point, weights, sums, unmixed)
        objective = point.loss - sums.product / 2  # of w, but for the blocks' part
        parts = GapParts(block_gap, centre_gap, max(abs(objective), self.dual_objective))
        old_kappa = self._steering.kappa
        self._steering.adapt(parts, self._n_passes, on_face)
        self._recentre(weights, old_kappa, point.table)
        return block_gap + min(centre_gap, max(objective - self.dual_objective, 0.0))

    def snapshot(self) -> Snapshot:
        """Return the centre, the averages and κ, as arrays for a checkpoint."""
        steering = self._steering
        numbers = [steering.kappa, self.dual_objective, self._mean_loss, self._n_passes]
        numbers += [steering.reach, steering.lowest_gap, steering.n_stalled]
        return {
            "acceleration": np.array(numbers),
            "on_face": np.array([self._on_face]),
            "cells_in_use": self._used.cells,
            "centre_and_means": np.array(
                [self._used.centre, self._used.mean_weights, self._used.mean_v]
            ),
            "recent_points": self._mixer.points,
        }

    def restore(self, state: Snapshot, table: Table) -> None:
        """Take over the arrays of a checkpoint. Raise unless they fit the table."""
        steering = self._steering
        numbers = state["acceleration"].tolist()
        steering.kappa, self.dual_objective, self._mean_loss, n_passes = numbers[:4]
        steering.reach, steering.lowest_gap, steering.n_stalled = numbers[4:]
        require(0 < steering.reach <= 1, "the reach of its centre is not in (0, 1]")
        require(
            steering.kappa > 0 and n_passes >= 0, "its κ or its count of passes is out of range"
        )
        self._n_passes = int(n_passes)
        self._on_face = bool(state["on_face"].any())
        cells = state["cells_in_use"]
        require(len(state["centre_and_means"]) == 3, "it lacks the centre, or one of the two means")
        self._used = CellsInUse(*checked_cells(cells, state["centre_and_means"], table))
        n_mixed = self._mixer.n_cells
        require(
            state["recent_points"].shape[1] - 1 == n_mixed <= len(cells),
            "its recent dual points do not fit the mixed cells",
        )
        self._mixer.points = state["recent_points"]

    def _average(self, weights: Array, loss: float) -> tuple[_Sums, _Sums]:
        """Update the means. Return the sums over all cells, and over those that are not mixed."""
        rate = (self._degree + 1) / (self._n_passes + self._degree)
        self._mean_loss += rate * (loss - self._mean_loss)

        def over(cells: slice) -> _Sums:
            sums = _average(
                weights[cells],
                self._used.centre[cells],
                self._used.mean_weights[cells],
                self._used.mean_v[cells],
                self._used.cells[cells],
                self._width,
                self._reg_lambda,
                self._pulls(),
                rate,
            )
            return _Sums(*sums)

        n_mixed = self._mixer.n_cells
        unmixed = over(slice(n_mixed, None))
        sums = _Sums(*np.add(over(slice(n_mixed)), unmixed).tolist()) if n_mixed else unmixed
        return sums, unmixed

    def _bound(self, point: Point, weights: Array, sums: _Sums, unmixed: _Sums) -> float:
        """Raise the bound by the dual points at hand. Return the centre's part of the gap."""
        if not point.is_rounded:  # A rounded v bounds nothing.
            self.raise_dual(point.loss, sums.v_norm)
            if self._tuning.averaged_bound:  # An average of feasible α is feasible too.
                self.raise_dual(self._mean_loss, sums.mean_v_norm)
        if self._mixer.n_cells:
            shortfall = self._mix(point.loss, weights, unmixed)
            if not self._on_face:
                return unmixed.drift_norm / (2 * self._reg_lambda) + shortfall
        return sums.drift_norm / (2 * self._reg_lambda)

    def _mix(self, loss: float, weights: Array, unmixed: _Sums) -> float:
        """Raise the bound by a mix of recent points. Return the mixed cells' share of the gap."""
        mixed = slice(self._mixer.n_cells)
        pulls = self._pulls().take(self._used.cells[mixed] // self._width, mode="clip")
        v = self._reg_lambda * weights[mixed] + pulls * (weights[mixed] - self._used.centre[mixed])
        self._mixer.add(loss, unmixed.v_norm, v)
        self._mixer.add(self._mean_loss, unmixed.mean_v_norm, self._used.mean_v[mixed])
        bound, shortfall = self._mixer.best_mix()
        self.dual_objective = max(self.dual_objective, bound)
        return shortfall

    def _recentre(self, weights: Array, old_kappa: float, table: Table) -> None:
        """Move the centre towards the weights, and write the weights that follow into the table."""
        reach = self._steering.reach
        momenta = self.preconditioner()
        momenta *= self._sizes
        momenta *= old_kappa - self._steering.kappa * (1 - reach)
        _recentre(weights, self._used.centre, reach, momenta, self._used.cells, table)

    def _pulls(self) -> FloatArray:
        return self._steering.kappa * self._sizes


@kernel
def _of_cell(values: FloatArray, cell: int, width: int) -> float:
    """Return the value for a cell's row. `values` is (n_rows,) or shorter, as for `of_row`."""
    return values[0] if len(values) == 1 else of_row(values, row_of(cell, width))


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
    """Move both means towards the present point by `rate`. Return the fields of `_Sums`.

    The first five arrays are (n_cells,). `pulls` has κs for each row of the table, as for `of_row`.
    """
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
    reach: float,
    momenta: FloatArray,
    cells: IndexArray,
    table: Table,
) -> None:
    """Move z towards w. With v unchanged, that carries w onward by a momentum times w − z.

    `weights`, `centre` and `cells` are (n_cells,). `momenta` is by row of the table, as for
    `of_row`.
    """
    width = table.width
    for k in range(len(cells)):
        move = weights[k] - centre[k]
        centre[k] += reach * move
        slot = table.slot_of(cells[k])
        table.values[slot] = weights[k] + _of_cell(momenta, cells[k], width) * move
