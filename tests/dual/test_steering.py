"""κ and the centre's relaxation, under gaps that are made up."""

import pytest

from ssvm.dual.proximal.steering import GapParts, Steering
from ssvm.tuning import Tuning


def steering(has_large_features=False):
    return Steering(Tuning(), has_large_features, max_kappa=1.0, kappa=0.5)


@pytest.mark.parametrize(
    ("has_large_features", "gap", "n_passes", "on_face", "factor"),
    [
        (False, GapParts(blocks=2, centre=1, objective=10), 5, False, 1.15),
        (False, GapParts(blocks=1, centre=2, objective=10), 5, False, 0.85),
        # A face step lets the blocks lead a hundredfold, up to twice the objective.
        (False, GapParts(blocks=9, centre=0.1, objective=10), 5, True, 0.78),
        (False, GapParts(blocks=11, centre=0.1, objective=10), 5, True, 1.15),
        (False, GapParts(blocks=21, centre=50, objective=10), 5, True, 1.15),
        # Beside large features the blocks get 1.5% of the objective, and by pass 600 all of it.
        (True, GapParts(blocks=0.1, centre=1e9, objective=10), 5, False, 0.85),
        (True, GapParts(blocks=0.2, centre=1e9, objective=10), 5, False, 1.15),
        (True, GapParts(blocks=2, centre=1e9, objective=10), 300, False, 0.85),
        (True, GapParts(blocks=3, centre=1e9, objective=10), 300, False, 1.15),
        (True, GapParts(blocks=11, centre=1e9, objective=10), 6000, False, 1.15),
    ],
)
def test_kappa_moves_against_the_larger_part(has_large_features, gap, n_passes, on_face, factor):
    steered = steering(has_large_features)
    steered.adapt(gap, n_passes, on_face)
    assert steered.kappa == pytest.approx(0.5 * factor)


def test_kappa_comes_back_from_any_depth_and_no_further_than_its_start():
    steered = steering()
    for blocks in [0] * 9000 + [2] * 2000:
        steered.adapt(GapParts(blocks, 1, 10), 5, False)
    assert steered.kappa == 1


def test_a_stall_halves_the_relaxation_and_progress_restores_it():
    steered = steering()
    relaxations = []
    for gap in [1] * 26 + [0.99**k for k in range(1, 31)]:
        steered.adapt(GapParts(gap, 0, 10), 5, False)
        relaxations.append(steered.relaxation)
    assert relaxations[:26] == [1] * 5 + [0.5] * 5 + [0.25] * 5 + [0.125] * 5 + [0.1] * 6
    assert relaxations[26] == pytest.approx(0.11)
    assert relaxations[-1] == 1
