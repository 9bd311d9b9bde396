"""Data in any units, against an interior-point solver and against enumeration."""

import dataclasses
from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning

from benchmarks import tasks
from benchmarks.peers.interior_point import chain_optimum
from ssvm import StructuredSVM
from ssvm.models import ChainCRF, MultiClass
from ssvm.models.marginals import as_lists
from tests import reference
from tests.models.cases import BUILT_IN

runs_out_of_passes = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def assert_brackets(svm, optimum, rtol=1e-6):
    assert svm.history_["dual"].max() <= optimum * (1 + rtol) + 1e-9
    assert svm.history_["primal"].min() >= optimum * (1 - rtol) - 1e-9


def fit(X, y, model=None, **params):
    svm = StructuredSVM(model, random_state=0, **params).fit(X, y)
    if model is None:
        assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X, y), rel=1e-6)
    return svm


def test_the_interior_point_solver_agrees_with_enumeration(tiny):
    for boundary in (True, False):
        explicit = reference.explicit_dual(*tiny, 3, ChainCRF(boundary=boundary))
        expected = reference.quadratic_program_optimum(*explicit, 0.1)
        assert chain_optimum(*tiny, 0.1, boundary).objective == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_random_units_and_offsets_are_certified(seed):
    lengths = [[40] * 5, [300], [1] * 9 + [260, 70], [7] * 30][seed % 4]
    X, y = reference.random_sequences(seed, lengths, n_features=4 + seed, density=0.8)
    X = tasks.in_raw_units(X, seed)
    assert_brackets(fit(X, y, gap_every=1), chain_optimum(X, y, 1e-3).objective)


@pytest.mark.parametrize("name", ["wine", "digits", "breast_cancer", "iris"])
def test_raw_tables_take_few_passes(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    svm = fit(X, y, MultiClass())
    assert svm.n_iter_ <= 100
    if name != "digits":
        assert_brackets(svm, chain_optimum(X[:, None], y[:, None], 1e-3, False).objective)


@pytest.mark.parametrize(("by_day", "optimum"), [(True, 45.554197), (False, 318.777444)])
def test_room_sensors_take_few_passes(by_day, optimum):
    svm = fit(*tasks.occupancy(by_day))
    assert svm.n_iter_ <= 150
    assert_brackets(svm, optimum)


@pytest.mark.parametrize(("seed", "reg_lambda"), [(0, 1e-3), (1, 1e-3), (2, 1)])
def test_nearly_separable_recordings_converge(seed, reg_lambda):
    assert fit(*tasks.recordings(seed), reg_lambda=reg_lambda, tol=0, rtol=1e-3).n_iter_ <= 200


def test_raw_pixels_are_soon_near_the_optimum():
    svm = fit(*tasks.ocr("bytes"), rtol=0.05, gap_every=20)
    assert svm.history_["primal"][4] <= 1.01 * 2.3555
    assert svm.n_iter_ <= 200


@pytest.mark.parametrize("seed", range(3))
def test_odd_columns_and_sizes_from_tiny_to_huge(seed):
    X, y = reference.random_sequences(seed, [60] * 4, n_features=9)
    X = [(x + 3) * np.logspace(-8, 8, 9) for x in X]
    svm = fit([np.c_[x, x[:, 4], x[:, -1], np.zeros(60), np.full(60, 7.0)] for x in X], y)
    assert svm.n_iter_ <= 300
    # Clarabel fails on this table. The columns from 1e4 on are all but free, also when scaled down.
    tamed = [np.c_[x, x[:, 4], np.full(60, 7.0)] / np.r_[[1] * 6, 1e2, 1e4, 1e6, 1, 1] for x in X]
    assert_brackets(svm, chain_optimum(tamed, y, 1e-3).objective, rtol=1e-5)


@pytest.mark.parametrize("n_features", [50, 400])
def test_more_features_than_positions(n_features):
    X, y = reference.random_sequences(0, [5] * 6, n_features)
    X = tasks.in_raw_units(X, 0, -3, 1)
    svm = fit(X, y, reg_lambda=1, tol=0, rtol=1e-3)
    assert_brackets(svm, chain_optimum(X, y, 1).objective)


def test_raw_numbers_beside_many_indicators():
    rng = np.random.default_rng(0)
    words = rng.integers(600, size=(150, 8))
    years = rng.integers(1990, 2020, (150, 8))
    y = (words % 3 + (years > 2010) + (rng.random(words.shape) < 0.2)) % 3
    dense = np.dstack([np.eye(600)[words], years, 1e4 * rng.random(words.shape)])
    dicts = [[{str(k): v for k, v in enumerate(row) if v} for row in x] for x in dense]
    fits = [
        StructuredSVM(reg_lambda=0.01, random_state=0).fit(X, y)
        for X in (dicts, list(map(sparse.csr_array, dense)))
    ]
    optimum = chain_optimum(list(dense), list(y), 0.01).objective
    for svm in fits:
        assert_brackets(svm, optimum)
    assert fits[1].primal_objective_ == pytest.approx(reference.numpy_primal(fits[1], dense, y))


def rescaled(x):
    if isinstance(x, tuple):
        return rescaled(x[0]), x[1], *map(rescaled, x[2:])
    return (x + 20) * np.geomspace(30, 0.1, x.shape[-1])


@runs_out_of_passes
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_model_is_certified_in_raw_units(name):
    case = BUILT_IN[name]()
    X = rescaled(case.X) if isinstance(case.X, np.ndarray) else list(map(rescaled, case.X))
    svm = fit(X, case.y, case.model, reg_lambda=0.1)
    explicit = dataclasses.replace(case, X=X).explicit_dual(svm.model_)
    optimum = reference.interior_point_optimum(*explicit, 0.1)
    assert_brackets(svm, optimum)
    assert reference.explicit_primal(*explicit, 0.1, svm.coef_) <= svm.primal_objective_ + 1e-7
    plain_steps = "cycles" in name or "full" in name
    assert svm.dual_gap_ <= (max(0.1 * optimum, 0.01) if plain_steps else 1e-3)


@pytest.mark.parametrize("markov_order", [1, 2])
def test_windows_and_faces_keep_the_marginals_feasible(markov_order):
    (x,), _ = reference.random_sequences(0, [300], n_labels=5)
    y = ["B-X", "I-X", "E-X", "O", "S-X"] * 60
    svm = fit([rescaled(x)], [y], ChainCRF(markov_order=markov_order, constraints="bioes"))
    lengths, entries = as_lists(svm._dual_state.blocks)
    arriving = {6**markov_order - 1: 1.0}  # by history, whose digit 5 means "before the start"
    for factor in np.split(entries, np.cumsum(lengths)[:-1]):
        leaving = Counter()
        onward = Counter()
        for state, _, mass in factor.tolist():
            history, label = divmod(state, 2**15)
            assert ("BEIOS-"[history % 6] in "BI") == ("BEIOS"[label] in "IE")
            leaving[history] += mass
            onward[(6 * history + label) % 6**markov_order] += mass
        assert leaving == arriving
        arriving = onward
    assert lengths.max() > 1


def test_threads_share_the_passes_in_raw_units(tune):
    tune(work_per_exchange=1)
    X, y = reference.random_sequences(0, [12] * 200, n_features=4)
    X = tasks.in_raw_units(X, 0)
    svm = fit(X, y, n_jobs=2)
    assert not np.array_equal(svm.coef_, fit(X, y).coef_)
    assert_brackets(svm, chain_optimum(X, y, 1e-3).objective)


def test_a_warm_start_crosses_a_change_of_coordinates():
    X, y = tasks.occupancy()
    svm = fit(X, y, warm_start=True, gap_every=1)
    assert svm.fit([1.001 * x for x in X], y).history_["primal"][0] < 2 * svm.primal_objective_


def test_rtol_stops_at_a_share_of_the_objective(ocr):
    svm = fit(*ocr(split="small"), rtol=0.05, gap_every=1)
    shares = svm.history_["gap"] / svm.history_["primal"]
    assert shares[-1] <= 0.05 < shares[:-1].min()


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 9}, {"max_time": 0}])
def test_an_unfinished_fit_returns_its_best_weights_and_none_worse_than_zeros(limit):
    X, y = reference.random_sequences(0, [200, 200], n_features=30, n_labels=9)
    X = tasks.in_raw_units(X, 0)
    y = [np.sort(labels) for labels in y]
    seen = []
    with pytest.warns(ConvergenceWarning, match=r"gap of .* \(relative"):
        svm = fit(X, y, gap_every=1, callback=seen.append, **limit)
    assert svm.primal_objective_ == min(200, *(row["primal"] for row in seen))
    assert svm.coef_.any() == (svm.primal_objective_ < 200)


@pytest.mark.parametrize(
    ("scale", "params", "advice"),
    [
        (1, {"max_iter": 150}, "set rtol=0.01"),
        (1, {"max_iter": 3}, "few passes"),
        (1, {"max_iter": 3, "accelerate": False}, "accelerate=True"),
        (1, {"max_iter": 3, "order": "cbcg-c"}, "order='cbcg-p'"),
        (255, {"max_iter": 100}, "as large as 255.*standardise"),
        (1, {"max_iter": 100, "reg_lambda": 1e-6}, "nearly separates"),
    ],
)
def test_the_warning_names_a_cause(ocr, scale, params, advice):
    X, y = ocr(split="small")
    with pytest.warns(ConvergenceWarning, match=advice):
        StructuredSVM(random_state=0, **params).fit([scale * x for x in X], y)
