"""Labels that mark spans, such as B-NP, I-NP and O."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray

_SPAN_LABEL = re.compile(r"O|([BIESMLU])(?:[-_](.+))?", re.DOTALL)
_SYNONYMS = {"M": "I", "L": "E", "U": "S"}
_FIELD_LABEL = re.compile(r"(I-)?(<.+>)")  # In GROBID's scheme, I-<x> begins and <x> continues.
_NO_FIELD = "<other>"


class Run(NamedTuple):
    """A span, in tokens."""

    first: int
    stop: int
    label: str


def is_span_label(label: Any) -> bool:
    """Tell whether a label could belong to a span scheme, as B-NP and O do."""
    return isinstance(label, str) and bool(_SPAN_LABEL.fullmatch(label))


def are_span_labels(labels: Iterable[Any]) -> bool:
    """Tell whether all labels follow a span scheme, and one of them is in a span."""
    listed = list(labels)
    follow = all(map(is_span_label, listed))
    return (follow and any(label != "O" for label in listed)) or _are_field_labels(listed)


def split_labels(labels: list[Any], outside: Any = "O") -> dict[Any, tuple[str, str]]:
    """Return each label's role and type. Only all labels together show GROBID's scheme."""
    if not _are_field_labels(labels):
        return {label: split_label(label, outside) for label in labels}
    parts = {}
    for label in labels:
        kind = label.removeprefix("I-")
        role = "I" if kind == label else "B"
        parts[label] = ("O", "") if kind in (_NO_FIELD, outside) else (role, kind)
    return parts


def span_ends(roles: Array, kinds: Array, lengths: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Return the first and the last position of each span, by conlleval's rules.

    The positions of sequences of these lengths stand end to end.
    """
    continues = np.isin(roles, ("I", "E")) & np.roll(np.isin(roles, ("B", "I")), 1)
    continues = np.r_[continues & (kinds == np.roll(kinds, 1)), False]
    continues[np.r_[0, np.cumsum(lengths)]] = False
    inside = roles != "O"
    return np.flatnonzero(inside & ~continues[:-1]), np.flatnonzero(inside & ~continues[1:])


def runs_of(parts: list[tuple[str, str]]) -> list[Run]:
    """Return `span_ends` of one short sequence, without NumPy's overhead, from roles and types."""
    runs: list[Run] = []
    is_open = False
    for position, (role, label) in enumerate(parts):
        if is_open and role in "IE" and runs[-1].label == label:
            runs[-1] = Run(runs[-1].first, position + 1, label)
        elif role != "O":
            runs.append(Run(position, position + 1, label))
        is_open = role in "BI"
    return runs


def _are_field_labels(labels: list[Any]) -> bool:
    if not all(isinstance(label, str) and _FIELD_LABEL.fullmatch(label) for label in labels):
        return False
    return {label[0] for label in labels} == {"I", "<"}


def split_label(label: Any, outside: Any = "O") -> tuple[str, str]:
    """Return a label's role, one of B, I, O, E and S, and the type of its span."""
    if label == outside:
        return "O", ""
    match = isinstance(label, str) and label != "O" and _SPAN_LABEL.fullmatch(label)
    if not match:
        raise ValueError(
            f"the label {label!r} does not mark spans, as B-NP, I-NP and the outside={outside!r} do"
        )
    return _SYNONYMS.get(match[1], match[1]), match[2] or ""
