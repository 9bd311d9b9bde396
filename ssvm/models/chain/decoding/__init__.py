"""Applying a fitted chain to new sequences.

The `decoder` finds the best labelling. `alternatives` gives margins, probabilities and n-best lists
from the forward and backward `sweeps`, and `explanation` says which weights decided each label.
"""
