"""Pairwise graphs: the `model`, its `oracle`, and `inference`, which `MultiLabel` shares."""

from ssvm.models.graph.model import GraphCRF, grid_edges

__all__ = ["GraphCRF", "grid_edges"]
