"""The solver's constants. None changes the objective, or what a certificate means.

docs/method.md explains each device, and docs/performance.md shows what it saves. Users do not set
these: they were chosen once, on the tasks of `benchmarks/solver/ablation.py`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Every constant of `accelerate=True`, by device."""

    # Pairwise steps
    pairwise_steps: bool = True  # The next four devices and face steps need them.
    prefetch: bool = True  # whether a visit sends for the data of later ones

    # Windows
    window_length: int = 64  # factors
    long_example: int = 256  # the factors from which an example is also visited in windows

    # Brief visits, on a wide table that is not crowded
    whole_passes: int = 3  # before any visit is brief
    whole_visits: float = 0.27  # the share of the visits that still decode everything

    # Repeats
    crowded: float = 1.45  # the states with mass for each factor, from which visits have repeats
    repeats: int = 2  # at most, in a visit
    many_labels: int = 96  # the labels from which every other repeat sees only states with mass

    # Rests
    negligible_gap: float = 0.2  # the share of the mean block gap that is worth no step
    longest_rest: int = 3  # visits

    # Kept labellings
    largest_batch: int = 24  # examples whose oracle sees the same weights
    largest_rare_batch: int = 128  # where most features are rare, and examples share few
    least_batches: int = 16  # in a pass
    most_kept: int = 32  # labellings of an example. Beyond them, its lightest ones are merged.
    searches: int = 2  # calls of a `PartModel`'s argmax, in a visit
    steps_per_search: int = 2
    least_shared_batch: int = 64  # from which one thread steps while another searches

    # Whole steps on relaxed graphs
    cells_per_graph: float = 20  # With more cells in the table, factor steps begin at once.
    most_whole_passes: int = 300  # the most passes before factor steps begin
    loose_share: float = 0.2  # They also begin once the slack is this share of the loss.
    whole_pull: float = 12  # the factor on the first κ, since a step moves a whole graph
    search_sweeps: int = 4  # of message passing, in a visit
    certificate_sweeps: int = 8

    # Factor steps
    factor_sweeps: int = 5  # in a visit
    steps_per_factor: int = 8  # at most, in a sweep. With 2, the snakes' messages diverge
    factor_precision: float = 0.25  # They end once the potentials' range has shrunk by this.
    over_relaxation: float = 1.5  # of the multipliers' updates, as in ADMM
    balance: float = 0.7  # κ over the ratio of how far the marginals and the weights have come
    message_penalty: float = 6  # ρ × the mean degree × the root of the spread, in mistakes
    first_spread: float = 0.3  # the spread 1 − ‖μ‖² that each node is taken to have at first
    spread_rate: float = 0.3  # the rate of the spread's running average
    least_spread: float = 0.03  # in units of the expected share of mistakes

    # Re-centring
    typical_step: float = 1.0  # κ starts where the exact step on a typical mistake is this

    # Pulls by frequency
    rare_count: int = 32  # They apply if half of the features have at most this count,
    rare_share: float = 0.01  # and at no more than this share of the factors.
    rare_pull: float = 0.2  # The pull over λ then starts at this,
    rare_power: float = 0.4  # times this power of the count times what it would otherwise be.

    # Steering of κ
    kappa_growth: float = 1.15  # after a pass whose gap is mostly the blocks'
    kappa_decay: float = 0.85  # after one whose gap is mostly the centre's
    kappa_decay_on_face: float = 0.78
    face_lead: float = 100  # A face step removes most of the blocks' part, so it may lead by this,
    face_noise: float = 2.0  # up to this share of the objective.

    # The noise schedule: beside large features, the blocks' part of the gap is held down
    first_noise: float = 0.015  # to this share of the objective at first,
    noise_passes: int = 600  # and to the whole of it from this pass on.

    # Damping of the centre
    patience: int = 5  # passes without a lower gap, after which the centre moves half as far
    least_reach: float = 0.1  # the shortest share of the way to w that it moves
    reach_recovery: float = 1.1  # the factor on that share after each pass with a lower gap

    # Face steps
    max_directions: int = 2048  # in the active set
    max_face_values: int = 2**23  # that the directions of one step may take up
    face_time_per_pass: float = 0.25  # a step's time limit in passes, for each pass made
    max_face_time: float = 30  # the cap on a step's time limit, in passes
    face_pause: float = 1.2  # After a face was too large, the passes grow by this until a new try.

    # Averaging
    averaging_degree: float = 4  # d in the rate (d + 1)/(k + d) after pass k
    rare_averaging_degree: float = 10  # d, where there are pulls by frequency
    averaged_bound: bool = True  # whether the mean of the dual points may give the bound

    # Mixing of bounds
    max_mixed_cells: int = 256  # the most weights behind large features that are mixed
    weights_per_mixed_cell: int = 100  # the least weights in the table, for each mixed one
    points_per_mixed_cell: int = 8  # recent dual points that are kept

    # Single precision
    single_precision_nonzeros: int = 2**16  # Less data saves less than compiling for it costs.
    wide_table: int = 2**20  # the weights from which a table is float32 alone, and has no copy
    single_precision_gap: float = 1e-5  # the least tol, as a share of an example's loss
    single_precision_passes: int = 300  # After them, rounding may be what holds a run up.

    # Preconditioning by the sizes of the features
    large_size: float = 100  # the mean square from which v must match λw to many more digits
    alike_sizes: float = 32  # Sizes within this factor count as one.
    features_per_indicator: float = 32  # Beside more, a bias or transition would barely move.

    # Rotation
    sampled_rows: int = 1024  # from which the axes are found
    sampled_values: int = 2**22  # the most values in those rows
    least_density: float = 1 / 8  # Rotating fills a column in, so rarer ones are left alone.
    smallest_group: int = 32  # the least columns that are rotated together
    largest_group: int = 128  # the most columns that are rotated together
    collinear: float = 0.01  # the eigenvalue, among unit columns, below which a group is rotated

    # Workers
    max_workers: int = 8  # threads that share a pass
    blocks_per_worker: int = 64  # at least
    max_exchanges: int = 4  # of their weights, in a pass
    work_per_exchange: int = 1_000_000  # nonzero features that each must have in between,
    work_per_weight: int = 10  # and for each weight
    min_cluster_exchanges: int = 2  # Partitions may be unlike each other, so shards meet more often
    max_cluster_exchanges: int = 16  # than threads, as far as the work in between pays for it.
    # m workers that correct the same error overshoot m-fold, unless each multiplies its curvature
    # by σ′. σ′ = m is always safe, and anything above m/2 still converges.
    sigma_prime_per_worker: float = 0.65

    # A latent truth
    passes_on_known_runs: int = 8  # for a first guess at unknown labels
    passes_a_round: int = 2  # between two guesses
    latent_rounds: int = 10
    hidden_state_rounds: int = 20
    settled_guesses: float = 1e-3  # the share of the positions whose guess may still change
