"""Structures: each defines its joint features, its loss and its max-oracle.

`base` and `capabilities` are the contract between a model and the rest of the package. Bound to
training data, a model gives `examples` with their oracles, which read the dual's `marginals`.
Models know nothing of solvers. A model with its weights is `fitted`.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.models.capabilities import RanksLabellings as RanksLabellings
    from ssvm.models.chain.crf import ChainCRF as ChainCRF
    from ssvm.models.chain.model import Chain as Chain
    from ssvm.models.graph.model import GraphCRF as GraphCRF
    from ssvm.models.graph.samples import grid_edges as grid_edges
    from ssvm.models.multiclass import MultiClass as MultiClass
    from ssvm.models.multilabel import MultiLabel as MultiLabel
    from ssvm.models.parts.checking import check_model as check_model
    from ssvm.models.parts.contracts import PartModel as PartModel
    from ssvm.models.parts.contracts import StructuredModel as StructuredModel
    from ssvm.models.parts.matching import Matching as Matching
    from ssvm.models.parts.tree import Tree as Tree

# The one list of the built-in models, each with its module. A model file may name only these.
BUILT_IN = {
    "ChainCRF": "chain.crf",
    "GraphCRF": "graph.model",
    "Matching": "parts.matching",
    "MultiClass": "multiclass",
    "MultiLabel": "multilabel",
    "Tree": "parts.tree",
}
_PUBLIC = BUILT_IN | {
    "PartModel": "parts.contracts",
    "StructuredModel": "parts.contracts",
    "check_model": "parts.checking",
    "grid_edges": "graph.samples",
}
__all__ = list(_PUBLIC)
__getattr__, __dir__ = on_first_use(
    __name__, _PUBLIC | {"Chain": "chain.model", "RanksLabellings": "capabilities"}
)
