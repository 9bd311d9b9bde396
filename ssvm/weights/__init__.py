"""A model's weights, in the forms that training, prediction and files need.

During a fit they are one `table`, which is dense or a `sparse_table`. A `layout` says where each
named block of weights stands in it, and a `difference` is a sparse change to it. After the fit they
are `coefficients`, which carry a `certificate` and are stored as `nonzeros`. `scoring` applies them
to new input, and `vectors` has the row operations that kernels share.
"""
