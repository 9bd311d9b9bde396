"""Running loops as machine code. It knows nothing of SVMs.

It offers `jit` (`kernel` and `struct`), `simd` vectors, matrix `rows`, Python's `objects`,
`threads`, `interrupts`, the `clock` and the `arrays` types. `structs` passes structs by reference,
and the `cache` keeps machine code under the `fingerprints` of its source.

Three files reach below numba's public API. `internals` replaces its compiler pipeline and its
cache, and kernels can do without it. `structs` and `simd` cannot be left out: they use
`numba.core.cgutils`, and `structs` also `numba.core.typing.templates`.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.compiled.cache import CacheWarning as CacheWarning
    from ssvm.compiled.clock import CLOCK as CLOCK
    from ssvm.compiled.jit import on_compiling as on_compiling
    from ssvm.compiled.threads import Threads as Threads

__getattr__, __dir__ = on_first_use(
    __name__,
    {"CacheWarning": "cache", "CLOCK": "clock", "on_compiling": "jit", "Threads": "threads"},
)
