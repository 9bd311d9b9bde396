"""Splitting CSV and TSV: a row for each position, perhaps under a header."""

import sys
from collections.abc import Iterator

from ssvm.datasets.detection.header import (
    Header,
    closing_line,
    end_of_wrapped_list,
    find_header,
    split_row,
)
from ssvm.datasets.grids import names
from ssvm.datasets.grids.cells import NUMBER, from_text_cell
from ssvm.datasets.grids.grid import BLANKS, Grid, first_line
from ssvm.datasets.layout import Hints
from ssvm.datasets.text import Text


def split_table(grid: Grid, hints: Hints) -> None:
    """Fill the grid."""
    expected = hints.header
    header = _single_column(grid.text, hints) or find_header(grid.text.lines, hints.choices)
    if not header:
        index, _ = first_line(grid.text)
        raise grid.text.error(index, "no columns that commas, semicolons, tabs or bars separate")
    grid.separator = header.separator
    width = len(header.names)
    # Where files were joined, the header stands again.
    repeated = header.names[header.has_row_names :] if header.recognised else None
    for line, row in table_rows(grid.text, header):
        if not row:
            grid.breaks.append(len(grid.rows))
        elif row != repeated:
            cells = map(from_text_cell, row) if "'" in grid.text.lines[line] else row
            grid.rows.append(tuple(map(sys.intern, cells))[:width] + ("",) * (width - len(row)))
            grid.lines.append(line)
    if header.recognised or _is_header(grid.rows, expected):
        grid.names = header.names
        grid.header_line = header.index
        if not header.recognised:
            del grid.rows[0], grid.lines[0]
            grid.breaks = [row - 1 for row in grid.breaks]


def table_rows(text: Text, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Yield the header and then each row, with the index of its last line. A blank row is empty."""
    lines = text.lines
    separator = header.separator
    width = len(header.names)
    n_named = max(k for k, name in enumerate(header.names) if name) + 1
    index = header.index
    while index < len(lines):
        first = index
        index = end_of_wrapped_list(lines, first)
        row = split_row("\n".join(lines[first : index + 1]), separator, width)
        # Any other quoted field may run over several lines too.
        if index == first and lines[first].count('"') % 2:
            row, index = _joined(lines, first, separator, width) or (row, first)
        if not any(field.strip(BLANKS) for field in row):
            yield index, []
        elif (len(row) >= n_named and not any(row[width:])) or ["", *row] == header.names:
            yield index, row
        elif not lines[first].startswith("#"):
            cause = f"{len(row)} fields, but line {header.index + 1} has {width}"
            raise text.error(first, f"{cause}: {lines[first][:60]!r}")
        index += 1


def _single_column(text: Text, hints: Hints) -> Header | None:
    """Return the header of new input for a model with one feature, which needs no separator."""
    index, line = first_line(text)
    if line not in (hints.header or ()):
        return None
    rows = (row for row in text.lines[index:] if row[:1] not in ('"', " "))
    has_commas = line in hints.units and any("," in row for row in rows)
    return Header("\t" if has_commas else ",", index, [line], True)


def _joined(
    lines: list[str], first: int, separator: str, width: int
) -> tuple[list[str], int] | None:
    """Return the row that begins on this line, if it is whole only with some that follow."""
    last = closing_line(lines, first)
    if last is None:
        return None
    if all(len(split_row(lines[k], separator, width)) >= width for k in (first, last)):
        return None
    row = split_row("\n".join(lines[first : last + 1]), separator, width)
    return (row, last) if len(row) == width else None


def _is_header(rows: list[tuple[str, ...]], expected: list[str] | None) -> bool:
    """Tell a header without familiar names from data, which has numbers or values that recur."""
    top, *below = rows
    if expected and len(set(filter(None, top)) & set(expected)) > 1:
        return True
    if any(row[k] == top[k] != "" for row in below if row != top for k in (0, -1)):
        return False
    return not NUMBER.fullmatch(top[0]) or names.normalized(top[-1]) in names.LABEL
