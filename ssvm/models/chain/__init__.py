"""The linear chain: its `structure`, its `oracle` for training, and `decoding` for new input.

Both run `viterbi`. Transitions may vary with the input by `pairs`, and labels may share `parts`.
`binding` makes the oracle from its `states`, `costs`, `constraints` and `class_weights`. `model`
joins all this, with `latent` truths and an `update`, and `crf` adds scikit-learn's `BaseEstimator`.
"""

from ssvm.exports import on_first_use

__getattr__, __dir__ = on_first_use(__name__, {"ChainCRF": "crf"})
