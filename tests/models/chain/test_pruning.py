"""Pruned Viterbi gives the path of a plain one in NumPy, which breaks ties in the same way."""

import numpy as np
import pytest

from ssvm.compiled.simd import aligned_zeros
from ssvm.models.chain.viterbi.lattice import N_EXTRA_ROWS, new_lattice, transitions
from ssvm.models.chain.viterbi.pruning import Pruning

LENGTH = 12


def plain_viterbi(scores, steps, first, rescalings):
    forward = [(first + scores[0]) * rescalings[0]]
    for own, rescaling in zip(scores[1:], rescalings[1:], strict=True):
        forward.append(((forward[-1][:, None] + steps).max(axis=0) + own) * rescaling)
    path = [forward[-1].argmax()]
    for own in forward[-2::-1]:
        path.append((own + steps[:, path[-1]]).argmax())
    return path[::-1]


DRAWS = {
    "zeros": lambda rng, shape: np.zeros(shape),
    "ties": lambda rng, shape: rng.integers(-1, 2, shape),
    "rare ties": lambda rng, shape: rng.integers(-2, 3, shape) * (rng.random(shape) < 0.02),
    "normal": lambda rng, shape: rng.normal(size=shape),
    "few": lambda rng, shape: rng.normal(size=shape) * (rng.random(shape) < 0.05),
    "negative": lambda rng, shape: rng.normal(-1e4, 1, shape),
    "tiny": lambda rng, shape: rng.normal(0, 1e-20, shape),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("steps_like", DRAWS)
@pytest.mark.parametrize("scores_like", DRAWS)
def test_the_path_is_that_of_plain_viterbi(scores_like, steps_like, dtype):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        n_labels = (96, 97, 159)[seed % 3]
        allowed = rng.random((n_labels + 1, n_labels + 1)) < (1, 1, 0.9, 0.1)[seed % 4]
        allowed[:, 5] = allowed[5] = True  # so that there always is a path
        indicators = aligned_zeros(n_labels + N_EXTRA_ROWS, n_labels, dtype)
        indicators[:] = DRAWS[steps_like](rng, indicators.shape)
        lattice = new_lattice(transitions(allowed, indicators), LENGTH, False, dtype)
        assert isinstance(lattice.pruning, Pruning)
        for _ in range(seed % 2 * 20):  # as steps do, which only loosen the bounds
            previous, label = rng.integers(n_labels, size=2).tolist()
            indicators[previous, label] += rng.integers(-3, 4)
            lattice.copy_weight(indicators, previous, label)
        lattice.scores[:] = DRAWS[scores_like](rng, lattice.scores.shape)
        if seed > 5:  # known labels, and class weights
            lattice.pin(3, int(rng.integers(n_labels)))
            lattice.restrict(7, 40, 43)
            lattice.rescalings[:] = rng.choice([0.25, 1, 4], LENGTH)
        path = np.zeros(LENGTH, np.int32)
        lattice.viterbi(LENGTH, True, path)
        steps = np.where(allowed[:, :-1], indicators[: n_labels + 1], -np.inf).astype(dtype)
        scores = lattice.scores[:, :n_labels]
        assert path.tolist() == plain_viterbi(scores, steps[:-1], steps[-1], lattice.rescalings)
