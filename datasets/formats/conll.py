"""Splitting CoNLL columns and CoNLL-U: a token a line, and a blank line between sentences."""

import re
import sys
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from itertools import islice, takewhile

from ssvm.datasets.grids import names
from ssvm.datasets.grids.cells import NUMBER
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import BLANKS, Grid, Row, split_at_blanks
from ssvm.datasets.layout import Hints
from ssvm.datasets.text import Text
from ssvm.inputs.tags import are_span_labels

DOCUMENT_START = "-DOCSTART-"
CONLLU_COLUMNS = ["ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC"]
CONLLU_ID = re.compile(r"[0-9]{1,9}([-.][0-9]{1,9})?")
DECLARATION = re.compile(r"[ \t]*#\s*global\.columns\s*=(.*)")
_METADATA = re.compile(r"#\s*[a-z][\w. -]*? = ")


def split_conll(grid: Grid, hints: Hints) -> None:
    """Fill the grid. Most lines repeat, so each distinct one is split once."""
    lines = grid.text.lines
    counts = Counter(lines)
    data = [line for line in counts if _is_data(line)] or [x for x in counts if x.strip(BLANKS)]
    tabs = sum(counts[line] for line in data if "\t" in line) > sum(counts[x] for x in data) / 2
    fields, width = _split_evenly(counts, data, tabs)
    seen = {cell for line in data for cell in fields[line][1:]}
    odd = {line for line in counts if not _is_data(line) or len(fields[line]) != width}
    for index, line in enumerate(lines):
        row = fields[line]
        if line in odd:
            if not line.strip(BLANKS) or line.lstrip(BLANKS).startswith(DOCUMENT_START):
                grid.breaks.append(len(grid.rows))
                continue
            if _is_data(line) and not grid.rows and not grid.names and len(row) == width - 1:
                grid.names = ["", *row]
                grid.header_line = index
                continue
            if _is_data(line):
                raise _ragged(grid.text, index, len(row), width)
            inside = bool(grid.lines) and grid.lines[-1] == index - 1
            if len(row) != width or not _is_token(line, row, seen, inside, tabs):
                continue
        grid.rows.append(row)
        grid.lines.append(index)
    _take_header(grid)


def _split_evenly(counts: Counter[str], data: list[str], tabs: bool) -> tuple[dict[str, Row], int]:
    """Return each line's fields by the first rule that gives one width, and the usual width."""
    rules: list[Callable[[str], list[str]]] = [split_at_blanks]
    if tabs:
        rules += [split_at_tabs, _keeping_empty_cells(data)]
    for split in rules:
        fields = {line: tuple(map(sys.intern, split(line))) for line in counts}
        widths: Counter[int] = Counter()
        for line in data:
            widths[len(fields[line])] += counts[line]
        if len(widths) <= 1:
            break
    return fields, widths.most_common(1)[0][0]


def _is_data(line: str) -> bool:
    return not line.lstrip(BLANKS).startswith(("#", DOCUMENT_START)) and bool(line.strip(BLANKS))


def _ragged(text: Text, index: int, count: int, width: int) -> Exception:
    return text.error(
        index, f"{count} columns, but most lines have {width}: {text.lines[index][:60]!r}"
    )


def split_at_tabs(line: str) -> list[str]:
    """Split at runs of tabs, so that a token may hold spaces."""
    fields = filter(None, line.rstrip(BLANKS).split("\t"))
    return [field.strip(" ") or field for field in fields]


def _keeping_empty_cells(data: list[str]) -> Callable[[str], list[str]]:
    """Return a splitter for which every tab counts, except those at the end of all lines."""
    width = max(line.rstrip(BLANKS).count("\t") for line in data) + 1
    return lambda line: [field.strip(" ") or field for field in line.split("\t")[:width]]


def _is_token(line: str, row: Row, seen: set[str], inside_sentence: bool, tabs: bool) -> bool:
    """Tell a token that starts with # from a comment that happens to have as many words."""
    if (tabs and "\t" not in line) or (_METADATA.match(line) and not inside_sentence):
        return False
    if len(row) == 1 or row[-1] in seen or are_span_labels(row[-1:]):
        return True
    if not row[-1] or (tabs and not inside_sentence and row[0] == "#"):
        return False
    prose = [f for f in row[1:] if f not in seen and f[:1] != "#" and f != f.upper()]
    tags_are_words = any(field != field.upper() and not are_span_labels([field]) for field in seen)
    return not prose or tabs or (tags_are_words and (inside_sentence or row[0] != "#"))


def _take_header(grid: Grid) -> None:
    """Take a first line for a header if it has familiar names, or stands above numbers or tags."""
    if grid.header_line is not None:  # It is one short, which only R's row names explain.
        if Column(0, None, [row[0] for row in grid.rows]).restarts != []:
            raise _ragged(grid.text, grid.header_line, len(grid.rows[0]) - 1, len(grid.rows[0]))
        return
    if not grid.rows:
        return
    top = grid.rows[0]
    below = [row for row in islice(grid.rows, 1, 5000) if row != grid.rows[0]]
    keys = list(map(names.normalized, top))
    last = Column(0, None, [row[-1] for row in below])
    kinds = sum(bool(set(keys) & set(usual)) for usual in (names.WORD, names.TAG, names.SEQUENCE))
    if top[-1] in last.counts or any(map(NUMBER.fullmatch, top)) or are_span_labels(top[-1:]):
        return
    above_numbers = len(below) > 2 and any(
        all(NUMBER.fullmatch(row[k]) for row in below) for k in range(len(top))
    )
    if kinds > 1 or above_numbers or _stands_above_tags(top, below):
        kept = [k for k, row in enumerate(grid.rows) if row != top]  # Files may have been joined.
        grid.names = list(top)
        grid.header_line = grid.lines[0]
        grid.breaks = [bisect_left(kept, row) for row in grid.breaks]
        grid.rows = [grid.rows[k] for k in kept]
        grid.lines = [grid.lines[k] for k in kept]


def _stands_above_tags(top: Row, below: list[Row]) -> bool:
    """Tell whether some columns hold span tags, and a row has none in any of them."""
    if len(below) <= 4:
        return False
    columns = (Column(k, None, [row[k] for row in below]) for k in range(len(top)))
    cells = [top[column.index].upper() for column in columns if column.span_types]
    return bool(cells) and not any(cell == "O" or are_span_labels([cell]) for cell in cells)


def declared_columns(text: Text) -> list[str] | None:
    """Return the columns that a file in CoNLL-U Plus names in its opening comments."""
    opening = takewhile(lambda line: not _is_data(line), text.lines)
    return next((match[1].split() for match in map(DECLARATION.match, opening) if match), None)


def split_conllu(grid: Grid, hints: Hints) -> None:
    """Fill the grid with the words. Ranges and empty nodes are none."""
    grid.names = declared_columns(grid.text) or CONLLU_COLUMNS
    width = len(grid.names)
    id_column = grid.names.index("ID") if "ID" in grid.names else None
    for index, line in enumerate(grid.text.lines):
        is_comment = line.lstrip(BLANKS).startswith("#") and (
            id_column == 0 or line.count("\t") != width - 1
        )
        if not line.strip(BLANKS):
            grid.breaks.append(len(grid.rows))
        elif not is_comment:
            row = split_at_tabs(line) if "\t" in line.strip(BLANKS) else split_at_blanks(line)
            if len(row) != width:
                raise grid.text.error(index, f"{len(row)} columns, but this CoNLL-U has {width}")
            word_id = "0" if id_column is None else row[id_column]
            if not CONLLU_ID.fullmatch(word_id):
                raise grid.text.error(index, f"{word_id[:40]!r} is not a CoNLL-U word ID")
            if word_id.isdigit():
                if word_id == "1":
                    grid.breaks.append(len(grid.rows))
                grid.rows.append(tuple(map(sys.intern, row)))
                grid.lines.append(index)
