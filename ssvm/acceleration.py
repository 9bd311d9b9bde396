"""What `accelerate=True` does between passes: proximal re-centring and averaging.

A pass works on `P(w) + κ/2 ‖w − z‖²`, whose weights are `w = (v + κz)/(λ + κ)` for `v = λ·Aα`.
The same α is feasible for the true dual, so the certificate does not depend on κ or z.
"""

import numpy as np

from ssvm._jit import kernel
from ssvm._simd import aligned_zeros
from ssvm._typing import FloatArray

_SHRINK, _GROW = 0.85, 1.15
# v is recovered from (λ + κ)w − κz, which loses digits if κ grows without bound.
_MAX_GROWTH = 1e3
_AVERAGING_DEGREE = 3


class Acceleration:
    """The centre z, its pull κ, and the running averages of the primal and dual points."""

    def __init__(self, shape: tuple[int, ...], reg_lambda: float, kappa: float) -> None:
        self.reg_lambda = reg_lambda
        self.kappa = kappa
        self.mean_weights = aligned_zeros(*shape)
        self.dual_objective = 0.0
        self._max_kappa = _MAX_GROWTH * kappa
        self._centre = np.zeros(shape)
        self._mean_v = np.zeros(shape)
        self._mean_loss = 0.0
        self._n_passes = 0

    def end_pass(self, weights: FloatArray, loss: float, block_gap: float) -> float:
        """Update the averages, adapt κ, and move the centre and with it `weights`.

        Return a guess at the gap: the blocks' part, plus the part that is due to the centre.
        """
        self._n_passes += 1
        rate = (_AVERAGING_DEGREE + 1) / (self._n_passes + _AVERAGING_DEGREE)
        lam, kappa, weights, centre = (
            self.reg_lambda,
            self.kappa,
            weights.ravel(),
            self._centre.ravel(),
        )
        v_norm, mean_v_norm, drift_norm = _average(
            weights, centre, lam, kappa, rate, self.mean_weights.ravel(), self._mean_v.ravel()
        )
        self._mean_loss += rate * (loss - self._mean_loss)
        # An average of feasible α is feasible too, and often the better bound.
        self.dual_objective = max(
            self.dual_objective,
            loss - v_norm / (2 * lam),
            self._mean_loss - mean_v_norm / (2 * lam),
        )

        centre_gap = drift_norm / (2 * lam)
        self.kappa = min(kappa * (_SHRINK if centre_gap > block_gap else _GROW), self._max_kappa)
        _recentre(weights, centre, kappa / (lam + self.kappa))
        return block_gap + centre_gap


@kernel
def _average(
    weights: FloatArray,
    centre: FloatArray,
    reg_lambda: float,
    kappa: float,
    rate: float,
    mean_weights: FloatArray,
    mean_v: FloatArray,
) -> tuple[float, float, float]:
    """Update both means in one sweep over flat arrays. Return ‖v‖², ‖v̄‖² and ‖v − λw‖²."""
    v_norm = mean_v_norm = drift_norm = 0.0
    for k in range(len(weights)):
        drift = kappa * (weights[k] - centre[k])
        v = reg_lambda * weights[k] + drift
        mean_weights[k] += rate * (weights[k] - mean_weights[k])
        mean_v[k] += rate * (v - mean_v[k])
        v_norm += v * v
        mean_v_norm += mean_v[k] * mean_v[k]
        drift_norm += drift * drift
    return v_norm, mean_v_norm, drift_norm


@kernel
def _recentre(weights: FloatArray, centre: FloatArray, momentum: float) -> None:
    """Set z ← w. With v unchanged, that carries w onward by `momentum` times its last move."""
    for k in range(len(weights)):
        move = weights[k] - centre[k]
        centre[k] = weights[k]
        weights[k] += momentum * move
