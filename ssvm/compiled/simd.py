"""Vectors of 32 numbers, or short ones of 8, that stay in registers inside kernels.

LLVM's own vectoriser keeps the sums of a loop over labels in memory, because it does not know
their number. A vector of fixed width is split over whatever registers the processor has.
Each function's Python body defines what its compiled form does.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ssvm.compiled.arrays import Array

LANES = 32
SHORT_LANES = 8
CACHE_LINE = 64  # bytes

F = TypeVar("F", bound=Callable[..., Any])
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(name=f"ssvm.Vector({dtype}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def round_up(count: int, multiple: int) -> int:
    """Return the smallest multiple of `multiple` that is at least `count`."""
    return -(-count // multiple) * multiple


def aligned_zeros(n_rows: int, n_columns: int, dtype: Any = np.float64) -> Array:
    """Return a table that starts on a cache line, so that no load straddles two."""
    buffer = np.zeros(n_rows * n_columns + CACHE_LINE, dtype)
    start = -buffer.ctypes.data % CACHE_LINE // buffer.itemsize
    return buffer[start : start + n_rows * n_columns].reshape(n_rows, n_columns)


def _vector_like(first: Any) -> Any:
    return _VectorType(first.dtype, getattr(first, "lanes", LANES))


def _compiles_to(
    emit: Callable[..., Any], result: Callable[[Any], Any] = _vector_like, is_access: bool = False
) -> Callable[[F], F]:
    """Have kernels replace a call of the decorated function with the IR that `emit` writes.

    The first argument sets the precision: other floats are cast to it, and float32 vectors are
    widened to it. `result` receives its type. An access takes (table, row, column) first.
    """

    def operand(context: Any, builder: Any, kind: Any, value: Any, dtype: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value)
        if isinstance(kind, _VectorType):
            return builder.fpext(value, context.get_value_type(_VectorType(dtype, kind.lanes)))
        wanted = dtype if isinstance(kind, types.Float) else types.intp
        return context.cast(builder, value, kind, wanted)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype = signature.args[0].dtype
        typed = zip(signature.args, values, strict=True)
        operands = [operand(context, builder, kind, value, dtype) for kind, value in typed]
        if context.enable_boundscheck and is_access:
            kinds = (signature.return_type, *signature.args)
            lanes = next(kind.lanes for kind in kinds if isinstance(kind, _VectorType))
            _check_bounds(context, builder, lanes, *operands[:3])
        return emit(builder, *operands) or context.get_dummy_value()

    def register(function: F) -> F:
        @functools.wraps(function)
        def result_type(first: Any, *others: Any) -> Any:
            return result(first)

        type_callable(function)(lambda context: result_type)
        lower_builtin(function, types.VarArg(types.Any))(generate)
        return function

    return register


def _offset(builder: Any, table: Any, row: Any, column: Any) -> Any:
    return builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)


def _check_bounds(
    context: Any, builder: Any, lanes: int, table: Any, row: Any, column: Any
) -> None:
    """Under `NUMBA_BOUNDSCHECK`, require the whole vector to lie within the table."""
    first = _offset(builder, table, row, column)
    for index in (first, builder.add(first, _INT64(lanes - 1))):
        cgutils.do_boundscheck(context, builder, index, table.nitems)


def _address(builder: Any, lanes: int, table: Any, row: Any, column: Any) -> Any:
    pointer = ir.VectorType(table.data.type.pointee, lanes).as_pointer()
    return builder.bitcast(builder.gep(table.data, [_offset(builder, table, row, column)]), pointer)


def _emit_load(lanes: int, builder: Any, table: Any, row: Any, column: Any) -> Any:
    return builder.load(_address(builder, lanes, table, row, column), align=1)


def _emit_store(builder: Any, table: Any, row: Any, column: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, vector.type.count, table, row, column), align=1)


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(lanes))(list(lanes)))


def _splat(builder: Any, like: Any, value: Any) -> Any:
    lanes = like.type.count if isinstance(like, ir.Value) else LANES
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _INT32(0))
    return _shuffle(builder, first, [0] * lanes)


def _emit_add_scaled(builder: Any, total: Any, factor: Any, vector: Any) -> Any:
    product = builder.fmul(_splat(builder, vector, factor), vector, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])


def _emit_maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _emit_minimum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _emit_reduction(combine: Callable[..., Any], builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        halves = (_shuffle(builder, vector, range(start, start + half)) for start in (0, half))
        vector = combine(builder, *halves)
    return builder.extract_element(vector, _INT32(0))


def _first_set(builder: Any, bits: Any) -> Any:
    return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), _INT64)


def _emit_first_lane_of(builder: Any, vector: Any, value: Any) -> Any:
    element = vector.type.element
    if isinstance(element, ir.IntType):
        wanted = _splat(builder, vector, builder.trunc(value, element))
        equal = builder.icmp_unsigned("==", vector, wanted)
    else:
        equal = builder.fcmp_ordered("==", vector, _splat(builder, vector, value))
    return _first_set(builder, builder.bitcast(equal, ir.IntType(vector.type.count)))


def _emit_next_lane_above(builder: Any, vector: Any, value: Any, first: Any) -> Any:
    above = builder.fcmp_ordered(">", vector, _splat(builder, vector, value))
    skipped = builder.trunc(builder.shl(_INT64(-1), first), ir.IntType(vector.type.count))
    return _first_set(
        builder, builder.and_(builder.bitcast(above, ir.IntType(vector.type.count)), skipped)
    )


def _emit_prefetch(builder: Any, array: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(array.data, [index]), _POINTER)
    signature = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
    builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # to read, into L1, data


@_compiles_to(functools.partial(_emit_load, LANES), is_access=True)
def load(table: Array, row: int, column: int) -> Array:
    """Read LANES numbers of a C-ordered table. They may run on into the following rows."""
    return table.reshape(-1)[row * table.shape[1] + column + np.arange(LANES)]


@_compiles_to(
    functools.partial(_emit_load, SHORT_LANES),
    lambda table: _VectorType(table.dtype, SHORT_LANES),
    is_access=True,
)
def load_short(table: Array, row: int, column: int) -> Array:
    """Read SHORT_LANES numbers, as `load` does."""
    return table.reshape(-1)[row * table.shape[1] + column + np.arange(SHORT_LANES)]


@_compiles_to(_emit_store, lambda first: types.none, is_access=True)
def store(table: Array, row: int, column: int, vector: Array) -> None:
    """Write a vector into one row of a C-ordered table of the same precision."""
    table[row, column : column + len(vector)] = vector


@_compiles_to(_splat)
def splat(like: Array, value: float) -> Array:
    """Return a vector with `value` in every lane, like a table's or like this one."""
    return np.full(LANES if like.ndim == 2 else len(like), value, like.dtype)


@_compiles_to(lambda builder, left, right: builder.fadd(left, right))
def add(left: Array, right: Array) -> Array:
    """Return the sum of two vectors."""
    return left + right


@_compiles_to(lambda builder, vector, factor: builder.fmul(vector, _splat(builder, vector, factor)))
def times(vector: Array, factor: float) -> Array:
    """Return `factor * vector`."""
    return vector.dtype.type(factor) * vector


@_compiles_to(_emit_add_scaled)
def add_scaled(total: Array, factor: float, vector: Array) -> Array:
    """Return `total + factor * vector`."""
    return total + total.dtype.type(factor) * vector


@_compiles_to(_emit_maximum)
def maximum(left: Array, right: Array) -> Array:
    """Return the larger value in each lane. Infinities are allowed."""
    return np.where(left > right, left, right)


@_compiles_to(functools.partial(_emit_reduction, _emit_maximum), lambda vector: vector.dtype)
def highest(vector: Array) -> float:
    """Return the largest value of all lanes."""
    return vector.max()


@_compiles_to(functools.partial(_emit_reduction, _emit_minimum), lambda vector: vector.dtype)
def lowest(vector: Array) -> float:
    """Return the smallest value of all lanes."""
    return vector.min()


@_compiles_to(_emit_next_lane_above, lambda first: types.int64)
def next_lane_above(vector: Array, value: float, first: int) -> int:
    """Return the first lane from `first` on that exceeds `value`, or their number if none does."""
    return first + int(np.r_[vector[first:] > value, True].argmax())


@_compiles_to(_emit_first_lane_of, lambda first: types.int64)
def first_lane_of(vector: Array, value: float) -> int:
    """Return the first lane that equals `value`, or their number if none does."""
    return int(np.r_[vector == value, True].argmax())


@_compiles_to(_emit_prefetch, lambda first: types.none)
def prefetch(array: Array, index: int) -> None:
    """Start to load an element into the cache. The index is flat, and may be out of bounds."""
