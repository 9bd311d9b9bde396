"""Reading Python's lists, dicts, strings and numbers in a `locking_kernel`.

A loop over them in Python costs more than labelling them does. These are functions of CPython's
stable ABI, and an object is its `id`. None of them runs Python code, so nothing can change or be
freed while a kernel reads it. The caller must know an object's type first.
"""

import sys
import sysconfig
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ssvm.compiled.jit import kernel

IS_AVAILABLE = not (
    sys.implementation.name != "cpython"
    or sys.maxsize < 2**32
    or sysconfig.get_config_var("Py_GIL_DISABLED")
    or numba.config.DISABLE_JIT
)
_ADDRESS = ir.IntType(8).as_pointer()
_SIZE = ir.IntType(64)
_INT = ir.IntType(32)
_DOUBLE = ir.DoubleType()
_VOID = ir.VoidType()


def _c_function(name: str, result: Any, *parameters: Any) -> Any:
    """Declare a function for kernels, to which its addresses and integers are all int64."""
    returned = {_DOUBLE: types.float64, _INT: types.int32, _VOID: types.none}.get(result)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        declared = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(result, parameters), name
        )
        arguments = [builder.extract_value(packed[0], k) for k in range(len(parameters))]
        pairs = zip(arguments, parameters, strict=True)
        value = builder.call(
            declared, [builder.inttoptr(a, p) if p is _ADDRESS else a for a, p in pairs]
        )
        if result is _ADDRESS:
            return builder.ptrtoint(value, _SIZE)
        return context.get_dummy_value() if result is _VOID else value

    @intrinsic
    def call(typing_context: Any, *arguments: Any) -> Any:
        packed = types.StarArgTuple.from_types([types.int64] * len(parameters))
        return (returned or types.int64)(packed), generate

    return call


list_size = _c_function("PyList_Size", _SIZE, _ADDRESS)
list_item = _c_function("PyList_GetItem", _ADDRESS, _ADDRESS, _SIZE)
# Takes a dict, and the addresses of a cursor, a key and a value. Returns 0 after the last.
next_of_dict = _c_function("PyDict_Next", _INT, _ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS)
# Takes a string, and the address for its size. Returns that of its bytes, or 0 and fails.
utf8_of = _c_function("PyUnicode_AsUTF8AndSize", _ADDRESS, _ADDRESS, _ADDRESS)
float_of = _c_function("PyFloat_AsDouble", _DOUBLE, _ADDRESS)  # or −1, and fails
copy_bytes = _c_function("memcpy", _ADDRESS, _ADDRESS, _ADDRESS, _SIZE)  # to, from, how many
_type_of = _c_function("PyObject_Type", _ADDRESS, _ADDRESS)
_release = _c_function("Py_DecRef", _VOID, _ADDRESS)
_error = _c_function("PyErr_Occurred", _ADDRESS)
_clear_error = _c_function("PyErr_Clear", _VOID)


@kernel
def type_of(item: int) -> int:
    """Return the `id` of an object's type."""
    kind = _type_of(item)
    _release(kind)
    return kind


@kernel
def has_failed() -> bool:
    """Tell whether the last call failed, and forget that it did."""
    failed = _error() != 0
    _clear_error()
    return failed
