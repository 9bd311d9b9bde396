"""The commands. Each parses its arguments, calls the library and prints.

A command imports numba and scikit-learn only after parsing its flags, which keeps `--help` instant.
"""
