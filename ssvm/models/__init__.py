"""Structures: each defines its joint features, its loss and its max-oracle."""

from ssvm.models.chain import ChainCRF

__all__ = ["ChainCRF"]
