"""The numbers in a column of a table, as spreadsheets in many countries write them."""

import re

from ssvm.datasets.corpus import NUMBER, Corpus
from ssvm.datasets.header import WORD_NAMES, normalized

_MISSING = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"}
_NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]? ?[.,]?[0-9][0-9.,'\s]*(?:[eE][-+]?[0-9]+)?[%$€£)]?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SHARE_OF_NUMBERS = 0.8


def is_numeric(name: str, cells: list[str]) -> bool:
    """Tell whether a column is meant as numbers. A few bad cells are then errors, not words."""
    if normalized(name) in WORD_NAMES:
        return False
    present = [cell for cell in cells if cell.casefold() not in _MISSING]
    return sum(map(bool, map(_NUMBER_LIKE.fullmatch, present))) > _SHARE_OF_NUMBERS * len(present)


def as_numbers(corpus: Corpus, name: str, cells: list[str], indices: list[int]) -> list[float]:
    """Parse a column, whose decimal mark is either the point or the comma throughout."""
    owner = f"column {name!r}"
    cells = [cell.strip().replace("−", "-") for cell in cells]
    commas = [
        k
        for k, cell in enumerate(cells)
        if "," in cell and NUMBER.fullmatch(cell.replace(",", "."))
    ]
    if commas:
        index, example = indices[commas[0]], cells[commas[0]]
        if any("." in cell for cell in cells):
            raise corpus.text.error(index, f"{owner} has {example!r}, but elsewhere decimal points")
        if corpus.separator != ";" and all(_THOUSANDS.fullmatch(cells[k]) for k in commas):
            cause = f"in {owner}, the comma of {example!r} may mark decimals or thousands"
            raise corpus.text.error(index, f"{cause}; write the numbers with a point, or without")
        for k in commas:
            cells[k] = cells[k].replace(",", ".")
    return [corpus.number(index, cell, owner) for index, cell in zip(indices, cells, strict=True)]
