"""Tables in which a row is a whole sequence: the evidence for that, and unfolding them.

The evidence is that two columns have as many items as each other, row after row.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from operator import eq
from typing import Any

from ssvm.datasets.grids import names
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import Grid
from ssvm.datasets.items import LIST, SEPARATORS, SYMBOLS, split_cell
from ssvm.datasets.layout import Hints
from ssvm.inputs.limits import MAX_LENGTH, MAX_LINES

Fields = dict[str, Sequence[Any]]  # the cells of each column, which JSON has already parsed
Units = dict[str, str]  # how to split each of them
_SAMPLE_ROWS = 200
_INPUTS = {*names.WORD, "seq", "sequence", "sentence", "input"}
_LAYERS = {*names.TAG, *names.WORD}


def unfolded(grid: Grid, hints: Hints) -> Grid:
    """Return a grid with a row for each position, and a column for each number of a vector."""
    may_fold = grid.is_table or (grid.format == "conll" and not grid.is_marked)
    if not (grid.rows and may_fold) or len({c.title for c in grid.columns}) < len(grid.columns):
        return grid
    fields: Fields = {column.title: column.cells for column in grid.columns}
    chosen = hints.choices.label_column
    label = None if chosen is None else _chosen_title(grid, chosen)
    units = {} if grid.is_marked else find_units(fields, hints, label, is_table=True)
    if units and _header_is_data(grid, units):
        return unfolded(_without_header(grid), hints)
    flat = Grid(grid.text, grid.format, header_line=grid.header_line, source=grid)
    flat.separator = None if units else grid.separator
    if units:
        unfold(flat, fields, grid.lines, units)
    elif vectors := [name for name, cells in fields.items() if _holds_vectors(cells)]:
        _widen(flat, grid, vectors)
    else:
        return grid
    return flat


def find_units(fields: Fields, hints: Hints, label: str | None, is_table: bool) -> Units:
    """Return the columns whose cells are sequences. `label` is one that the user has named."""
    sample: Fields = {name: _spaced(cells) for name, cells in fields.items()}
    lists = [name for name, cells in sample.items() if _holds_lists(cells)]
    lists = [name for name in lists if list in map(type, sample[name])] or lists
    if is_table and all(_holds_vectors(fields[name]) for name in lists):
        lists = [name for name in lists if hints.units.get(name)]
    units = _agreeing_lists(fields, lists, label, is_table)
    if len(units) < 2:
        is_words = any(names.normalized(name) in names.WORD for name in units)
        units = _agreeing_strings(sample, label) or (units if is_words or not is_table else {})
    elif all(names.normalized(name) in names.TAG for name in units):  # The words are a string.
        first = next(iter(units))
        units = dict(_partners(sample, first, _lengths(sample[first], LIST))) | units
    if is_table and _describe_one_position(sample, units, label):
        units = {}
    for name, unit in hints.units.items():
        own = LIST if name in lists else unit
        if name in sample and max(_lengths(sample[name], own)) > 1:
            units[name] = own
    if hints.labels is not None:  # The file may have a column for labels, and none in it.
        units = {
            n: unit for n, unit in units.items() if max(_lengths(fields[n], unit)) > 0
        } or units
    return units


def unfold(grid: Grid, fields: Fields, lines: Sequence[int], units: Units) -> None:
    """Fill the grid with the items of these columns."""
    grid.units = units
    keys = list(units)
    noun = "row" if grid.source else "object"
    for line, *cells in zip(lines, *map(fields.__getitem__, keys), strict=True):
        lists = dict(zip(keys, map(split_cell, cells, units.values()), strict=True))
        if cause := _mismatch(lists, len(grid.rows)):
            raise grid.text.error(line, f"the {noun} {cause}")
        grid.breaks.append(len(grid.rows))
        for values in zip(*lists.values(), strict=True):
            _add_position(grid, line, keys, values)


def _chosen_title(grid: Grid, reference: Any) -> str | None:
    """Return the label's column. The name of a vector's number is known only later."""
    is_part = isinstance(reference, str) and ":" in reference
    return None if is_part else grid.find_labels(reference)[0].title


def _spaced(cells: Sequence[Any]) -> Sequence[Any]:
    """Return a sample from all over the file, which may be sorted by length."""
    return cells[:: len(cells) // _SAMPLE_ROWS + 1]


def _lengths(cells: Sequence[Any], unit: str) -> list[int]:
    """Return the items in each cell, or −1 where it has another form."""
    return [-1 if (items := split_cell(cell, unit)) is None else len(items) for cell in cells]


def _holds_lists(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if cell not in ("", None)]
    if any(isinstance(cell, list) for cell in filled[:1]):
        return True
    lengths = _lengths(filled, LIST)
    return sum(n >= 0 for n in lengths) > len(filled) / 2 and max(lengths) > 1


def _holds_vectors(cells: Sequence[Any]) -> bool:
    """Tell whether each cell has the same count of measurements, as an embedding has."""
    if not split_cell(cells[0], LIST):
        return False
    vectors = [split_cell(cell, LIST) or [] for cell in _spaced(cells)]
    numbers = Column(0, None, list(map(str, chain.from_iterable(vectors))))
    return len(set(map(len, vectors))) == 1 and numbers.has_fractions


def _lead(columns: list[str]) -> str:
    """Return the column that the others are measured by: the words, or else the first."""
    return next((name for name in columns if names.normalized(name) in names.WORD), columns[0])


def _agreeing_lists(fields: Fields, lists: list[str], label: str | None, is_table: bool) -> Units:
    """Return the lists that are as long as the tokens. A bad row must not hide one of them."""
    if not lists:
        return {}
    lengths = {name: _lengths(fields[name], LIST) for name in lists}
    wanted = lengths[_lead(lists)]
    n_filled = sum(n > 0 for n in wanted)
    always = []
    mostly = []
    for name in lists:
        n_equal = sum(n == own > 0 for n, own in zip(wanted, lengths[name], strict=True))
        is_layer = name == label or names.normalized(name) in _LAYERS
        if n_equal == n_filled or (n_equal and is_layer):
            always.append(name)
        elif n_equal >= n_filled / 2:
            mostly.append(name)
    kept = always + mostly if is_table or len(always) < 2 else always
    return {name: LIST for name in lists if name in kept}


def _agreeing_strings(sample: Fields, label: str | None) -> Units:
    """Return the columns with as many items as a column of labels, and then that one."""
    named = [label] if label else [name for name in sample if names.normalized(name) in names.TAG]
    backwards = list(sample)[::-1]
    for name in named or (own for own in backwards if names.normalized(own) not in _INPUTS):
        is_likely = bool(named) or name == backwards[0]
        for unit in _forms(sample.get(name, ())):
            if _holds_labels(sample[name], unit, is_likely):
                partners = dict(_partners(sample, name, _lengths(sample[name], unit)))
                if partners:
                    return partners | {name: unit}
    return {}


def _forms(cells: Sequence[Any]) -> list[str]:
    """Return the units by which a column may be split."""
    if _holds_lists(cells):
        return [LIST]
    if not cells or not all(isinstance(cell, str) for cell in cells):
        return []
    column = Column(0, None, cells)
    if column.is_time or (column.has_fractions and "." in "".join(cells)):
        return []
    return [unit for unit, mark in SEPARATORS.items() if any(mark in cell for cell in cells)]


def _holds_labels(cells: Sequence[Any], unit: str, is_likely: bool) -> bool:
    """Tell a run of labels, which repeat, from one label that has several words or letters."""
    runs = [list(map(str, items)) for cell in cells if (items := split_cell(cell, unit))]
    n_items = sum(map(len, runs))
    if unit == LIST or not runs:
        return bool(runs)
    least_length = 2 if unit != SYMBOLS else 4 if is_likely else 8
    most_distinct = 0.6 if unit == SYMBOLS else 0.9
    n_distinct = sum(len(set(run)) for run in runs)
    return n_items >= least_length * len(runs) and n_distinct <= most_distinct * n_items


def _partners(sample: Fields, label: str, wanted: list[int]) -> Iterator[tuple[str, str]]:
    """Yield the other columns that have so many items, if one of them varies as an input does."""
    found: Units = {}
    for name, cells in sample.items():
        for unit in _forms(cells) if name != label else ():
            is_number = unit == SYMBOLS and Column(0, None, cells).is_numeric
            if not is_number and sum(map(eq, wanted, _lengths(cells, unit))) >= 0.75 * len(wanted):
                found.setdefault(name, unit)
    if any(len(set(map(str, sample[name]))) >= len(wanted) / 2 for name in found):
        yield from found.items()


def _describe_one_position(sample: Fields, units: Units, label: str | None) -> bool:
    """Tell whether cells all have one length, as coordinates do, and the label stands elsewhere."""
    if {label, list(sample)[-1]} & units.keys() or _LAYERS & set(map(names.normalized, units)):
        return False
    return len({n for name, unit in units.items() for n in _lengths(sample[name], unit)}) == 1


def _header_is_data(grid: Grid, units: Units) -> bool:
    """Tell whether the first row, which had no familiar names, is a sequence like the others."""
    if not grid.names or grid.header_line is None or len(units) < 2:
        return False
    tops = [split_cell(name, unit) for name, unit in units.items()]
    name, unit = list(units.items())[-1]
    cells = _spaced(grid.find("label", name).cells)
    seen = {str(item) for cell in cells for item in split_cell(cell, unit) or ()}
    is_even = all(tops) and len({len(top or ()) for top in tops}) == 1
    return is_even and (unit == LIST or not seen.isdisjoint(map(str, tops[-1] or ())))


def _without_header(grid: Grid) -> Grid:
    assert grid.names
    assert grid.header_line is not None
    rows = [tuple(grid.names), *grid.rows]
    lines = [grid.header_line, *grid.lines]
    return Grid(grid.text, grid.format, rows, lines, separator=grid.separator)


def _mismatch(lists: dict[str, list[Any] | None], n_before: int) -> str | None:
    """Say what is wrong with the lists of one sequence."""
    lead = _lead(list(lists))
    if (tokens := lists[lead]) is None:
        return f"has no list {lead!r}"
    for key, items in lists.items():
        if items is None or len(items) != len(tokens):
            return f"has {len(tokens)} {lead} but {len(items or ()) or 'no'} {key}"
    if len(tokens) > MAX_LENGTH:
        return f"is over {MAX_LENGTH:,} positions long"
    if n_before + len(tokens) > MAX_LINES:
        return f"takes the file over the limit of {MAX_LINES:,} positions"
    return None


def _widen(flat: Grid, grid: Grid, vectors: list[str]) -> None:
    """Fill the flat grid with the same rows, and the numbers of these columns side by side."""
    keys = [column.name or "" if grid.names else column.title for column in grid.columns]
    is_vector = [column.title in vectors for column in grid.columns]
    flat.breaks = grid.breaks
    for line, row in zip(grid.lines, grid.rows, strict=True):
        values = [
            _numbers(cell) if split else cell for cell, split in zip(row, is_vector, strict=False)
        ]
        _add_position(flat, line, keys, values)


def _numbers(cell: str) -> Any:
    try:
        return list(map(float, split_cell(cell, LIST) or ()))
    except (TypeError, ValueError):
        return cell


def _add_position(grid: Grid, line: int, keys: list[str], values: Sequence[Any]) -> None:
    cells = dict(_cells(keys, values))
    grid.names = grid.names or list(cells)
    if list(cells) != grid.names:
        raise grid.text.error(line, "a vector has another length than the first")
    grid.rows.append(tuple(cells.values()))
    grid.lines.append(line)


def _cells(keys: list[str], values: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Yield a position's cells by name. A vector of numbers gives a column for each."""
    for key, value in zip(keys, values, strict=True):
        if isinstance(value, list) and value and all(type(v) in (int, float) for v in value):
            yield from ((f"{key}:{k}", repr(number)) for k, number in enumerate(value))
        elif isinstance(value, str) or value is None:
            yield key, sys.intern(value or "")
        else:
            yield key, sys.intern(json.dumps(value))
