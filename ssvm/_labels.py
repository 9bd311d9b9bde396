"""Validation and encoding of labels."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from ssvm._checks import as_list
from ssvm._limits import MAX_LABEL_CHARACTERS
from ssvm._typing import Array, IndexArray


@dataclass(frozen=True, eq=False)
class Labels:
    """The labels of all sequences, end to end."""

    classes: Array  # sorted: all strings, or all integers
    codes: IndexArray  # (n_positions,) indices into `classes`
    lengths: IndexArray  # (n_sequences,)

    def values(self) -> Array:
        """Return the label of each position."""
        return self.classes[self.codes]

    def check_lengths(self, lengths: IndexArray) -> None:
        """Require a label for each position of X."""
        if len(lengths) != len(self.lengths):
            raise ValueError(f"X has {len(lengths)} sequences but y has {len(self.lengths)}")
        for index in np.flatnonzero(lengths != self.lengths):
            raise ValueError(
                f"sequence {index} has {lengths[index]} rows of features "
                f"but {self.lengths[index]} labels"
            )

    def check_kind(self, name: str, other: Array, other_name: str) -> None:
        """Refuse to compare strings with numbers, which would make every label look wrong."""
        if (self.classes.dtype.kind == "U") != (other.dtype.kind == "U"):
            raise ValueError(
                f"{name} has labels such as {self.classes[0].item()!r}, "
                f"but {other_name} has labels such as {other[0].item()!r}"
            )


def check_labels(y: Any, name: str = "y") -> Labels:
    """Validate a label sequence for each sequence."""
    pieces = [_as_piece(piece, index, name) for index, piece in enumerate(as_list(y, name))]
    # As Python objects, because NumPy would quietly turn a mix of numbers and strings into strings.
    flat = list(chain.from_iterable(pieces))
    if not flat:
        raise ValueError(f"there is no data: {name} has no labels")
    try:
        distinct = set(flat)
    except TypeError:
        _name_the_odd_label(pieces)
    if all(isinstance(label, str) for label in distinct):
        if (longest := max(map(len, distinct))) > MAX_LABEL_CHARACTERS:
            raise ValueError(
                f"{name} has a label of {longest} characters; the limit is {MAX_LABEL_CHARACTERS}"
            )
    elif not all(map(_is_integer, distinct)):
        _name_the_odd_label(pieces)
    code_of = {label: code for code, label in enumerate(sorted(distinct))}
    codes = np.fromiter(map(code_of.__getitem__, flat), np.int64, len(flat))
    return Labels(np.array(list(code_of)), codes, np.array(list(map(len, pieces))))


def _as_piece(labels: Any, index: int, name: str) -> list[Any]:
    if type(labels) is np.ndarray and labels.ndim == 1:
        return labels.tolist()
    listable = isinstance(labels, Iterable) and not isinstance(labels, (bytes, Mapping, Set))
    if not listable or getattr(labels, "ndim", 1) != 1:
        raise ValueError(f"sequence {index} must have a list of labels in {name}; got {labels!r}")
    return list(labels)


def _is_integer(label: Any) -> bool:
    whole = isinstance(label, (float, np.floating)) and float(label).is_integer()
    return (whole or isinstance(label, (Integral, np.bool_))) and -(2**63) <= int(label) < 2**63


def _name_the_odd_label(pieces: list[list[Any]]) -> NoReturn:
    strings = isinstance(next(chain.from_iterable(pieces)), str)
    index, position, label = next(
        (index, position, label)
        for index, piece in enumerate(pieces)
        for position, label in enumerate(piece)
        if not (isinstance(label, str) if strings else _is_integer(label))
    )
    raise ValueError(
        f"sequence {index}, position {position} has the label {label!r}; "
        "labels must be all strings or all integers"
    )
