"""`read_sequences`: one way in for all file formats, and how they are told apart."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

from ssvm.datasets.conll import CONLLU_ID, read_conll, read_conllu
from ssvm.datasets.corpus import BLANKS, Column, Corpus, Layout, split_at_blanks
from ssvm.datasets.header import find_header
from ssvm.datasets.letters import N_COLUMNS, read_letters
from ssvm.datasets.sparse import read_crfsuite, read_svmhmm
from ssvm.datasets.table import read_table
from ssvm.datasets.text import Text, read_text
from ssvm.inputs.checks import check_choice

READERS: dict[str, Callable[[Corpus], None]] = {
    "conll": read_conll,
    "conllu": read_conllu,
    "svmhmm": read_svmhmm,
    "crfsuite": read_crfsuite,
    "csv": read_table,
    "tsv": read_table,
    "letter": read_letters,
}
_SAMPLE_LINES = 1000
_ATTRIBUTE = re.compile(r".=|[^0-9]:[-+.0-9]|\\:|__[BE]OS__")


def read_sequences(
    path: str | os.PathLike[str] | BinaryIO,
    format: str = "auto",
    *,
    encoding: str | None = None,
    label_column: Column | None = None,
    sequence_column: Column | None = None,
) -> tuple[list[Any], list[list[str]]]:
    """Read labelled sequences from a file, plain or gzipped.

    Parameters
    ----------
    path : path or binary file
    format : {"auto", "conll", "conllu", "svmhmm", "crfsuite", "csv", "tsv", "letter"}
        "auto" goes by the content and the name.
    encoding : str, optional
        Needed only for a code page other than Windows-1252 or Latin-1.
    label_column, sequence_column : str or int, optional
        A column's name, or its number from 0, where the usual one is not meant.

    Returns
    -------
    X : list of sequences
        Columns of text give a list of strings for each position, for `TextFeatures`. Columns of
        numbers give an array for each sequence. Everything else gives a dict for each position.
    y : list of lists of str

    Raises
    ------
    FormatError
        If the file is malformed or ambiguous.
    """
    corpus = read_corpus(path, Layout(format, label_column, sequence_column), encoding)
    if corpus.layout.format == "conll":  # Its positions share tuples, and users may want to edit.
        return [list(map(list, x)) for x in corpus.X], corpus.y
    return corpus.X, corpus.y


def read_corpus(
    source: str | os.PathLike[str] | BinaryIO,
    layout: Layout,
    encoding: str | None,
    known_labels: Collection[str] | None = None,
) -> Corpus:
    """Read a file. With a model's `known_labels`, it may be empty or lack labels."""
    check_choice("format", layout.format, ["auto", *READERS])
    text = read_text(source, encoding)
    if layout.format == "auto":
        layout = replace(layout, format=_detect(text, layout))
    if layout.sequence_column is not None and layout.format not in ("csv", "tsv"):
        raise text.error(None, f"the {layout.format} format has no sequence column to choose")
    if layout.label_column is not None and layout.format in ("svmhmm", "crfsuite", "letter"):
        raise text.error(None, f"the {layout.format} format has no label column to choose")
    corpus = Corpus(text, layout, known_labels)
    if any(line.strip(BLANKS) for line in text.lines):
        READERS[layout.format](corpus)
    if not corpus.X and known_labels is None:
        raise text.error(None, "there are no sequences in the file")
    return corpus


def _detect(text: Text, layout: Layout) -> str:
    suffix = text.name.lower().removesuffix(".gz").rpartition(".")[2]
    if layout.sequence_column is not None:
        return "csv"
    if suffix in ("conllu", "crfsuite", "svmhmm", "csv"):
        return suffix
    stripped = (line.strip(BLANKS) for line in text.lines)
    sample = list(islice((line for line in stripped if line and line[0] != "#"), _SAMPLE_LINES))
    rows = list(map(split_at_blanks, sample))

    def most(holds: Callable[[list[str]], Any]) -> bool:
        return sum(map(bool, map(holds, rows))) > len(rows) / 2

    if most(lambda row: any(field.startswith("qid:") for field in row[:2])):
        return "svmhmm"
    header = find_header(text.lines, layout)
    if header and header.recognised and len(header.names) > 2 and _heads_a_table(text, header):
        return "csv"
    if most(lambda row: len(row) == N_COLUMNS and row[1].isalpha() and row[0].isdigit()):
        return "letter"
    if most(lambda row: len(row) == 10 and CONLLU_ID.fullmatch(row[0])):
        return "conllu"
    if _looks_like_crfsuite(sample):
        return "crfsuite"
    if header and len(header.names) > 2:
        separated = sum(line.count(header.separator) >= 2 for line in sample) > len(sample) / 2
        if separated and (header.separator != "\t" or (suffix == "tsv" and not _has_breaks(text))):
            return "csv"
    return "conll"


def _heads_a_table(text: Text, header: Any) -> bool:
    """Tell a header from a CoNLL line whose word happens to be "sentence", "group" or "id"."""
    below = [
        line.split(header.separator) for line in text.lines[header.index + 1 :][:_SAMPLE_LINES]
    ]
    return not any(
        row[-1].strip(BLANKS) == header.names[-1] != "" and row != header.names for row in below
    )


def _has_breaks(text: Text) -> bool:
    """Tell whether blank lines stand between the lines of data."""
    return bool(re.search(r"\S[ \t]*\n[ \t]*\n\s*\S", "\n".join(text.lines[5:])))


def _looks_like_crfsuite(sample: list[str]) -> bool:
    """Its lines start with one of few labels, and then have attributes, or vary in their width."""
    rows = [line.split("\t") if "\t" in line else split_at_blanks(line) for line in sample]
    attributes = [field for row in rows for field in row[1:]]
    n_first, n_last = (len({row[k] for row in rows}) for k in (0, -1))
    if not attributes or n_first > len(set(attributes)):
        return False
    if sum(map(bool, map(_ATTRIBUTE.search, attributes))) > 0.6 * len(attributes):
        return True
    n_usual = max(Counter(map(len, rows)).values())
    return n_usual < 0.7 * len(rows) and n_first < n_last and "\t" in "".join(sample)
