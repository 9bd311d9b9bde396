"""Filling in templates at every position, without making a Python string of any name.

A name is put together from *cells*: the templates' own text, the marks for places past the ends,
and the *views* of each word, such as its shape. All stand in one buffer, each before a FILLER.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import chain, count, zip_longest

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.compiled.simd import LANES, load, store
from ssvm.features.templates import Template, function_named, parse
from ssvm.inputs.vocabulary import BATCH_WORDS, FILLER, Names, end_name

_REMEMBERED_WORDS = 2**14
_LONGEST_REMEMBERED = 64
_OWN_TEXT = -1  # in place of a column


class Expansion:
    """Templates as a list of pieces, and after them some names that every position has."""

    def __init__(self, lines: tuple[str, ...], constants: tuple[str, ...]) -> None:
        templates = parse(lines)
        self.linked = tuple(own.texts[0] for own in templates if own.line[0] in "Bb")
        templates += [Template(name, (name,), ()) for name in constants]
        cells, views, pieces = _pieces_of(templates)
        self._pieces = np.array(pieces, np.int64)
        self._n_names = len(templates)
        self.ones = np.ones(len(templates))  # the values of a position
        self._cells = _packed(cells)
        self._n_cells = len(cells)
        self._n_views = list(map(len, views))
        self._viewers = [partial(_views_of, list(map(function_named, own))) for own in views]
        self._remembering = list(map(lru_cache(_REMEMBERED_WORDS), self._viewers))

    def names(self, columns: list[list[str]], starts: IndexArray) -> Iterator[Names]:
        """Yield the names of all positions in turn. Each batch overwrites the one before."""
        parts = [self._cells]
        firsts = []
        n_cells = self._n_cells
        for column, (words, n_views) in enumerate(zip(columns, self._n_views, strict=False)):
            first_of = dict(zip(dict.fromkeys(words), count(n_cells, n_views)))
            is_short = max(map(len, first_of)) <= _LONGEST_REMEMBERED
            parts += map((self._remembering if is_short else self._viewers)[column], first_of)
            firsts.append(map(first_of.__getitem__, words))
            n_cells += n_views * len(first_of)
        cells = np.frombuffer(bytearray().join([*parts, bytes(2 * LANES)]), np.uint8)[None]
        bounds = np.empty(n_cells + 1, np.int64)
        n_rows = len(columns[0])
        row_bytes = _find_cells(cells, bounds) * len(self._pieces) + 8 * self._n_names + LANES
        size = max(min(row_bytes * n_rows, 8 * BATCH_WORDS), row_bytes)
        packed = np.empty(size // 8 + 1, np.uint64)
        first = 0
        places = np.fromiter(chain(*firsts), np.int64, len(firsts) * n_rows).reshape(-1, n_rows)
        tables = self._pieces, places, cells, bounds, starts
        while first < n_rows:
            last, n_bytes = _fill_in(*tables, first, row_bytes, packed.view(np.uint8)[None])
            yield Names(packed[: n_bytes // 8], (last - first) * self._n_names)
            first = last


expansion = lru_cache(maxsize=8)(Expansion)


def _pieces_of(templates: list[Template]) -> tuple[list[str], list[list[str]], list[list[int]]]:
    """Return the fixed cells, the functions that view each column, and the pieces of all names.

    A piece is a column, a cell or a view, an offset, and whether it ends a name.
    """
    macros = [macro for template in templates for macro in template.macros]
    reach = max((abs(macro.offset) for macro in macros), default=0)
    n_columns = 1 + max((macro.column for macro in macros), default=0)
    cells = [f"_B{k:+}" for distance in range(1, reach + 1) for k in (-distance, distance)]
    views: list[list[str]] = [[] for _ in range(n_columns)]
    pieces = []
    for template in templates:
        for text, macro in zip_longest(template.texts, template.macros):
            if text:
                pieces.append([_OWN_TEXT, len(cells), 0, False])
                cells.append(text)
            if macro:
                functions = views[macro.column]
                if macro.function not in functions:
                    functions.append(macro.function)
                pieces.append([macro.column, functions.index(macro.function), macro.offset, False])
        pieces[-1][-1] = True
    return cells, views, pieces


def _packed(cells: list[str]) -> bytes:
    return b"".join([cell.encode("utf-8", "surrogatepass") + b"\xff" for cell in cells])


def _views_of(functions: list[Callable[[str], str]], word: str) -> bytes:
    return _packed([function(word) for function in functions])


@kernel
def _find_cells(cells: Array, bounds: IndexArray) -> int:
    """Write where each cell begins. Return the bytes of the longest."""
    cursor = longest = bounds[0] = 0
    for k in range(1, len(bounds)):
        while cells[0, cursor] != FILLER:
            cursor += 1
        cursor = bounds[k] = cursor + 1
        longest = max(longest, bounds[k] - bounds[k - 1])
    return longest


@kernel
def _fill_in(
    pieces: IndexArray,
    firsts: IndexArray,
    cells: Array,
    bounds: IndexArray,
    starts: IndexArray,
    row: int,
    row_bytes: int,
    text: Array,
) -> tuple[int, int]:
    """Pack the names of rows from this one on, while there is room. Return how far both got."""
    sequence = cursor = 0
    while row < starts[-1] and cursor + row_bytes <= text.shape[1]:
        while starts[sequence + 1] <= row:
            sequence += 1
        for k in range(len(pieces)):
            column = pieces[k, 0]
            cell = pieces[k, 1]
            source = row + pieces[k, 2]
            if source < starts[sequence]:
                cell = 2 * (starts[sequence] - source) - 2
            elif source >= starts[sequence + 1]:
                cell = 2 * (source - starts[sequence + 1]) + 1
            elif column != _OWN_TEXT:
                cell += firsts[column, source]
            size = bounds[cell + 1] - bounds[cell] - 1
            for done in range(0, size, LANES):
                store(text, 0, cursor + done, load(cells, 0, bounds[cell] + done))
            cursor = end_name(text, cursor + size) if pieces[k, 3] else cursor + size
        row += 1
    return row, cursor
