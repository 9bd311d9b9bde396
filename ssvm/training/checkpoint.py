"""Checkpoints: the solver's whole state between two passes. docs/checkpoints.md has the format."""

import os
import re
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.dual.problem import StructuredDual
from ssvm.inputs.checks import check_number, require
from ssvm.models.examples import digest
from ssvm.models.table import nonzeros
from ssvm.optim.base import Certificate
from ssvm.optim.engine import Driver
from ssvm.storage.archive import read_archive, seal, write_archive
from ssvm.storage.files import check_writable, remove_drafts
from ssvm.storage.values import from_json, to_json
from ssvm.training.coordinates import Coordinates

VERSION = 2
_RUN_PER_WRITE, _MIN_SECONDS = 25, 1.0  # so that writing takes under 4% of the time
_INTEGERS = re.compile(r".*cells.*|trail_.*|lengths|states|rests|indices|face_budget|metric")
_TABLES = re.compile(r"trail_.*|rests|history|centre_and_means|recent_points")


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

    def restore(self, state: Snapshot, is_sealed: bool) -> None:
        """Undo `snapshot`."""
        guess = None
        if not np.array_equal(state.get("metric", []), self._metric):
            require(self._dual.method.accelerate, "metric")
            if "guess_cells" in state:
                guess = state["guess_cells"], state["guess_values"]
            elif "metric" in state and "best_cells" in state:
                guess = state["best_cells"], state["best_values"]
            else:
                guess = state["cells_in_use"], state["centre_and_means"][1]
        self._dual.restore(state, guess and self._coordinates.rotated(*guess), is_sealed)


class Checkpoint:
    """A file that one run, with these settings and data, writes to and resumes from."""

    def __init__(self, path: Any, every: float | None) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise ValueError(f"checkpoint must be a path or None; got {path!r}")
        if every is not None:
            check_number("checkpoint_every", every, at_least=0)
        self._path, self._every = Path(path), every
        check_writable(self._path)
        self._due, self._on_margins = 0.0, False

    def has_weighted_margins(self) -> bool:
        """Tell whether the run began under version 1, whose class weights scaled the margins."""
        if self._path.exists():
            with read_archive(self._path, "checkpoint", VERSION) as (header, _):
                weighted = header["identity"].get("class_weight") is not None
                self._on_margins = weighted and (header["version"] == 1 or header["on_margins"])
        if self._on_margins:
            warnings.warn(
                f"{self._path} is from a run in which class_weight scaled the margins, and that "
                "objective is resumed. Delete the file for weights as scikit-learn has them",
                stacklevel=5,
            )
        return self._on_margins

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
                _restore(header, arrays, driver, dual)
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
            header |= {"on_margins": self._on_margins, "seal": seal(self._on_margins, state)}
            write_archive(self._path, "checkpoint", VERSION, header, state)
        except (OSError, ValueError) as error:
            warnings.warn(f"the checkpoint was not updated: {error}", stacklevel=2)
        self._schedule(time.perf_counter() - began)

    def _schedule(self, cost: float) -> None:
        automatic = max(_RUN_PER_WRITE * cost, _MIN_SECONDS)
        self._due = time.perf_counter() + (automatic if self._every is None else self._every)


def _restore(header: dict[str, Any], arrays: Snapshot, driver: Driver, dual: StoredDual) -> None:
    """Each part checks its own arrays, once their types are known to be right."""
    for name, array in arrays.items():
        name = re.sub(r"^shard\d+_", "", name)
        require(array.dtype.kind in ("iu" if _INTEGERS.fullmatch(name) else "bf"), name)
        require(array.ndim == (2 if _TABLES.fullmatch(name) else 1), name)
        unbounded = name in ("acceleration", "step_constants", "rule")
        require(np.all(np.abs(array) <= np.inf if unbounded else np.isfinite(array)), name)
    if is_sealed := header["version"] > 1:
        require(header["seal"] == seal(header["on_margins"], arrays), "seal")
    dual.restore(arrays, is_sealed)
    driver.restore(arrays)
    driver.rng.bit_generator.state = from_json(header["random_state"])
    if not is_sealed:  # The latest certificate is made anew.
        earlier = [row for row in driver.history.rows if row[0] < driver.n_passes]
        driver.history.rows = earlier
        primal = driver.certify().primal
        require(all(Certificate(primal, row[3]).holds for row in earlier), "history")


def _stored(value: Any) -> Any:
    try:
        return to_json(value)
    except TypeError:  # One of the user's own objects.
        return type(value).__name__


def _difference(name: str, old: Any, new: Any) -> str:
    if name.startswith("the "):
        return f"{name} differ"
    return f"{name} was {str(old)[:60]} and is now {str(new)[:60]}"
