"""Structures in plain Python, whose oracle returns a whole labelling at a time.

`contracts` has the two classes that users subclass. `adapter` makes a `Model` of a `PartModel`,
whose features `packing` stacks, and `joint` does so for a `StructuredModel`. Both give the dual
`examples` whose labellings are sparse `vectors`. `checking` tests a user's class. The other
modules are built-in structures, on the public contract.
"""
