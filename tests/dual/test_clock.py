"""The weights depend on the seed alone, and never on how the clock has sliced the loops."""

import itertools

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.compiled.interrupts import Slicer
from ssvm.models import ChainCRF, GraphCRF, MultiLabel
from tests import reference
from tests.models import cases

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RELAXED = {"cells_per_graph": 10**6, "most_whole_passes": 4}
WIDE = {"wide_table": 0, "single_precision_nonzeros": 0, "max_directions": 0}
SHARED = {"blocks_per_worker": 1, "work_per_exchange": 1, "work_per_weight": 0}


def sequences():
    return reference.random_sequences(0, [5, 9, 1, 3] * 10)


def tiny_case(name):
    case = cases.CASES[name]()
    return {"model": case.model}, case.X, case.y, {}


PROBLEMS = {name: lambda name=name: tiny_case(name) for name in cases.CASES} | {
    "relaxed graphs": lambda: ({"model": GraphCRF()}, *cases.frustrated(20), RELAXED),
    "relaxed labels": lambda: (
        {"model": MultiLabel("full")},
        *cases.many_binary_labels(40),
        RELAXED,
    ),
    "relaxed, plain": lambda: (
        {"model": GraphCRF(), "accelerate": False},
        *cases.frustrated(9),
        {},
    ),
    "float32 alone": lambda: ({}, *sequences(), WIDE),
    "threads": lambda: ({"n_jobs": 2}, *sequences(), SHARED),
    "a step for each visit": lambda: ({"order": "rbcg", "step": "predefined"}, *sequences(), {}),
    "hidden states": lambda: ({"model": ChainCRF(n_hidden_states=2)}, *sequences(), {}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_slices_of_any_size_give_the_same_weights_and_bounds(name, monkeypatch, tune):
    params, X, y, constants = PROBLEMS[name]()
    tune(**constants)
    outcomes = set()
    for sizes in ([10**9], [1], [3, 1, 7, 2]):
        forced = itertools.cycle(sizes)

        def slices(self, start, end, forced=forced):
            while start < end:
                stop = min(start + next(forced), end)
                yield start, stop
                start = stop

        monkeypatch.setattr(Slicer, "_slices", slices)
        svm = StructuredSVM(reg_lambda=0.3, tol=0, max_iter=12, gap_every=3, random_state=0)
        svm.set_params(warm_start=True, **params).fit(X, y)
        bounds = np.r_[svm.history_["primal"], svm.history_["dual"]]
        outcomes.add(np.r_[bounds, svm.coef_, svm.fit(X, y).coef_].tobytes())
    assert len(outcomes) == 1
