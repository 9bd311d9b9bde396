"""From a user's X, y and parameters to arrays that compiled code can trust.

It offers `sequences`, `labels`, `named` features and their `vocabulary`, `spans`, the `checks` of
single arguments, warnings of a `mismatch`, and the `limits` on sizes.
"""
