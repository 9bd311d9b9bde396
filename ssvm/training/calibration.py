"""Finding the temperature at which a model's scores give honest probabilities."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import IndexArray
from ssvm.inputs.sequences import Sequences
from ssvm.models.capabilities import Beliefs, HasMarginals
from ssvm.models.fitted import Fitted

_FEW_LABELS = 64
_LOG_RANGE = (-7.0, 4.0)
_PRECISION = 0.02  # of the logarithm


class HeldOut(NamedTuple):
    """A model's scores of held-out positions, and their true codes. A negative code is left out."""

    beliefs: Beliefs
    codes: IndexArray


class Sample(NamedTuple):
    """Some held-out examples, and the true code of each position."""

    inputs: Sequences
    codes: IndexArray

    def scored_by(self, fitted: Fitted) -> HeldOut:
        """Return the sample's scores under a fitted model."""
        assert isinstance(fitted.model, HasMarginals)
        beliefs = fitted.model.beliefs(self.inputs, fitted.weights, fitted.classes)
        return HeldOut(beliefs, self.codes)


def most_positions(n_positions: int, n_labels: int) -> int:
    """Return `n_positions`, or fewer with many labels, to keep their marginals small."""
    return max(n_positions * _FEW_LABELS // max(n_labels, _FEW_LABELS), 1)


def draw_sample(inputs: Sequences, codes: IndexArray, n_positions: int) -> Sample | None:
    """Return up to `n_positions` positions, from examples with a true code.

    Return None without any.
    """
    owners = np.repeat(np.arange(len(inputs)), np.diff(inputs.starts))
    has_code = np.bincount(owners[codes >= 0], minlength=len(inputs)) > 0
    # The examples are evenly spaced, since the data may be sorted.
    interval = max(int(np.count_nonzero(codes >= 0)) // n_positions, 1)
    positions = np.flatnonzero(has_code[owners] & (owners % interval == 0))[:n_positions]
    if codes[positions].max(initial=-1) < 0:
        return None
    return Sample(inputs.take(positions)[0], codes[positions])


def best_temperature(parts: list[HeldOut]) -> float:
    """Return the temperature that minimises the Brier score of the held-out positions.

    The log loss would let a few gross errors blur all the rest. Data without a mistake would ask
    for certainty, so one is added at the least certain position.
    """

    def loss(log_temperature: float) -> float:
        total = 0.0
        least = 1.0
        for beliefs, codes in parts:  # Folds may differ in their labels.
            errors = beliefs.probabilities(np.exp(log_temperature))[codes >= 0]
            least = min(least, errors.max(axis=1).min())
            errors[np.arange(len(errors)), codes[codes >= 0]] -= 1
            total += np.vdot(errors, errors)
        # The tilt decides where the loss is flat, since every probability is 0 or 1.
        return float(total + 2 * least**2 - 1e-6 * log_temperature)

    from scipy.optimize import minimize_scalar  # which is large, and seldom needed

    found = minimize_scalar(loss, bounds=_LOG_RANGE, options={"xatol": _PRECISION})
    return float(np.exp(found.x))
