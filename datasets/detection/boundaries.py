"""Where the sequences of a grid start: by id columns, blank rows, or a count that starts again."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import ne

from ssvm.datasets.grids import names
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import Grid

_NO_ID = ("", "NA", "NaN")  # as spreadsheets, R and pandas write an empty cell
_LONG_RUN = 10  # rows. An id that returns for so many opens a sequence, and is no misplaced row.
_ADVICE = "if that is the wrong column, name the right one (--sequence-column)"


def sequence_starts(grid: Grid, ids: list[Column], unused: list[Column]) -> tuple[list[int], str]:
    """Return the first row of each sequence, and the rule in words."""
    blank = sorted({0, *grid.breaks} - {len(grid.rows)})
    # A blank line after every row of a table says nothing.
    marked = len(blank) > 1 and not (grid.is_table and len(blank) == len(grid.rows))
    if grid.is_annotated or grid.format == "slash":
        return blank, ""
    if ids:
        starts, returning = _runs(ids, _LONG_RUN)
        # Blank rows that come with every change of id divide further. Stray ones do not.
        if marked and set(starts) < set(blank) and len(blank) > 2:
            return blank, "split at blank lines"
        for column in ids:
            if column.cells[0] in _NO_ID:
                raise grid.error(f"the first row has no sequence id in {column}", 0)
        if returning is not None and starts != blank:
            key = ", ".join(f"{c.name or 'id'} {c.cells[returning][:40]!r}" for c in ids)
            cause = f"{key} returns after other sequences; sort the rows, or {_ADVICE}"
            raise grid.error(cause, returning)
        return starts, f"split by column {' and '.join(map(str, ids))}"
    if marked:
        return blank, "split at blank lines"
    for column in unused:
        if column.restarts:
            return [0, *column.restarts], f"split where column {column} starts again"
    return [0], "nothing marks further ones"


def id_columns(grid: Grid, free: list[Column]) -> list[Column]:
    """Return the columns that together say which sequence a row is in."""
    if grid.is_annotated or grid.format == "slash":
        return []
    usual = [*names.SEQUENCE, *names.EPISODE]
    named = [c for c in free if c.key in usual and not _counts_positions(c)]
    named.sort(key=lambda column: usual.index(column.key))
    if named and named[0].key in names.SEQUENCE:
        ids = named[:1]
        if len(grid.rows) > 2 and len(_runs(ids)[0]) == len(grid.rows):
            raise grid.error(f"no two rows share their {ids[0]}; {_ADVICE}", 0)
    elif named and _groups_rows(named):
        ids = named
    else:
        ids = [c for c in [*named, *free[:1]] if _may_be_id(grid, c) and _groups_rows([c])][:1]
    if not ids and grid.is_table and not grid.is_marked:
        return [c for c in [*named, *free[:1]] if _may_be_id(grid, c) and _takes_turns(c)][:1]
    others = [c for c in named if c not in ids]
    if ids and not grid.names and len(free) > 3 and free[1].is_integer and free[2].is_wordlike:
        others.append(free[1])
    if ids and others and _groups_rows(ids + others):
        return sorted(ids + others, key=lambda column: column.index)
    for column in others:
        if ids and _groups_rows([*ids, column]):
            ids = [*ids, column]
    return sorted(ids, key=lambda column: column.index)


def has_returning_ids(ids: list[Column]) -> bool:
    """Tell whether a sequence has the same id as an earlier one."""
    return bool(ids) and _runs(ids)[1] is not None


def _takes_turns(column: Column) -> bool:
    """Tell whether ids return, each time for a long run, as those of people in a study do."""
    is_code = all(any(map(str.isdigit, value)) for value in column.counts)
    is_flag = column.counts.keys() <= {"0", "1", "-1"}
    if column.key not in names.EPISODE and (is_flag or not is_code):
        return False
    return has_returning_ids([column]) and _runs([column], _LONG_RUN)[1] is None


def _counts_positions(column: Column) -> bool:
    """Tell whether an "id" only numbers the rows, of the file or of each sentence."""
    return column.key == "id" and len(_runs([column])[0]) == len(column.cells) > 2


def _may_be_id(grid: Grid, column: Column) -> bool:
    if column.key in names.EPISODE:
        return True
    if column.key in names.WORD or (column.is_numeric and not column.is_integer):
        return False
    if column.is_time:  # Of moments, only a day names a sequence.
        return not column.is_numeric and ":" not in column.cells[0]
    return grid.is_table or (len(grid.columns) > 2 and column.is_integer and not any(grid.breaks))


def _groups_rows(ids: list[Column]) -> bool:
    starts, returning = _runs(ids)
    filled = all(column.cells[0] not in _NO_ID for column in ids)
    return filled and returning is None and len(starts) <= 0.75 * len(ids[0].cells)


def _runs(ids: list[Column], long_run: float = math.inf) -> tuple[list[int], int | None]:
    """Return the rows at which the ids change, and the first at which a short run repeats one."""
    keys = list(zip(*map(_filled, ids), strict=True))
    starts = [k for k, changes in enumerate(map(ne, keys, [None, *keys])) if changes]
    first: dict[tuple[str, ...], int] = {}
    for start, stop in pairwise([*starts, len(keys)]):
        if first.setdefault(keys[start], start) != start and stop - start < long_run:
            return starts, start
    return starts, None


def _filled(column: Column) -> Sequence[str]:
    """Return the ids, with the one before in each row that has none."""
    filled = list(column.cells)
    for row in (k for k, cell in enumerate(column.cells) if k and cell in _NO_ID):
        filled[row] = filled[row - 1]
    return filled
