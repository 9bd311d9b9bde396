"""When relaxed graphs pass from whole steps to factor steps.

A step towards a whole labelling is cheap, and keeps the point feasible. But such steps can close
the gap only down to the searches' slack, and it takes many of them for each weight.
"""

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.inputs.checks import require
from ssvm.tuning import Tuning


class Phases:
    """The phase of a run on relaxed graphs."""

    def __init__(self, cells_per_block: float, is_feasible: bool, tuning: Tuning) -> None:
        takes_whole_steps = is_feasible and cells_per_block <= tuning.cells_per_graph
        self.n_factor_passes = None if takes_whole_steps else 0
        self._tuning = tuning
        self._mean_slack = 0.0

    @property
    def has_factor_steps(self) -> bool:
        """Whether factor steps have begun. The marginals are then no feasible point."""
        return self.n_factor_passes is not None

    def end_whole_pass(self, n_passes: int, slack: float, closable: float, loss: float) -> None:
        """Begin the factor steps if they are due. `closable` is the gap without the slack."""
        tuning = self._tuning
        self._mean_slack = (self._mean_slack + slack) / 2
        slack = min(slack, self._mean_slack)  # One high value may be noise.
        is_loose = slack > tuning.loose_share * max(loss, closable / 2)
        if is_loose or slack > closable or n_passes >= tuning.most_whole_passes:
            self.n_factor_passes = 0

    def end_factor_pass(self) -> None:
        """Count a pass of factor steps."""
        assert self.n_factor_passes is not None
        self.n_factor_passes += 1

    def snapshot(self) -> Snapshot:
        """Return the mean slack and any count of factor passes, for a checkpoint."""
        count = [] if self.n_factor_passes is None else [self.n_factor_passes]
        return {"phases": np.array([self._mean_slack, *count])}

    def restore(self, state: Snapshot) -> None:
        """Take over the phase of a checkpoint."""
        self._mean_slack, *count = state["phases"].tolist()
        require(
            len(count) <= 1 and min(count, default=0) >= 0,
            "its count of factor passes is not one number ≥ 0",
        )
        self.n_factor_passes = int(count[0]) if count else None
