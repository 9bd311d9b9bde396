"""The devices of the acceleration, each with the constants of `Tuning` that switch it off."""

import math
from typing import Any

NEVER = 10**15
SWITCHES: dict[str, dict[str, Any]] = {
    "Pairwise steps": {"pairwise_steps": False},
    "Windows": {"long_example": NEVER},
    "Brief visits": {"whole_passes": NEVER},
    "Repeats": {"repeats": 0},
    "Rests": {"longest_rest": 0},
    "Prefetching": {"prefetch": False},
    "Second search": {"searches": 1},
    "Whole steps first": {"cells_per_graph": 0},
    "Over-relaxation": {"over_relaxation": 1},
    "Penalties by spread": {"spread_rate": 0, "first_spread": 0.15},
    "Re-centring": {"typical_step": 0},
    "Pulls by frequency": {"rare_count": 0},
    "Steering": {"kappa_growth": 1, "kappa_decay": 1, "kappa_decay_on_face": 1},
    "Noise schedule": {"first_noise": math.inf},
    "Damping": {"patience": NEVER},
    "Face steps": {"max_directions": 0},
    "Averaging": {"averaging_degree": NEVER, "rare_averaging_degree": NEVER},
    "Averaged bound": {"averaged_bound": False},
    "Mixing": {"max_mixed_cells": 0},
    "Single precision": {"single_precision_nonzeros": NEVER},
    "Sizes": {"alike_sizes": math.inf},
    "Rotation": {"least_density": math.inf},
}
