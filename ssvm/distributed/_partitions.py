"""Reading a worker's partitions as one set of examples."""

import os
from pathlib import Path
from typing import Any

from scipy import sparse

from ssvm.datasets import read_sequences
from ssvm.inputs import frames
from ssvm.inputs.checks import as_list
from ssvm.training.data import Labelled, read_examples
from ssvm.training.settings import Settings


class PartitionError(ValueError):
    """Bad input, at a place that counts from the start of a partition."""


def read_partitions(partitions: list[Any], first: int, settings: Settings) -> Labelled | None:
    """Return the examples, if there are any. The partitions are numbered from `first`."""
    loaded = dict(enumerate(map(_load, partitions), first))
    filled = {number: pair for number, pair in loaded.items() if any(map(_has_rows, pair))}
    if not filled:
        return None
    try:
        return read_examples(settings, *map(_joined, zip(*filled.values(), strict=True)))
    except ValueError as error:
        for number, pair in filled.items():
            _check_alone(number, *pair, settings)
        raise PartitionError(f"in partitions {min(filled)} to {max(filled)}: {error}") from None


def _check_alone(number: int, X: Any, y: Any, settings: Settings) -> None:
    try:
        read_examples(settings, X, y)
    except ValueError as error:
        raise PartitionError(f"in partition {number}: {error}") from None


def _load(partition: Any) -> tuple[Any, Any]:
    if isinstance(partition, (str, os.PathLike)):
        path = Path(partition)
        is_empty = path.is_file() and not path.stat().st_size
        return ([], []) if is_empty else read_sequences(partition)
    if not isinstance(partition, (tuple, list)) or len(partition) != 2:
        raise ValueError(
            f"a partition must be a path or give (X, y); got {type(partition).__name__}"
        )
    return partition[0], partition[1]


def _has_rows(part: Any) -> bool:
    if hasattr(part, "shape"):
        return part.shape[:1] != (0,)
    return not hasattr(part, "__len__") or len(part) > 0


def _joined(parts: tuple[Any, ...]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if sparse.issparse(parts[0]):
        return sparse.vstack(parts, format="csr")
    if all(map(frames.is_frame, parts)):
        columns = list(map(str, frames.column_names(parts[0])))
        return frames.stacked([frames.in_order(part, columns, "a partition") for part in parts])
    return [item for part in parts for item in as_list(part, "a partition")]
