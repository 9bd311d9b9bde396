"""Opening an input once, and telling what it holds: sequences, annotated texts, or plain lines."""

import os
import re
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ssvm.datasets.annotated.brat import is_brat
from ssvm.datasets.annotated.read import span_format
from ssvm.datasets.catalogue import FORMATS
from ssvm.datasets.detect import detect_format
from ssvm.datasets.layout import Choices, Layout
from ssvm.datasets.text import Text, read_file
from ssvm.inputs.checks import check_choice
from ssvm.inputs.tags import is_span_label

Place = str | os.PathLike[str] | BinaryIO
_SAMPLE_LINES = 1000


class Content(Enum):
    """What an input holds."""

    SEQUENCES = auto()  # positions with their features, in one of the `FORMATS`
    DOCUMENTS = auto()  # raw texts with their spans, as an annotation tool exports them
    LINES = auto()  # a raw text on each line


class Source(NamedTuple):
    """An input that has been read, since a stream cannot be read twice."""

    place: Place
    content: Content
    text: Text  # without lines for brat, whose reader finds its own files


def open_source(
    place: Place, choices: Choices, wanted: Sequence[Content], like: Layout | None = None
) -> Source:
    """Read an input, and find out which of the `wanted` contents it has.

    Where the evidence allows several, the first of them wins. `like` is the layout of the file that
    a model was trained on.
    """
    like = like or Layout()
    if choices.format == "text" and Content.LINES in wanted:
        return Source(place, Content.LINES, read_file(place, choices.encoding, like.encoding))
    check_choice("format", choices.format, ["auto", *FORMATS])
    if (
        Content.DOCUMENTS in wanted
        and isinstance(place, str | os.PathLike)
        and is_brat(Path(place))
    ):
        return Source(place, Content.DOCUMENTS, Text(str(place), []))
    text = read_file(place, choices.encoding, like.encoding)
    content = _content(text, wanted, like) if choices.format == "auto" else Content.SEQUENCES
    if content not in wanted:
        cause = f"this is {span_format(text)} with texts and spans, for read_spans"
        raise text.error(None, f"{cause} and a SpanTagger, and not a file of sequences")
    return Source(place, content, text)


def _content(text: Text, wanted: Sequence[Content], like: Layout) -> Content:
    prefers_sequences = wanted[0] is Content.SEQUENCES
    takes_lines = Content.LINES in wanted
    if Content.DOCUMENTS not in wanted and like.format != "auto":
        return Content.SEQUENCES  # The model's layout says how to read it.
    if found := span_format(text, needs_spans=prefers_sequences and not takes_lines):
        # A model with units has learnt to split the strings of such a file. And the words of a
        # file of sequences may begin like XML.
        is_doubtful = like.units or (prefers_sequences and takes_lines and found != "JSON")
        return Content.SEQUENCES if is_doubtful else Content.DOCUMENTS
    if not takes_lines:
        return Content.SEQUENCES
    is_plain = _is_plain_text(text, like) if prefers_sequences else not _has_tagged_words(text)
    return Content.LINES if is_plain else Content.SEQUENCES


def _is_plain_text(text: Text, like: Layout) -> bool:
    """Tell sentences, one on each line, from a file that is laid out like a model's."""
    if text.parquet or like.format not in ("auto", "conll", "conllu", "jsonl"):
        return False
    sample = _sample(text)
    header = re.split(r"[,;|\t]", sample[0].replace('"', "")) if sample else []
    if not set(header).isdisjoint(like.names or ()):
        return False
    width = like.width if like.format == "conll" and like.width else 2
    found = FORMATS[detect_format(text, Choices())]
    if found.is_unmistakable or sum("\t" in line for line in sample) > len(sample) / 2:
        return False
    rows = [line.split() for line in sample]
    if sum(len(row) > width for row in rows) <= len(rows) / 2:
        return False
    return not _are_columns(rows)


def _has_tagged_words(text: Text) -> bool:
    """Tell a file of words with their tags from one of sentences."""
    if text.parquet or FORMATS[detect_format(text, Choices())].is_unmistakable:
        return True
    rows = [line.split() for line in _sample(text)]
    tags = [row[-1] for row in rows if len(row) > 1 and is_span_label(row[-1])]
    return len(tags) > 0.9 * len(rows) and any(len(tag) > 1 or tag == "O" for tag in tags)


def _sample(text: Text) -> list[str]:
    return [line for line in text.lines[:_SAMPLE_LINES] if line.strip() and line[0] != "#"]


def _are_columns(rows: list[list[str]]) -> bool:
    """Tell whether lines have equally many fields, too often for chance or with tags last."""
    is_even = len(set(map(len, rows))) == 1
    are_repeated = len({row[-1] for row in rows}) < len(rows) and not rows[0][-1][-1].isalnum()
    has_tags = all(is_span_label(row[-1]) for row in rows)
    return is_even and (has_tags or (len(rows) > 3 and not are_repeated))
