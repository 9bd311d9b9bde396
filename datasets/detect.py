"""Telling the formats apart."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import Any

from ssvm.datasets.catalogue import FORMATS
from ssvm.datasets.detection.header import Header, find_header, split_row
from ssvm.datasets.formats.conll import CONLLU_ID, declared_columns
from ssvm.datasets.formats.letters import N_COLUMNS
from ssvm.datasets.formats.slash import tag_mark
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import BLANKS, split_at_blanks
from ssvm.datasets.layout import Choices
from ssvm.datasets.text import Text

_SAMPLE_LINES = 1000
_ATTRIBUTE = re.compile(r".=|[^0-9]:[-+.0-9]|\\:|__[BE]OS__")
_LIST_CELL = re.compile(r'(^|[\t,;|])"?\[[^\t]+\]"?($|[\t,;|])')
_QUOTED_CELL = re.compile(r'"[^\t]+"\t')
_PREFIX = re.compile(r"[A-Za-z][^_=]*[_=]")


def detect_format(text: Text, choices: Choices) -> str:
    """Go by the name where that is certain, and else by the first thousand lines."""
    if text.parquet:
        return "parquet"
    suffix = text.name.lower().removesuffix(".gz").rpartition(".")[2]
    stripped = (line.strip(BLANKS) for line in text.lines)
    sample = list(islice((line for line in stripped if line and line[0] != "#"), _SAMPLE_LINES))
    rows = list(map(split_at_blanks, sample))

    def most(holds: Callable[[list[str]], Any]) -> bool:
        return sum(map(bool, map(holds, rows))) > len(rows) / 2

    if re.match(r'\[?\s*\{\s*"[^"]*"\s*:', " ".join(sample[:3])):
        return "jsonl"
    for name, format in FORMATS.items():
        if suffix in format.suffixes:
            return name
    opening = next((line for line in sample if line[0] != "%"), "")
    if opening.lower().startswith("@relation"):
        return "arff"
    if declared_columns(text):
        return "conllu"
    if most(lambda row: any(field.startswith("qid:") for field in row[:2])):
        return "svmhmm"
    header = find_header(text.lines, choices)
    if header and header.recognised and len(header.names) > 2 and _heads_a_table(text, header):
        return "csv"
    if header and _has_whole_sequences(text, sample, header.separator):
        return "csv"
    if header and sum(bool(_QUOTED_CELL.match(line)) for line in sample) > len(sample) / 2:
        return "csv"
    if most(lambda row: len(row) == N_COLUMNS and row[1].isalpha() and row[0].isdigit()):
        return "letter"
    if _is_conllu(sample):
        return "conllu"
    if choices.sequence_column is not None:
        return "csv" if header and _separates(header, sample) else "conll"
    has_columns = choices.label_column is not None or choices.feature_columns is not None
    if not has_columns and _looks_like_crfsuite(sample):
        return "crfsuite"
    if tag_mark(rows):
        return "slash"
    if header and _separates(header, sample):
        if header.separator == "\t":
            is_table = suffix == "tsv" and len(header.names) > 2 and not _has_breaks(text)
            return "csv" if is_table else "conll"
        if len(header.names) > 2 or header.separator == " " or most(lambda row: len(row) == 1):
            return "csv"
    return "csv" if header and header.recognised and header.separator != "\t" else "conll"


def _has_whole_sequences(text: Text, sample: list[str], separator: str) -> bool:
    """Tell whether most lines have a list in a cell, or two cells of as many words."""
    n_lists = sum(bool(_LIST_CELL.search(line)) for line in sample)
    counts = ([cell.count(" ") for cell in split_row(line, separator)] for line in sample)
    n_sentences = sum(own[-1] > 1 and own[-1] in own[:-1] for own in counts)
    return max(n_lists, n_sentences) > len(sample) / 2 and not _has_breaks(text)


def _separates(header: Header, sample: list[str]) -> bool:
    needed = min(len(header.names) - 1, 2)
    return sum(line.count(header.separator) >= needed for line in sample) > len(sample) / 2


def _is_conllu(sample: list[str]) -> bool:
    """Tell whether there are ten columns, of which the first is an ID and the seventh a head."""
    rows = [line.split("\t") if "\t" in line else split_at_blanks(line) for line in sample]
    fits = [
        len(r) == 10 and CONLLU_ID.fullmatch(r[0]) and re.fullmatch(r"_|\d+", r[6]) for r in rows
    ]
    words = Column(1, None, [row[1] for row, fit in zip(rows, fits, strict=True) if fit])
    return len(words.cells) > len(rows) / 2 and not words.is_numeric


def _heads_a_table(text: Text, header: Header) -> bool:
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
    """Tell whether lines start with one of few labels, and have attributes or vary in width."""
    rows = [line.split("\t") if "\t" in line else split_at_blanks(line) for line in sample]
    attributes = [field for row in rows for field in row[1:]]
    first, last = (Column(k, None, [row[k] for row in rows]) for k in (0, -1))
    if not attributes or len(first.counts) > len(set(attributes)):
        return False
    n_usual = max(Counter(map(len, rows)).values())
    tabs = "\t" in "".join(sample)
    if not first.span_types:
        if _has_labels_second(first, rows):
            return False
        bare_last = not any(map(_ATTRIBUTE.search, last.counts))
        ends_in_labels = n_usual == len(rows) and bare_last and len(last.counts) < len(first.counts)
        if last.span_types or ends_in_labels or (first.is_wordlike and first.is_nearly_distinct):
            return False
    elif tabs and min(map(len, rows)) > 1:
        prefixes = {match and match[0] for match in (_PREFIX.match(row[1]) for row in rows)}
        if len(prefixes) == 1 and None not in prefixes:
            return True
    if sum(map(bool, map(_ATTRIBUTE.search, attributes))) > 0.6 * len(attributes):
        return True
    return n_usual < 0.7 * len(rows) and len(first.counts) < len(last.counts) and tabs


def _has_labels_second(first: Column, rows: list[list[str]]) -> bool:
    """Tell whether the lines begin with a word and its label, and not with a label."""
    second = Column(1, None, [row[1] if len(row) > 1 else "" for row in rows])
    is_bare = not any(map(_ATTRIBUTE.search, second.counts))
    has_few = 1 < len(second.counts) < len(first.counts)
    return is_bare and bool(second.span_types or (has_few and first.is_wordlike))
