"""CRF++ templates: parsing them, and the default ones for text."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

_MACRO = re.compile(r"%([a-z]+\d{0,3})\[ *([-+]?\d{1,6}) *, *(\d{1,6}) *\]")
_CHARACTER_RUN = re.compile(r"(.)\1+", re.DOTALL)
_AFFIX = re.compile(r"(prefix|suffix)([1-9]\d*)")

_View = tuple[str, int, tuple[int, ...]]  # a function, a column, and offsets


def _shape(word: str) -> str:
    """Return the pattern of a word: "McD-52" gives "AaA-0"."""
    classes = (
        "A" if c.isupper() else "a" if c.isalpha() else "0" if c.isdigit() else c for c in word
    )
    return _CHARACTER_RUN.sub(r"\1", "".join(classes))


def _affix(kind: str, length: int, word: str) -> str:
    return word.lower()[:length] if kind == "prefix" else word.lower()[-length:]


def function_named(name: str) -> Callable[[str], str]:
    """Return what a macro does to its cell."""
    if affix := _AFFIX.fullmatch(name):
        return partial(_affix, affix[1], int(affix[2]))
    functions: dict[str, Callable[[str], str]] = {"x": str, "lower": str.lower, "shape": _shape}
    if name not in functions:
        raise ValueError(f"%{name} is none of %x, %lower, %shape, %prefixN and %suffixN")
    return functions[name]


@dataclass(frozen=True)
class Macro:
    """`%function[offset,column]`: one cell near the current position."""

    function: str
    offset: int
    column: int


@dataclass(frozen=True)
class Template:
    """One line. A feature's name is the texts, with the macros' values between them."""

    line: str
    texts: tuple[str, ...]
    macros: tuple[Macro, ...]


def parse(lines: Iterable[str], source: str = "templates") -> list[Template]:
    """Return the templates. A bare B asks for transitions, which a chain always has."""
    templates = []
    for number, line in enumerate(map(str.strip, lines), 1):
        try:
            if line and not line.startswith("#") and (template := _parse_line(line)):
                templates.append(template)
        except ValueError as error:
            raise ValueError(f"{source}, line {number}: {error}: {line[:80]}") from None
    if not templates:
        raise ValueError(f"{source} has no line that starts with U, such as U00:%x[0,0]")
    return templates


def _parse_line(line: str) -> Template | None:
    macros = tuple(Macro(f, int(row), int(column)) for f, row, column in _MACRO.findall(line))
    if "%" in _MACRO.sub("", line):
        raise ValueError("a macro is written as %x[row,column]")
    if line[0] not in "UuBb":
        raise ValueError("a template starts with U or B")
    if line[0] in "Bb" and not macros:
        return None
    for macro in macros:
        function_named(macro.function)
    return Template(line, tuple(_MACRO.split(line)[:: _MACRO.groups + 1]), macros)


def default_templates(n_columns: int) -> list[str]:
    """Treat column 0 as words, and every other column as tags."""
    views: list[_View] = [("x", 0, (0,))]
    views += [("lower", 0, window) for window in [*_windows(1, 2), *_windows(2, 1)]]
    views += [("shape", 0, window) for window in _windows(1, 1)]
    views += [(f"prefix{length}", 0, (0,)) for length in (2, 3)]
    views += [(f"suffix{length}", 0, (0,)) for length in (1, 2, 3, 4)]
    for column in range(1, n_columns):
        views += [("x", column, window) for size in (1, 2, 3) for window in _windows(size, 2)]
    lines = [_line(*view) for view in views]
    lines += [f"U:lower/column{k}=%lower[0,0]/%x[0,{k}]" for k in range(1, n_columns)]
    return lines


def raw_text_templates(n_columns: int) -> list[str]:
    """Reach further, and see runs of shapes, since each mark of punctuation is a word too.

    On citations this gains 1.4 points of span F1.
    """
    views: list[_View] = [("lower", 0, (-3,)), ("lower", 0, (3,))]
    views += [("shape", 0, window) for window in [(-2,), (2,), *_windows(2, 2), *_windows(3, 1)]]
    return default_templates(n_columns) + [_line(*view) for view in views]


def _line(function: str, column: int, window: tuple[int, ...]) -> str:
    name = {"x": f"column{column}" if column else "word"}.get(function, function)
    macros = "/".join(f"%{function}[{offset},{column}]" for offset in window)
    return f"U:{name}[{','.join(map(str, window))}]={macros}"


def _windows(size: int, reach: int) -> list[tuple[int, ...]]:
    """Return every run of `size` offsets within ±reach."""
    return [tuple(range(start, start + size)) for start in range(-reach, reach + 2 - size)]
