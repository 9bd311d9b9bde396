"""The score on held-out data, which is logged with each certificate and may end a run."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import require
from ssvm.inputs.labels import Labels
from ssvm.models.examples import digest
from ssvm.models.fitted import Fitted
from ssvm.optim.history import History


class Validation:
    """Held-out examples, and their score after each certified pass."""

    def __init__(self, inputs: Any, truth: Labels, patience: int | None, threads: Threads) -> None:
        self._inputs = inputs
        self._truth = truth
        self._patience = patience
        self._threads = threads
        self._scores: dict[int, float] = {}  # by pass, in order

    def record(self, n_pass: int, fitted: Fitted) -> float:
        """Score the weights that were certified after this pass."""
        self._scores[n_pass] = fitted.accuracy(self._inputs, self._truth, self._threads)
        return self._scores[n_pass]

    def has_stalled(self) -> bool:
        """Tell whether `n_iter_no_change` passes have brought no higher score."""
        if self._patience is None or not self._scores:
            return False
        best_pass = max(self._scores, key=self._scores.__getitem__)
        return max(self._scores) - best_pass >= self._patience

    def describe(self) -> str:
        """Return the latest score, to follow the gap in a progress bar."""
        return f", score {self._scores[max(self._scores)]:.4f}" if self._scores else ""

    def column(self) -> Array:
        """Return the score for each row of the history."""
        return np.array(list(self._scores.values()))

    def restore(self, history: History, column: Array) -> None:
        """Take over a checkpoint's scores, which has one for each row of the history."""
        require(
            len(column) == len(history.rows), "it does not have a score for each row of its history"
        )
        passes = (int(row[0]) for row in history.rows)
        self._scores = dict(zip(passes, column.tolist(), strict=True))

    def identity(self) -> dict[str, Any]:
        """Return the facts by which a checkpoint recognises the held-out data."""
        codes = self._truth.codes
        labels = [] if codes.dtype == object else [codes]  # A user's labellings are any objects.
        return {"the held-out labels": digest(self._truth.lengths, *labels).hex()}
