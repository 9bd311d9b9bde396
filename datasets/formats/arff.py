"""Splitting Weka's ARFF: declared attributes, and then a row for each position."""

import csv
import re
import sys

from ssvm.datasets.grids.grid import BLANKS, Grid
from ssvm.datasets.layout import Hints

_ATTRIBUTE = re.compile(
    r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(\S.*)""", re.IGNORECASE
)
_MISSING = "?"


def split_arff(grid: Grid, hints: Hints) -> None:
    """Fill the grid. Its `header_line` is that of @data."""
    grid.names = []
    grid.separator = ","
    for index, line in enumerate(grid.text.lines):
        line = line.strip(BLANKS)
        if not line or line[0] == "%":
            continue
        if grid.header_line is None:
            _declare(grid, index, line)
            continue
        if line[0] == "{":
            raise grid.text.error(index, "sparse ARFF is not read; write every value")
        row = _cells(line)
        if len(row) != len(grid.names):
            cause = f"{len(row)} values, but the ARFF header declares {len(grid.names)}"
            raise grid.text.error(index, cause)
        grid.rows.append(tuple("" if cell == _MISSING else sys.intern(cell) for cell in row))
        grid.lines.append(index)


def quoted(cell: str) -> str:
    """Return a value as ARFF writes it."""
    if re.fullmatch(r"[\w.+-]+", cell):
        return cell
    return "'" + re.sub(r"(['\\])", r"\\\1", cell) + "'"


def _declare(grid: Grid, index: int, line: str) -> None:
    assert grid.names is not None
    if line.lower() == "@data":
        grid.header_line = index
    elif match := _ATTRIBUTE.fullmatch(line):
        if match[4].lower().startswith("relational"):
            raise grid.text.error(index, "ARFF's relational attributes are not read")
        grid.names.append(match[1] or match[2] or match[3] or "")
    elif not line.lower().startswith("@relation"):
        raise grid.text.error(index, f"expected ARFF's @attribute or @data, got {line[:60]!r}")


def _cells(line: str) -> list[str]:
    opening = re.search(r"""(?:^|[,\t])\s*(['"])""", line)
    reader = csv.reader(
        [line],
        delimiter="," if "," in line else "\t",
        quotechar=opening[1] if opening else "'",
        escapechar="\\",
        skipinitialspace=True,
    )
    try:
        return [cell.strip(BLANKS) for cell in next(reader)]
    except csv.Error:
        return [line]
