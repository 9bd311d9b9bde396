"""The linear chain: its `model`, its `oracle` for training and its `decoder` for new input.

Both run Viterbi on a `lattice` with a `memory`, whose transitions `pairs` may vary. `binding` makes
the oracle. `alternatives` and their `sweeps` look beyond the best labelling, and `crf` gives the
model scikit-learn's manners.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.models.chain.crf import ChainCRF

__all__ = ["ChainCRF"]
__getattr__, __dir__ = on_first_use(__name__, {"ChainCRF": "crf"})
