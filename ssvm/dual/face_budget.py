"""When a step on the face is worth its cost, which grows with the cube of its directions."""

import numpy as np

from ssvm.compiled.arrays import Shape, Snapshot
from ssvm.dual.trail import MAX_DIRECTIONS
from ssvm.inputs.checks import require
from ssvm.models.examples import Examples

# After k passes, a step may take as long as this share of them. So an easy problem ends before it
# has paid much, and a hard one soon gets the steps that it needs.
_SHARE_OF_PASSES, _MOST_PASSES = 0.25, 30
_MAX_VALUES = 2**23  # that the directions take up
_PAUSE = 1.2  # After a face was too large, the passes grow by this factor until the next try.


class FaceBudget:
    """How many directions the step at the end of a pass may have.

    Costs are rough nanoseconds, from a formula: a clock would make runs unrepeatable.
    """

    def __init__(self, examples: Examples, shape: Shape) -> None:
        (n_rows, width), self._n_weights = shape, shape[0] * shape[1]
        self._pass_cost = 2e5 + 2 * examples.n_nonzeros + examples.starts[-1] * (40 + 2 * width)
        counts = np.arange(min(MAX_DIRECTIONS, _MAX_VALUES // (3 * n_rows)) + 1.0)
        self._costs = counts * (
            1000 + 20 * n_rows + counts * (20 + n_rows / width / 2 + counts / 15)
        )
        self.limit, self._next_try = 0, 0

    @property
    def needs_whole(self) -> bool:
        """A part of a face helps only if it has enough directions to fix all weights."""
        return self.limit < self._n_weights

    def plan(self, n_passes: int, n_unsettled: int, was_too_large: bool) -> None:
        """Set the limit for the next pass. Each unsettled example has at least one direction."""
        if was_too_large:
            self._next_try = int(_PAUSE * n_passes)
        allowance = self._pass_cost * min(_SHARE_OF_PASSES * n_passes, _MOST_PASSES)
        self.limit = int(np.searchsorted(self._costs, allowance, side="right")) - 1
        if n_passes < self._next_try or (self.needs_whole and self.limit < n_unsettled):
            self.limit = 0

    def snapshot(self) -> Snapshot:
        """Return the state."""
        return {"face_budget": np.array([self.limit, self._next_try])}

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""
        if "face_budget" in state:
            self.limit, self._next_try = map(int, state["face_budget"])
            require(0 <= self.limit < len(self._costs), "face budget")
