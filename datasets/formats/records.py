"""Splitting JSON with an object for each sequence: one on each line, or all in one array."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from ssvm.datasets.detection.folding import Fields, find_units, unfold
from ssvm.datasets.grids.grid import BLANKS, Grid, first_line
from ssvm.datasets.layout import Hints
from ssvm.datasets.text import Text

_OPENING = re.compile(
    r'\[?\s*\{\s*"[^"]*"\s*:|(\[\s*){1,2}"(?:[^"\\]|\\.)*+"\s*,\s*(\{|\[\s*[\[\]])'
)


def split_json(grid: Grid, hints: Hints) -> None:
    """Fill the grid. Its columns are the values that have an item for each position."""
    indexed = dict(json_records(grid.text))
    if is_json_array(grid.text):
        grid.text = replace(grid.text, place="object")
    if not indexed:
        return
    records = indexed.values()
    keys = dict.fromkeys(key for record in records for key in record)
    widest = max(records, key=len)
    if len(keys) > 2 * len(widest):  # Keys that few objects have are no columns.
        keys = dict.fromkeys(widest)
    fields: Fields = {key: [record.get(key) for record in records] for key in keys}
    label = hints.choices.label_column
    label = label if label in keys else str(label).partition("+")[0]
    units = find_units(fields, hints, str(label) if label in keys else None, is_table=False)
    if not units:
        raise grid.text.error(next(iter(indexed)), "the object has no list of tokens")
    unfold(grid, fields, list(indexed), units)


def is_json(text: Text) -> bool:
    """Tell whether a file begins with an object, or with a pair of a text and its spans."""
    sample = islice((line.strip(BLANKS) for line in text.lines if line.strip(BLANKS)), 5)
    return bool(_OPENING.match(" ".join(sample)))


def json_values(text: Text) -> Iterator[tuple[str, Any]]:
    """Yield each item of an array, or the value on each line, with its place in words."""
    _, first = first_line(text)
    # A line may also hold one of spaCy's pairs, and a single object may take many.
    if first.startswith("[") and not re.match(r'\[\s*"', first):
        for index, value in enumerate(_whole(text)):
            yield f"{text.name}, record {index + 1}", value
    elif first.strip(BLANKS) == "{":
        yield text.name, _whole(text)
    else:
        for index, value in _of_lines(text, (dict, list)):
            yield f"{text.name}, line {index + 1}", value


def is_json_array(text: Text) -> bool:
    """Tell whether the file is one array, and not JSON Lines."""
    _, line = first_line(text)
    return line.startswith("[")


def json_records(text: Text) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each object, with the index of its line, or its index in the array."""
    return _of_array(text) if is_json_array(text) else _of_lines(text)


def _whole(text: Text) -> Any:
    try:
        return json.loads("\n".join(text.lines))
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg}"
        raise replace(text, place="line").error(error.lineno - 1, cause) from None
    except (ValueError, RecursionError) as error:
        raise text.error(None, f"not valid JSON: {error}") from None


def _of_array(text: Text) -> Iterator[tuple[int, dict[str, Any]]]:
    for index, record in enumerate(_whole(text)):
        if not isinstance(record, dict):
            raise text.error(None, f"item {index + 1} of the array is not an object")
        yield index, record


def _of_lines(text: Text, kinds: tuple[type, ...] = (dict,)) -> Iterator[tuple[int, Any]]:
    for index, line in enumerate(text.lines):
        if line.strip(BLANKS):
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, kinds):
                cause = "JSON Lines has one whole object on each line, as from to_json(lines=True)"
                raise text.error(index, f"{cause}; got {line[:60]!r}")
            yield index, record
