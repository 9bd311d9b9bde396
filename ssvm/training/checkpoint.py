"""Checkpoints: the solver's whole state between two passes. docs/checkpoints.md has the format."""

import os
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.dual.problem import StructuredDual
from ssvm.inputs.checks import check_number
from ssvm.models.examples import digest
from ssvm.models.table import nonzeros
from ssvm.optim.engine import Driver
from ssvm.storage.archive import read_archive, write_archive
from ssvm.storage.files import check_writable, remove_drafts
from ssvm.storage.values import from_json, to_json
from ssvm.training.coordinates import Coordinates

VERSION = 2
_RUN_PER_WRITE, _MIN_SECONDS = 25, 1.0  # so that writing takes under 4% of the time


class StoredDual:
    """A dual whose snapshots also serve a solver with other coordinates or sizes.

    Version 1 had neither, and another machine may round them differently. Then α is taken over,
    since it does not depend on them, and the weights to be returned become the centre.
    """

    def __init__(self, dual: StructuredDual, coordinates: Coordinates) -> None:
        self._dual, self._coordinates, self._metric = dual, coordinates, np.zeros(0, np.uint8)
        if dual.method.accelerate:
            arrays = [*coordinates.arrays(), dual.examples.sizes]
            if len(arrays) > 1 or not np.array_equal(arrays[0], [1]):
                self._metric = np.frombuffer(digest(*arrays), np.uint8)

    def snapshot(self) -> Snapshot:
        """Return the dual's state, and the weights in the user's coordinates if they differ."""
        state = self._dual.snapshot() | {"metric": self._metric}
        if self._coordinates.rotations:
            guess = self._coordinates.unrotated(self._dual.weights(True, self._coordinates.table()))
            state["guess_cells"], state["guess_values"] = nonzeros(guess)
        return state

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""
        if np.array_equal(state.get("metric", []), self._metric):
            self._dual.restore(state)
            return
        if "guess_cells" in state:
            guess = state["guess_cells"], state["guess_values"]
        elif "metric" in state and "best_cells" in state:
            guess = state["best_cells"], state["best_values"]
        else:
            guess = state["cells_in_use"], state["centre_and_means"].reshape(3, -1)[1]
        self._dual.restore(state, self._coordinates.rotated(*guess))


class Checkpoint:
    """A file that one run, with these settings and data, writes to and resumes from."""

    def __init__(self, path: Any, every: float | None) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise ValueError(f"checkpoint must be a path or None; got {path!r}")
        if every is not None:
            check_number("checkpoint_every", every, at_least=0)
        self._path, self._every = Path(path), every
        check_writable(self._path)
        self._due = 0.0

    def resume(self, driver: Driver, dual: StoredDual, facts: dict[str, Any]) -> None:
        """Take over the state in the file, if there is one. `facts` identify the run."""
        self._dual = dual
        self._identity = {name: _stored(value) for name, value in facts.items()}
        remove_drafts(self._path)
        self._schedule(0.0)
        if not self._path.exists():
            return
        with read_archive(self._path, "checkpoint", VERSION) as (header, arrays):
            differences = [
                _difference(name, header["identity"].get(name), value)
                for name, value in self._identity.items()
                if header["identity"].get(name) != value
            ]
            if not differences:
                dual.restore(arrays)
                driver.restore(arrays)
                driver.rng.bit_generator.state = from_json(header["random_state"])
        if differences:
            raise ValueError(
                f"{self._path} is from another run: {'; '.join(differences)}. "
                "Delete it, or choose another path, to start afresh"
            )

    def write(self, driver: Driver, only_if_due: bool) -> None:
        """Replace the file. If that fails, the old one stays and training goes on."""
        began = time.perf_counter()
        if only_if_due and began < self._due:
            return
        header = {
            "identity": self._identity,
            "random_state": to_json(driver.rng.bit_generator.state),
        }
        try:
            state = self._dual.snapshot() | driver.snapshot()
            write_archive(self._path, "checkpoint", VERSION, header, state)
        except (OSError, ValueError) as error:
            warnings.warn(f"the checkpoint was not updated: {error}", stacklevel=2)
        self._schedule(time.perf_counter() - began)

    def _schedule(self, cost: float) -> None:
        automatic = max(_RUN_PER_WRITE * cost, _MIN_SECONDS)
        self._due = time.perf_counter() + (automatic if self._every is None else self._every)


def _stored(value: Any) -> Any:
    try:
        return to_json(value)
    except TypeError:  # One of the user's own objects.
        return type(value).__name__


def _difference(name: str, old: Any, new: Any) -> str:
    if name.startswith("the "):
        return f"{name} differ"
    return f"{name} was {str(old)[:60]} and is now {str(new)[:60]}"
