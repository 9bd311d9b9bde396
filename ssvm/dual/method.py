"""How the dual is solved: in a whole run, and in one pass. None of it changes the objective."""

from dataclasses import dataclass

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.threads import Threads
from ssvm.tuning import Tuning


@dataclass(frozen=True)
class Method:
    """The choices that hold for a whole run."""

    accelerate: bool
    pairwise: bool
    threads: Threads
    tuning: Tuning

    def sigma_prime(self, n_workers: int) -> float:
        """Return CoCoA's σ′, the factor on the curvature when `n_workers` step at once."""
        return max(self.tuning.sigma_prime_per_worker * n_workers, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class PassPlan:
    """What the steps of one pass have in common."""

    # How far a change in v moves each row of weights, times σ′. In the paper it is 1/λ.
    preconditioner: FloatArray
    n_pass: int = 0  # passes completed
    negligible_gap: float = 0.0  # An example whose gap is at most this takes no step.
    keeps_directions: bool = False  # for a step on the face
    has_brief_visits: bool = False  # in this run
    has_rare_features: bool = False  # so that there are pulls by frequency
    has_many_labels: bool = False
    reads_copy: bool = False  # whether the oracles read a float32 copy of the table
