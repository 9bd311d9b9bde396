"""Checkpoints: writing a run's whole state between two passes, and resuming from it."""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, Snapshot
from ssvm.dual import resuming
from ssvm.dual.problem import StructuredDual
from ssvm.inputs.checks import require
from ssvm.models.base import Model
from ssvm.models.examples import digest
from ssvm.optim.base import Bounds
from ssvm.optim.engine import Driver
from ssvm.storage.checkpoint_file import (
    StoredRun,
    read_weighting,
    resume_from,
    stored_identity,
    write_checkpoint,
)
from ssvm.storage.files import check_writable, remove_drafts
from ssvm.storage.old_checkpoints import model_with_weighting
from ssvm.training.coordinates import Coordinates
from ssvm.training.held_out import Validation
from ssvm.weights.table import Table

_RUN_PER_WRITE = 25  # the time between two writes, over the time of a write
_LEAST_SECONDS = 1.0  # between two writes


class Checkpoint:
    """A file that one run, with these settings and data, writes to and resumes from."""

    def __init__(self, path: str | os.PathLike[str], every: float | None) -> None:
        self._path = Path(path)
        self._every = every
        self._due = 0.0
        check_writable(self._path)
        self._weighting = read_weighting(self._path)

    def with_stored_objective(
        self, model: Model, classes: Array, count_labels: Callable[[], FloatArray]
    ) -> Model:
        """Return a model whose `class_weight` means what it did when the stored run began."""
        return model_with_weighting(model, self._weighting, classes, count_labels)

    def resume(self, run: "ResumableRun", facts: dict[str, Any]) -> list[str]:
        """Take over the state in the file, if there is one. `facts` identify the run.

        If the file is another run's, take nothing, and return how the two differ.
        """
        self._run = run
        self._identity = stored_identity(facts)
        remove_drafts(self._path)
        self._schedule(0.0)
        if not self._path.exists():
            return []
        return resume_from(self._path, self._identity, run.model, run.restore)

    def write(self, only_if_due: bool) -> None:
        """Replace the file by the run's present state.

        If that fails, warn: the old file stays whole.
        """
        began = time.perf_counter()
        if only_if_due and began < self._due:
            return
        try:
            arrays, random_state = self._run.snapshot()
            run = StoredRun(self._identity, arrays, random_state, self._weighting)
            write_checkpoint(self._path, run)
        except (OSError, ValueError) as error:
            warnings.warn(f"the checkpoint was not updated: {error}", stacklevel=2)
        self._schedule(time.perf_counter() - began)

    def _schedule(self, cost: float) -> None:
        automatic = max(_RUN_PER_WRITE * cost, _LEAST_SECONDS)
        self._due = time.perf_counter() + (automatic if self._every is None else self._every)


class ResumableRun:
    """The driver, the dual and the held-out scores of a run, as one set of arrays.

    The arrays record the solver's *metric*, which is its rotations and its sizes of the features.
    Another machine may round those differently. A run with another metric takes over α, which does
    not depend on them, and centres on the best weights.
    """

    def __init__(
        self,
        driver: Driver,
        dual: StructuredDual,
        coordinates: Coordinates,
        validation: Validation | None,
    ) -> None:
        self.model = coordinates.model
        self._validation = validation
        self._driver = driver
        self._dual = dual
        self._coordinates = coordinates
        self._metric = np.zeros(0, np.uint8)
        sizes = dual.sizes if dual.frequencies is None else dual.sizes * dual.frequencies
        is_plain = not coordinates.rotations and np.array_equal(sizes, [1])
        if dual.method.accelerate and not is_plain:
            self._metric = np.frombuffer(digest(*coordinates.arrays(), sizes), np.uint8)

    def snapshot(self) -> tuple[Snapshot, Any]:
        """Return the arrays, and the state of the random generator."""
        arrays = resuming.snapshot(self._dual) | self._driver.snapshot() | {"metric": self._metric}
        if self._coordinates.rotations:
            best = self._dual.weights(True, self._coordinates.table())
            guess = self._coordinates.unrotated(best)
            arrays["guess_cells"], arrays["guess_values"] = guess.nonzeros()
        if self._validation:
            arrays["scores"] = self._validation.column()
        return arrays, self._driver.rng.bit_generator.state

    def restore(self, stored: StoredRun) -> None:
        """Take over a run from a checkpoint."""
        arrays = stored.arrays
        if stored.is_whole and np.array_equal(arrays["metric"], self._metric):
            resuming.restore(self._dual, arrays)
        else:
            guess = self._guess(arrays) if self._dual.method.accelerate else None
            resuming.restart(self._dual, arrays, guess)
        self._driver.restore(arrays)
        self._driver.rng.bit_generator.state = stored.random_state
        if self._validation:
            self._validation.restore(self._driver.history, arrays["scores"])
        if not stored.is_sealed:
            self._certify_anew()

    def _guess(self, arrays: Snapshot) -> Table:
        """Return the best weights in a checkpoint, as a table in this solver's coordinates."""
        for name in ("guess", "best"):
            if f"{name}_cells" in arrays:
                return self._coordinates.rotated(arrays[f"{name}_cells"], arrays[f"{name}_values"])
        _, mean_weights, _ = arrays["centre_and_means"]
        return self._coordinates.rotated(arrays["cells_in_use"], mean_weights)

    def _certify_anew(self) -> None:
        """Compute the weights and the last certificate from α. Check the earlier bounds by it."""
        self._dual.rebuild()
        history = self._driver.history
        earlier = [row for row in history.rows if row[0] < self._driver.n_passes]
        history.rows = list(earlier)
        primal = self._driver.certify().primal
        require(
            all(Bounds(primal, row[3]).holds for row in earlier),
            "its history has a lower bound above the objective of its weights",
        )
