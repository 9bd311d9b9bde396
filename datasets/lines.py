"""Splitting the formats with a whole sequence on a line: JSON Lines, and word/TAG."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ssvm.datasets import names
from ssvm.datasets.cells import NUMBER
from ssvm.datasets.grid import BLANKS, Grid, split_at_blanks
from ssvm.datasets.layout import Hints
from ssvm.datasets.text import Text

_MARKS = "/_|"


def json_records(text: Text) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each object, with the index of its line."""
    for index, line in enumerate(text.lines):
        if line.strip(BLANKS):
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                cause = "JSON Lines has one whole object on each line, as from to_json(lines=True)"
                raise text.error(index, f"{cause}; got {line[:60]!r}")
            yield index, record


def split_jsonl(grid: Grid, hints: Hints) -> None:
    """Fill the grid. Its columns are the lists that are as long as the tokens in most objects."""
    records = list(json_records(grid.text))
    lists = [key for key, value in records[0][1].items() if isinstance(value, list)]
    if not lists:
        raise grid.text.error(records[0][0], "the object has no list of tokens")
    lead = next((key for key in lists if names.normalized(key) in names.WORD), lists[0])
    lengths = [(record, _length(record, lead)) for _, record in records]
    agree = Counter(k for own, n in lengths for k in own if n and _length(own, k) == n)
    layers = {*names.TAG, *names.WORD}
    keys = [k for k, n in agree.items() if n == agree[lead] or names.normalized(k) in layers]
    for index, record in records:
        if (length := _length(record, lead)) is None:
            raise grid.text.error(index, f"the object has no list {lead!r}")
        for key in keys:
            if _length(record, key) != length:
                cause = f"{length} {lead} but {_length(record, key) or 'no'} {key}"
                raise grid.text.error(index, f"the object has {cause}")
        grid.breaks.append(len(grid.rows))
        for values in zip(*(record[key] for key in keys), strict=True):
            cells = dict(_cells(keys, values))
            grid.names = grid.names or list(cells)
            if list(cells) != grid.names:
                raise grid.text.error(index, "a vector has another length than the first")
            grid.rows.append(tuple(cells.values()))
            grid.lines.append(index)


def _length(record: dict[str, Any], key: str) -> int | None:
    return len(record[key]) if isinstance(record.get(key), list) else None


def _cells(keys: list[str], values: tuple[Any, ...]) -> Iterator[tuple[str, str]]:
    """Yield a position's cells by name. A vector of numbers gives a column for each."""
    for key, value in zip(keys, values, strict=True):
        if isinstance(value, list) and value and all(type(v) in (int, float) for v in value):
            yield from ((f"{key}:{k}", repr(number)) for k, number in enumerate(value))
        elif isinstance(value, str) or value is None:
            yield key, sys.intern(value or "")
        else:
            yield key, sys.intern(json.dumps(value))


def tag_mark(rows: list[list[str]]) -> str | None:
    """Return the character that joins a word to its tag, if nearly every token has it."""
    tokens = [token for row in rows for token in row]
    for mark in _MARKS if len(tokens) > 1.5 * len(rows) else _MARKS[0]:
        tags = [token.rpartition(mark)[2] for token in tokens if mark in token[1:-1]]
        if len(tags) > 0.9 * len(tokens) and not all(map(NUMBER.fullmatch, tags)):
            return mark
    return None


def split_slash(grid: Grid, hints: Hints) -> None:
    """Fill the grid. Given a model's labels, the words may also come without tags."""
    known = hints.labels
    rows = [(k, split_at_blanks(line)) for k, line in enumerate(grid.text.lines)]
    tokens = [token for _, row in rows for token in row]
    mark = tag_mark([row for _, row in rows if row])
    n_tags = 0 if known is not None and not mark else 1
    grid.separator = mark = mark or _MARKS[0]
    if known and not n_tags and all(row[-1] in known for _, row in rows if row):
        raise grid.text.error(
            None, "the lines end in labels, but word/TAG was expected; give --format"
        )
    if n_tags:  # as in word/POS/chunk
        n_tags = max(min(token[1:].count(mark) for token in tokens), 1)
    is_vertical = len(tokens) == sum(bool(row) for _, row in rows) and n_tags > 0
    for index, row in rows:
        if not row or not is_vertical:
            grid.breaks.append(len(grid.rows))
        for token in row:
            cells = _word_and_tags(token, mark, n_tags)
            if len(cells) <= n_tags or not all(cells):
                raise grid.text.error(index, f"expected word{mark}TAG, got {token[:40]!r}")
            grid.rows.append(tuple(map(sys.intern, cells)))
            grid.lines.append(index)


def _word_and_tags(token: str, mark: str, n_tags: int) -> list[str]:
    """Split a token, whose word or tag may be the mark itself, as in ///."""
    if n_tags == 1 and token.endswith(2 * mark):
        return [token[:-2], mark]
    return token.rsplit(mark, n_tags)
