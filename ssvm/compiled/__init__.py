"""Running loops as machine code. It knows nothing of SVMs.

It offers `jit` (`kernel` and `struct`), `simd` vectors, matrix `rows`, `threads`, `interrupts`, the
`clock` and the `arrays` types. Only `internals` touches numba's internals.
"""
