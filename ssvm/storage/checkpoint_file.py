"""The file of a checkpoint. docs/model-file.md describes the format."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Snapshot
from ssvm.inputs.checks import require
from ssvm.storage.archive import read_archive, seal, write_archive
from ssvm.storage.old_checkpoints import (
    MARGINS,
    ONE_HINGE,
    TWO_HINGES,
    forget_bounds,
    old_weighting,
    upgrade_version_1,
    upgrade_version_3,
)
from ssvm.storage.values import described, from_json, to_json

VERSION = 4
GUESS = "the guessed truth"  # in the identity of a latent run. Under another guess it goes on too.
_SHARD = re.compile(r"^shard\d+_")
_INTEGERS = re.compile(r".*cells.*|trail_.*|counts|lengths|states|rests|indices|face_budget|metric")
_TABLES = re.compile(r"trail_.*|rests|history|centre_and_means|recent_points")
_UNBOUNDED = ("acceleration", "step_constants", "rule")
_STORED_AS_NULL = {"rtol": 0, "n_hidden_states": 1}


class StoredRun(NamedTuple):
    """A run between two passes."""

    identity: dict[str, Any]  # from `stored_identity`
    arrays: Snapshot
    random_state: Any
    weighting: str  # what `class_weight` scales
    is_sealed: bool = True  # Else nothing vouches for its last certificate, or its exact weights.
    is_whole: bool = True  # Else only its α, its bound and its best weights suit today's solver.


def stored_identity(facts: dict[str, Any]) -> dict[str, Any]:
    """Return what identifies a run, as its file has it."""
    identity = described(facts)
    for name, neutral in _STORED_AS_NULL.items():
        if identity.get(name) == neutral:
            identity[name] = None
    return identity


def _differences(stored: dict[str, Any], identity: dict[str, Any]) -> list[str]:
    """Return in words how the run in a file differs from this one."""
    found = []
    for name, value in identity.items():
        old = stored.get(name)
        # Earlier releases left out a user's parameter of this name. The data's hash covers it.
        if old == value or name == GUESS or (name == "n_hidden_states" and old is None):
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


def read_weighting(path: Path) -> str:
    """Return what `class_weight` scales in the run of a file. Warn if a new run would differ."""
    if not path.exists():
        return TWO_HINGES
    with read_archive(path, "checkpoint", VERSION) as (header, arrays):
        weighting = _checked_weighting(header, arrays)
    if weighting != TWO_HINGES:
        warnings.warn(
            f"{path} is from a run in which class_weight scaled {weighting}, and that objective is "
            "resumed. Delete the file for the present one",
            stacklevel=7,
        )
    return weighting


def resume_from(
    path: Path, identity: dict[str, Any], model: Any, restore: Callable[[StoredRun], None]
) -> list[str]:
    """Hand the run in a file to `restore`, whose errors count as damage.

    If it is not the run of this identity and fitted model, only return how the two differ.
    """
    with read_archive(path, "checkpoint", VERSION) as (header, arrays):
        weighting = _checked_weighting(header, arrays)
        version = header["version"]
        stored = dict(header["identity"])
        if version <= 3 and GUESS in identity:  # Its one hash is of the data with its guess.
            stored[GUESS] = stored["the training data"]
            stored["the training data"] = identity["the training data"]
        if found := _differences(stored, identity):
            return found
        if version == 1:
            upgrade_version_1(arrays)
        is_whole = version > 3 or upgrade_version_3(arrays, identity, weighting, model)
        if stored.get(GUESS) != identity.get(GUESS):
            forget_bounds(arrays)
            is_whole = False
        random_state = from_json(header["random_state"])
        restore(StoredRun(identity, arrays, random_state, weighting, version > 1, is_whole))
    return []


def _checked_weighting(header: dict[str, Any], arrays: Snapshot) -> str:
    """Check the arrays' types and the seal, which version 1 lacks. Return the weighting."""
    _check_types(arrays)
    version = header["version"]
    weighting = header["weighting"] if version > 2 else old_weighting(header)
    require(
        weighting in (MARGINS, ONE_HINGE, TWO_HINGES), f"it has the unknown weighting {weighting!r}"
    )
    if version > 1:
        sealed = seal(weighting if version > 2 else header["on_margins"], arrays)
        require(header["seal"] == sealed, "its arrays do not match its seal")
    return weighting


def _check_types(arrays: Snapshot) -> None:
    for name, array in arrays.items():
        name = _SHARD.sub("", name)
        require(
            array.dtype.kind in ("iu" if _INTEGERS.fullmatch(name) else "bf"),
            f"its array {name!r} has the wrong type",
        )
        require(
            array.ndim == (2 if _TABLES.fullmatch(name) else 1),
            f"its array {name!r} has the wrong number of dimensions",
        )
        require(
            np.all(~np.isnan(array) if name in _UNBOUNDED else np.isfinite(array)),
            f"its array {name!r} is not finite",
        )
