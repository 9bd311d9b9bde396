"""The objective of given weights, and the best weights seen."""

import math

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.threads import Threads
from ssvm.dual.blocks import Blocks
from ssvm.inputs.checks import require
from ssvm.models.table import Table, checked_cells, swap


class Primal:
    """Calls the max-oracle on every example, in float64."""

    def __init__(
        self, blocks: Blocks, block_weights: FloatArray, reg_lambda: float, threads: Threads
    ) -> None:
        self._blocks = blocks
        self._block_weights = block_weights
        self._threads = threads
        self._reg_lambda = reg_lambda
        self.lowest = math.inf
        self.keeps_tables = False  # whether `of_table`, too, looks for the best
        self.best: tuple[IndexArray, Array] | None = None  # cells of the table, and their values

    def of_table(self, table: Table) -> tuple[float, float, float]:
        """Return the objective, its slack and its penalty."""
        penalty = self._reg_lambda / 2 * float(np.einsum("i,i", table.stored, table.stored))
        objective, slack = self._evaluate(table, penalty)
        if self.keeps_tables and objective < self.lowest:
            self.lowest = objective
            self.best = table.nonzeros()
        return objective, slack, penalty

    def of_cells(self, table: Table, cells: IndexArray, values: Array) -> tuple[float, float]:
        """Return the objective and the slack of weights, and keep them if they are the best.

        They borrow the table for the while, so the cells must include all that are nonzero there.
        """
        penalty = self._reg_lambda / 2 * swap(table, cells, values)
        try:
            objective, slack = self._evaluate(table, penalty)
        finally:
            swap(table, cells, values)
        if objective < self.lowest:
            self.lowest = objective
            self.best = (cells, values.copy())
        return objective, slack

    def of_zeros(self, worst_losses: FloatArray) -> float:
        """Return the objective of zero weights, and keep them if they are the best."""
        objective = float(np.einsum("i,i", self._block_weights, worst_losses))
        if objective < self.lowest:
            self.lowest = objective
            self.best = (np.zeros(0, np.uint32), np.zeros(0))
        return objective

    def snapshot(self) -> Snapshot:
        """Return the best point."""
        if not self.best:
            return {}
        cells, values = self.best
        return {"best_primal": np.r_[self.lowest], "best_cells": cells, "best_values": values}

    def restore(self, state: Snapshot, zeros: Table, is_repeatable: bool) -> None:
        """Undo `snapshot`. If it can be, the objective is computed anew, in a borrowed table.

        That of relaxed graphs cannot: it was found with messages that have since moved on.
        """
        if "best_primal" not in state:
            return
        self.best = checked_cells(state["best_cells"], state["best_values"], zeros)
        stored = state["best_primal"].item()
        if is_repeatable:
            self.of_cells(zeros, *self.best)
            require(np.isclose(self.lowest, stored, 1e-6, 0), "best weights")
        if not is_repeatable or np.isclose(self.lowest, stored, 1e-12, 0):
            self.lowest = stored

    def _evaluate(self, table: Table, penalty: float) -> tuple[float, float]:
        hinges = np.empty((len(self._block_weights), 2))
        self._blocks.hinges(table, hinges, self._threads)
        # einsum, not BLAS, whose sums depend on its number of threads.
        hinge, slack = np.einsum("i,ij", self._block_weights, hinges).tolist()
        return penalty + hinge, slack
