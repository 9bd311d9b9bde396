"""Finding out how a file with columns is laid out.

`header` finds the names, `folding` spreads out rows that hold whole sequences, `label` and `roles`
say what each column is for, and `boundaries` says where sequences start. `fitting` instead applies
the layout that a model has kept from its training file.
"""
