"""The header of a table: where it stands, and what separates its fields."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ssvm.datasets.grids import names
from ssvm.datasets.grids.cells import NUMBER
from ssvm.datasets.grids.grid import BLANKS
from ssvm.datasets.layout import Choices

SEPARATORS = "\t,;|"
_QUOTED_NAMES = re.compile(r'("[^"]+" )+"[^"]+"')  # as R's write.table has them
_OPENS_LIST = re.compile(r'(^|[\t,;|])"\[')
_MAX_LINES_OF_A_ROW = 1000
_SAMPLE_LINES = 200
_TITLE_LINES = 20


@dataclass(frozen=True)
class Header:
    """The first row of a table. It may turn out to be data."""

    separator: str
    index: int
    names: list[str]
    recognised: bool  # whether it has familiar names
    has_row_names: bool = False  # R gives them no field in the header


def split_row(line: str, separator: str, width: int | None = None) -> list[str]:
    """Split one row. Quotes count as such only if that works, since `"` is also a token."""
    fields = line.split(separator)
    if '"' in line:
        if len(line) > csv.field_size_limit():  # A cell may hold a whole recording.
            csv.field_size_limit(len(line))
        with contextlib.suppress(csv.Error):
            reader = csv.reader(
                [line.rstrip(" ")], delimiter=separator, skipinitialspace=True, strict=True
            )
            if len(quoted := next(reader)) == (width or len(quoted)) or len(fields) != width:
                fields = quoted
    return [field.strip(" ") for field in fields]


def closing_line(lines: list[str], first: int) -> int | None:
    """Return the line that closes a quote which this one leaves open, if there is one."""
    if not lines[first].count('"') % 2:
        return None
    later = range(first + 1, min(first + _MAX_LINES_OF_A_ROW, len(lines)))
    return next((last for last in later if lines[last].count('"') % 2), None)


def end_of_wrapped_list(lines: list[str], first: int) -> int:
    """Return the last line of a row: its first, unless NumPy has wrapped a list in it."""
    last = closing_line(lines, first)
    return last if last is not None and _OPENS_LIST.search(lines[first]) else first


def _unwrapped_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    first = 0
    while first < len(lines):
        last = end_of_wrapped_list(lines, first)
        yield first, "\n".join(lines[first : last + 1])
        first = last + 1


def find_header(lines: list[str], choices: Choices) -> Header | None:
    """Find the first row with familiar names, or else the first of the usual width."""
    filled = (pair for pair in _unwrapped_lines(lines) if pair[1].strip(BLANKS + SEPARATORS))
    sample = list(islice(filled, _SAMPLE_LINES))
    chosen = str(choices.sequence_column or "id").strip("[]()").split(",")
    wanted = {*names.SEQUENCE, *map(names.normalized, chosen)}
    quoted = any(_QUOTED_NAMES.fullmatch(line.strip(BLANKS)) for _, line in sample[:_TITLE_LINES])
    candidates = []
    for rank, separator in enumerate(SEPARATORS + " " * quoted):
        rows = [(index, split_row(line, separator)) for index, line in sample]
        rows = [(index, row) for index, row in rows if len(row) > 1]
        if rows and (header := _header_among(rows, separator, wanted)):
            n_alike = max(Counter(len(row) for _, row in rows).values())
            decimal = separator == ";" and _has_decimal_commas([row for _, row in rows])
            candidates.append(((header.recognised, n_alike, decimal, -rank), header))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Tell whether these cells have commas, and each within a number."""
    cells = [cell.replace(",", ".") for row in rows for cell in row if "," in cell]
    return bool(cells) and all(map(NUMBER.fullmatch, cells))


def _header_among(
    rows: list[tuple[int, list[str]]], separator: str, wanted: set[str]
) -> Header | None:
    width = Counter(len(row) for _, row in reversed(rows)).most_common(1)[0][0]
    # A title is narrower than the table, or padded with empty fields.
    tops = [(i, r) for i, r in rows[:_TITLE_LINES] if sum(map(bool, r)) >= max(2, width // 2 + 1)]
    named = [(i, row) for i, row in tops if _names_columns(row, wanted, i == tops[0][0])]
    for index, row in named[:1] or tops:
        below = [other for i, other in rows if i > index]
        if len(row) == width - 1 and _has_row_names(row, below):
            return Header(separator, index, ["", *row], True, has_row_names=True)
        if named or len(row) == width:
            return Header(separator, index, row, bool(named))
    return None


def _has_row_names(header: list[str], below: list[list[str]]) -> bool:
    """Tell whether each row has one more field than the header, first a number of its own."""
    if not below or not all(header) or any(map(NUMBER.fullmatch, header)):
        return False
    fits = all(len(row) == len(header) + 1 and NUMBER.fullmatch(row[0]) for row in below)
    return fits and any(row[-1] for row in below) and len({row[0] for row in below}) == len(below)


def _names_columns(row: list[str], wanted: set[str], is_first: bool) -> bool:
    """Tell whether a row has familiar names. Further down it takes two: one may be a mere word."""
    keys = {names.normalized(name) for name in row if not name.isdigit()}
    ids, labels, words = (bool(keys & set(usual)) for usual in (wanted, names.LABEL, names.WORD))
    return (ids and is_first) or ids + labels + words > 1
