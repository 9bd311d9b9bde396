"""Finding the temperature at which a model's scores give honest probabilities."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from ssvm.compiled.arrays import FloatArray, IndexArray

_LOG_RANGE, _PRECISION = (-7.0, 4.0), 0.02


class Beliefs(Protocol):
    """The scores of some positions."""

    def __len__(self) -> int: ...

    def head(self, length: int) -> "Beliefs":
        """Return the first positions."""

    def probabilities(self, temperature: float) -> FloatArray:
        """Return those of each label at each position."""


class Independent:
    """`Beliefs` for examples that each have one label."""

    def __init__(self, scores: FloatArray) -> None:
        self._scores = scores

    def __len__(self) -> int:
        return len(self._scores)

    def head(self, length: int) -> "Independent":
        return Independent(self._scores[:length].copy())

    def probabilities(self, temperature: float) -> FloatArray:
        return softmax(self._scores / temperature, axis=1)


class HeldOut(NamedTuple):
    """Scores, and the true code of each position. A negative one is left out."""

    beliefs: Beliefs
    codes: IndexArray


def first_positions(parts: Iterable[HeldOut], limit: int) -> list[HeldOut]:
    """Return up to so many positions, of the parts that have any true label."""
    kept = []
    for beliefs, codes in parts:
        if len(codes) > limit:
            beliefs, codes = beliefs.head(limit), codes[:limit]
        if codes.max(initial=-1) >= 0:
            kept.append(HeldOut(beliefs, codes))
            limit -= len(codes)
        if limit <= 0:
            break
    return kept


def best_temperature(parts: list[HeldOut]) -> float:
    """Minimise the Brier score. The log loss would let a few gross errors blur all the rest.

    Data without a mistake would ask for certainty, so one is added at the least certain position.
    """
    if not parts:
        raise ValueError("calibration needs positions whose label is one of the model's")

    def loss(log_temperature: float) -> float:
        total, least = 0.0, 1.0
        for beliefs, codes in parts:  # Folds may differ in their labels.
            shares = beliefs.probabilities(np.exp(log_temperature))[codes >= 0]
            least = min(least, shares.max(axis=1).min())
            shares[np.arange(len(shares)), codes[codes >= 0]] -= 1
            total += np.vdot(shares, shares)
        # The tilt decides where the loss is flat, since every probability is 0 or 1.
        return float(total + 2 * least**2 - 1e-6 * log_temperature)

    found = minimize_scalar(loss, bounds=_LOG_RANGE, options={"xatol": _PRECISION})
    return float(np.exp(found.x))
