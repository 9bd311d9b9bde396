"""Each device of the acceleration, switched off as the benchmarks do it."""

import functools

import numpy as np
import pytest

from benchmarks import tasks
from benchmarks.peers.interior_point import chain_optimum
from benchmarks.solver.devices import SWITCHES
from ssvm import StructuredSVM
from ssvm.features import TextFeatures
from tests import reference
from tests.models import cases

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@functools.cache
def problem(is_raw):
    X, y = reference.random_sequences(0, [300, 9, 20, 5], n_features=4)
    X = tasks.in_raw_units(X, 0) if is_raw else X
    return X, y, chain_optimum(X, y, 0.1).objective


@pytest.mark.parametrize("is_raw", [False, True])
@pytest.mark.parametrize("device", SWITCHES)
def test_the_certificate_is_true_without_it(device, is_raw, tune):
    # Without face steps, and with these limits, brief visits and mixing come into play too.
    tune(wide_table=0, weights_per_mixed_cell=1, max_directions=0 if is_raw else 50)
    tune(**SWITCHES[device])
    X, y, optimum = problem(is_raw)
    svm = StructuredSVM(reg_lambda=0.1, max_iter=25, gap_every=1, random_state=0).fit(X, y)
    assert svm.history_["dual"].max() - 1e-6 <= optimum <= svm.history_["primal"].min() + 1e-6
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X, y))


@pytest.mark.parametrize(
    "device", ["Pairwise steps", "Re-centring", "Steering", "Face steps", "Sizes"]
)
def test_room_sensors_need_it(device, tune):
    X, y = tasks.occupancy()
    svm = StructuredSVM(random_state=0)
    n_passes = svm.fit(X, y).n_iter_
    tune(**SWITCHES[device])
    assert svm.set_params(max_iter=round(1.2 * n_passes)).fit(X, y).dual_gap_ > svm.tol


def test_random_blocks_need_damping(ocr, tune):
    svm = StructuredSVM(order="rbcg", random_state=0)
    n_passes = svm.fit(*ocr(split="small")).n_iter_
    assert n_passes < 400
    tune(**SWITCHES["Damping"])
    assert (
        svm.set_params(max_iter=round(1.5 * n_passes)).fit(*ocr(split="small")).dual_gap_ > svm.tol
    )


def test_room_sensors_take_fewer_passes_rotated(tune):
    X, y = tasks.occupancy()

    def n_passes():  # which vary twofold with the seed
        return sum(StructuredSVM(random_state=seed).fit(X, y).n_iter_ for seed in range(3))

    rotated = n_passes()
    tune(**SWITCHES["Rotation"])
    assert n_passes() > 1.2 * rotated


@pytest.mark.parametrize("device", ["Pulls by frequency", "Repeats"])
def test_a_small_corpus_needs_it(device, tune):
    X, y = tasks.inflected_words(3000, n_labels=24)
    svm = StructuredSVM(features=TextFeatures(), random_state=0)
    n_passes = svm.fit(X, y).n_iter_
    assert n_passes <= 100
    tune(**SWITCHES[device])
    assert svm.set_params(max_iter=round(1.2 * n_passes)).fit(X, y).dual_gap_ > svm.tol


@pytest.mark.parametrize("many_labels", [0, 96])
@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_repeats_and_pulls_by_frequency_reach_the_optimum(order, many_labels, tune):
    tune(rare_count=99, rare_share=1, crowded=1, many_labels=many_labels, max_directions=0)
    case = cases.first_order() if order == 1 else cases.second_order()
    svm = StructuredSVM(case.model, reg_lambda=0.1, tol=1e-6, gap_every=1, random_state=0)
    svm.fit(case.X, case.y)
    optimum = reference.quadratic_program_optimum(*case.explicit_dual(svm.model_), 0.1)
    assert np.all(svm.history_["dual"] <= optimum + 1e-8)
    assert svm.primal_objective_ == pytest.approx(optimum, abs=2e-6)
