import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.optim import Cyclic, GapSampling, RandomBlocks, RandomPermutation


class Fixed:
    def __init__(self, answer):
        self.answer = answer

    def blocks(self, n_blocks, rng):
        return self.answer


def test_built_in_orders_visit_what_they_promise():
    rng = np.random.default_rng(0)
    assert list(Cyclic().blocks(4, rng)) == [0, 1, 2, 3]
    first, second = (RandomPermutation().blocks(100, rng) for _ in range(2))
    assert sorted(first) == sorted(second) == list(range(100))
    assert list(first) != list(second)
    assert len(set(RandomBlocks().blocks(10_000, rng))) == pytest.approx(6321, rel=0.02)


def test_a_users_order_decides_the_iterates(tiny):
    class Backwards:
        def blocks(self, n_blocks, rng):
            yield from reversed(range(n_blocks))

    X, y = tiny
    ours = StructuredSVM(reg_lambda=1, order=Backwards()).fit(X, y)
    mirrored = StructuredSVM(reg_lambda=1, order="cbcg-c").fit(X[::-1], y[::-1])
    np.testing.assert_allclose(ours.coef_, mirrored.coef_, atol=1e-10)


def test_an_order_may_repeat_one_block_many_times(tiny):
    svm = StructuredSVM(reg_lambda=1, order=Fixed([3] * 500 + list(range(6)))).fit(*tiny)
    assert svm.dual_gap_ <= 1e-3


@pytest.mark.parametrize("answer", [[0, 6], [-1], [], [0.5], [[0]], None, [True]])
def test_bad_blocks_never_reach_compiled_code(tiny, answer):
    with pytest.raises(ValueError, match=r"Fixed\.blocks"):
        StructuredSVM(order=Fixed(answer)).fit(*tiny)


def test_gap_sampling_follows_the_gaps_and_starves_no_block():
    rng = np.random.default_rng(0)
    gaps = np.array([0, 0, 1e9, 3e9])
    visits = np.bincount(
        np.concatenate([GapSampling().blocks_by_gap(gaps, rng) for _ in range(999)])
    )
    assert visits / 999 == pytest.approx([0.5, 0.5, 1, 2], abs=0.05)
    assert sorted(GapSampling().blocks_by_gap(np.zeros(50), rng)) == list(range(50))
