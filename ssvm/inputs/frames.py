"""DataFrames of any library, through narwhals, which is imported only once there is one."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array


def is_frame(value: object) -> bool:
    """Tell whether this is a table of pandas, polars, Arrow or another library of DataFrames."""
    if not hasattr(type(value), "columns"):
        return False
    from narwhals.dependencies import is_into_dataframe

    return is_into_dataframe(value) or _is_record_batch(value)


def column_names(frame: Any) -> list[Any]:
    """Return the names of the columns, which may repeat, and in pandas need not be strings."""
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def row_names(frame: Any) -> list[Any] | None:
    """Return the index, if the library has one."""
    import narwhals

    index = narwhals.maybe_get_index(_wrapped(frame))
    return None if index is None else list(index)


def is_numeric(frame: Any) -> bool:
    """Tell whether every column has a type of numbers or booleans."""
    import narwhals

    if _holds_numpy_numbers(frame):
        return True
    dtypes = _wrapped(frame).schema.dtypes()
    return all(dtype.is_numeric() or dtype == narwhals.Boolean for dtype in dtypes)


def in_order(frame: Any, columns: list[str], name: str) -> Any:
    """Return the frame with its columns in this order. Raise unless it has exactly these."""
    names = list(map(str, column_names(frame)))
    if sorted(names) != sorted(set(columns)):
        raise ValueError(f"{name} has the columns {names}; expected once each {columns}")
    if names == columns:
        return frame
    return _wrapped(frame)[:, list(map(names.index, columns))].to_native()


def to_array(frame: Any) -> Array:
    """Return the cells as a 2-D array. A missing number is NaN, or None among other objects."""
    return np.asarray((frame if _holds_numpy_numbers(frame) else _wrapped(frame)).to_numpy())


def to_records(frame: Any) -> list[dict[Any, Any]]:
    """Return a dict for each row."""
    return _wrapped(frame).rows(named=True)


def take_rows(frame: Any, rows: Array) -> Any:
    """Return some rows, as a frame of the same library."""
    return _wrapped(frame)[rows, :].to_native()


def stacked(frames: list[Any]) -> Any:
    """Put frames with the same columns in the same order one below the other."""
    import narwhals

    parts = list(map(_wrapped, frames))
    if len({part.implementation for part in parts}) > 1:
        raise ValueError("the DataFrames must all be of one library")
    if not parts[0].implementation.is_pandas_like():  # which finds common types by itself
        parts = _with_common_types(parts)
    return narwhals.maybe_reset_index(narwhals.concat(parts)).to_native()


def _with_common_types(parts: list[Any]) -> list[Any]:
    import narwhals

    schemas = [part.schema for part in parts]
    casts = []
    for name in parts[0].columns:
        dtypes = {schema[name] for schema in schemas}
        if len(dtypes) > 1 and not all(dtype.is_numeric() for dtype in dtypes):
            raise ValueError(f"the column {name!r} has the types {sorted(map(str, dtypes))}")
        if len(dtypes) > 1:
            casts.append(narwhals.col(name).cast(narwhals.Float64))
    return [part.with_columns(casts) for part in parts] if casts else parts


def _holds_numpy_numbers(frame: Any) -> bool:
    """Tell whether a frame is one of pandas with only NumPy's numbers.

    A short one is read ten times as fast without narwhals.
    """
    dtypes = getattr(frame, "dtypes", [None])
    return all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)


def _is_record_batch(value: object) -> bool:
    return type(value).__name__ == "RecordBatch"


def _wrapped(frame: Any) -> Any:
    import narwhals

    if _is_record_batch(frame):
        return narwhals.from_arrow(frame, backend="pyarrow")
    return narwhals.from_native(frame, eager_only=True)
