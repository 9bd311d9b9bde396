"""Every use of numba's internals. None changes a result.

`jit` imports this file only for versions of numba that it knows, and otherwise does without it.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from ssvm.compiled.clock import CLOCK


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


class _LeanCompiler(CompilerBase):
    """numba's usual pipeline, with `_LeanLower` to emit the code."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LeanLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _LeanCache(FunctionCache):
    """numba's disk cache, without its start of the compiler and the runtime before each load.

    Kernels that are already machine code need neither, which saves a process 40 MB and 0.3 s.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """A cache only saves time, so whatever is wrong with it, the kernel is compiled."""
        try:
            found = self._load_overload(signature, target_context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that write at once may give two kernels the same file.
        return found if found and found.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self._save_overload(signature, compiled)


# Without numba's runtime there is no reference counting, which would otherwise cost two atomic
# operations for every array of a struct at every call.
OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": _LeanCompiler}


def tune(dispatcher: Any) -> None:
    """Give a function the lean cache. While it compiles, stop the clock and look after Ctrl-C."""
    with contextlib.suppress(RuntimeError):  # No folder is writable.
        dispatcher._cache = _LeanCache(dispatcher.py_func)
    dispatcher.compile = interrupts_between_compiler_passes()(CLOCK.pause()(dispatcher.compile))


@contextlib.contextmanager
def listening(kind: str, call: Callable[[], None]) -> Iterator[None]:
    """Have a function called as each "compile" or "run_pass" of numba begins."""

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            call()

        def on_end(self, happening: Any) -> None:
            pass

    with event.install_listener(f"numba:{kind}", Listener()):
        yield


@contextlib.contextmanager
def interrupts_between_compiler_passes() -> Iterator[None]:
    """Hold Ctrl-C until numba's next pass. Raised inside LLVM's callbacks, it would be lost."""
    handler: Any = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []

    def release() -> None:
        while held:
            handler(*held.pop())

    signal.signal(signal.SIGINT, lambda *received: held.append(received))
    try:
        with listening("run_pass", release):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        release()
