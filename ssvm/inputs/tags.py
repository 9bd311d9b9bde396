"""Tag schemes: how labels such as B-NP, I-NP and O mark spans.

A tag has a *role* and a *kind*. The role is B (begins), I (inside), E (ends), S (single) or O
(outside), and the kind is the type of the span. This module reads tags of any scheme as spans,
writes spans as tags, and says which tag may follow which.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.inputs.checks import PositionError, check_choice
from ssvm.inputs.labels import Labels, check_labels

SCHEMES = ("io", "iob1", "iob2", "bioes")
OUTSIDE = "O"
_SPAN_LABEL = re.compile(r"O|([BIESMLU])(?:[-_](.+))?", re.DOTALL)
_SYNONYMS = {"M": "I", "L": "E", "U": "S"}
_FIELD_LABEL = re.compile(r"(I-)?(<.+>)")  # In GROBID's scheme, I-<x> begins and <x> continues.
_NO_FIELD = "<other>"


class Tag(NamedTuple):
    """A label, taken apart."""

    role: str
    kind: str

    @property
    def opens(self) -> bool:
        """Whether the tag always begins a span."""
        return self.role in "BS"

    @property
    def closes(self) -> bool:
        """Whether the tag always ends a span."""
        return self.role in "ES"

    @property
    def is_open(self) -> bool:
        """Whether the next tag may continue this tag's span."""
        return self.role in "BI"

    @property
    def is_continuation(self) -> bool:
        """Whether the tag joins an open span of its kind."""
        return self.role in "IE"

    def continues(self, previous: "Tag") -> bool:
        """Tell whether the tag belongs to the span of the tag before it."""
        return self.is_continuation and previous.is_open and self.kind == previous.kind


class TokenSpan(NamedTuple):
    """A span that covers the tokens `first:stop`."""

    first: int
    stop: int
    label: str


_NO_SPAN = Tag("O", "")


def is_span_label(label: Any) -> bool:
    """Tell whether a label could belong to a tag scheme, as B-NP and O do."""
    return isinstance(label, str) and bool(_SPAN_LABEL.fullmatch(label))


def are_span_labels(labels: Iterable[Any]) -> bool:
    """Tell whether all labels follow a tag scheme, and at least one of them is in a span."""
    listed = list(labels)
    follow = all(map(is_span_label, listed))
    return (follow and any(label != OUTSIDE for label in listed)) or _are_field_labels(listed)


def split_label(label: Any, outside: Any = OUTSIDE) -> Tag:
    """Return a label's role and kind. Raise if it is no tag."""
    if label == outside:
        return _NO_SPAN
    match = isinstance(label, str) and label != OUTSIDE and _SPAN_LABEL.fullmatch(label)
    if not match:
        raise ValueError(
            f"the label {label!r} does not mark spans, as B-NP, I-NP and the outside={outside!r} do"
        )
    return Tag(_SYNONYMS.get(match[1], match[1]), match[2] or "")


def split_labels(labels: list[Any], outside: Any = OUTSIDE) -> dict[Any, Tag]:
    """Return each label's role and kind. GROBID's scheme shows only in all labels together."""
    if not _are_field_labels(labels):
        return {label: split_label(label, outside) for label in labels}
    tags = {}
    for label in labels:
        kind = label.removeprefix("I-")
        role = "I" if kind == label else "B"
        tags[label] = _NO_SPAN if kind in (_NO_FIELD, outside) else Tag(role, kind)
    return tags


def spans_of_tags(tags: Iterable[Tag]) -> list[TokenSpan]:
    """Return the spans of one sequence. As in conlleval, an I that continues nothing begins one."""
    spans: list[TokenSpan] = []
    previous = _NO_SPAN
    for position, tag in enumerate(tags):
        if tag.role != "O":
            first = spans.pop().first if tag.continues(previous) else position
            spans.append(TokenSpan(first, position + 1, tag.kind))
        previous = tag
    return spans


def tags_of_spans(
    spans: Iterable[TokenSpan], length: int, scheme: str, outside: str = OUTSIDE
) -> list[str]:
    """Return the labels of a sequence of `length` tokens, whose spans are in order.

    `scheme` is one of SCHEMES, or "bio", which is another name for "iob2".
    """
    labels = [outside] * length
    previous = None
    for first, stop, kind in spans:
        roles = ["I"] * (stop - first)
        follows_its_kind = previous == (first, kind)
        if scheme != "io" and (scheme != "iob1" or follows_its_kind):
            roles[0] = "B"
        if scheme == "bioes":
            roles[-1] = "S" if len(roles) == 1 else "E"
        labels[first:stop] = [f"{role}-{kind}" for role in roles] if kind else roles
        previous = stop, kind
    return labels


def allowed_steps(scheme: str, labels: list[Any]) -> Array:
    """Return which label may follow which under "bio" or "bioes", as booleans by (from, to).

    The shape is (n_labels + 1, n_labels + 1): a last row and column stand for the sequence's edges.
    """
    try:
        tags = [*map(split_label, labels), _NO_SPAN]
    except ValueError as error:
        if are_span_labels(labels):
            raise ValueError(f"{error}. {conversion_advice(scheme)}") from None
        raise
    kinds = np.unique([tag.kind for tag in tags], return_inverse=True)[1]
    is_open = np.array([[tag.is_open] for tag in tags])
    may_continue = is_open & (kinds[:, None] == kinds)
    may_begin = ~is_open if scheme == "bioes" else True
    return np.where([tag.is_continuation for tag in tags], may_continue, may_begin)


def conversion_advice(scheme: str) -> str:
    """Say how to get labels that the constraints "bio" or "bioes" allow."""
    scheme = "iob2" if scheme == "bio" else scheme
    return (
        f"Convert the tags with ssvm.datasets.convert_tags(y, {scheme!r}) or --tag-scheme {scheme}"
    )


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
    check_choice("scheme", scheme, SCHEMES)
    labels = check_labels(y)
    tag_of = _tags_of_classes(labels, outside)
    return [
        tags_of_spans(spans_of_tags(map(tag_of.__getitem__, given)), len(given), scheme, outside)
        for given in labels.as_lists()
    ]


def _tags_of_classes(labels: Labels, outside: str) -> dict[Any, Tag]:
    """Split every distinct label. If one is no tag, name the first position that has it."""
    classes = labels.classes.tolist()
    try:
        return split_labels(classes, outside)
    except ValueError:
        for code, label in enumerate(classes):
            try:
                split_label(label, outside)
            except ValueError as error:
                starts = np.r_[0, np.cumsum(labels.lengths)]
                row = int(np.argmax(labels.codes == code))
                raise PositionError.at(starts, row, f": {error}") from None
        raise


def _are_field_labels(labels: list[Any]) -> bool:
    """Tell whether the labels follow GROBID's scheme."""
    if not all(isinstance(label, str) and _FIELD_LABEL.fullmatch(label) for label in labels):
        return False
    return {label[0] for label in labels} == {"I", "<"}
