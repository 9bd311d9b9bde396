"""Splitting word/TAG, which has a whole sequence on a line."""

import sys

from ssvm.datasets.grids.cells import NUMBER
from ssvm.datasets.grids.grid import Grid, split_at_blanks
from ssvm.datasets.layout import Hints

_MARKS = "/_|"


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
