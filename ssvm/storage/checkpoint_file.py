"""The file of a checkpoint. docs/checkpoints.md describes the format."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.inputs.checks import require
from ssvm.models.label_pairs import MARGINS, ONE_HINGE, TWO_HINGES
from ssvm.storage.archive import read_archive, seal, write_archive
from ssvm.storage.values import described, from_json, to_json

VERSION = 3
_SHARD = re.compile(r"^shard\d+_")
_INTEGERS = re.compile(r".*cells.*|trail_.*|lengths|states|rests|indices|face_budget|metric")
_TABLES = re.compile(r"trail_.*|rests|history|centre_and_means|recent_points")
_UNBOUNDED = ("acceleration", "step_constants", "rule")
_STORED_AS_NULL = {"rtol": 0, "n_hidden_states": 1}
_BOUND_AND_MEAN_LOSS = slice(1, 3)  # in "acceleration"
_MEAN_WEIGHTS = 1  # this and the next in "centre_and_means"
_MEAN_V = 2


class StoredRun(NamedTuple):
    """A run between two passes."""

    identity: dict[str, Any]  # from `stored_identity`
    arrays: Snapshot
    random_state: Any
    weighting: str  # what `class_weight` scales
    is_sealed: bool = True  # Else nothing vouches for its last certificate, or its exact weights.


def stored_identity(facts: dict[str, Any]) -> dict[str, Any]:
    """Return what identifies a run, as its file has it."""
    identity = described(facts)
    for name, neutral in _STORED_AS_NULL.items():
        if identity.get(name) == neutral:
            identity[name] = None
    return identity


def differences(stored: dict[str, Any], identity: dict[str, Any]) -> list[str]:
    """Return in words how the run in a file differs from this one."""
    found = []
    for name, value in identity.items():
        old = stored.get(name)
        # Earlier releases left out a user's parameter of this name. The data's hash covers it.
        if old == value or (name == "n_hidden_states" and old is None):
            continue
        if name.startswith("the "):
            found.append(f"{name} differ")
        else:
            found.append(f"{name} was {str(old)[:60]} and is now {str(value)[:60]}")
    return found


def write_checkpoint(path: Path, run: StoredRun) -> None:
    """Write the file atomically."""
    header = {
        "identity": run.identity,
        "random_state": to_json(run.random_state),
        "weighting": run.weighting,
        "seal": seal(run.weighting, run.arrays),
    }
    write_archive(path, "checkpoint", VERSION, header, run.arrays)


@contextmanager
def read_checkpoint(path: Path) -> Iterator[StoredRun]:
    """Yield the run, whose arrays have the right types. An error in the block counts as damage."""
    with read_archive(path, "checkpoint", VERSION) as (header, arrays):
        _check_types(arrays)
        identity = dict(header["identity"])
        random_state = from_json(header["random_state"])
        has_weights = identity.get("class_weight") is not None
        if header["version"] == 1:  # No seal vouches for its bounds.
            weighting = MARGINS if has_weights else TWO_HINGES
            yield StoredRun(identity, _from_version_1(arrays), random_state, weighting, False)
        elif header["version"] == 2:
            require(header["seal"] == seal(header["on_margins"], arrays), "seal")
            differs = has_weights and identity.get("model") != "MultiClass"
            weighting = MARGINS if header["on_margins"] else ONE_HINGE if differs else TWO_HINGES
            yield StoredRun(identity, arrays, random_state, weighting)
        else:
            weighting = header["weighting"]
            require(weighting in (MARGINS, ONE_HINGE, TWO_HINGES), "weighting")
            require(header["seal"] == seal(weighting, arrays), "seal")
            yield StoredRun(identity, arrays, random_state, weighting)


def _check_types(arrays: Snapshot) -> None:
    for name, array in arrays.items():
        name = _SHARD.sub("", name)
        require(array.dtype.kind in ("iu" if _INTEGERS.fullmatch(name) else "bf"), name)
        require(array.ndim == (2 if _TABLES.fullmatch(name) else 1), name)
        require(np.all(~np.isnan(array) if name in _UNBOUNDED else np.isfinite(array)), name)


def _from_version_1(arrays: Snapshot) -> Snapshot:
    """Add what a run without face steps and sizes has, and forget all bounds."""
    upgraded: Snapshot = {"metric": np.zeros(0, np.uint8), "face_budget": np.zeros(2, np.int64)}
    upgraded |= arrays
    for prefix in (name.removesuffix("rests") for name in arrays if name.endswith("rests")):
        upgraded[f"{prefix}trail_directions"] = np.zeros((0, 4), np.int64)
        upgraded[f"{prefix}trail_moves"] = np.zeros((0, 3), np.int64)
    if "acceleration" in arrays:
        upgraded["on_face"] = np.zeros(1, bool)
        upgraded["recent_points"] = np.zeros((0, 1))
        upgraded["guess_cells"] = arrays["cells_in_use"]
        upgraded["guess_values"] = arrays["centre_and_means"][_MEAN_WEIGHTS]
        # The truth, with no loss and v = 0, takes the place of the earlier points in the mean.
        upgraded["acceleration"][_BOUND_AND_MEAN_LOSS] = 0
        upgraded["centre_and_means"][_MEAN_V] = 0
    return upgraded
