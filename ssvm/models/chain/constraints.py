"""Finding where labels break a chain's constraints. `allowed` is as `allowed_pairs` gives it."""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.inputs.checks import PositionError
from ssvm.inputs.labels import Labels
from ssvm.inputs.tags import conversion_advice


def forbidden_pairs(
    allowed: Array, labels: IndexArray, starts: IndexArray
) -> Iterator[tuple[int, int, int]]:
    """Yield the position and the two labels wherever a labelling breaks the constraints."""
    if allowed.all():
        return
    edge = len(allowed) - 1
    padded = np.insert(labels, starts, edge)
    positions = np.insert(np.arange(len(labels)), starts, starts - 1)
    for k in np.flatnonzero(~allowed[padded[:-1], padded[1:]]):
        yield positions[k + 1], padded[k], padded[k + 1]


def check_truth(constraints: Any, allowed: Array, labels: Labels, starts: IndexArray) -> None:
    """Refuse training labels that the constraints forbid."""
    for position, before, after in forbidden_pairs(allowed, labels.codes, starts):
        names = [*map(repr, labels.classes.tolist()), "the sequence's edge"]
        detail = f": the constraints forbid {names[after]} after {names[before]}, but y has it"
        if isinstance(constraints, str):
            detail += f". {conversion_advice(constraints)}"
        raise PositionError.at(starts, position, detail)


def refuse_unlabellable(index: int, allowed: Array, mask: Array | None) -> NoReturn:
    """Raise the error for a sequence that has no allowed labelling.

    Given a (length, n_labels) mask of the known labels, name the position at which the last one
    ends.
    """
    if mask is None or mask.all():
        raise ValueError(f"the constraints allow no labelling of sequence {index}")
    reached = allowed[-1, :-1] & mask[0]
    position = 0
    while reached.any() and position < len(mask) - 1:
        position += 1
        reached = allowed[:-1, :-1][reached].any(axis=0) & mask[position]
    raise PositionError(index, position, ": no allowed labelling fits the known labels up to here")
