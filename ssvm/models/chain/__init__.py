"""The linear chain: its `model`, its `oracle`, and Viterbi on a `lattice` with a `memory`."""

from ssvm.models.chain.model import ChainCRF

__all__ = ["ChainCRF"]
