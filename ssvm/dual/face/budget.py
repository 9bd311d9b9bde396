"""When a step on the face is worth its cost, which grows with the cube of its directions."""

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.inputs.checks import require
from ssvm.models.examples import Examples
from ssvm.tuning import Tuning
from ssvm.weights.table import DenseTable, Table


class FaceBudget:
    """How many directions the step at the end of a pass may have.

    Costs are rough nanoseconds, from a formula: a clock would make runs unrepeatable.
    """

    def __init__(self, examples: Examples, table: Table, tuning: Tuning) -> None:
        n_rows, width = table.shape
        self.limit = 0
        self._tuning = tuning
        self._n_weights = n_rows * width
        self._next_try = 0
        self._pass_cost = 2e5 + 2 * examples.n_nonzeros + examples.starts[-1] * (40 + 2 * width)
        most = min(tuning.max_directions, tuning.max_face_values // (3 * n_rows))
        # A face holds whole columns of the table, which only a dense one can take back.
        counts = np.arange(most + 1.0 if isinstance(table, DenseTable) else 1.0)
        linear = 1000 + 20 * n_rows
        quadratic = 20 + n_rows / width / 2
        self._costs = counts * (linear + counts * (quadratic + counts / 15))

    @property
    def needs_whole(self) -> bool:
        """Whether the limit is below the number of weights.

        A step on only some directions of a face is then useless, since they cannot fix all weights.
        """
        return self.limit < self._n_weights

    def plan(self, n_passes: int, n_unsettled: int, was_too_large: bool) -> None:
        """Set the limit for the next pass. Each unsettled example has at least one direction."""
        if was_too_large:
            self._next_try = int(self._tuning.face_pause * n_passes)
        # An easy problem ends before it has paid much, and a hard one soon gets what it needs.
        passes = min(self._tuning.face_time_per_pass * n_passes, self._tuning.max_face_time)
        allowance = self._pass_cost * passes
        self.limit = int(np.searchsorted(self._costs, allowance, side="right")) - 1
        if n_passes < self._next_try or (self.needs_whole and self.limit < n_unsettled):
            self.limit = 0

    def snapshot(self) -> Snapshot:
        """Return the limit and the pass of the next try, for a checkpoint."""
        return {"face_budget": np.array([self.limit, self._next_try])}

    def restore(self, state: Snapshot) -> None:
        """Take over the limit and the pass of the next try from a checkpoint."""
        self.limit, self._next_try = map(int, state["face_budget"])
        require(
            0 <= self.limit < len(self._costs),
            "its limit on the directions of a face is out of range",
        )
