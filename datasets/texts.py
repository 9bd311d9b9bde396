"""`read_spans`, and the ways between raw texts and files of words."""

import os
import re
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from ssvm.datasets.annotated.brat import is_brat, read_brat
from ssvm.datasets.annotated.documents import Annotated
from ssvm.datasets.annotated.read import read_annotated, span_format
from ssvm.datasets.columns import Column
from ssvm.datasets.corpus import Corpus
from ssvm.datasets.detect import detect_format
from ssvm.datasets.formats import FORMATS
from ssvm.datasets.layout import Choices, Layout, Reference
from ssvm.datasets.read import corpus_of
from ssvm.datasets.roles import Roles
from ssvm.datasets.text import FormatError, Text, read_file
from ssvm.inputs.offsets import Span, in_characters
from ssvm.inputs.spans import are_span_labels, is_span_label, runs_of, split_labels

_SAMPLE_LINES = 1000


def read_spans(
    path: str | os.PathLike[str] | BinaryIO,
    *,
    encoding: str | None = None,
    label_column: Reference | None = None,
) -> tuple[list[str], list[list[Span]]]:
    """Read texts with their spans, as an annotation tool has exported them.

    The content tells the format: doccano, Prodigy, spaCy's tuples, Label Studio (full or short),
    brat, WebAnno TSV, or XML with an element for each field. Any file of `read_sequences` whose
    tags mark spans gives its words, with spaces between them.

    Parameters
    ----------
    path : path or binary file
        For brat, either file of a pair, or a folder.
    encoding : str, optional
        Needed only for a code page other than Windows-1252 or Latin-1.
    label_column : str or int, optional
        The column of tags, or WebAnno's layer or feature.

    Returns
    -------
    texts : list of str
    spans : list of lists of Span
        In order, in code points, and without outer spaces. They may overlap.

    Raises
    ------
    FormatError
        If the file is malformed, or a span lies outside its text or disagrees with its own copy.
    """
    choices = Choices(encoding=encoding, label_column=label_column)
    if is_brat_source(path):
        return read_brat(Path(str(path)), encoding)
    return spans_of(read_file(path, encoding), choices)


def is_brat_source(source: object) -> bool:
    """Tell whether a source is the path of a folder, or of either file of a pair."""
    return isinstance(source, str | os.PathLike) and is_brat(Path(source))


def spans_of(text: Text, choices: Choices) -> Annotated:
    """Do what `read_spans` does, for a file that has been read."""
    if choices.format != "auto" or not span_format(text, needs_spans=False):
        corpus = corpus_of(text, choices)
        labels = set(corpus.labels)
        if not (are_span_labels(labels) or labels <= {"O"}):
            odd = next(label for label in corpus.labels if not is_span_label(label))
            cause = f"the label {odd[:40]!r} does not mark a span, as B-LOC, I-LOC and O do"
            raise text.error(corpus.lines[corpus.labels.index(odd)], cause)
        texts, offsets = joined_words(corpus)
        parts = split_labels(list(labels))
        runs = (runs_of([parts[tag] for tag in tags]) for tags in corpus.split(corpus.labels))
        return texts, list(map(in_characters, runs, offsets))
    texts, spans = read_annotated(text, choices.label_column)
    if not texts:
        raise text.error(None, "there are no texts in the file")
    return texts, spans


def joined_words(corpus: Corpus) -> tuple[list[str], list[list[tuple[int, int]]]]:
    """Return each sequence's words with spaces between them, and the offsets of each word."""
    if not corpus.lines:
        return [], []
    if not corpus.roles or corpus.roles.numeric[0]:
        raise FormatError(f"{corpus.text.name}: the file has no column of words, to make texts of")
    sequences = corpus.split(corpus.roles.features[0].cells)
    offsets = []
    for words in sequences:
        starts = accumulate((len(word) + 1 for word in words), initial=0)
        offsets.append(
            [(start, start + len(own)) for own, start in zip(words, starts, strict=False)]
        )
    return list(map(" ".join, sequences)), offsets


def corpus_of_words(name: str, sequences: list[list[str]]) -> Corpus:
    """Return the words of plain texts as if a file had one on each line."""
    corpus = Corpus(Text(name, []), Layout("conll", width=1, features=[0]))
    lines = corpus.text.lines
    for words in filter(None, sequences):
        for position, word in enumerate(words):
            corpus.add(len(lines), (word,), "", position == 0)
            lines.append(word)
        lines.append("")
    column = Column(0, "word", [word for (word,) in corpus.positions])
    corpus.roles = Roles(None, [], [column], [False])
    return corpus


def is_plain_text(text: Text, like: Layout) -> bool:
    """Tell sentences, one on each line, from a file that is laid out like a model's.

    The file has no `span_format`.
    """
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


def has_tagged_words(text: Text) -> bool:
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
