"""Vectors of 32 doubles that stay in registers inside kernels.

LLVM's own vectoriser keeps the sums of a loop over labels in memory, because it does not know
their number. A vector of fixed width is split over whatever registers the processor has.
Each function's Python body defines what its compiled form does.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ssvm._typing import FloatArray

LANES = 32
CACHE_LINE = 8  # doubles

F = TypeVar("F", bound=Callable[..., Any])
_IR_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ssvm.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_VECTOR)


def round_up(count: int, multiple: int) -> int:
    """Return the smallest multiple of `multiple` that is at least `count`."""
    return -(-count // multiple) * multiple


def aligned_zeros(n_rows: int, n_columns: int) -> FloatArray:
    """Return a table that starts on a cache line, so that no load straddles two."""
    buffer = np.zeros(n_rows * n_columns + CACHE_LINE)
    start = -(buffer.ctypes.data // buffer.itemsize) % CACHE_LINE
    return buffer[start : start + n_rows * n_columns].reshape(n_rows, n_columns)


def _compiles_to(emit: Callable[..., Any], result: Any = None) -> Callable[[F], F]:
    """Have kernels replace a call of the decorated function with the IR that `emit` writes."""

    @intrinsic
    def instruction(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = cgutils.unpack_tuple(builder, values[0])
            operands = [
                context.make_array(kind)(context, builder, value)
                if isinstance(kind, types.Array)
                else context.cast(builder, value, kind, _widened(kind))
                for kind, value in zip(arguments, unpacked, strict=True)
            ]
            return emit(builder, *operands) or context.get_dummy_value()

        return (result or _VectorType())(arguments), generate

    def register(function: F) -> F:
        options = {"forceinline": True}
        overload(function, jit_options=options)(lambda *args: lambda *args: instruction(args))
        return function

    return register


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Integer):
        return types.intp
    return types.float64 if isinstance(kind, types.Float) else kind


def _address(builder: Any, table: Any, row: Any, column: Any) -> Any:
    offset = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    return builder.bitcast(builder.gep(table.data, [offset]), _IR_VECTOR.as_pointer())


def _emit_load(builder: Any, table: Any, row: Any, column: Any) -> Any:
    return builder.load(_address(builder, table, row, column), align=8)


def _emit_store(builder: Any, table: Any, row: Any, column: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, table, row, column), align=8)


def _emit_splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_IR_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _emit_add_scaled(builder: Any, total: Any, factor: Any, vector: Any) -> Any:
    product = builder.fmul(_emit_splat(builder, factor), vector, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])


def _emit_maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@_compiles_to(_emit_load)
def load(table: FloatArray, row: int, column: int) -> FloatArray:
    """Read LANES doubles of a C-ordered table. They may run on into the following rows."""
    return table.reshape(-1)[row * table.shape[1] + column + np.arange(LANES)]


@_compiles_to(_emit_store, types.none)
def store(table: FloatArray, row: int, column: int, vector: FloatArray) -> None:
    """Write LANES doubles into one row of a C-ordered table."""
    table[row, column : column + LANES] = vector


@_compiles_to(_emit_splat)
def splat(value: float) -> FloatArray:
    """Return a vector with `value` in every lane."""
    return np.full(LANES, value)


@_compiles_to(lambda builder, left, right: builder.fadd(left, right))
def add(left: FloatArray, right: FloatArray) -> FloatArray:
    """Return the sum of two vectors."""
    return left + right


@_compiles_to(_emit_add_scaled)
def add_scaled(total: FloatArray, factor: float, vector: FloatArray) -> FloatArray:
    """Return `total + factor * vector`."""
    return total + factor * vector


@_compiles_to(_emit_maximum)
def maximum(left: FloatArray, right: FloatArray) -> FloatArray:
    """Return the larger value in each lane. Infinities are allowed."""
    return np.where(left > right, left, right)
