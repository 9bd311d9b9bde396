"""A truth that is partly a guess: unknown labels, and hidden states (Yu and Joachims, 2009)."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import IndexArray, Weights
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Sequences
from ssvm.models.base import Model
from ssvm.models.capabilities import GuessesTruth


class Latent:
    """The training examples, and the latest guess at their truth."""

    def __init__(self, model: Model, inputs: Any, labels: Labels) -> None:
        """Start with the guess of zero weights, which at least obeys the constraints."""
        assert isinstance(model, GuessesTruth)
        self.model: GuessesTruth = model
        self.inputs = inputs
        self.labels = model.guess_truth(inputs, labels, None)
        self.is_informed = model.starts_from_prior()

    def known_runs(self) -> tuple[Sequences, Labels, IndexArray]:
        """Return each run of known labels as a sequence, and the example that it is from."""
        positions = np.flatnonzero(self.labels.known() >= 0)
        inputs, owners = self.inputs.take(positions)
        labels = Labels(self.labels.classes, self.labels.codes[positions], np.diff(inputs.starts))
        return inputs, labels, owners

    def begin(self, piece_weights: Weights | None) -> None:
        """Make a first informed guess, by weights that were trained on the `known_runs`."""
        self.labels = self.model.first_guess(self.inputs, self.labels, piece_weights)
        self.is_informed = True

    def guess_again(self, weights: Weights) -> float:
        """Guess the truth anew with these weights.

        Return the share of the positions that changed.
        """
        before = self.labels
        self.labels = after = self.model.guess_truth(self.inputs, before, weights)
        changed = (before.codes != after.codes) | (before.hidden_states != after.hidden_states)
        return float(changed.mean())
