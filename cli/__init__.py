"""The commands. Each parses its arguments, calls the library and prints.

Modules here import numba and scikit-learn only inside functions, which keeps `--help` instant.
"""
