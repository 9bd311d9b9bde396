"""CSV and TSV: a row for each position, with a column that says which sequence it is in."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ssvm.datasets.cells import as_numbers, is_numeric
from ssvm.datasets.corpus import BLANKS, NUMBER, Column, Corpus
from ssvm.datasets.header import (
    LABEL_NAMES,
    SEQUENCE_NAMES,
    WORD_NAMES,
    Header,
    find_header,
    normalized,
    split_row,
)

_MAX_LINES_OF_A_ROW = 100
_NO_ID = ("", "NA", "NaN")  # as spreadsheets, R and pandas write an empty cell


def read_table(corpus: Corpus) -> None:
    """Read a table. Its features are numbers (arrays), text (rows of strings) or both (dicts)."""
    header = find_header(corpus.text.lines, corpus.layout)
    if header is None:
        raise corpus.text.error(0, "no columns that commas, semicolons, tabs or bars separate")
    indices, rows = map(list, zip(*_rows(corpus, header), strict=True))
    corpus.separator, names = header.separator, None
    if _is_header(header, rows[1:], corpus.layout.inputs):
        corpus.header_index, names, rows = indices.pop(0), rows[0], rows[1:]
    if not rows:
        return
    columns = _Columns(corpus, header, names, rows)
    cells = {k: [row[k] for row in rows] for k in columns.inputs}
    numeric = corpus.layout.numeric or [is_numeric(columns.names[k], cells[k]) for k in cells]
    values = [
        as_numbers(corpus, columns.names[k], cells[k], indices)
        if number
        else corpus.shared(cells[k])
        for k, number in zip(cells, numeric, strict=True)
    ]
    inputs = [columns.names[k] for k in cells]
    mixed = any(numeric) and not all(numeric)

    starts = _sequence_starts(corpus, columns, [row[columns.sequence] for row in rows], indices)
    for index, row, start, *features in zip(indices, rows, starts, *values, strict=True):
        if start:
            corpus.end_sequence()
        position: Any = dict(zip(inputs, features, strict=True)) if mixed else features
        corpus.add(index, position, "" if columns.label is None else row[columns.label])
    if all(numeric):
        corpus.X = list(map(np.array, corpus.X))
    corpus.layout = replace(
        corpus.layout,
        sequence_column=columns.reference(columns.sequence),
        label_column=columns.reference(columns.label),
        n_inputs=len(inputs),
        inputs=inputs if names else None,
        numeric=numeric,
    )


def _rows(corpus: Corpus, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Yield the header and then each row, with the index of its last line."""
    lines, separator, width = corpus.text.lines, header.separator, len(header.names)
    n_named, index = max(k for k, name in enumerate(header.names) if name) + 1, header.index
    while index < len(lines):
        first, row = index, split_row(lines[index], separator, width)
        # A quoted field may run over several lines.
        if lines[first].count('"') % 2:
            row, index = _joined(lines, first, separator, width) or (row, first)
        if any(field.strip(BLANKS) for field in row):
            if len(row) < n_named or any(row[width:]):
                cause = f"{len(row)} fields, but line {header.index + 1} has {width}"
                raise corpus.text.error(first, f"{cause}: {lines[first][:60]!r}")
            if index == header.index or row != header.names or not header.recognised:
                yield index, (row + [""] * width)[:width]
        index += 1


def _joined(
    lines: list[str], first: int, separator: str, width: int
) -> tuple[list[str], int] | None:
    """Return the row that begins on this line, if it is whole only with some that follow."""
    if len(split_row(lines[first], separator, width)) >= width:
        return None
    for last in range(first + 1, min(first + _MAX_LINES_OF_A_ROW, len(lines))):
        if lines[last].count('"') % 2:
            row = split_row("\n".join(lines[first : last + 1]), separator, width)
            return (row, last) if len(row) == width else None
    return None


def _is_header(header: Header, rows: list[list[str]], expected: list[str] | None) -> bool:
    """Without a familiar name, the first row is data if it holds numbers or values that recur."""
    if header.recognised or (expected and set(expected) <= set(header.names)):
        return True
    if NUMBER.fullmatch(header.names[0]):
        return False
    return not any(row[k] == header.names[k] != "" for row in rows for k in (0, -1))


class _Columns:
    """The index of the sequence column, of the label column if there is one, and of the inputs."""

    def __init__(
        self, corpus: Corpus, header: Header, names: list[str] | None, rows: list[list[str]]
    ) -> None:
        self._corpus, self._line, self._named = corpus, header.index, bool(names)
        layout = corpus.layout
        self.names = names or [f"column{k}" for k in range(len(header.names))]
        # A column without a name is the index that pandas writes, or a trailing separator.
        used = [
            k for k, name in enumerate(self.names) if name and (names or any(r[k] for r in rows))
        ]
        for k in used:
            if self.names.index(self.names[k]) != k:
                raise corpus.text.error(self._line, f"two columns are named {self.names[k]!r}")
        self.sequence = self._find("sequence", layout.sequence_column, SEQUENCE_NAMES, used[0])
        others = [k for k in used if k != self.sequence]
        self.label: int | None = None
        if others and (corpus.known_labels is None or len(others) != layout.n_inputs):
            optional = corpus.known_labels is not None and names and layout.inputs
            if not optional or self._lookup(str(layout.label_column)) is not None:
                self.label = self._find("label", layout.label_column, LABEL_NAMES, others[-1])
        self.inputs = [k for k in others if k != self.label]
        # The default templates take the first column of text for the words.
        self.inputs.sort(key=lambda k: normalized(self.names[k]) not in WORD_NAMES - {"lemma"})
        if names and layout.inputs:
            self.inputs = [self._find("feature", name, [], 0) for name in layout.inputs]
        if self.label == self.sequence or not self.inputs:
            cause = "a table needs a column each for the sequence, the features and the label"
            raise corpus.text.error(self._line, cause)
        if layout.n_inputs not in (None, len(self.inputs)):
            cause = f"{len(self.inputs)} columns of features, but the model takes {layout.n_inputs}"
            raise corpus.text.error(self._line, cause)

    def reference(self, index: int | None) -> Column | None:
        """Return how to find this column in another file: by name, if it has one."""
        return self.names[index] if self._named and index is not None else index

    def _lookup(self, name: str) -> int | None:
        if name in self.names:
            return self.names.index(name)
        alike = [
            k for k, other in enumerate(self.names) if normalized(other) == normalized(name) != ""
        ]
        return alike[0] if alike else None

    def _find(self, role: str, column: Column | None, usual: Sequence[str], default: int) -> int:
        if column is None:
            return next((k for k in map(self._lookup, usual) if k is not None), default)
        if isinstance(column, str) and (found := self._lookup(column)) is not None:
            return found
        if self._named and not str(column).lstrip("-").isdigit():
            cause = f"there is no {role} column {column!r} among {', '.join(self.names)[:200]}"
            raise self._corpus.text.error(self._line, cause)
        return self._corpus.column_index(self._line, role, column, len(self.names))


def _sequence_starts(
    corpus: Corpus, columns: _Columns, ids: list[str], indices: list[int]
) -> list[bool]:
    """Tell which rows start a sequence. A row without an id goes on with the one before."""
    name, starts, seen, current = columns.names[columns.sequence], [], set(), None
    advice = "if that is the wrong column, name the right one (--sequence-column)"
    if ids[0] in _NO_ID:
        raise corpus.text.error(indices[0], f"the first row has no sequence id in {name!r}")
    for index, written in zip(indices, ids, strict=True):
        starts.append(written not in _NO_ID and written != current)
        if starts[-1]:
            if written in seen:
                cause = f"{name} {written[:40]!r} returns after other sequences; sort the rows"
                raise corpus.text.error(index, f"{cause}, or {advice}")
            seen.add(current := written)
    if corpus.layout.sequence_column is None and len(ids) > 2 and all(starts):
        raise corpus.text.error(indices[0], f"no two rows share their {name!r}; {advice}")
    return starts
