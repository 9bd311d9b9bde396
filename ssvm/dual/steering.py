"""How strongly the centre pulls, and how far it moves."""

import math
from dataclasses import dataclass
from typing import NamedTuple

_SHRINK, _SHRINK_ON_FACE, _GROW = 0.85, 0.78, 1.15
# Beside large features the centre's part of the gap is huge. Chasing it would drown the weights in
# noise, so the blocks' part is held to a share of the objective. It grows, for the bound's sake.
_FIRST_NOISE, _NOISY_PASSES, _NOISE_ON_FACE = 0.015, 600, 2.0
_LEAD_ON_FACE = 100  # A step on the face removes most of the blocks' part, so that may be larger.
_PATIENCE, _MIN_STRIDE, _STRIDE_RECOVERY = 5, 0.1, 1.1
_MIN_KAPPA = 1e-100  # of its start. It must not underflow, or it could never grow again


class GapParts(NamedTuple):
    """Estimates after a pass."""

    blocks: float  # the sum of the blocks' gaps
    centre: float  # ‖v − λw‖²/(2λ)
    objective: float


@dataclass
class Steering:
    """κ, and the share of the way to w that the centre moves after a pass.

    A whole move assumes that the pass came close to solving its problem. Where it does not, the
    centre would feed on its own errors.
    """

    max_kappa: float  # Past it steps are already whole, and more pull only slows w.
    kappa: float
    stride: float = 1.0
    lowest_gap: float = math.inf
    n_stalled: float = 0

    def adapt(self, gap: GapParts, n_passes: int, on_face: bool, has_large: bool) -> None:
        """Balance the gap's parts: a weaker pull shrinks the centre's, at the blocks' cost."""
        aim = gap.centre
        if on_face:
            aim = self.stride * min(_LEAD_ON_FACE * aim, _NOISE_ON_FACE * gap.objective)
        elif has_large:
            noise = min(max((n_passes / _NOISY_PASSES) ** 2, _FIRST_NOISE), 1.0)
            aim = min(aim, noise * gap.objective)
        factor = _GROW if gap.blocks >= aim else _SHRINK_ON_FACE if on_face else _SHRINK
        self.kappa = min(max(self.kappa * factor, _MIN_KAPPA * self.max_kappa), self.max_kappa)
        self._adapt_stride(gap.blocks + gap.centre)

    def _adapt_stride(self, gap: float) -> None:
        """Halve the stride when the gap has stalled, and let it recover while the gap falls."""
        self.n_stalled += 1
        if gap < self.lowest_gap:
            self.stride = min(self.stride * _STRIDE_RECOVERY, 1.0)
        elif self.n_stalled == _PATIENCE:
            self.stride = max(self.stride / 2, _MIN_STRIDE)
        else:
            return
        self.lowest_gap, self.n_stalled = gap, 0
