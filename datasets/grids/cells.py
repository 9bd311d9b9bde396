"""Cells as spreadsheets in many countries write and read them: numbers, and text kept as text."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from ssvm.datasets.text import Text

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
MISSING = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"}
_NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]? ?[.,]?[0-9][0-9.,'\s]*(?:[eE][-+]?[0-9]+)?[-−%$€£)]?")
_MARKED_NUMBER = re.compile(r"\W{0,3}[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)? ?\D{0,4}")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SHARE_OF_NUMBERS = 0.8
# Brackets such as -LRB-, and runs of signs, are no formulas.
_FORMULA = re.compile(rf"'*+(?!({NUMBER.pattern}|-[0-9]+,[0-9]+|-\w+-|[-+=@]+)$)[-+=@\t\r]")


def as_text_cell(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_text_cell(cell: str) -> str:
    """Undo `as_text_cell`."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell[1:]) else cell


def as_number(text: Text, line: int, written: str, owner: str) -> float:
    """Parse a finite number. `float` alone would also take "nan" and "1_0"."""
    if not NUMBER.fullmatch(written) or math.isinf(value := float(written)):
        raise text.error(line, f"{owner} has {written[:40]!r} where a number belongs")
    return value


def looks_numeric(counts: Counter[str]) -> bool:
    """Tell whether most of the cells that are filled in are numbers, however written."""
    present = {cell: n for cell, n in counts.items() if cell.casefold() not in MISSING}
    n_numbers = sum(n for cell, n in present.items() if _NUMBER_LIKE.fullmatch(cell))
    return n_numbers > _SHARE_OF_NUMBERS * sum(present.values())


def resembles_numbers(counts: Counter[str]) -> bool:
    """Tell whether half of the cells are numbers, perhaps with a mark or a unit beside them."""
    n_numbers = sum(n for cell, n in counts.items() if _MARKED_NUMBER.fullmatch(cell))
    return 2 * n_numbers >= counts.total()


def as_numbers(
    text: Text, indices: Sequence[int], cells: Sequence[str], owner: str, separator: str | None
) -> list[float]:
    """Parse a column, whose decimal mark is either the point or the comma throughout."""
    cells = list(map(_with_leading_sign, cells))
    commas = [
        k
        for k, cell in enumerate(cells)
        if "," in cell and NUMBER.fullmatch(cell.replace(",", "."))
    ]
    if commas:
        index = indices[commas[0]]
        example = cells[commas[0]]
        if any("." in cell for cell in cells):
            raise text.error(index, f"{owner} has {example!r}, but elsewhere decimal points")
        if separator != ";" and all(_THOUSANDS.fullmatch(cells[k]) for k in commas):
            cause = f"in {owner}, the comma of {example!r} may mark decimals or thousands"
            raise text.error(index, f"{cause}; write the numbers with a point, or without")
        for k in commas:
            cells[k] = cells[k].replace(",", ".")
    return [as_number(text, *placed, owner) for placed in zip(indices, cells, strict=True)]


def _with_leading_sign(cell: str) -> str:
    """Undo the typesetter's minus, and the bookkeeper's, which follows the number."""
    cell = cell.strip().replace("−", "-")
    return f"-{cell[:-1]}" if cell[-1:] == "-" and cell[:1].isdigit() else cell
