"""Texts, and spans of them that are given by their offsets."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from ssvm.inputs.checks import as_list
from ssvm.inputs.limits import MAX_LABEL_CHARACTERS
from ssvm.inputs.tags import TokenSpan


class Span(NamedTuple):
    """A labelled part of a text: `text[start:end]`. The offsets count code points."""

    start: int
    end: int
    label: str


def check_texts(texts: Any) -> list[str]:
    """Return the texts as a list, or raise unless each is a string."""
    if isinstance(texts, str):
        raise ValueError("texts must be a list of strings; for one text, pass [text]")
    listed = as_list(texts, "texts", "strings")
    for index, text in enumerate(listed):
        if not isinstance(text, str):
            raise ValueError(f"text {index} must be a string; got {type(text).__name__}")
    return listed


def check_spans(spans: Any, texts: list[str]) -> list[list[Span]]:
    """Return each text's spans, sorted, and each once."""
    listed = as_list(spans, "spans", "lists of (start, end, label)")
    if len(listed) != len(texts):
        raise ValueError(f"there are {len(texts)} texts, but spans for {len(listed)}")
    checked = []
    for index, (text, given) in enumerate(zip(texts, listed, strict=True)):
        items = as_list(given, f"the spans of text {index}", "(start, end, label)")
        try:
            checked.append(sorted({as_span(item, len(text)) for item in items}))
        except ValueError as error:
            raise ValueError(f"text {index}: {error}") from None
    return checked


def as_span(item: Any, length: float) -> Span:
    """Return a triple, or a dict with the keys of a `Span`, as a span of a text of this length."""
    parts: Any = [item.get(key) for key in Span._fields] if isinstance(item, Mapping) else item
    parts = list(parts) if isinstance(parts, Iterable) else []
    if len(parts) != 3 or not all(map(_is_offset, parts[:2])) or not isinstance(parts[2], str):
        raise ValueError(f"a span is two whole numbers and a string; got {item!r:.80}")
    span = Span(int(parts[0]), int(parts[1]), str(parts[2]))
    if not 0 < len(span.label) <= MAX_LABEL_CHARACTERS - len("B-"):
        raise ValueError(f"the span {span.start} to {span.end} has an empty or overlong label")
    if span.start > span.end:
        raise ValueError(f"the span {span.start} to {span.end} ends before it starts")
    if span.start < 0 or span.end > length:
        raise ValueError(
            f"the span {span.start} to {span.end} lies outside the text of {length} characters"
        )
    return span


def _is_offset(value: Any) -> bool:
    """Tell whether a value is a whole number. A table with gaps has turned those into floats."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    return is_whole and not isinstance(value, bool)


def in_characters(runs: list[TokenSpan], offsets: list[tuple[int, int]]) -> list[Span]:
    """Return spans of tokens as spans of characters, given the offsets of the tokens.

    A span without a kind gets the label "span".
    """
    return [
        Span(offsets[first][0], offsets[stop - 1][1], label or "span")
        for first, stop, label in runs
    ]


def trimmed(text: str, span: Span) -> Span:
    """Return a span without its outer spaces. A span of only spaces stays as it is."""
    covered = text[span.start : span.end]
    if not covered.strip():
        return span
    start = span.end - len(covered.lstrip())
    return Span(start, start + len(covered.strip()), span.label)
