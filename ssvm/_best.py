"""The weights with the lowest objective that was certified."""

import math

import numpy as np

from ssvm._typing import Array, IndexArray, Snapshot


class BestPoint:
    """Weights, by the cells of the table in which they may be nonzero."""

    def __init__(self) -> None:
        self.primal = math.inf
        self._cells: IndexArray = np.zeros(0, np.uint32)
        self._values: Array = np.zeros(0)

    def offer(self, primal: float, cells: IndexArray, table: Array) -> None:
        """Keep these cells of the table, if they are better."""
        if primal < self.primal:
            self.primal, self._cells, self._values = primal, cells, table.take(cells)

    def put(self, table: Array) -> None:
        """Write the weights into a table that is zero."""
        table.put(self._cells, self._values)

    def snapshot(self) -> Snapshot:
        """Return the state."""
        if self.primal == math.inf:
            return {}
        primal = np.array([self.primal])
        return {"best_cells": self._cells, "best_values": self._values, "best_primal": primal}

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""
        if "best_primal" in state:
            self.primal = float(state["best_primal"][0])
            self._cells, self._values = state["best_cells"], state["best_values"]
