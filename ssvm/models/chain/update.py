"""A chain's weights in an update. docs/updates.md has the objective.

The solver finds the *change* of the weights, and only for the features of the new sequences. The
old weights are a prior, which the oracle adds. So the work is in proportion to the new data.
Dividing a feature by the root of its stiffness leaves the solver its usual penalty. For that, the
bias becomes a last feature.
"""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models.base import Model
from ssvm.models.capabilities import Growth
from ssvm.models.chain.pairs import in_order
from ssvm.models.chain.structure import PAIR_WEIGHTS, ChainStructure, Prior
from ssvm.models.examples import loss_scales
from ssvm.weights.difference import column_totals

_MOST_EVIDENCE = 1e30  # so that it fits float32


def evidence_of(inputs: Sequences, sample_weight: FloatArray, loss: str) -> Array:
    """Return each feature's sum of squares, and last the number of positions.

    All are divided by the loss of one wrong label. A sequence counts as often as its weight says.
    """
    matrix = inputs.matrix
    lengths = np.diff(inputs.starts)
    largest = float(sample_weight.max())
    shares = np.repeat(sample_weight / largest, lengths)
    if not sparse.issparse(matrix) and shares.min() == 1:
        squares = np.einsum("ij,ij->j", matrix, matrix)
    elif not sparse.issparse(matrix):
        squares = np.einsum("i,ij,ij->j", shares.astype(matrix.dtype), matrix, matrix)
    elif shares.min() == 1:  # which needs no copy of the matrix
        squares = column_totals(inputs.rows(), 0, *matrix.shape)[0]
    else:
        squares = shares @ matrix.astype(float).power(2)
    scales = np.repeat(loss_scales(loss, lengths), lengths)
    unit = np.average(scales, weights=shares if shares.any() else None)
    totals = np.minimum(np.r_[squares, shares.sum()] / unit, _MOST_EVIDENCE)
    return np.minimum(totals * min(largest, _MOST_EVIDENCE), _MOST_EVIDENCE).astype(np.float32)


class ChainUpdate:
    """The `Update` of a chain."""

    def __init__(
        self,
        chain: ChainStructure,
        weights: Weights,
        inputs: Sequences,
        labels: Labels,
        growth: Growth,
        stiffness: FloatArray,
    ) -> None:
        n_hidden = chain.n_hidden_states
        self._old_chain = chain
        self._old_weights = weights
        self._growth = growth
        self._n_states = n_hidden * len(growth.classes)
        self._old_states = (n_hidden * growth.old_classes[:, None] + np.arange(n_hidden)).ravel()
        self._chain = copy.copy(chain)
        self._chain.learn_classes(growth.classes)
        places = {name: self._n_states + k for k, name in enumerate(self._chain.parts_)}
        # where each row of the old emissions stands in the new ones
        self._old_rows = np.r_[self._old_states, [places[name] for name in chain.parts_]].astype(
            int
        )
        self._n_rows = self._n_states + len(places)
        self._scales = 1 / np.sqrt(1 + stiffness)
        self._columns = np.r_[growth.columns, growth.n_features]  # the last is the bias

        prior = self._old_indicators()
        self._emission = self._old_emission()
        prior["emission"] = _scaled(self._emission[:, self._columns], 1 / self._scales)
        if PAIR_WEIGHTS in weights:
            self._chain.learn_structure(inputs, labels, is_update=True)
            prior[PAIR_WEIGHTS] = self._add_old_pairs()
        self._prior = Prior(prior, float(1 / np.sqrt(1 + stiffness[-1] / self._n_states)))
        self._chain._prior = self._prior
        self._chain.bias = False
        self.model: Model = self._chain
        self.inputs = self._scaled_inputs(inputs)

    def merged(self, change: Weights) -> tuple[Model, Weights]:
        chain = copy.copy(self._old_chain)
        chain.learn_classes(self._growth.classes)
        weights = self._prior.plus(change)
        found = sparse.coo_array(change["emission"])
        values = found.data * self._scales[found.col]
        places = found.row, self._columns[found.col]
        emission = sparse.csc_array((values, places), self._emission.shape) + self._emission
        weights["emission"] = emission.tocsc()[:, :-1]
        weights["bias"] = emission.tocsc()[:, -1:].toarray().ravel()
        if PAIR_WEIGHTS in weights:
            chain.transition_pairs_, weights[PAIR_WEIGHTS] = self._merged_pairs(change)
        return chain, weights

    def _old_indicators(self) -> Weights:
        """Return the old weights that have no feature, with zeros for the new labels."""
        grown = {}
        for name, part in self._old_weights.items():
            if name not in ("emission", "bias", PAIR_WEIGHTS):
                grown[name] = np.zeros((self._n_states,) * part.ndim)
                grown[name][np.ix_(*[self._old_states] * part.ndim)] = part
        return grown

    def _old_emission(self) -> Any:
        """Return the old emissions and then the bias, with zeros for new labels and features."""
        old = sparse.csc_array(self._old_weights["emission"])
        shape = self._n_rows, self._growth.n_features
        starts = np.pad(old.indptr, (0, shape[1] - old.shape[1]), "edge")
        rows = self._old_rows.astype(np.int32)[old.indices]
        grown = sparse.csc_array((old.data, rows, starts), shape)
        bias = np.zeros(self._n_rows)
        bias[self._old_rows] = self._old_weights.get("bias", 0)
        return sparse.hstack([grown, sparse.csc_array(bias[:, None])], format="csc")

    def _scaled_inputs(self, inputs: Sequences) -> Sequences:
        ones = np.full((inputs.starts[-1], 1), float(self._old_chain.bias))
        if sparse.issparse(inputs.matrix):
            matrix = _scaled(sparse.hstack([inputs.matrix, ones], format="csr"), self._scales)
        else:
            matrix = np.c_[inputs.matrix, ones] * self._scales
        return Sequences(matrix, inputs.starts, Schema(matrix.shape[1]))

    def _old_pairs(self) -> tuple[Array, Array]:
        """Return the old model's triples, with the states numbered anew, and their weights."""
        triples: Any = self._old_chain.transition_pairs_
        values = self._old_weights[PAIR_WEIGHTS].ravel()[: len(triples)]
        return np.c_[triples[:, 0], self._old_states[triples[:, 1:]]], values

    def _add_old_pairs(self) -> Array:
        """Add the old model's triples for the new data's features to the chain.

        Return their old weights.
        """
        triples, values = self._old_pairs()
        new_columns = np.full(self._growth.n_features, UNKNOWN)
        new_columns[self._growth.columns] = np.arange(len(self._growth.columns))
        triples[:, 0] = new_columns[triples[:, 0]]
        present = triples[:, 0] != UNKNOWN
        both, places = in_order(np.r_[triples[present], self._chain.transition_pairs_])
        self._chain.transition_pairs_ = both
        prior = np.bincount(places[: present.sum()], values[present], len(both))
        return _in_rows(prior / self._scales[both[:, 0]], self._n_states)

    def _merged_pairs(self, change: Weights) -> tuple[Array, Array]:
        """Return the triples of the old model and of the new sequences, and their weights."""
        old_triples, old_values = self._old_pairs()
        triples: Any = self._chain.transition_pairs_
        changes = change[PAIR_WEIGHTS].ravel()[: len(triples)] * self._scales[triples[:, 0]]
        triples = np.c_[self._columns[triples[:, 0]], triples[:, 1:]]
        both, places = in_order(np.r_[old_triples, triples])
        return both, _in_rows(np.bincount(places, np.r_[old_values, changes]), self._n_states)


def _scaled(matrix: Any, factors: FloatArray) -> Any:
    """Multiply the columns of a sparse matrix."""
    return (matrix @ sparse.diags(factors)).asformat(matrix.format)


def _in_rows(values: Array, width: int) -> Array:
    return np.pad(values.astype(float), (0, -len(values) % width)).reshape(-1, width)
