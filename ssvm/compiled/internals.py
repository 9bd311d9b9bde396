"""A leaner pipeline and cache for numba, built on its private classes. None changes a result.

`jit` imports this file only for versions of numba that it knows, and otherwise does without it.
"""

import contextlib
import gc
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import event, serialize, typed_passes, untyped_passes
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, CompileResult, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from ssvm.compiled import cache
from ssvm.compiled.clock import CLOCK
from ssvm.compiled.fingerprints import fingerprint
from ssvm.compiled.structs import struct_classes

# These look for language features that no kernel has.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)
_compiled_callees: dict[Any, Any] = {}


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


class _Callee(JITCodeLibrary):
    """The LLVM code of a kernel that another one calls, as it was emitted.

    numba would optimise it and make machine code of it, and do both again within each caller.
    """

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Program(_Callee):
    """A kernel that Python calls. It and all that it calls are optimised together, once."""

    def finalize(self) -> None:
        module = self._final_module
        exported = {function.name for function in module.functions if not function.is_declaration}
        # numba's own libraries are linked only as far as they are needed, so they come last.
        for library in sorted(_callees(self), key=lambda library: type(library) is not _Callee):
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if function.linkage == binding.Linkage.external and not function.is_declaration:
                function.linkage = "external" if function.name in exported else "internal"
        manager = self._codegen._module_pass_manager()
        passes, *builder = manager if isinstance(manager, tuple) else [manager]  # numba 0.61
        passes.run(module, *builder)
        self._finalize_final_module()


def _callees(library: Any) -> dict[Any, None]:
    """Return the libraries that this one needs, directly or not, in a fixed order."""
    found: dict[Any, None] = {}
    for callee in dict.fromkeys(library._linking_libraries):
        found[callee] = None
        if isinstance(callee, _Callee):
            found |= _callees(callee)
    return found


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "ssvm_lowering"
    lowering_class = _LeanLower

    def run_pass(self, state: Any) -> bool:
        is_callee = state.flags.no_cpython_wrapper
        library_class = _Callee if is_callee else _Program
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.flags.no_compile = is_callee
        super().run_pass(state)
        state.flags.no_compile = False
        if is_callee:
            # numba knows a function by a built-in that stands for it. This one is never called.
            state["cr"] = lowered = state["cr"]._replace(cfunc=[].clear)
            state.targetctx.insert_user_function(lowered.cfunc, lowered.fndesc, [state.library])
        return True


class _LeanCompiler(CompilerBase):
    """numba's pipeline without the needless passes, and with `_LeanLowering` to emit the code."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a callee once for its types. numba would again for each kind of caller."""
        if not self.state.flags.no_cpython_wrapper:
            return super().compile_extra(function)
        key = function, tuple(self.state.args)
        if key not in _compiled_callees:
            _compiled_callees[key] = super().compile_extra(function)
        return _compiled_callees[key]._replace(metadata={})  # Each caller writes its timings there.

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LeanLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _LeanCache(NullCache):
    """Keeps a kernel's machine code in `cache`.

    numba's own cache goes by the time stamps of sources, which no wheel keeps. It also starts the
    compiler before each load, which costs a process 40 MB and 0.3 s.
    """

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        stored = cache.read(self.file_name(signature, target_context))
        return stored and CompileResult._rebuild(target_context, *pickle.loads(stored))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self.file_name(signature, compiled.target_context)
        cache.write(name, serialize.dumps(compiled._reduce()))

    def file_name(self, signature: Any, target_context: Any) -> str:
        """Return the name of the file with the code for arguments of these types."""
        described = f"{fingerprint(self._function, struct_classes(signature))} {signature}"
        processor = target_context.codegen().magic_tuple()
        return cache.file_name(self._function.__name__, described, processor)


# Without numba's runtime there is no reference counting, which would otherwise cost two atomic
# operations for every array at every call.
OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": _LeanCompiler}


def with_lean_cache(dispatcher: Any) -> Any:
    """Give a function the lean cache. Compiling then stops the clock, and happens only once."""
    dispatcher._cache = lean_cache = _LeanCache(dispatcher.py_func)
    load_or_compile = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with CLOCK.pause():
            name = lean_cache.file_name(signature, dispatcher.targetctx)
            with cache.compiling_once(name), interrupts_between_compiler_passes(), _without_gc():
                return load_or_compile(signature)

    dispatcher.compile = compile_once
    return dispatcher


@contextlib.contextmanager
def _without_gc() -> Iterator[None]:
    """Hold off the garbage collector, which saves 8% of the time of compiling."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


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
