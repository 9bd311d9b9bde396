"""Input that is well formed, but can hardly be what was meant. It gets one warning a call."""

import re
import warnings
from collections.abc import Iterable
from itertools import compress

from ssvm.compiled.arrays import Array
from ssvm.inputs.vocabulary import UNKNOWN, Names, Vocabulary

_PADDING = re.compile(r"-100|\s*|[<\[]pad[>\]]|nan|<NA>", re.IGNORECASE)
_MARK = re.compile(r"[:=]")
_MANY_FEATURES = 1000


class MismatchWarning(UserWarning):
    """Well-formed input that looks unintended. A search gives it once, and not for each fold."""


def report(message: str) -> None:
    """Give a `MismatchWarning`."""
    warnings.warn(message, MismatchWarning, stacklevel=2)


def report_padding(classes: Array, name: str) -> None:
    """Warn of a label that other libraries use for "ignore this position"."""
    for label in [c for c in classes.tolist() if _PADDING.fullmatch(str(c))][:1]:
        report(
            f"{name} has the label {label!r}, which looks like padding, but counts like any other. "
            "Sequences may differ in length, so drop those positions from X and y, or set "
            "unknown_label"
        )


def report_unknown(
    n_known: int, n_features: int, sample: list[tuple[str, float]], known: Vocabulary
) -> None:
    """Warn if X's features, of which most are unknown, seem to be named unlike the model's.

    `sample` has some of their names and values. An unseen word is ordinary, and its name begins as
    known ones do. A renamed feature's does not.
    """
    columns = known.look_up(Names.of(name for name, _ in sample))
    n_unknown = n_features - n_known
    unknown = list(compress(sample, columns == UNKNOWN))
    foreign = [name for name, value in unknown if not _is_ordinary(name, value, known)]
    hopeless = n_features >= _MANY_FEATURES and n_unknown > 0.99 * n_features
    if unknown and (hopeless or 2 * len(foreign) >= len(sample)):
        report(
            f"{n_unknown:,} of the {n_features:,} features of X are unknown to the model, such "
            f"as {(foreign or unknown[0])[0]!r}; it was trained on names like {next(iter(known))!r}"
        )


def _is_ordinary(name: str, value: float, known: Vocabulary) -> bool:
    """Tell whether an unknown feature is named like known ones, as an unseen word is."""
    stems = [name[: mark.end()] for mark in _MARK.finditer(name)]
    if stems:
        return any(known.stems[stem] for stem in stems)
    return value == 1 and 2 * known.stems[""] > len(known)


def report_lengths(vectors: Iterable[tuple[str, int]], known: Vocabulary | None) -> None:
    """Warn of a vector whose length varies, or is not that of training."""
    lengths: dict[str, int] = {}
    for name, length in vectors:
        if known is None:
            usual = lengths.setdefault(name, length)
        else:
            usual = _known_length(name, length + 1, known)
        if usual not in (0, length):
            where = "elsewhere" if known is None else "in training"
            return report(f"the feature {name!r} is a vector of {length}, but {where} of {usual}")


def _known_length(name: str, bound: int, known: Vocabulary) -> int:
    """Return the length of a vector of this name in the vocabulary. Try `bound` items first."""
    unknown = known.look_up(Names.of(f"{name}:{k}" for k in range(bound))) == UNKNOWN
    return int(unknown.argmax()) if unknown.any() else _known_length(name, 2 * bound, known)
