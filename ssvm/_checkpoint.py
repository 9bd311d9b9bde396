"""Checkpoints: the solver's whole state between two passes. docs/checkpoints.md has the format."""

import os
import time
import warnings
from pathlib import Path
from typing import Any

from ssvm._archive import read_archive, write_archive
from ssvm._checks import check_number
from ssvm._files import check_writable, remove_drafts
from ssvm._stored_values import from_json, to_json
from ssvm.optim.engine import Driver

VERSION = 1
_RUN_PER_WRITE, _MIN_SECONDS = 25, 1.0  # so that writing takes under 4% of the time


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

    def resume(self, driver: Driver, dual: Any, facts: dict[str, Any]) -> None:
        """Take over the state in the file, if there is one. `facts` identify the run."""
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

    def write(self, driver: Driver, dual: Any, only_if_due: bool) -> None:
        """Replace the file. If that fails, the old one stays and training goes on."""
        began = time.perf_counter()
        if only_if_due and began < self._due:
            return
        header = {
            "identity": self._identity,
            "random_state": to_json(driver.rng.bit_generator.state),
        }
        try:
            write_archive(
                self._path, "checkpoint", VERSION, header, dual.snapshot() | driver.snapshot()
            )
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
