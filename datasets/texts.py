"""`read_spans`, and the ways between raw texts and files of words."""

import os
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from ssvm.datasets.annotated.brat import read_brat
from ssvm.datasets.annotated.documents import Annotated
from ssvm.datasets.annotated.read import read_annotated
from ssvm.datasets.corpus import Corpus
from ssvm.datasets.detection.roles import Roles
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.layout import Choices, Layout, Reference
from ssvm.datasets.read import corpus_of
from ssvm.datasets.source import Content, Source, open_source
from ssvm.datasets.text import FormatError, Text
from ssvm.inputs.offsets import Span, in_characters
from ssvm.inputs.tags import are_span_labels, is_span_label, spans_of_tags, split_labels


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
    return spans_of(open_source(path, choices, [Content.DOCUMENTS, Content.SEQUENCES]), choices)


def spans_of(source: Source, choices: Choices) -> Annotated:
    """Return the texts of any source, and their spans. Plain lines have none."""
    text = source.text
    if source.content is Content.LINES:
        lines = [] if text.lines == [""] else text.lines
        return lines, [[] for _ in lines]
    if source.content is Content.SEQUENCES:
        return _spans_of_tagged_words(corpus_of(text, choices))
    if not text.lines:
        return read_brat(Path(text.name), choices.encoding)
    texts, spans = read_annotated(text, choices.label_column)
    if not texts:
        raise text.error(None, "there are no texts in the file")
    return texts, spans


def _spans_of_tagged_words(corpus: Corpus) -> Annotated:
    labels = set(corpus.labels)
    if not (are_span_labels(labels) or labels <= {"O"}):
        odd = next(label for label in corpus.labels if not is_span_label(label))
        cause = f"the label {odd[:40]!r} does not mark a span, as B-LOC, I-LOC and O do"
        raise corpus.text.error(corpus.lines[corpus.labels.index(odd)], cause)
    texts, offsets = joined_words(corpus)
    tag_of = split_labels(list(labels))
    spans = (spans_of_tags(map(tag_of.__getitem__, tags)) for tags in corpus.split(corpus.labels))
    return texts, list(map(in_characters, spans, offsets))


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
