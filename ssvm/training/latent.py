"""A truth that is partly a guess: unknown labels, and hidden states (Yu and Joachims, 2009)."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import FloatArray, IndexArray, Weights
from ssvm.compiled.threads import ONE_THREAD
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.base import Model, Prior
from ssvm.models.chain import ChainCRF
from ssvm.models.chain.model import PAIR_WEIGHTS
from ssvm.models.coefficients import Coefficients


def has_latent_truth(model: Model, labels: Labels) -> bool:
    """Tell whether training has to guess part of the truth."""
    return labels.unknown is not None or model.n_hidden_states > 1


def with_prior(change: Weights, prior: Prior) -> Weights:
    """Return the weights that a solution stands for."""
    shares = dict.fromkeys(change, prior.share) | {"emission": 1.0, PAIR_WEIGHTS: 1.0}
    return {name: shares[name] * part + prior.weights[name] for name, part in change.items()}


class Latent:
    """The training sequences of a chain, and the latest guess at their truth."""

    def __init__(self, chain: Any, inputs: Sequences, labels: Labels, prior: Prior | None) -> None:
        """The first guess is the prior's, or else any that the constraints allow."""
        self._chain, self.inputs, self.labels, self._prior = chain, inputs, labels, prior
        self._known, self.is_informed = labels.known(), prior is not None
        shapes = chain.layout(inputs.schema.n_features, len(labels.classes)).shapes()
        zeros = {"emission": sparse.csc_array(shapes.pop("emission"))}
        zeros |= {name: np.zeros(shape) for name, shape in shapes.items()}
        self._fill_in(chain, prior.weights if prior else zeros)

    def fill_in(self, weights: Weights) -> float:
        """Guess the best labelling that keeps the known labels. Return the share that changed."""
        before = self.labels
        self._fill_in(self._chain, with_prior(weights, self._prior) if self._prior else weights)
        changed = (before.codes != self.labels.codes) | (before.variants != self.labels.variants)
        return float(changed.mean())

    def pieces(self, shares: FloatArray) -> tuple[Any, Sequences, list[Any], FloatArray]:
        """Return a model, X, y and weights in which each run of known labels is a sequence."""
        labels, own = self.labels, self._chain
        rows = np.flatnonzero(self._known >= 0)
        owners = np.searchsorted(self.inputs.starts, rows, "right") - 1
        firsts = np.flatnonzero((np.diff(rows, prepend=-2) > 1) | (np.diff(owners, prepend=-1) > 0))
        schema = Schema(self.inputs.schema.n_features)
        X = Sequences(self.inputs.matrix[rows], np.r_[firsts, len(rows)], schema)
        costs = {"costs": own.costs, "class_weight": own.class_weight, "labels": own.labels}
        model = ChainCRF(bias=own.bias, boundary=False, **costs)
        return model, X, list(X.split(labels.values()[rows])), shares[owners[firsts]]

    def begin(self, weights: Weights | None) -> None:
        """Guess the unknown labels by weights for the `pieces`, and hidden states by clustering."""
        own = self._chain
        if weights:
            rules = {"constraints": own.constraints, "labels": own.labels}
            self._fill_in(ChainCRF(bias=own.bias, boundary=False, **rules), weights)
        if own.n_hidden_states > 1:
            variants = _clusters(self.inputs.matrix, self.labels.codes, own.n_hidden_states)
            self.labels = replace(self.labels, variants=variants)
        self.is_informed = True

    def _fill_in(self, chain: Any, weights: Weights) -> None:
        held = Coefficients({name: part.shape for name, part in weights.items()}, weights)
        states = chain.states(self.inputs, held, self.labels.classes, ONE_THREAD, self._known)
        codes, variants = np.divmod(states.astype(np.int64), chain.n_hidden_states)
        self.labels = replace(self.labels, codes=codes, variants=variants)


def _clusters(matrix: Any, codes: IndexArray, n_clusters: int) -> IndexArray:
    """Return the k-means cluster of each row, among the rows of its label."""
    from sklearn.cluster import KMeans  # which is slow to import
    from sklearn.preprocessing import minmax_scale

    clusters = np.zeros(len(codes), np.int64)
    scaled = matrix if sparse.issparse(matrix) else minmax_scale(matrix)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        means = KMeans(min(n_clusters, len(rows)), n_init=1, max_iter=20, random_state=0)
        with warnings.catch_warnings(action="ignore"):  # of too few distinct rows
            clusters[rows] = means.fit_predict(scaled[rows])
    return clusters
