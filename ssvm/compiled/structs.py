"""How kernels see a `struct`: as the address of its fields.

numba copies a named tuple field by field at every use and every call. For nested tuples of arrays,
typing and emitting those copies takes longer than all the rest of compiling. So a struct is written
to the stack once, when Python calls a kernel, and each field is read from there where it is needed.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_ADDRESS = ir.IntType(8).as_pointer()


class StructType(types.Type):
    """The types of a struct's fields. Each struct has a subclass, which holds its methods."""

    instance_class: ClassVar[Any]

    def __init__(self, members: tuple[Any, ...]) -> None:
        self.members = members
        # Every symbol of a kernel spells out the names of its arguments, so they must be short.
        described = repr((self.instance_class.__module__, self.instance_class._fields, members))
        digest = hashlib.sha256(described.encode()).hexdigest()[:16]
        super().__init__(f"{self.instance_class.__name__}_{digest}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _struct_type, (self.instance_class, self.members)


_subclasses: dict[type, type[StructType]] = {}


def _struct_type(cls: type, members: tuple[Any, ...]) -> StructType:
    return _subclasses[cls](members)


def struct_classes(kinds: Iterable[Any]) -> Iterator[type]:
    """Yield the class of every struct among these numba types, and among their fields."""
    for kind in kinds:
        if isinstance(kind, StructType):
            yield kind.instance_class
            yield from struct_classes(kind.members)
        elif isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class
            yield from struct_classes(kind.types)


def pass_by_reference(cls: type) -> type[StructType]:
    """Have numba take the instances of a NamedTuple as a `StructType`. Return its subclass."""
    _subclasses[cls] = type(f"{cls.__name__}Type", (StructType,), {"instance_class": cls})
    register_model(_subclasses[cls])(models.OpaqueModel)

    @typeof_impl.register(cls)
    def type_of(instance: Any, context: Any) -> StructType:
        return _struct_type(cls, tuple(typeof_impl(member, context) for member in instance))

    return _subclasses[cls]


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return dict(zip(struct.instance_class._fields, struct.members, strict=True)).get(name)


def _layout(context: Any, struct: StructType) -> Any:
    return ir.LiteralStructType([context.get_value_type(member) for member in struct.members])


@lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, struct: StructType, address: Any, name: str) -> Any:
    index = struct.instance_class._fields.index(name)
    fields = builder.bitcast(address, _layout(context, struct).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, fields, 0, index))
    # No store can change a field, so LLVM may keep it in a register throughout a loop.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if context.enable_nrt:
        context.nrt.incref(builder, struct.members[index], value)
    return value


@unbox(StructType)
def _write_fields(struct: StructType, instance: Any, unboxer: Any) -> NativeValue:
    context = unboxer.context
    builder = unboxer.builder
    fields = cgutils.alloca_once(builder, _layout(context, struct))
    failed = cgutils.false_bit
    natives = []
    for index, member in enumerate(struct.members):
        item = unboxer.pyapi.tuple_getitem(instance, index)
        field = cgutils.gep_inbounds(builder, fields, 0, index)
        if isinstance(member, types.Array) and not context.enable_nrt:
            # Its type was just taken from it, so this needs none of the usual checks.
            unboxer.pyapi.numba_array_adaptor(item, builder.bitcast(field, _ADDRESS))
            continue
        native = unboxer.unbox(member, item)
        builder.store(native.value, field)
        failed = builder.or_(failed, native.is_error)
        natives.append((member, native))

    def release() -> None:
        for member, native in natives:
            if native.cleanup:
                native.cleanup()
            if context.enable_nrt:
                context.nrt.decref(builder, member, native.value)

    return NativeValue(_untraceable(builder, fields), failed, release)


def _untraceable(builder: Any, pointer: Any) -> Any:
    """Return the pointer through a call that LLVM cannot see into.

    The fields are invariant only once they are written. This keeps every read after the writes.
    """
    function = builder.module.globals.get("ssvm.untraceable")
    if function is None:
        signature = ir.FunctionType(_ADDRESS, [_ADDRESS])
        function = ir.Function(builder.module, signature, "ssvm.untraceable")
        function.linkage = "linkonce"
        function.attributes.add("noinline")
        ir.IRBuilder(function.append_basic_block()).ret(function.args[0])
    return builder.call(function, [builder.bitcast(pointer, _ADDRESS)])
