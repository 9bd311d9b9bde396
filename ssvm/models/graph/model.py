"""Graphs: a label for each node, and weights for each pair of labels along an edge."""

from dataclasses import KW_ONLY, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ssvm.compiled.arrays import Array, IndexArray, Weights
from ssvm.compiled.threads import ONE_THREAD, Threads
from ssvm.inputs.checks import are_distinct, as_list, check_choice, check_flag, require
from ssvm.inputs.labels import Labels
from ssvm.inputs.parameters import with_parameters
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary
from ssvm.models.base import LOSSES
from ssvm.models.capabilities import GuessesTruth, KeepsKnownLabels, Storable, Structure
from ssvm.models.examples import FactoredExamples
from ssvm.models.graph import binding
from ssvm.models.graph.samples import Samples, read_samples
from ssvm.models.label_pairs import CostedModel
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import EMISSION, FeatureTable, TableLayout

_LEARNT = ("n_edge_features_", "edge_feature_names_", "edge_columns_")
_PIECES_PER_THREAD = 4
_SIGNS = {"symmetric_edge_features": 1, "antisymmetric_edge_features": -1}


@with_parameters
class _GraphParameters:
    """The parameters that `GraphCRF` describes."""

    loss: str = "hamming"
    bias: bool = True
    directed: bool = True
    _: KW_ONLY
    costs: Any = None
    class_weight: Any = None
    labels: Any = None
    symmetric_edge_features: Any = None
    antisymmetric_edge_features: Any = None


class GraphCRF(
    _GraphParameters, CostedModel, BaseEstimator, Storable, KeepsKnownLabels, GuessesTruth
):
    """A pairwise model on graphs.

    A sample is `(node_features, edges)` or `(node_features, edges, edge_features)`, where `edges`
    has shape (n_edges, 2). A labelling scores `Σ_i emission[y_i]·x_i + bias[y_i]`, plus
    `pairwise[:, y_i, y_j]·e` for each edge (i, j) with features e, or `pairwise[y_i, y_j]`.

    Training and prediction are exact on forests, and on graphs with at most 4,096 labellings.
    Others are trained on the local polytope's relaxation, and labelled by message passing.

    Parameters
    ----------
    loss : {"hamming", "normalized_hamming"}, default="hamming"
    bias : bool, default=True
    directed : bool, default=True
        If False, the pair weights are symmetric, and an edge's direction does not matter.
    costs, class_weight, labels
        As in `ChainCRF`.
    symmetric_edge_features, antisymmetric_edge_features : list or None, default=None
        Edge features, by index or name, for which `pairwise[f]` is symmetric, or antisymmetric.
    """

    edge_feature_names_: list[str] | None = None  # unless the edge features have names
    edge_columns_: list[str] | None = None  # unless they came in DataFrames

    def check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("directed", self.directed)

    def read_inputs(self, X: Any, fitted: Schema | None) -> Samples:
        return read_samples(X, fitted, self._edge_schema() if fitted else None)

    def pieces(self, X: Any, threads: Threads) -> list[Any]:
        """Cut X into a few pieces a thread, since reading graphs takes longer than inference."""
        if threads.n_workers == 1 or not isinstance(X, list | tuple):
            return []
        size = max(len(X) // (_PIECES_PER_THREAD * threads.n_workers), 1)
        return [X[start : start + size] for start in range(0, len(X), size)]

    def learn_structure(self, inputs: Samples, labels: Labels) -> None:
        schema = inputs.edge_schema
        self.n_edge_features_ = schema.n_features
        self.edge_feature_names_ = list(schema.vocabulary) if schema.vocabulary else None
        self.edge_columns_ = schema.frame_columns
        self.symmetries()  # which checks them

    def symmetries(self) -> IndexArray | None:
        """Return a sign for each edge feature: 1 if symmetric, −1 if antisymmetric, else 0.

        Return None if the parameters name no feature.
        """
        signs = np.zeros(self.n_edge_features_, int)
        for name, sign in _SIGNS.items():
            listed = getattr(self, name)
            for feature in [] if listed is None else as_list(listed, name, "edge features"):
                column = self._edge_column(name, feature)
                if signs[column] == -sign:
                    raise ValueError(f"edge feature {feature!r} is symmetric and antisymmetric")
                signs[column] = sign
        if not signs.any():
            return None
        return signs if self.directed else np.where(signs, signs, 1)

    def _edge_column(self, name: str, feature: Any) -> int:
        names = self.edge_feature_names_ or self.edge_columns_ or []
        if isinstance(feature, str) and feature in names:
            return names.index(feature)
        is_index = isinstance(feature, Integral) and not isinstance(feature, bool)
        if is_index and 0 <= feature < self.n_edge_features_:
            return int(feature)
        raise ValueError(
            f"{name} has {feature!r}, which is not the name or the index of one of the "
            f"{self.n_edge_features_} edge features"
        )

    def structure(self) -> Structure:
        return Structure({name: getattr(self, name) for name in _LEARNT}, {})

    def restore_structure(self, stored: Structure, schema: Schema, classes: Array) -> None:
        count, names, columns = map(stored.facts.get, _LEARNT)
        require(
            type(count) is int and count >= 0, "its number of edge features is not an integer ≥ 0"
        )
        require(
            names is None or (are_distinct(names, str) and len(names) == count),
            "it does not name each edge feature once",
        )
        require(
            columns is None or are_distinct(columns, str),
            "its edge columns are not distinct strings",
        )
        for name in _LEARNT:
            setattr(self, name, stored.facts.get(name))

    def _edge_schema(self) -> Schema:
        names = self.edge_feature_names_
        vocabulary = Vocabulary(names) if names else None
        return Schema(self.n_edge_features_, vocabulary, self.edge_columns_)

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        """Lay out the emissions, the bias, and then the edge features once for each first label."""
        n_rows = n_features + 1 + n_labels * max(self.n_edge_features_, 1)

        def views(table: Array) -> Weights:
            used = table[:n_rows, :n_labels]
            pairwise = used[n_features + 1 :].reshape(n_labels, -1, n_labels).transpose(1, 0, 2)
            named = {"emission": used[:n_features].T}
            if self.bias:
                named["bias"] = used[n_features]
            return named | {"pairwise": pairwise if self.n_edge_features_ else pairwise[0]}

        edges = FeatureTable("edge_matrix", 0, self._not_rotated())
        features = EMISSION | ({"pairwise": edges} if self.n_edge_features_ else {})
        return TableLayout(n_rows, n_labels, views, features)

    def _not_rotated(self) -> Array | None:
        """Return a mask of the edge features that the solver must not rotate.

        A rotation may not mix symmetric, antisymmetric and free features, so it takes only the
        commonest kind.
        """
        signs = self.symmetries()
        return None if signs is None else signs != np.bincount(signs + 1).argmax() - 1

    def projected(self, weights: Weights) -> Weights:
        signs = self.symmetries()
        if self.directed and signs is None:
            return weights
        pairwise = weights["pairwise"]
        sign = 1 if signs is None else signs[:, None, None]
        mean = (pairwise + sign * pairwise.swapaxes(-1, -2)) / 2
        return weights | {"pairwise": np.where(sign, mean, pairwise)}

    def bind(self, inputs: Samples, labels: Labels) -> FactoredExamples:
        return binding.bind(self, inputs, labels)

    def decode(
        self, inputs: Samples, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        nothing = np.full(inputs.starts[-1], UNKNOWN)
        return self.decode_around(inputs, weights, classes, threads, nothing)

    def decode_around(
        self, inputs: Samples, weights: Coefficients, classes: Array, threads: Threads, known: Array
    ) -> Array:
        table = self.layout(inputs.schema.n_features, len(classes)).table(weights.named)
        return classes[binding.decode(self, inputs, table, len(classes), known, threads)]

    def piece_model(self) -> "GraphCRF":
        return self

    def guess_truth(self, inputs: Samples, labels: Labels, weights: Weights | None) -> Labels:
        n_labels = len(labels.classes)
        table = self.layout(inputs.schema.n_features, n_labels).table(weights)
        codes = binding.decode(self, inputs, table, n_labels, labels.known(), ONE_THREAD)
        return replace(labels, codes=codes.astype(np.int64))
