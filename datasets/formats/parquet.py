"""Splitting Parquet into the cells that its CSV would have. It needs the optional pyarrow."""

import json
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from ssvm.datasets.grids.grid import Grid
from ssvm.datasets.layout import Hints
from ssvm.datasets.text import FormatError, Text
from ssvm.inputs.limits import MAX_FILE_BYTES, MAX_LINE_BYTES, MAX_LINES

_PANDAS_INDEX = "__index_level_"
_BATCH_ROWS = 2**14


def split_parquet(grid: Grid, hints: Hints) -> None:
    """Fill the grid. A list becomes a cell of JSON."""
    text = grid.text
    try:
        arrow = import_module("pyarrow")
        parquet = import_module("pyarrow.parquet")
    except ImportError:
        raise text.error(
            None, "Parquet needs pyarrow: pip install 'ssvm-toolkit[parquet]'"
        ) from None
    try:
        file = parquet.ParquetFile(arrow.BufferReader(text.parquet))
        _check_counts(text, file.metadata)
        paths = [file.schema.column(k).path for k in range(len(file.schema))]
        _check_strings(
            text, parquet.ParquetFile(arrow.BufferReader(text.parquet), read_dictionary=paths)
        )
        _fill(grid, file)
    except FormatError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise text.error(None, f"the Parquet data is damaged or cannot be read ({error})") from None


def _check_counts(text: Text, metadata: Any) -> None:
    """Refuse by the footer what would be over the limits as text, where a cell takes two bytes."""
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    counts = [
        sum(group.column(k).num_values for group in groups) for k in range(metadata.num_columns)
    ]
    n_bytes = max(sum(group.total_byte_size for group in groups), 2 * sum(counts))
    if max([metadata.num_rows, *counts]) > MAX_LINES or n_bytes > MAX_FILE_BYTES:
        raise _too_large(text)


def _check_strings(text: Text, file: Any) -> None:
    """Measure the strings while each is still stored once, however many cells repeat it."""
    compute = import_module("pyarrow.compute")
    n_bytes = 0
    for batch in file.iter_batches(_BATCH_ROWS):
        for coded in (leaf for column in batch.columns for leaf in _coded_leaves(column)):
            lengths = compute.binary_length(coded.dictionary)
            if (compute.max(lengths).as_py() or 0) > MAX_LINE_BYTES:
                raise text.error(None, f"a cell is over {MAX_LINE_BYTES:,} bytes long")
            n_bytes += compute.sum(lengths.take(coded.indices)).as_py() or 0
        if n_bytes > MAX_FILE_BYTES:
            raise _too_large(text)


def _coded_leaves(array: Any) -> Iterator[Any]:
    """Yield the dictionaries of strings, however deeply they are nested."""
    if hasattr(array, "dictionary"):
        yield array
    elif hasattr(array, "keys") and hasattr(array, "items"):
        yield from (*_coded_leaves(array.keys), *_coded_leaves(array.items))
    elif hasattr(array, "flatten"):
        inner = array.flatten()
        for part in inner if isinstance(inner, list) else [inner]:
            yield from _coded_leaves(part)


def _too_large(text: Text) -> FormatError:
    return text.error(
        None, f"over the limit of {MAX_LINES:,} positions or {MAX_FILE_BYTES:,} bytes"
    )


def _fill(grid: Grid, file: Any) -> None:
    schema = file.schema_arrow
    kept = [k for k, name in enumerate(schema.names) if not name.startswith(_PANDAS_INDEX)]
    grid.names = [schema.names[k] for k in kept]
    class_names = _class_names(schema)
    for batch in file.iter_batches(_BATCH_ROWS):
        columns = [_cells(batch.column(k), class_names.get(schema.names[k])) for k in kept]
        grid.rows += zip(*columns, strict=True)
    grid.lines = list(range(len(grid.rows)))


def _class_names(schema: Any) -> dict[str, list[str]]:
    """Return the names that Hugging Face stores for a column's integer labels."""
    try:
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"].items()
        inner = {
            name: own[0] if isinstance(own, list) else own.get("feature", own)
            for name, own in features
        }
        return {name: list(map(str, own["names"])) for name, own in inner.items() if "names" in own}
    except (TypeError, LookupError, ValueError, AttributeError):
        return {}


def _cells(array: Any, class_names: list[str] | None) -> list[str]:
    types = import_module("pyarrow").types
    # Python would give a float32 more digits than it has, and cannot hold nanoseconds.
    if types.is_float32(array.type) or types.is_temporal(array.type) or types.is_binary(array.type):
        array = array.cast("string")
    values = array.to_pylist()
    if class_names:
        values = _named(values, class_names)
    return list(map(_cell, values))


def _named(value: Any, class_names: list[str]) -> Any:
    if isinstance(value, list):
        return [_named(item, class_names) for item in value]
    return class_names[value] if type(value) is int and 0 <= value < len(class_names) else value


def _cell(value: Any) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return "" if value is None else sys.intern(str(value))
