"""Teaching a fitted chain from new sequences alone. docs/updates.md has the objective.

The solver finds the *change* of the weights, and only for the features of the new sequences. The
old weights are a prior, which the oracle adds. So the work is in proportion to the new data.
Dividing a feature by the root of its stiffness leaves the solver its usual penalty.
"""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Shape
from ssvm.features.words import WordFeatures
from ssvm.inputs.checks import check_number
from ssvm.inputs.labels import Labels
from ssvm.inputs.mismatch import report
from ssvm.inputs.sequences import Schema, Sequences, feature_counts, frequent_schema
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary
from ssvm.models.base import Prior
from ssvm.models.chain.model import PAIR_WEIGHTS
from ssvm.models.chain.pairs import in_order
from ssvm.models.coefficients import Coefficients
from ssvm.storage.model_file import Fitted
from ssvm.training.data import TrainingSet, has_own_names, share_vocabulary
from ssvm.training.fit import Training
from ssvm.training.latent import with_prior

_CURVATURE = 0.05  # of the old hinges, smoothed, along a feature at one position


def updated(old: Fitted, params: dict[str, Any], X: Any, y: Any, sample_weight: Any) -> Fitted:
    """Return a model that has also learnt from X and y."""
    if (n_before := old.n_examples) is None:
        n_before = 1 / params["reg_lambda"]
        cause = "this model does not record how many sequences it was trained on"
        warnings.warn(f"{cause}; taking {n_before:.0f}, unless you set n_examples_", stacklevel=3)
    check_number("n_examples_", n_before, above=0)
    data = UpdateSet(replace(old, n_examples=n_before), X, y)
    training = Training(params | {"model": old.model}, data, None, sample_weight)
    return data.merged(training.solve(params["reg_lambda"] * n_before / data.total_weight)[0])


class UpdateSet(TrainingSet):
    """New sequences, with the labels of the old model and their own. The bias is a last feature."""

    model: Any
    _columns: IndexArray  # of the new features, among all

    def __init__(self, old: Fitted, X: Any, y: Any) -> None:
        super().__init__(X, y)
        self._old, self._whole = old, old.schema

    def merged(self, change: Fitted) -> Fitted:
        """Return the old model plus a solution for this set."""
        old, model, found = self._old, copy.copy(self._old.model), change.weights.parts
        parts, (n_states, n_columns) = with_prior(found, self._prior), self._emission.shape
        own = sparse.coo_array(found["emission"])
        places = own.row, np.r_[self._columns, n_columns - 1][own.col]
        whole = sparse.csc_array((own.data * self._scales[own.col], places), self._emission.shape)
        whole = (whole + self._emission).tocsc()
        emission, parts["bias"] = whole[:, :-1], whole[:, -1:].toarray().ravel()
        parts["emission"] = emission if self._grows else emission.toarray()
        if PAIR_WEIGHTS in parts:
            (triples, values), new = self._old_pairs(), self.model.transition_pairs_
            changes = found[PAIR_WEIGHTS].ravel()[: len(new)] * self._scales[new[:, 0]]
            new = np.c_[self._columns[new[:, 0]], new[:, 1:]]
            model.transition_pairs_, ranks = in_order(np.r_[triples, new])
            parts[PAIR_WEIGHTS] = _in_rows(np.bincount(ranks, np.r_[values, changes]), n_states)
        features, shapes = old.features, model.layout(n_columns - 1, len(self.classes)).shapes()
        if self._grows:
            share_vocabulary(features := copy.copy(features), self._whole)
        learnt = model, features, self._whole, self.classes, Coefficients(shapes, parts)
        return Fitted(
            *learnt,
            change.history,
            old.file_layout,
            old.n_examples,
            old.temperature,
            self._evidence,
        )

    def _read(self, params: Any) -> tuple[Any, Any, Labels, Prior]:
        old, chain, inputs = self._old, self.model, self._inputs(params["min_count"])
        labels = chain.read_partial_targets(self._given[1], inputs, params["unknown_label"])
        labels.check_kind("y", old.classes, "the model")
        labels = labels.among(np.union1d(old.classes, labels.classes))
        n_hidden, places = chain.n_hidden_states, np.searchsorted(labels.classes, old.classes)
        self._states = (n_hidden * places[:, None] + np.arange(n_hidden)).ravel()
        n_states, parts, prior = n_hidden * len(labels.classes), old.weights.parts, {}
        for name in parts.keys() - {"emission", PAIR_WEIGHTS}:
            prior[name] = np.zeros((n_states,) * parts[name].ndim)
            prior[name][np.ix_(*[self._states] * parts[name].ndim)] = parts[name]
        emission = _widened(parts["emission"], self._states, (n_states, self._whole.n_features))
        bias = sparse.csc_array(prior.pop("bias", np.zeros(n_states))[:, None])
        self._emission = sparse.hstack([emission, bias], format="csc")

        stiffness = self._stiffness(inputs, params["reg_lambda"])
        self._scales = 1 / np.sqrt(1 + stiffness)
        prior["emission"] = _scaled(self._emission[:, np.r_[self._columns, -1]], 1 / self._scales)
        if PAIR_WEIGHTS in parts:
            chain.learn_structure(inputs, labels, is_update=True)
            values = self._add_old_pairs() / self._scales[chain.transition_pairs_[:, 0]]
            prior[PAIR_WEIGHTS] = _in_rows(values, n_states)
        self._prior = Prior(prior, float(1 / np.sqrt(1 + stiffness[-1] / n_states)))
        ones, chain.bias = np.full((inputs.starts[-1], 1), float(chain.bias)), False
        if sparse.issparse(inputs.matrix):
            matrix = _scaled(sparse.hstack([inputs.matrix, ones], format="csr"), self._scales)
        else:
            matrix = np.c_[inputs.matrix, ones] * self._scales
        return None, Sequences(matrix, inputs.starts, Schema(matrix.shape[1])), labels, self._prior

    def _stiffness(self, inputs: Sequences, reg_lambda: float) -> FloatArray:
        """Return what the old data adds to each feature's penalty, and note the new evidence."""
        old, new, places = self._old, self.model.evidence(inputs), np.r_[self._columns, -1]
        assert old.n_examples
        self._evidence = np.zeros(self._whole.n_features + 1, np.float32)
        if old.evidence is None:  # The old data is taken to have been like the new.
            is_old = places < old.schema.n_features
            self._evidence[places] = is_old * new * (old.n_examples / len(inputs))
        else:
            self._evidence[: old.schema.n_features], self._evidence[-1] = (
                old.evidence[:-1],
                old.evidence[-1],
            )
        before = self._evidence[places].astype(float)
        self._evidence[places] += new
        return _CURVATURE * before / (reg_lambda * old.n_examples)

    def _inputs(self, min_count: int) -> Sequences:
        """Read X, and find where its features stand among the old and the new ones."""
        old, X = self._old, self._given[0]
        known, inputs = old.schema.vocabulary, None
        if isinstance(old.features, WordFeatures):
            X, min_count = old.features.with_own_names(X), max(min_count, old.features.min_count)
        elif old.features:
            X = old.features.transform(X)
        if known and has_own_names(old.features):
            inputs = self.model.read_inputs(X, None)
        self._grows = bool(inputs and inputs.schema.vocabulary and sparse.issparse(inputs.matrix))
        if not (self._grows and known and inputs):
            self._columns = np.arange(old.schema.n_features)
            inputs = self.model.read_inputs(X, old.schema)
            return Sequences(inputs.matrix, inputs.starts, inputs.schema)
        is_old = known.look_up(inputs.schema.vocabulary.names) != UNKNOWN
        if not is_old.any():
            report(
                f"X shares no feature with the model, which has names like {next(iter(known))!r}"
            )
        schema, kept = frequent_schema(
            inputs.schema, feature_counts(inputs) + min_count * is_old, min_count
        )
        assert schema.vocabulary
        whole, (_, self._columns) = Vocabulary.merged([known, schema.vocabulary])
        self._whole = replace(old.schema, n_features=len(whole), vocabulary=whole)
        return Sequences(
            inputs.matrix if kept.all() else inputs.matrix[:, kept], inputs.starts, schema
        )

    def _old_pairs(self) -> tuple[Array, Array]:
        """Return the old model's triples, with the states numbered anew, and their weights."""
        triples = self._old.model.transition_pairs_
        values = self._old.weights.parts[PAIR_WEIGHTS].ravel()[: len(triples)]
        return np.c_[triples[:, 0], self._states[triples[:, 1:]]], values

    def _add_old_pairs(self) -> Array:
        """Give the model also the old triples of its features. Return the prior of all."""
        (triples, values), own = self._old_pairs(), np.full(self._whole.n_features, UNKNOWN)
        own[self._columns] = np.arange(len(self._columns))
        triples[:, 0] = own[triples[:, 0]]
        present = triples[:, 0] != UNKNOWN
        both, places = in_order(np.r_[triples[present], self.model.transition_pairs_])
        self.model.transition_pairs_ = both
        return np.bincount(places[: present.sum()], values[present], len(both))


def _widened(emission: Any, states: IndexArray, shape: Shape) -> Any:
    """Return the weights with their rows at these states, and with columns of zeros after them."""
    own = sparse.csc_array(emission)
    starts = np.pad(own.indptr, (0, shape[1] - own.shape[1]), "edge")
    return sparse.csc_array((own.data, states.astype(np.int32)[own.indices], starts), shape)


def _scaled(matrix: Any, factors: FloatArray) -> Any:
    """Multiply the columns of a sparse matrix."""
    return (matrix @ sparse.diags(factors)).asformat(matrix.format)


def _in_rows(values: Array, width: int) -> Array:
    return np.pad(values.astype(float), (0, -len(values) % width)).reshape(-1, width)
