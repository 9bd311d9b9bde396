"""Windows, brief visits and rests, one visit at a time."""

import itertools

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.dual.marginals.rests import Rests
from ssvm.dual.method import PassPlan
from ssvm.models import ChainCRF
from ssvm.models.marginals import as_lists
from ssvm.training.data import UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings
from tests import reference


def iterate_after(n_passes, lengths, **plan):
    """Return the data, the dual, and an iterate for a further pass."""
    X, y = reference.random_sequences(0, lengths)
    X = [x + 2 * np.eye(3)[labels] for x, labels in zip(X, y, strict=True)]
    training = Training(Settings.of(StructuredSVM(ChainCRF())), UsersSet(X, y, None))
    dual = training.dual(0.1, None)
    driver = training._driver(dual, training.settings.stopping, np.random.default_rng(0))
    for _ in range(n_passes):
        driver.run_pass()
    weights = training.data.coordinates.weights(dual.point.table)
    coef = np.concatenate([part.ravel() for part in weights.values()])
    return (
        X,
        y,
        coef,
        dual.blocks.iterate(dual.point.table, 0, PassPlan(preconditioner=np.ones(1), **plan)),
    )


@pytest.mark.parametrize(("first", "last"), [(0, 5), (100, 106), (295, 300)])
def test_a_window_finds_the_best_labels_between_its_held_ends(first, last):
    (x,), (y,), coef, iterate = iterate_after(2, [300])
    search = iterate.search
    search.window(0, first, last, 0)
    best, away = (states[first:last] % 2**15 for states in (search.best, search.away))
    held = [k for k, is_inner in ((0, first > 0), (-1, last < 300)) if is_inner]

    def potential(window):
        labels = np.r_[y[:first], window, y[last:]]
        return reference.joint_feature(x, labels, 3, ChainCRF()) @ coef + np.sum(labels != y)

    windows = map(np.array, itertools.product(range(3), repeat=last - first))
    allowed = [window for window in windows if np.array_equal(window[held], away[held])]
    np.testing.assert_array_equal(best[held], away[held])
    assert potential(best) == pytest.approx(max(map(potential, allowed)))


def test_a_brief_visit_offers_directions_only_at_open_places_and_gains_no_more_than_a_whole():
    *_, iterate = iterate_after(6, [30] * 12, n_pass=6, has_brief_visits=True)
    search = iterate.search
    is_open = as_lists(search.marginals)[0].reshape(12, 30) > 1
    n_offered = 0
    for block in range(12):
        gap, n_stretches = iterate.windows.search_open_places(search, block)
        for first, last in search.stretches[:n_stretches]:
            assert is_open[block, first:last].all()
        n_offered += n_stretches
        search.window(block, 0, 30, 0)
        assert -1e-12 <= gap <= search.gap(block, 0, 30)[0] + 1e-12
    assert n_offered > 0
    assert is_open.mean() < 0.9


def test_every_example_soon_has_a_whole_visit():
    *_, iterate = iterate_after(0, [3], n_pass=6, has_brief_visits=True)
    passes = [iterate.windows._replace(brief_pass=k) for k in range(3, 103)]
    is_brief = np.array([[windows.is_brief(block) for windows in passes] for block in range(20)])
    assert 0 < is_brief.mean() < 1
    assert not np.lib.stride_tricks.sliding_window_view(is_brief, 5, axis=1).all(axis=2).any()


def test_rests_grow_while_the_gap_is_negligible_and_end_with_it():
    rests = Rests(np.zeros((1, 2), np.int8), 0.1, 3)
    lengths = []
    for gap in [0.1, 0, 0, 0, 0, 0.2, 0]:
        assert rests.note_gap(0, float(gap)) == (gap <= 0.1)
        lengths.append(0)
        while rests.is_resting(0):
            rests.skip(0)
            lengths[-1] += 1
    assert lengths == [0, 1, 2, 3, 3, 0, 0]
