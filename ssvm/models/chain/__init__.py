"""The linear chain: its `structure`, its `oracle` for training and its `decoder` for new input.

Both run Viterbi of some `markov` order on a `lattice`, whose transitions `pairs` may vary.
`binding` makes the oracle, which packs its `states` and may have `class_weights`. `alternatives`
and their `sweeps` look beyond the best labelling. `model` joins all this, with `latent` truths and
an `update`, and `crf` gives it scikit-learn's manners.
"""

from ssvm.exports import on_first_use

# Pickles of the first release look for the class here.
__getattr__, __dir__ = on_first_use(__name__, {"ChainCRF": "crf"})
