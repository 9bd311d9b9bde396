"""Steering: how strongly the proximal centre pulls."""

from dataclasses import dataclass
from typing import NamedTuple

from ssvm.tuning import Tuning

_LEAST_KAPPA = 1e-100  # of its start. It must not underflow, or it could never grow again.


class GapParts(NamedTuple):
    """Estimates of the two terms of the gap, and of the objective, after a pass."""

    blocks: float  # the sum of the blocks' gaps
    centre: float  # ‖v − λw‖²/(2λ)
    objective: float


@dataclass
class Steering:
    """The strength κ of the pull, and the rule that changes it after each pass."""

    tuning: Tuning
    has_large_features: bool
    max_kappa: float  # Past it steps are already whole, and more pull only slows w.
    kappa: float

    def adapt(self, gap: GapParts, n_passes: int, on_face: bool) -> None:
        """Change κ, so that the two terms of the gap come closer.

        A weaker pull shrinks the centre's term, and lets the blocks' term grow.
        """
        if gap.blocks >= self._wanted_block_gap(gap, n_passes, on_face):
            self.kappa *= self.tuning.kappa_growth
        else:
            self.kappa *= self.tuning.kappa_decay_on_face if on_face else self.tuning.kappa_decay
        self.kappa = min(max(self.kappa, _LEAST_KAPPA * self.max_kappa), self.max_kappa)

    def _wanted_block_gap(self, gap: GapParts, n_passes: int, on_face: bool) -> float:
        """Return the size of the blocks' term at which κ should neither grow nor shrink."""
        tuning = self.tuning
        if on_face:
            return min(tuning.face_lead * gap.centre, tuning.face_noise * gap.objective)
        if not self.has_large_features:
            return gap.centre
        # The centre's part is then huge, and chasing it would drown the weights in noise. The
        # noise that is allowed grows, for the bound's sake.
        noise = max(min((n_passes / tuning.noise_passes) ** 2, 1.0), tuning.first_noise)
        return min(gap.centre, noise * gap.objective)
