"""Two changes to how numba compiles and loads kernels. Both rest on its internals.

Neither changes a result. `_jit` imports this file only for versions of numba that it knows.
"""

from typing import Any

from numba import types
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _LeanLower(Lower):
    """Emits small code for the short loops of which kernels consist."""

    def pre_lower(self) -> None:
        """Keep LLVM from unrolling: each loop would gain a second exit, as hard to predict."""
        super().pre_lower()
        self.builder.function.attributes.add("optsize")

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if expr.op == "getitem":  # A constant index, such as −1, is a "static_getitem".
            signature = _with_unsigned_index(signature)
        return super().lower_getitem(result, expr, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _with_unsigned_index(signature))


def _with_unsigned_index(signature: Any) -> Any:
    """Spare each access of an array the test for an index that counts from the end."""
    array, index, *value = signature.args
    if not isinstance(array, types.Array):
        return signature
    return signature.replace(args=(array, _unsigned(index), *value))


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.Tuple([_unsigned(part) for part in index])
    return types.uintp if isinstance(index, types.Integer) else index


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "ssvm_lowering"
    lowering_class = _LeanLower


class LeanCompiler(CompilerBase):
    """numba's usual pipeline, with `_LeanLower` to emit the code."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LeanLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class LeanCache(FunctionCache):
    """numba's disk cache, without its start of the compiler and the runtime before each load.

    Kernels that are already machine code need neither, which saves a process 40 MB and 0.3 s.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)
        return None  # The guard has swallowed an error.
