"""Steering and damping: how strongly the proximal centre pulls, and how far it moves."""

import math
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
    """The pull κ, and the *reach*: the share of the way to w that the centre moves after a pass.

    A whole move assumes that the pass came close to solving its problem. Where it does not, as when
    a random order misses a third of the examples, the centre would feed on its own errors.
    """

    tuning: Tuning
    has_large_features: bool
    max_kappa: float  # Past it steps are already whole, and more pull only slows w.
    kappa: float
    reach: float = 1.0
    lowest_gap: float = math.inf  # since the reach was last halved
    n_stalled: float = 0  # passes since then that brought no lower gap

    def adapt(self, gap: GapParts, n_passes: int, on_face: bool) -> None:
        """Change κ, so that the two terms of the gap come closer.

        A weaker pull shrinks the centre's term, and lets the blocks' term grow.
        """
        if gap.blocks >= self._wanted_block_gap(gap, n_passes, on_face):
            self.kappa *= self.tuning.kappa_growth
        else:
            self.kappa *= self.tuning.kappa_decay_on_face if on_face else self.tuning.kappa_decay
        self.kappa = min(max(self.kappa, _LEAST_KAPPA * self.max_kappa), self.max_kappa)
        self._damp(gap.blocks + gap.centre)

    def _wanted_block_gap(self, gap: GapParts, n_passes: int, on_face: bool) -> float:
        """Return the size of the blocks' term at which κ should neither grow nor shrink."""
        tuning = self.tuning
        if on_face:
            lead = min(tuning.face_lead * gap.centre, tuning.face_noise * gap.objective)
            return self.reach * lead
        if not self.has_large_features:
            return gap.centre
        # The centre's part is then huge, and chasing it would drown the weights in noise. The
        # noise that is allowed grows, for the bound's sake.
        noise = max(min((n_passes / tuning.noise_passes) ** 2, 1.0), tuning.first_noise)
        return min(gap.centre, noise * gap.objective)

    def _damp(self, gap: float) -> None:
        """Halve the reach when the gap has stalled, and let it recover while the gap falls."""
        self.n_stalled += 1
        if gap < self.lowest_gap:
            self.reach = min(self.reach * self.tuning.reach_recovery, 1.0)
        elif self.n_stalled == self.tuning.patience:
            self.reach = max(self.reach / 2, self.tuning.least_reach)
        else:
            return
        self.lowest_gap = gap
        self.n_stalled = 0
