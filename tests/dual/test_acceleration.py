"""Re-centring, averaging, mixing and sizes, against their formulas in docs/method.md."""

import numpy as np
import pytest

from ssvm.dual.point import Point
from ssvm.dual.proximal.acceleration import Acceleration
from ssvm.dual.proximal.mixer import Mixer, mixed_cells
from ssvm.dual.proximal.sizes import feature_sizes, frequency_factors
from ssvm.models.examples import Examples
from ssvm.tuning import Tuning
from ssvm.weights.table import dense_table

LAMBDA = 0.3
SIZES = np.array([1.0, 50.0, 0.2])


def test_passes_follow_the_formulas_for_the_centre_the_means_and_the_bound():
    rng = np.random.default_rng(0)
    centre = rng.normal(size=(3, 2))
    point = Point(dense_table(centre.copy()))
    acceleration = Acceleration(point.table, LAMBDA, 2.0, SIZES, None, Tuning(patience=1))
    steering = acceleration._steering
    v, mean_v, mean_weights = np.zeros((3, 3, 2))
    mean_loss = bound = 0

    def weights():
        pulls = steering.kappa * SIZES[:, None]
        return (v + pulls * centre) / (LAMBDA + pulls)

    for k in range(1, 9):
        change = rng.normal(size=(3, 2)) / 2 - v
        v += change
        point.table.matrix[:] += acceleration.preconditioner()[:, None] * change
        point.loss = 10 + rng.random()
        w = weights()
        acceleration.end_pass(point, rng.random(), False)
        mean_weights += 5 * (w - mean_weights) / (k + 4)
        mean_v += 5 * (v - mean_v) / (k + 4)
        mean_loss += 5 * (point.loss - mean_loss) / (k + 4)
        centre += steering.reach * (w - centre)
        for loss, own in ((point.loss, v), (mean_loss, mean_v)):
            bound = max(bound, loss - np.sum(own**2) / (2 * LAMBDA))
        np.testing.assert_allclose(point.table.matrix, weights())
        np.testing.assert_allclose(acceleration.mean_weights()[1], mean_weights.ravel())
        assert acceleration.dual_objective == pytest.approx(bound)
    assert steering.reach < 1


def test_a_mix_cancels_swings_that_ruin_every_single_point_and_claims_no_more():
    rng = np.random.default_rng(0)
    mixer = Mixer(3, LAMBDA, Tuning())
    losses = 5 + rng.random(100) / 100
    for loss in losses:
        mixer.add(loss, 2 * LAMBDA, 100 * rng.normal(size=3))
    bound, _ = mixer.best_mix()
    assert len(mixer.points) == 32
    assert np.sum(mixer.points[:, 1:] ** 2, axis=1).min() > 100
    assert 4 - 1e-3 < bound <= losses.max() - 1


def test_only_a_few_large_features_among_many_are_mixed():
    sizes = np.r_[1, 101, np.ones(299)]
    assert mixed_cells(sizes, (300, 8), Tuning()).tolist() == list(range(8, 16))
    assert len(mixed_cells(sizes[:50], (49, 8), Tuning())) == 0
    assert len(mixed_cells(sizes, (300, 264), Tuning())) == 0


@pytest.mark.parametrize(
    ("squares", "sizes"),
    [([10, 20, 0], [1]), ([20, 40, 0], [2]), ([1000, 20, 0], [100, 1, 1, 1])],
    ids=["indicators", "alike", "unlike"],
)
def test_a_size_is_the_mean_square_of_the_nonzeros(squares, sizes):
    totals = np.array([squares, [10, 20, 0]], float)
    rest = {"feasible_set": b"", "mistake_norm": 1, "mistake_loss": 1, "n_nonzeros": 30}
    examples = Examples(starts=np.array([0, 20]), totals=totals, **rest)
    assert feature_sizes(examples, Tuning()).tolist() == sizes


@pytest.mark.parametrize(
    ("counts", "n_factors", "factors"),
    [([1, 0, 32, 2], 8 * 243, [1, 1, 4, 2**0.4, 9]), ([1, 40, 50], 10**5, None), ([2, 3], 9, None)],
    ids=["rare", "frequent", "few factors"],
)
def test_rare_features_are_pulled_by_a_power_of_their_count(counts, n_factors, factors):
    rest = {"feasible_set": b"", "mistake_norm": 1, "mistake_loss": 1, "n_nonzeros": 30}
    totals = np.array([counts, counts], float)
    examples = Examples(starts=np.array([0, n_factors]), totals=totals, **rest)
    assert frequency_factors(examples, 8, Tuning()) == (factors and pytest.approx(factors))
