"""The dual of relaxed graphs: what it does between passes, in each of its two phases."""

import math
import sys
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.dual.problem import StructuredDual
from ssvm.dual.proximal.acceleration import Acceleration
from ssvm.dual.relaxation.blocks import FactorState, RelaxedPlan
from ssvm.dual.relaxation.phases import Phases
from ssvm.optim.base import Bounds
from ssvm.optim.visitor import Visitor
from ssvm.weights.table import DenseTable, dense_table, matrix_of


class RelaxedDual(StructuredDual):
    """The dual over the local polytope of each graph, on `RelaxedBlocks` or a cluster of them."""

    blocks: Any
    has_repeatable_hinges = False  # They are bounds from the messages, which every pass changes.

    @cached_property
    def phases(self) -> Phases:
        """The phase of the run. One that starts where factor steps ended must go on with them."""
        cells_per_block = math.prod(self.point.table.shape) / self.n_blocks
        is_feasible = not isinstance(self.blocks.state(), FactorState)
        return Phases(cells_per_block, is_feasible, self.method.tuning)

    def snapshot_blocks(self) -> Snapshot:
        return super().snapshot_blocks() | self.phases.snapshot()

    def restore_blocks(self, state: Snapshot) -> None:
        super().restore_blocks(state)
        self.phases.restore(state)
        self.acceleration = self._centred_on_table()  # whose first κ is that of the phase

    def _centred_on_table(self) -> Acceleration:
        # A pass costs enough to pay for mixing more cells, whatever their share of the table.
        tuning = self.method.tuning
        tuning = replace(
            tuning,
            max_mixed_cells=3 * tuning.max_mixed_cells,
            weights_per_mixed_cell=1,
        )
        if not self.phases.has_factor_steps:
            return self._new_acceleration(tuning.whole_pull * self._first_kappa, tuning)
        # Damping would take the noise of factor steps for a stall.
        return self._new_acceleration(self._first_kappa, replace(tuning, patience=sys.maxsize))

    def _plan(self) -> RelaxedPlan:
        return RelaxedPlan(
            **vars(super()._plan()),
            n_factor_passes=self.phases.n_factor_passes,
            mistake_share=float(
                self.point.loss * self.n_blocks / (self.examples.mistake_loss or 1)
            ),
        )

    def _end_pass(self, acceleration: Acceleration, block_gap: float, visitor: Visitor) -> float:
        end = self._end_factor_pass if self.phases.has_factor_steps else self._end_whole_pass
        return end(acceleration, block_gap)

    def _end_whole_pass(self, acceleration: Acceleration, block_gap: float) -> float:
        """Re-centre, and begin the factor steps if they are due. Return a guess at the gap."""
        closable = acceleration.end_pass(self.point, block_gap)
        slack = self.surviving(self.blocks.slack)
        self.phases.end_whole_pass(self.n_passes, slack, closable, self.point.loss)
        if self.phases.has_factor_steps:
            start = (*acceleration.mean_weights(), acceleration.dual_objective)
            self.surviving(partial(self.restart_from, *start))
        return closable + slack

    def _end_factor_pass(self, acceleration: Acceleration, block_gap: float) -> float:
        """Re-centre, and return a guess at the gap.

        Beside large features the centre follows the repaired point, so that its v swings about λw.
        The repair would otherwise leave an error in v that no average cancels.
        """
        self.phases.end_factor_pass()
        acceleration.balance(self._first_kappa)
        if not self.has_large_features:
            return acceleration.end_pass(self.point, block_gap, is_feasible=False)
        repair = self.surviving(self._repair)
        matrix = matrix_of(self.point.table)
        rows = np.arange(len(matrix))[:, None]
        matrix += repair.matrix * acceleration.preconditioner().take(rows, mode="clip")
        guess = acceleration.end_pass(self.point, block_gap)
        matrix -= repair.matrix * acceleration.preconditioner().take(rows, mode="clip")
        return guess

    def _repair(self) -> DenseTable:
        """Return what the repair of the marginals adds to v."""
        repair = dense_table(np.zeros(self.point.table.shape))
        self.blocks.add_repair(repair)
        return repair

    def _certify(self) -> Bounds:
        if self.acceleration and self.phases.has_factor_steps:
            v = self._repair()
            loss = self.blocks.add_v(v, np.ones(1))
            self.acceleration.raise_dual(loss, float(np.einsum("i,i", v.values, v.values)))
        return super()._certify()
