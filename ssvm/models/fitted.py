"""A model with its weights: what a fit leaves behind, and how it labels new input.

The estimators and `ssvm-predict` both go through it. It does without scikit-learn.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.compiled.threads import ONE_THREAD, Threads
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema
from ssvm.models.base import Model
from ssvm.models.capabilities import KeepsKnownLabels, Labellings, RanksLabellings
from ssvm.weights.coefficients import Coefficients

CHAINS_ONLY = (
    "n-best lists, margins and the probabilities of labellings are available for a ChainCRF only"
)
NO_KNOWN_LABELS = "known labels are available for a ChainCRF or a GraphCRF only"


class Fitted(NamedTuple):
    """All that a fit leaves behind. The weights have the certificate."""

    model: Model
    features: Any
    schema: Schema
    classes: Array
    weights: Coefficients
    reg_lambda: float
    history: dict[str, Array]
    file_layout: dict[str, Any] | None = None
    n_examples: float | None = None  # the total weight of the data from which λ takes its scale
    temperature: float | None = None
    evidence: Array | None = None  # from `Updatable.evidence`
    spans: dict[str, Any] | None = None  # in the file of a `SpanTagger`: its recipe and parameters

    def read(self, X: Any) -> Any:
        """Make the features of X, and validate them."""
        X = self.features.transform(X) if self.features else X
        return self.model.read_inputs(X, self.schema)

    def predict(self, X: Any, threads: Threads = ONE_THREAD) -> Array:
        """Return the best labelling of each example of X."""
        pieces = [] if self.features else self.model.pieces(X, threads)
        if pieces:
            # After an error, the whole of X is checked below, for the right place in the message.
            with contextlib.suppress(ValueError):
                return np.concatenate(threads.map(self._predict_whole, pieces))
        return self._predict_whole(X, threads)

    def decode(self, inputs: Any, threads: Threads, known: Array | None = None) -> Array:
        """Return the best labels of inputs from `read`, end to end. Any `known` codes are kept."""
        if known is None:
            return self.model.decode(inputs, self.weights, self.classes, threads)
        if not isinstance(self.model, KeepsKnownLabels):
            raise ValueError(NO_KNOWN_LABELS)
        return self.model.decode_around(inputs, self.weights, self.classes, threads, known)

    def accuracy(
        self, inputs: Any, truth: Labels, threads: Threads, sample_weight: FloatArray | None = None
    ) -> float:
        """Return the share of the known labels that are decoded."""
        hits = self.model.hits(truth, self.decode(inputs, threads), self.classes)
        return float(np.average(hits, weights=truth.spread(sample_weight)))

    def labellings(self, inputs: Any, known: Array | None = None) -> Iterator[Labellings]:
        """Yield all labellings of each example that keep the `known` codes."""
        if not isinstance(self.model, RanksLabellings):
            raise ValueError(CHAINS_ONLY)
        return self.model.labellings(inputs, self.weights, self.classes, known)

    def _predict_whole(self, X: Any, threads: Threads = ONE_THREAD) -> Array:
        inputs = self.read(X)
        return self.model.arrange(inputs, self.decode(inputs, threads))
