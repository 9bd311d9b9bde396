"""Blocks that keep α's marginals on the factors of each example, and never α itself.

A visit makes a `search` with the oracles, and the `iterate` steps along the directions found.
`windows` and `repeats` find more directions in the same visit. `blocks` owns the memory.
"""
