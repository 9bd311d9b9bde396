"""CoNLL columns and CoNLL-U: a token a line, and a blank line between sentences."""

import re
from collections import Counter
from dataclasses import replace
from functools import cache

from ssvm.datasets.corpus import BLANKS, Corpus, split_at_blanks
from ssvm.datasets.header import LABEL_NAMES, WORD_NAMES, normalized
from ssvm.inputs.spans import are_span_labels

DOCUMENT_START = "-DOCSTART-"
_CONLLU_COLUMNS = ["ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC"]
CONLLU_ID = re.compile(r"[0-9]{1,9}([-.][0-9]{1,9})?")
_Row = tuple[str, ...]


def read_conll(corpus: Corpus) -> None:
    """Read columns. The label is the last, and the features are all the others."""
    rows, width = _rows(corpus)
    first = next((index for index, row in enumerate(rows) if row), None)
    if first is None:
        return
    names = list(map(normalized, rows[first] or ()))
    if set(names) & WORD_NAMES and set(names) & set(LABEL_NAMES):
        rows[first], corpus.header_index = None, first
    label_index = _label_index(corpus, first, width, names)

    @cache  # Most lines repeat, and their positions then share one tuple.
    def features_and_label(row: _Row) -> tuple[_Row, str]:
        if label_index is None:
            return row, ""
        return row[:label_index] + row[label_index + 1 :], row[label_index]

    for index, row in enumerate(rows):
        if row:
            corpus.add(index, *features_and_label(row))
        elif row is not None:
            corpus.end_sequence()
    n_inputs = width - (label_index is not None)
    corpus.layout = replace(corpus.layout, label_column=label_index, n_inputs=n_inputs)


def _label_index(corpus: Corpus, first: int, width: int, names: list[str]) -> int | None:
    column, n_inputs = corpus.layout.label_column, corpus.layout.n_inputs
    if corpus.known_labels is not None and width == n_inputs:
        return None
    if n_inputs is not None and width != n_inputs + 1:
        cause = f"{width} columns, but the model takes {n_inputs}, and then a label"
        raise corpus.text.error(first, cause)
    if width == 1:
        raise corpus.text.error(first, "only one column; a line needs a token and a label")
    if corpus.header_index is not None and normalized(str(column)) in names:
        return names.index(normalized(str(column)))
    return corpus.column_index(first, "label", -1 if column is None else column, width)


def _rows(corpus: Corpus) -> tuple[list[_Row | None], int]:
    """Return each line's fields, which are none for a boundary and None for a comment."""
    lines = corpus.text.lines
    for split in (split_at_blanks, _split_at_tabs):  # With tabs, a token may hold spaces.
        fields = {line: tuple(corpus.shared(split(line))) for line in dict.fromkeys(lines)}
        rows = list(map(fields.__getitem__, lines))
        rows = [() if row and row[0].startswith(DOCUMENT_START) else row for row in rows]
        widths = Counter(len(row) for row in rows if row and row[0][0] != "#")
        widths = widths or Counter(len(row) for row in rows if row)
        width = widths.most_common(1)[0][0] if widths else 0
        if (
            len(widths) <= 1
            or sum("\t" in line.strip(BLANKS) for line in lines) < widths.total() / 2
        ):
            break
    for index, row in enumerate(rows if len(widths) > 1 else ()):
        if row and row[0][0] != "#" and len(row) != width:
            cause = f"{len(row)} columns, but most lines have {width}: {lines[index][:60]!r}"
            raise corpus.text.error(index, cause)

    hashed = [index for index, row in enumerate(rows) if row and row[0][0] == "#"]
    seen = (
        {field for row in rows if row and row[0][0] != "#" for field in row[1:]}
        if hashed
        else set()
    )
    marked: list[_Row | None] = list(rows)
    for index in hashed:
        inside = index > 0 and bool(marked[index - 1])
        if len(rows[index]) != width or not _is_token(rows[index], seen, inside):
            marked[index] = None
    return marked, width


def _split_at_tabs(line: str) -> list[str]:
    fields = filter(None, line.rstrip(BLANKS).split("\t"))
    return [field.strip(" ") or field for field in fields]


def _is_token(row: _Row, seen: set[str], inside_sentence: bool) -> bool:
    """Tell a token that starts with # from a comment that happens to have as many words."""
    if len(row) == 1 or row[-1] in seen or are_span_labels(row[-1:]):
        return "=" not in row[1:3] or "=" in seen
    prose = [f for f in row[1:] if f not in seen and f[0] != "#" and f != f.upper()]
    tags_are_words = any(field != field.upper() and not are_span_labels([field]) for field in seen)
    return not prose or (inside_sentence and tags_are_words)


def read_conllu(corpus: Corpus) -> None:
    """Read the words of Universal Dependencies. The label is UPOS, and the only feature FORM."""
    column = "UPOS" if corpus.layout.label_column is None else corpus.layout.label_column
    if str(column).upper() in _CONLLU_COLUMNS:
        column = _CONLLU_COLUMNS.index(str(column).upper())
    label_index = corpus.column_index(0, "label", column, len(_CONLLU_COLUMNS))
    for index, line in enumerate(corpus.text.lines):
        if not line.strip(BLANKS):
            corpus.end_sequence()
        elif not line.lstrip(BLANKS).startswith("#"):
            row = _split_at_tabs(line) if "\t" in line.strip(BLANKS) else split_at_blanks(line)
            if len(row) != len(_CONLLU_COLUMNS):
                raise corpus.text.error(index, f"{len(row)} columns, but CoNLL-U has 10")
            if not CONLLU_ID.fullmatch(row[0]):
                raise corpus.text.error(index, f"{row[0][:40]!r} is not a CoNLL-U word ID")
            if row[0].isdigit():  # Ranges and empty nodes are not words.
                if row[0] == "1":
                    corpus.end_sequence()
                corpus.add(index, corpus.shared(row[1:2]), row[label_index])
    corpus.layout = replace(corpus.layout, label_column=label_index, n_inputs=1)
