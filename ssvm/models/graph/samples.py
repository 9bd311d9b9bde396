"""Graphs as a user gives them, read and checked."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.inputs.checks import as_list, check_number
from ssvm.inputs.sequences import Schema, Sequences, repeated
from ssvm.inputs.validation import check_sequences
from ssvm.models.graph.topology import Topology, check_edges, joined_edges, topology


@dataclass(frozen=True, eq=False)
class Samples(Sequences):
    """The nodes of all graphs, as if they were sequences, and their edges."""

    shape: Topology
    edge_matrix: Any  # (n_edges, n_edge_features); a column of ones if the edges have no features
    edge_schema: Schema  # with no features in that case

    def factor_starts(self) -> IndexArray:
        """Return where each graph's factors begin."""
        return self.starts + self.shape.edge_starts

    def is_node(self) -> Array:
        """Tell for each factor whether it is a node."""
        counts = np.c_[np.diff(self.starts), np.diff(self.shape.edge_starts)].ravel()
        return np.repeat(np.arange(len(counts)) % 2 == 0, counts)

    def repeat(self, count: int) -> "Samples":
        nodes = super().repeat(count)
        edges, edge_starts = repeated(self.shape.edge_starts, count)
        shape = topology(nodes.starts, edge_starts, self.shape.edges[edges])
        matrix = self.edge_matrix[edges]
        return Samples(nodes.matrix, nodes.starts, self.schema, shape, matrix, self.edge_schema)

    def take(self, positions: IndexArray) -> tuple["Samples", IndexArray]:
        """Return the graphs with only these nodes, which rise, and the index of each graph."""
        is_kept = np.zeros(self.starts[-1], bool)
        is_kept[positions] = True
        ends = joined_edges(self.shape)
        edges = np.flatnonzero(is_kept[ends].all(axis=1))
        starts = np.searchsorted(positions, self.starts)
        edge_starts = np.searchsorted(edges, self.shape.edge_starts)
        offsets = np.repeat(starts[:-1], np.diff(edge_starts))[:, None]
        shape = topology(starts, edge_starts, np.searchsorted(positions, ends[edges]) - offsets)
        matrix = self.edge_matrix[edges]
        taken = Samples(
            self.matrix[positions], starts, self.schema, shape, matrix, self.edge_schema
        )
        return taken, np.arange(len(self))


def read_samples(X: Any, fitted: Schema | None, fitted_edges: Schema | None) -> Samples:
    """Validate X, against the schemas of a fitted model if there are any."""
    samples = _as_samples(X)
    nodes = _read_tables("node", [sample[0] for sample in samples], fitted)
    sizes = np.diff(nodes.starts)
    edges = [
        check_edges(f"the edges of graph {k}", sample[1], sizes[k])
        for k, sample in enumerate(samples)
    ]
    edge_starts = np.cumsum([0, *map(len, edges)])
    matrix, edge_schema = _edge_features(samples, edge_starts, fitted_edges)
    shape = topology(nodes.starts, edge_starts, np.concatenate([np.zeros((0, 2), int), *edges]))
    return Samples(nodes.matrix, nodes.starts, nodes.schema, shape, matrix, edge_schema)


def _as_samples(X: Any) -> list[Any]:
    samples = as_list(X, "X", "graphs")
    for index, sample in enumerate(samples):
        listed = isinstance(sample, (tuple, list)) or getattr(sample, "dtype", None) == "O"
        if not listed or len(sample) not in (2, 3) or len(sample) != len(samples[0]):
            raise ValueError(
                f"graph {index} must be (node_features, edges), or have edge_features as a "
                "third part if all graphs do"
            )
    return samples


def _edge_features(
    samples: list[Any], starts: IndexArray, fitted: Schema | None
) -> tuple[Any, Schema]:
    """Return the features of all edges, and their schema. Without any, each edge has a 1."""
    has_features = bool(samples) and len(samples[0]) == 3
    expected = fitted.n_features if fitted else 0
    if samples and fitted and has_features != (expected > 0):
        raise ValueError(f"the model was fitted {'with' if expected else 'without'} edge features")
    if not has_features:
        return np.ones((starts[-1], expected or 1)), fitted or Schema(0)
    read = _read_tables("edge", [sample[2] for sample in samples], fitted)
    n_edges = np.diff(starts)
    for k in np.flatnonzero(np.diff(read.starts) != n_edges):
        raise ValueError(f"graph {k} has {n_edges[k]} edges but features for {read[k].shape[0]}")
    return read.matrix, read.schema


def _read_tables(part: str, tables: list[Any], fitted: Schema | None) -> Sequences:
    try:
        return check_sequences(tables, fitted)
    except ValueError as error:
        message = str(error).replace("sequence", "graph").replace("position", part)
        raise ValueError(f"in the {part} features: {message}") from None


def grid_edges(
    height: int, width: int, connectivity: int = 4, return_features: bool = False
) -> Any:
    """Return the edges of a grid whose nodes are numbered row by row.

    Edges point right and down, and with `connectivity=8` also down-right and down-left.
    `return_features` adds edge features that say which of these directions each edge has.
    """
    check_number("height", height, Integral, at_least=1)
    check_number("width", width, Integral, at_least=1)
    if connectivity not in (4, 8):
        raise ValueError(f"connectivity must be 4 or 8; got {connectivity!r}")
    grid = np.arange(height * width).reshape(height, width)
    pairs = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    pairs += [(grid[:-1, :-1], grid[1:, 1:]), (grid[:-1, 1:], grid[1:, :-1])] * (connectivity == 8)
    edges = np.concatenate([np.c_[source.ravel(), target.ravel()] for source, target in pairs])
    directions = np.repeat(np.eye(len(pairs)), [source.size for source, _ in pairs], axis=0)
    return (edges, directions) if return_features else edges
