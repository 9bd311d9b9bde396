"""The objective of given weights, and the best weights seen."""

import math

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.threads import Threads
from ssvm.dual.blocks import Blocks
from ssvm.inputs.checks import require
from ssvm.weights.table import Table, checked_cells, swap


class Primal:
    """Computes objectives, by calling the max-oracle on every example in float64."""

    def __init__(
        self, blocks: Blocks, block_weights: FloatArray, reg_lambda: float, threads: Threads
    ) -> None:
        self._blocks = blocks
        self._block_weights = block_weights
        self._threads = threads
        self._reg_lambda = reg_lambda
        self.lowest = math.inf
        self.latest = math.inf  # the objective of the weights that were last decoded
        self.keeps_tables = False  # whether `of_table`, too, looks for the best
        self.best: tuple[IndexArray, Array] | None = None  # cells of the table, and their values

    def of_table(self, table: Table) -> tuple[float, float]:
        """Return the objective of the weights in a table, and its term λ/2 ‖w‖²."""
        penalty = self._reg_lambda / 2 * float(np.einsum("i,i", table.stored, table.stored))
        objective = self._evaluate(table, penalty)
        if self.keeps_tables and objective < self.lowest:
            self.lowest = objective
            self.best = table.nonzeros()
        return objective, penalty

    def of_cells(self, table: Table, cells: IndexArray, values: Array) -> float:
        """Return the objective of weights given by cells and values.

        Keep them if they are the best.

        They are swapped into `table` meanwhile, so the cells must include all its nonzeros.
        """
        penalty = self._reg_lambda / 2 * swap(table, cells, values)
        try:
            objective = self._evaluate(table, penalty)
        finally:
            swap(table, cells, values)
        if objective < self.lowest:
            self.lowest = objective
            self.best = (cells, values.copy())
        return objective

    def of_zeros(self, worst_losses: FloatArray) -> float:
        """Return the objective of zero weights, given each example's largest loss.

        Keep them if they are the best.
        """
        objective = float(np.einsum("i,i", self._block_weights, worst_losses))
        if objective < self.lowest:
            self.lowest = objective
            self.best = (np.zeros(0, np.uint32), np.zeros(0))
        return objective

    def snapshot(self) -> Snapshot:
        """Return the best weights and their objective, as arrays for a checkpoint."""
        if not self.best:
            return {}
        cells, values = self.best
        return {"best_primal": np.r_[self.lowest], "best_cells": cells, "best_values": values}

    def restore(self, state: Snapshot, zeros: Table, is_repeatable: bool) -> None:
        """Take over the best weights of a checkpoint, and check them in the table `zeros`.

        Their objective is computed anew if `is_repeatable`, which says that the blocks give the
        same hinges at every call.
        """
        if "best_primal" not in state:
            return
        self.best = checked_cells(state["best_cells"], state["best_values"], zeros)
        stored = state["best_primal"].item()
        if is_repeatable:
            self.of_cells(zeros, *self.best)
            require(
                np.isclose(self.lowest, stored, 1e-6, 0),
                "its best weights do not have the objective that it records",
            )
        if not is_repeatable or np.isclose(self.lowest, stored, 1e-12, 0):
            self.lowest = stored

    def _evaluate(self, table: Table, penalty: float) -> float:
        hinges = self._blocks.hinges(table, self._threads)
        # einsum, not BLAS, whose sums depend on its number of threads.
        self.latest = penalty + float(np.einsum("i,i", self._block_weights, hinges))
        return self.latest
