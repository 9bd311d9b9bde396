"""Structures in plain Python, whose oracle returns a whole labelling at a time.

`contracts` has the two classes that users subclass. `adapter` makes a `Model` of a `PartModel`,
with its features from `packing` and its `oracle`, and `joint` does so for a `StructuredModel`. Both
give the dual `examples` whose labellings are sparse `vectors`. `checking` tests a user's class.
`tree` and `matching` are built-in structures, on the public contract.
"""
