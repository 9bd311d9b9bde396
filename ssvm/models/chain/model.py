"""The linear chain: a label for each position, and a weight for each pair of neighbours."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.compiled.threads import ONE_THREAD, Threads
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.validation import dense_pieces
from ssvm.models.capabilities import (
    Beliefs,
    Decision,
    Growth,
    GuessesTruth,
    HasMarginals,
    KeepsKnownLabels,
    RanksLabellings,
    Updatable,
)
from ssvm.models.chain import binding
from ssvm.models.chain.constraints import check_truth
from ssvm.models.chain.decoding.alternatives import Trellis
from ssvm.models.chain.decoding.decoder import Decoder
from ssvm.models.chain.decoding.explanation import decisions
from ssvm.models.chain.latent import clustered_states
from ssvm.models.chain.structure import ChainStructure
from ssvm.models.chain.update import ChainUpdate, evidence_of
from ssvm.models.examples import FactoredExamples
from ssvm.weights.coefficients import Coefficients


class Chain(
    ChainStructure, KeepsKnownLabels, RanksLabellings, HasMarginals, GuessesTruth, Updatable
):
    """`ChainCRF` without `BaseEstimator`, so that `ssvm-predict` need not import scikit-learn."""

    _unrotated: binding.Unrotated | None = None
    _offsets: FloatArray | None = None  # of the labels, in decoding

    # Training

    def for_training(self, inputs: Sequences, classes: Array) -> Self:
        model = copy.copy(self)
        model._unrotated = binding.unrotated(self, inputs, classes)
        return model

    def bind(self, inputs: Sequences, labels: Labels) -> FactoredExamples:
        self.check_lengths(inputs.starts, len(labels.classes))
        check_truth(self.constraints, self.allowed(labels.classes), labels, inputs.starts)
        unrotated = self._unrotated or binding.unrotated(self, inputs, labels.classes)
        return binding.bind(self, inputs, labels, unrotated)

    # Decoding

    def encoded(self, X: Any, fitted: Schema) -> Sequences:
        return self.read_inputs(X, fitted)

    def pieces(self, X: Any, threads: Threads) -> list[Any]:
        return dense_pieces(X, threads)

    def decode(
        self, inputs: Sequences, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        return self.decode_around(inputs, weights, classes, threads, None)

    def decode_around(
        self,
        inputs: Sequences,
        weights: Coefficients,
        classes: Array,
        threads: Threads,
        known: Array | None,
    ) -> Array:
        decoder = self.decoder(inputs, weights, classes)
        states = decoder.states(inputs.entries(), inputs.starts, threads, known)
        return classes.take(states if self.n_hidden_states == 1 else states // self.n_hidden_states)

    def labellings(
        self, inputs: Sequences, weights: Coefficients, classes: Array, known: Array | None
    ) -> Iterator[Trellis]:
        decoder = self.decoder(inputs, weights, classes)
        return decoder.trellises(inputs.entries(), inputs.starts, known)

    def decisions(self, inputs: Sequences, weights: Coefficients, classes: Array) -> list[Decision]:
        (trellis,) = self.labellings(inputs, weights, classes, None)
        return decisions(self, trellis, inputs, weights.named, classes)

    def with_offsets(self, offsets: FloatArray) -> Self:
        model = copy.copy(self)
        model._offsets = offsets
        return model

    def beliefs(self, inputs: Sequences, weights: Coefficients, classes: Array) -> Beliefs:
        return self.decoder(inputs, weights, classes).beliefs(inputs.entries(), inputs.starts)

    def decoder(self, inputs: Sequences, weights: Coefficients, classes: Array) -> Decoder:
        """Return a decoder.

        The last one is reused, unless the weights or the parameters have changed.
        """
        self.check_lengths(inputs.starts, len(classes))
        sources = classes, *vars(self).values()
        copied = b""
        if not weights.is_sparse:
            copied = weights.flat()[weights.named["emission"].size :].tobytes()
        key = copied, *map(id, sources)
        prepared = weights.prepared.get(self._offsets is None)
        if prepared is None or prepared[0] != key:
            # The sources are kept, so that no other object can take their ids.
            prepared = key, Decoder(self, weights.named, classes, self._offsets), sources
            weights.prepared[self._offsets is None] = prepared
        return prepared[1]

    # A truth that is partly a guess

    def has_hidden_states(self) -> bool:
        return self.n_hidden_states > 1

    def starts_from_prior(self) -> bool:
        return self._prior is not None

    def piece_model(self) -> "Chain":
        chain = Chain(
            bias=self.bias,
            boundary=False,
            costs=self.costs,
            class_weight=self.class_weight,
            labels=self.labels,
            label_parts=self.label_parts,
        )
        chain.parts_ = self.parts_
        chain._plain_share = self._plain_share
        return chain

    def first_guess(
        self, inputs: Sequences, labels: Labels, piece_weights: Weights | None
    ) -> Labels:
        if piece_weights:
            constrained = self.piece_model()
            constrained.constraints = self.constraints
            labels = constrained.guess_truth(inputs, labels, piece_weights)
        if not self.has_hidden_states():
            return labels
        states = clustered_states(inputs.matrix, labels.codes, self.n_hidden_states)
        return replace(labels, hidden_states=states)

    def guess_truth(self, inputs: Sequences, labels: Labels, weights: Weights | None) -> Labels:
        if weights is None:
            weights = self._prior.weights if self._prior else self._zeros(inputs, labels)
        elif self._prior:
            weights = self._prior.plus(weights)
        coefficients = Coefficients({name: part.shape for name, part in weights.items()}, weights)
        decoder = self.decoder(inputs, coefficients, labels.classes)
        states = decoder.states(inputs.entries(), inputs.starts, ONE_THREAD, labels.known())
        codes, hidden_states = np.divmod(states.astype(np.int64), self.n_hidden_states)
        return replace(labels, codes=codes, hidden_states=hidden_states)

    def _zeros(self, inputs: Sequences, labels: Labels) -> Weights:
        shapes = self.layout(inputs.schema.n_features, len(labels.classes)).shapes()
        zeros = {"emission": sparse.csc_array(shapes.pop("emission"))}
        return zeros | {name: np.zeros(shape) for name, shape in shapes.items()}

    # Updates

    def evidence(self, inputs: Sequences, sample_weight: FloatArray) -> Array:
        return evidence_of(inputs, sample_weight, self.loss)

    def with_parameters_of(self, other: Any) -> Self:
        model = copy.copy(self)
        for name in ("constraints", "costs", "class_weight", "labels"):
            setattr(model, name, copy.deepcopy(getattr(other, name)))
        return model

    def update(
        self,
        weights: Coefficients,
        inputs: Sequences,
        labels: Labels,
        growth: Growth,
        stiffness: FloatArray,
    ) -> ChainUpdate:
        return ChainUpdate(self, weights.named, inputs, labels, growth, stiffness)
