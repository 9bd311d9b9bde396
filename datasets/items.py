"""A cell that holds a whole sequence: splitting it into its items, and joining them again."""

import ast
import json
import re
from collections.abc import Sequence
from typing import Any

LIST = "list"  # in brackets, as JSON, Python, NumPy or a database writes it
WORDS = "words"
SYMBOLS = "symbols"
SEPARATORS = {WORDS: " ", "commas": ",", "semicolons": ";", "bars": "|", SYMBOLS: ""}
UNITS = (LIST, *SEPARATORS)

_BRACKETS = ("[]", "()", "{}")
_QUOTED = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_TOKEN = re.compile(rf"np\.\w+\(({_QUOTED}|[^()]*)\)|({_QUOTED}|[\[\]]|[^\s,\[\]]+)")
_CONSTANTS = {"None": None, "nan": None, "NULL": None, "True": True, "False": False}


def split_cell(cell: Any, unit: str) -> list[Any] | None:
    """Return the items, or None if the cell does not hold them in this form."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, list) and unit == LIST else None
    if not cell:
        return []
    if unit == LIST:
        return _parsed(cell) if cell[0] + cell[-1] in _BRACKETS else None
    if unit == SYMBOLS:
        return list(cell)
    if unit == WORDS:
        return list(filter(None, cell.split(" ")))
    return [item.strip(" ") for item in cell.split(SEPARATORS[unit])]


def join_items(items: Sequence[Any], unit: str) -> str:
    """Undo `split_cell`. Items that the unit could not keep apart become a list."""
    texts = list(map(str, items))
    if unit != LIST and split_cell(cell := SEPARATORS[unit].join(texts), unit) == texts:
        return cell
    return json.dumps(list(items), ensure_ascii=False)


def _parsed(cell: str) -> list[Any] | None:
    try:
        value = json.loads(cell)
    except (ValueError, RecursionError):
        inner = cell[1:-1]
        if "," in inner and not re.search(r"""(^|,)\s*(['"\[]|np\.)""", inner):
            return [item.strip() for item in inner.split(",")]
        return _from_tokens(inner)
    return value if isinstance(value, list) else None


def _from_tokens(inner: str) -> list[Any] | None:
    """Read items that commas or blanks separate. Python's parser would join 'a' 'b' into one."""
    open_lists: list[list[Any]] = [[]]
    for wrapped, token in _TOKEN.findall(inner):
        if token == "[":
            open_lists.append([])
        elif token == "]" and len(open_lists) > 1:
            closed = open_lists.pop()
            open_lists[-1].append(closed)
        elif token in ("]", "..."):  # NumPy leaves out the middle of a long array.
            return None
        else:
            open_lists[-1].append(_value(wrapped or token, is_nested=len(open_lists) > 1))
    return open_lists[0] if len(open_lists) == 1 else None


def _value(token: str, is_nested: bool) -> Any:
    is_quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "'\""
    try:
        if is_quoted:
            return ast.literal_eval(token) if "\\" in token else token[1:-1]
        return float(token) if is_nested else _CONSTANTS.get(token, token)
    except (ValueError, SyntaxError):
        return token
