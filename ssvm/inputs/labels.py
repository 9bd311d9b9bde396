"""Validation and encoding of labels."""

import contextlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Integral
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.inputs.checks import PositionError, as_list
from ssvm.inputs.limits import MAX_LABEL_CHARACTERS
from ssvm.inputs.sequences import repeated
from ssvm.inputs.vocabulary import UNKNOWN


@dataclass(frozen=True, eq=False)
class Labels:
    """The labels of all sequences, end to end."""

    classes: Array  # sorted: all strings, or all integers
    codes: IndexArray  # (n_positions,) indices into `classes`
    lengths: IndexArray  # (n_sequences,)
    unknown: Array | None = None  # a mask of the positions without a label. Their codes are guesses
    hidden_states: IndexArray | None = None  # guesses, counted within each label

    def known(self) -> IndexArray:
        """Return the codes, with UNKNOWN for the guesses."""
        codes = self.codes if self.unknown is None else np.where(self.unknown, UNKNOWN, self.codes)
        return codes.astype(np.int32)

    def among(self, classes: Array) -> "Labels":
        """Return the labels with their codes renumbered for `classes`, which include their own."""
        codes = np.searchsorted(classes, self.classes)[self.codes]
        return replace(self, classes=classes, codes=codes)

    def repeat(self, count: int) -> "Labels":
        """Return labels in which each sequence stands `count` times in a row."""
        positions, _ = repeated(np.r_[0, np.cumsum(self.lengths)], count)
        return Labels(
            self.classes,
            self.codes[positions],
            self.lengths.repeat(count),
            None if self.unknown is None else self.unknown[positions],
            None if self.hidden_states is None else self.hidden_states[positions],
        )

    def known_to(self, classes: Array) -> IndexArray:
        """Return indices into a model's classes, with UNKNOWN for guesses and for other labels."""
        self.check_kind("y", classes, "the model")
        return np.r_[_codes_of(self.classes.tolist(), classes), UNKNOWN][self.known()]

    def values(self) -> Array:
        """Return the label of each position."""
        return self.classes[self.codes]

    def as_lists(self) -> list[list[Any]]:
        """Return the labels of each sequence."""
        return self.split(self.values())

    def split(self, values: Array) -> list[list[Any]]:
        """Cut a value for each position into a list for each sequence."""
        return [part.tolist() for part in np.split(values, np.cumsum(self.lengths)[:-1])]

    def counts(self, weights: FloatArray | None) -> FloatArray:
        """Return how often each class occurs, where each sequence may have a weight."""
        if not len(self.classes):  # A user's model has labellings, and no classes.
            return np.zeros(0)
        return np.bincount(self.codes, self.spread(weights), len(self.classes)).astype(float)

    def spread(self, weights: FloatArray | None) -> Array | None:
        """Return a weight for each position: its sequence's, or 0 if its label is unknown.

        None stands for all ones, as the argument and as the result.
        """
        spread = None if weights is None else np.repeat(weights, self.lengths)
        if self.unknown is None:
            return spread
        return ~self.unknown * (1.0 if spread is None else spread)

    def check_lengths(self, lengths: IndexArray) -> None:
        """Require a label for each position of X."""
        _check_lengths(lengths, self.lengths, "y")

    def check_kind(self, name: str, other: Array, other_name: str) -> None:
        """Refuse to compare strings with numbers, which would make every label look wrong."""
        if len(other) and (self.classes.dtype.kind == "U") != (other.dtype.kind == "U"):
            raise ValueError(
                f"{name} has labels such as {self.classes[0].item()!r}, "
                f"but {other_name} has labels such as {other[0].item()!r}"
            )


def check_labels(y: Any, name: str = "y") -> Labels:
    """Validate and encode a list of label sequences."""
    return _encoded(*_flatten(as_list(y, name), name), name)


def check_partial_labels(y: Any, unknown_label: Any, name: str = "y") -> Labels:
    """Validate labels among which None and `unknown_label` mark the positions without one."""
    flat, lengths, unknown = _with_gaps(y, unknown_label, name)
    if unknown is not None and unknown.all():
        raise ValueError(f"every label in {name} is unknown")
    if unknown is not None:
        stand_in = flat[unknown.argmin()]
        flat = [stand_in if gap else x for x, gap in zip(flat, unknown.tolist(), strict=True)]
    return _encoded(flat, lengths, name, unknown)


def with_none_for_unknown(y: Any, unknown_label: Any) -> list[list[Any]]:
    """Return y with None in place of each `unknown_label`, as transformers expect it."""
    labels = check_partial_labels(y, unknown_label)
    values = labels.values().astype(object)
    values[labels.known() == UNKNOWN] = None
    return labels.split(values)


def known_codes(
    known: Any, unknown_label: Any, starts: IndexArray, classes: Array, name: str = "known"
) -> IndexArray:
    """Return each position's index among a model's classes, or UNKNOWN."""
    flat, lengths, unknown = _with_gaps(known, unknown_label, name)
    _check_lengths(np.diff(starts), lengths, name)
    codes = _codes_of(flat, classes)
    gaps = np.zeros(len(codes), bool) if unknown is None else unknown
    for row in np.flatnonzero((codes == UNKNOWN) & ~gaps):
        detail = f": {name} has {flat[row]!r}, which is no label of the model, nor unknown_label"
        raise PositionError.at(starts, int(row), detail)
    codes[gaps] = UNKNOWN
    return codes


def permitted(known: IndexArray, n_labels: int) -> Array:
    """Return a mask by (position, label) of what agrees with the known codes."""
    return (known[:, None] == UNKNOWN) | (known[:, None] == np.arange(n_labels))


def _codes_of(labels: list[Any], classes: Array) -> IndexArray:
    code_of = {label: code for code, label in enumerate(classes.tolist())}
    return np.array([code_of.get(label, UNKNOWN) for label in labels], np.int32)


def _distinct(flat: list[Any], lengths: IndexArray) -> set[Any]:
    try:
        return set(flat)
    except TypeError:
        _name_the_odd_label(flat, lengths, np.array([label is None for label in flat]))


def _with_gaps(y: Any, unknown_label: Any, name: str) -> tuple[list[Any], IndexArray, Array | None]:
    """Return all labels end to end, the sequences' lengths, and a mask of any unknown ones."""
    flat, lengths = _flatten(as_list(y, name), name)
    distinct = _distinct(flat, lengths)
    marks = distinct & {None, unknown_label}
    if unknown_label is not None:  # NaN equals nothing, and a flag gives −1 as a string.
        marks |= {label for label in distinct if str(label) == str(unknown_label)}
    return flat, lengths, np.fromiter(map(marks.__contains__, flat), bool) if marks else None


def _check_lengths(positions: IndexArray, labels: IndexArray, name: str) -> None:
    if len(positions) != len(labels):
        raise ValueError(f"X has {len(positions)} sequences but {name} has {len(labels)}")
    for index in np.flatnonzero(positions != labels):
        raise ValueError(
            f"sequence {index} has {positions[index]} rows of features but {labels[index]} labels"
        )


def _encoded(
    flat: list[Any], lengths: IndexArray, name: str, unknown: Array | None = None
) -> Labels:
    if not flat:
        raise ValueError(f"there is no data: {name} has no labels")
    distinct = _distinct(flat, lengths)
    if all(isinstance(label, str) for label in distinct):
        ordered = sorted(map(str.__str__, distinct))  # A member of an enum gives its value.
        _check_strings(ordered, name)
    elif all(map(_is_integer, distinct)):
        ordered = sorted(distinct)
    else:
        _name_the_odd_label(flat, lengths, unknown)
    code_of = {label: code for code, label in enumerate(ordered)}
    codes = np.fromiter(map(code_of.__getitem__, flat), np.int64, len(flat))
    return Labels(np.array(ordered), codes, lengths, unknown)


def _check_strings(labels: list[str], name: str) -> None:
    if (longest := max(map(len, labels))) > MAX_LABEL_CHARACTERS:
        raise ValueError(
            f"{name} has a label of {longest} characters; the limit is {MAX_LABEL_CHARACTERS}"
        )
    for label in labels:
        if label.endswith("\0"):
            raise ValueError(f"{name} has the label {label!r}, whose last NUL an array would drop")


def _flatten(y: list[Any], name: str) -> tuple[list[Any], IndexArray]:
    """Return all labels end to end, and the sequences' lengths.

    They stay Python objects, since NumPy would quietly turn numbers among strings into strings.
    """
    if set(map(type, y)) == {np.ndarray} and set(map(attrgetter("ndim"), y)) == {1}:
        with contextlib.suppress(TypeError):  # The arrays differ in their types.
            return np.concatenate(y, casting="no").tolist(), np.array(list(map(len, y)))
    pieces = [_as_piece(piece, index, name) for index, piece in enumerate(y)]
    return list(chain.from_iterable(pieces)), np.array(list(map(len, pieces)))


def _as_piece(labels: Any, index: int, name: str) -> list[Any]:
    if type(labels) is list:
        return labels
    if type(labels) is np.ndarray and labels.ndim == 1:
        return labels.tolist()
    listable = isinstance(labels, Iterable) and not isinstance(labels, (bytes, Mapping, Set))
    if not listable or getattr(labels, "ndim", 1) != 1:
        raise ValueError(f"sequence {index} must have a list of labels in {name}; got {labels!r}")
    return list(labels) if isinstance(labels, str) else as_list(labels, name)


def _is_integer(label: Any) -> bool:
    whole = isinstance(label, (float, np.floating)) and float(label).is_integer()
    return (whole or isinstance(label, (Integral, np.bool_))) and -(2**63) <= int(label) < 2**63


def _name_the_odd_label(flat: list[Any], lengths: IndexArray, unknown: Array | None) -> NoReturn:
    """Raise an error at the first label that is not of the first known label's type."""
    known = range(len(flat)) if unknown is None else np.flatnonzero(~unknown).tolist()
    has_strings = isinstance(flat[known[0]], str)
    suits = (lambda label: isinstance(label, str)) if has_strings else _is_integer
    position = next(k for k in known if not suits(flat[k]))
    detail = f" has the label {flat[position]!r}; labels must be all strings or all integers"
    raise PositionError.at(np.cumsum([0, *lengths]), position, detail)
