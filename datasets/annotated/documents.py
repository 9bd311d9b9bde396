"""Texts with spans as a file has them, and their offsets turned into code points.

Tools that run in a browser may count UTF-16 units, in which an emoji is two, or a CRLF as one.
"""

import re
import warnings
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

from ssvm.datasets.text import FormatError
from ssvm.inputs.offsets import Span, as_span, trimmed

CODE_POINTS = "code points"
UTF16 = "UTF-16 units"
_JOINED_CRLF = "code points, with CRLF as one"
_ASTRAL = re.compile("[\U00010000-\U0010ffff]")
_NOWHERE = 2**62  # an offset inside a character, or past the text

Annotated = tuple[list[str], list[list[Span]]]


class Mark(NamedTuple):
    """A span as it is written."""

    item: Any  # what `as_span` takes
    copy: Any = None  # of its text
    place: str = ""  # if that is not its document's


class Document(NamedTuple):
    """A text, and the place in a file that errors name."""

    text: str
    marks: list[Mark]
    place: str


def resolved(documents: list[Document], units: tuple[str, ...]) -> Annotated:
    """Check all spans. Their offsets count one of these units, of which the first is the usual.

    Where spans have a copy of their text, each document goes by those. The others all take the
    unit in which more of their offsets fall between words.
    """
    uncertain = [d for d in documents if d.marks and not _has_copies(d) and _ASTRAL.search(d.text)]
    fits = {unit: sum(_fit(document, unit) for document in uncertain) for unit in units}
    usual = max(units, key=fits.__getitem__)
    if usual == UTF16 and fits[UTF16] == fits.get(CODE_POINTS):
        _warn_of_guess(uncertain)
    spans = [_spans(document, _unit_of(document, usual, units)) for document in documents]
    return [document.text for document in documents], spans


def _warn_of_guess(documents: list[Document]) -> None:
    for document in documents:
        if _offsets(document, UTF16) != _offsets(document, CODE_POINTS):
            cause = f"the text has a character such as an emoji. Offsets are taken to count {UTF16}"
            warnings.warn(f"{document.place}: {cause}, as this tool's do", stacklevel=5)
            return


def _has_copies(document: Document) -> bool:
    return any(mark.copy is not None for mark in document.marks)


def _unit_of(document: Document, usual: str, units: tuple[str, ...]) -> str:
    if not _has_copies(document):
        return usual

    def n_agreeing(unit: str) -> int:
        pairs = zip(document.marks, _offsets(document, unit), strict=True)
        return sum(_agrees(document.text[start:end], mark.copy) for mark, (start, end) in pairs)

    return max([*units, _JOINED_CRLF], key=n_agreeing)


def _fit(document: Document, unit: str) -> int:
    """Count the ends of spans that are beside no space within them, and within no word."""
    text = document.text
    count = 0
    for start, end in _offsets(document, unit):
        if not start < end <= len(text):
            count -= 2
            continue
        count += not (text[start].isspace() or (start and text[start - 1 : start + 1].isalnum()))
        count += not (
            text[end - 1].isspace() or (end < len(text) and text[end - 1 : end + 1].isalnum())
        )
    return count


def _offsets(document: Document, unit: str) -> list[tuple[int, int]]:
    convert = converter(document.text, unit)
    return [(convert(span.start), convert(span.end)) for span in _written(document)]


def converter(text: str, unit: str) -> Callable[[int], int]:
    """Return what turns an offset in this unit into one in code points."""
    if unit == UTF16 and _ASTRAL.search(text):
        places = [
            own for k, c in enumerate(text) for own in ([k, _NOWHERE] if c > "\uffff" else [k])
        ]
    elif unit == _JOINED_CRLF and "\r\n" in text:
        places = [k for k in range(len(text)) if k == 0 or text[k - 1 : k + 1] != "\r\n"]
    else:
        return int
    places.append(len(text))
    return lambda offset: places[offset] if offset < len(places) else _NOWHERE


def _written(document: Document) -> list[Span]:
    spans = []
    for mark in document.marks:
        try:
            spans.append(as_span(mark.item, 2 * len(document.text)))
        except ValueError as error:
            cause = re.sub(
                r" of \d+ characters$", f" of {len(document.text)} characters", str(error)
            )
            raise FormatError(f"{mark.place or document.place}: {cause}") from None
    return spans


def _spans(document: Document, unit: str) -> list[Span]:
    text = document.text
    spans = set()
    found = zip(document.marks, _written(document), _offsets(document, unit), strict=True)
    for mark, written, (start, end) in found:
        named = f"{mark.place or document.place}: the span {written.start} to {written.end}"
        if max(start, end) > len(text):
            counted = "" if unit == CODE_POINTS else f", or splits one, counted in {unit}"
            raise FormatError(f"{named} lies outside the text of {len(text)} characters{counted}")
        if mark.copy is not None and not _agrees(text[start:end], mark.copy):
            covered = f"covers {text[start:end][:60]!r}"
            raise FormatError(f"{named} {covered}, but its own text is {str(mark.copy)[:60]!r}")
        spans.add(trimmed(text, Span(start, end, written.label.strip() or written.label)))
    return sorted(spans)


def _agrees(covered: str, copy: Any) -> bool:
    """Tools write a line break in a copy as a space, or as the two characters of its escape."""
    words = covered.split()
    return words in (str(copy).split(), re.sub(r"\\[rn]", " ", str(copy)).split())


def in_utf16(text: str, offsets: list[int]) -> list[int]:
    """Undo `converter`, for UTF-16 units."""
    astral = [match.start() for match in _ASTRAL.finditer(text)]
    return [offset + bisect_left(astral, offset) for offset in offsets]


def warn_of(place: str, found: list[Any], what: str) -> None:
    """Say once how many things of a kind a file has, and where the first is."""
    if found:
        warnings.warn(f"{place}: {len(found):,} {what}; the first is at {found[0]}", stacklevel=5)
