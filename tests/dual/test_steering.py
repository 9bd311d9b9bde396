"""What the steering of κ must achieve, whatever its constants are."""

import math

import pytest

from ssvm.dual.proximal.steering import GapParts, Steering
from ssvm.tuning import Tuning


def settled(best_kappa, has_large_features=False, n_passes=5, on_face=False, objective=10):
    """Steer a toy whose two terms of the gap are both 1 at `best_kappa`. Return the last terms.

    As in a real run, a stronger pull shrinks the blocks' term and lets the centre's grow.
    """
    steering = Steering(Tuning(), has_large_features, max_kappa=1.0, kappa=1.0)
    for _ in range(300):
        gap = GapParts(best_kappa / steering.kappa, steering.kappa / best_kappa, objective)
        steering.adapt(gap, n_passes, on_face)
    return gap


@pytest.mark.parametrize("best_kappa", [0.3, 1e-3, 1e-9])
def test_kappa_finds_the_pull_with_the_smallest_gap(best_kappa):
    gap = settled(best_kappa)
    assert gap.blocks + gap.centre < 1.05 * 2


def test_face_steps_let_the_blocks_lead_but_not_far_past_the_objective():
    gap = settled(1e-3, on_face=True, objective=1e6)
    assert gap.blocks > 10 * gap.centre
    assert settled(1e-3, on_face=True, objective=0.1).blocks < 1


def test_beside_large_features_the_weights_converge_first_and_the_bound_later():
    blocks = [settled(1e-6, True, n_passes, objective=0.5).blocks for n_passes in (5, 300, 10**5)]
    assert blocks[0] < 0.05 * 0.5
    assert blocks == sorted(blocks)
    assert math.isclose(blocks[-1], 0.5, rel_tol=0.25)


def test_kappa_comes_back_from_any_depth_and_no_further_than_its_start():
    steering = Steering(Tuning(), False, max_kappa=1.0, kappa=0.5)
    for blocks in [0] * 9000 + [2] * 9000:
        steering.adapt(GapParts(blocks, 1, 10), 5, False)
    assert steering.kappa == 1


def test_the_centre_slows_down_in_a_stall_never_stops_and_recovers_with_progress():
    steering = Steering(Tuning(), False, max_kappa=1.0, kappa=0.5)
    reaches = []
    for gap in [1] * 100 + [0.99**k for k in range(1, 101)]:
        steering.adapt(GapParts(gap, 0, 10), 5, False)
        reaches.append(steering.reach)
    assert reaches[:100] == sorted(reaches[:100], reverse=True)
    assert 0 < reaches[99] < reaches[0] / 2
    assert reaches[99:] == sorted(reaches[99:])
    assert reaches[-1] == 1
