"""A file as rows and columns of text, before their meaning is known.

A `grid` holds the `cells`. Each of its `columns` gathers evidence from its cells, and from the
usual meaning of `names`.
"""
