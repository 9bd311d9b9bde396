"""Viterbi, which both training and decoding run.

The `lattice` holds the scores of one sequence, `markov` finds the best path in first or second
order, and `pruning` skips most transitions where there are many labels.
"""
