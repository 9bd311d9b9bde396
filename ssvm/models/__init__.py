"""Structures: each defines its joint features, its loss and its max-oracle.

The solver is offered the contract in `base`, the oracles in `examples`, and what they work on: the
`table` of weights, a `difference` of features, and `marginals`. They know nothing of solvers.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.models.chain import ChainCRF
    from ssvm.models.custom import StructuredModel, check_model
    from ssvm.models.graph import GraphCRF, grid_edges
    from ssvm.models.multiclass import MultiClass
    from ssvm.models.multilabel import MultiLabel

__all__ = [
    "ChainCRF",
    "GraphCRF",
    "MultiClass",
    "MultiLabel",
    "StructuredModel",
    "check_model",
    "grid_edges",
]
_HOMES = ("chain", "graph", "multiclass", "multilabel", "custom", "custom", "graph")
__getattr__, __dir__ = on_first_use(__name__, dict(zip(__all__, _HOMES, strict=True)))
