"""Converting between the schemes in which tags mark spans."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.datasets.formats import TAG_SCHEMES
from ssvm.inputs.checks import PositionError, check_choice
from ssvm.inputs.labels import Labels, check_labels
from ssvm.inputs.spans import span_ends, split_label, split_labels


def convert_tags(y: Any, scheme: str, *, outside: str = "O") -> list[list[str]]:
    """Return the same spans in another tag scheme.

    Parameters
    ----------
    y : list of label sequences
        In any scheme that `ssvm.metrics.span_report` takes. As there, an I that continues nothing
        begins a span, so the conversion also mends ill-formed tags.
    scheme : {"io", "iob1", "iob2", "bioes"}
        IOB2, also called BIO, begins every span with B, and IOB1 only one that follows a span of
        its type. IO cannot tell such neighbours apart, and joins them.
    outside : str, default="O"
        The label of positions in no span.
    """
    check_choice("scheme", scheme, TAG_SCHEMES)
    labels = check_labels(y)
    roles, kinds = _parts(labels, outside)[labels.codes].T
    roles = _roles_in(scheme, roles, kinds, labels.lengths)
    pairs = list(zip(roles.tolist(), kinds.tolist(), strict=True))
    tags = {
        pair: outside if pair[0] == "O" else "-".join(filter(None, pair)) for pair in set(pairs)
    }
    return labels.split(np.array([tags[pair] for pair in pairs], object))


def _parts(labels: Labels, outside: str) -> Array:
    """Return the role and the type of each class, or name the place of one that has none."""
    classes = labels.classes.tolist()
    try:
        return np.array(list(split_labels(classes, outside).values()))
    except ValueError:
        for code, label in enumerate(classes):
            try:
                split_label(label, outside)
            except ValueError as error:
                starts = np.r_[0, np.cumsum(labels.lengths)]
                row = int(np.argmax(labels.codes == code))
                raise PositionError.at(starts, row, f": {error}") from None
        raise


def _roles_in(scheme: str, roles: Array, kinds: Array, lengths: IndexArray) -> Array:
    firsts, lasts = span_ends(roles, kinds, lengths)
    converted = np.where(roles == "O", "O", "I")
    if scheme == "iob1":
        follows = (firsts[1:] == lasts[:-1] + 1) & (kinds[firsts[1:]] == kinds[lasts[:-1]])
        converted[np.setdiff1d(firsts[1:][follows], np.cumsum(lengths))] = "B"
    elif scheme != "io":
        converted[firsts] = "B"
    if scheme == "bioes":
        converted[lasts] = np.where(firsts == lasts, "S", "E")
    return converted
