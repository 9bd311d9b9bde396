"""Stored data, in every format that was ever released.

It offers the `model_file`, the `archive` that holds it or a checkpoint, parameters as JSON
`values`, atomic `files`, and the old names that `pickles` use.
"""
