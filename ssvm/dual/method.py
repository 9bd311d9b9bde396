"""How the dual is solved: in a whole run, and in one pass. None of it changes the objective."""

from dataclasses import dataclass
from typing import NamedTuple

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.threads import Threads
from ssvm.models.certificate import RELAXATION
from ssvm.tuning import Tuning


@dataclass(frozen=True)
class Method:
    """What holds for a whole run."""

    accelerate: bool
    pairwise: bool
    threads: Threads
    tuning: Tuning

    def relaxes(self, scope: str) -> bool:
        """Tell whether examples of this scope take factor steps."""
        return self.pairwise and scope == RELAXATION

    def sigma_prime(self, n_workers: int) -> float:
        """Return CoCoA's σ′: by how much each of so many workers multiplies its curvature."""
        return max(self.tuning.sigma_prime_per_worker * n_workers, 1.0)


class PassPlan(NamedTuple):
    """What the steps of one pass have in common."""

    # How far a change in v moves each row of weights, times σ′. In the paper it is 1/λ.
    preconditioner: FloatArray
    n_pass: int = 0  # passes completed
    negligible_gap: float = 0.0  # An example whose gap is at most this takes no step.
    keeps_directions: bool = False  # for a step on the face
    has_brief_visits: bool = False  # in this run
    has_repeats: bool = False  # in this run
    has_many_labels: bool = False
    n_factor_passes: int | None = None  # completed, or None if it takes no factor steps
    mistake_share: float = 1.0  # the expected loss, over that of labels that are all wrong
    reads_copy: bool = False  # whether the oracles read a float32 copy of the table
