"""Graphs with cycles, against linear and quadratic programmes on the local polytope."""

import shutil

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import ssvm
from ssvm import StructuredSVM
from ssvm.dual.relaxation.blocks import RelaxedBlocks
from ssvm.dual.relaxation.repair import new_repair
from ssvm.models import GraphCRF, MultiLabel
from tests import reference
from tests.conftest import DATA
from tests.models import cases
from tests.models.cases import COSTS, frustrated, many_binary_labels
from tests.models.graph import polytope
from tests.models.test_class_weight import HINGES, WEIGHTS
from tests.storage.released import relaxed_runs
from tests.training.test_checkpoint import in_single_passes

CLASS_WEIGHT = dict(enumerate(WEIGHTS))
KINDS = {"symmetric_edge_features": [0], "antisymmetric_edge_features": [1]}
MODELS = {
    "plain": {},
    "undirected, with costs": {"directed": False, "costs": COSTS},
    "class weights": {"class_weight": CLASS_WEIGHT, "loss": "normalized_hamming"},
    "kinds of edge features": KINDS,
    "all of these": {"class_weight": CLASS_WEIGHT, "costs": COSTS} | KINDS,
}
PHASES = {"whole steps first": 10**6, "factor steps alone": 0}


def hinges_of(svm, X, y):
    model = svm.model_
    if isinstance(model, MultiLabel):
        return polytope.multilabel_hinges(model, X, y)
    signs = [1, -1, 0] if model.symmetric_edge_features else None
    return polytope.graph_hinges(model, X, y, 3, signs, HINGES if model.class_weight else None)


def assert_certified(svm, X, y):
    hinges = hinges_of(svm, X, y)
    optimum = polytope.optimum(hinges, svm.reg_lambda)
    assert svm.certificate_scope_ == "relaxation"
    assert svm.dual_gap_ <= max(svm.tol, svm.rtol * svm.primal_objective_)
    assert svm.history_["dual"].max() <= optimum + 1e-6
    assert polytope.objective(hinges, svm.reg_lambda, svm.coef_) <= svm.primal_objective_ + 1e-7
    return optimum


@pytest.fixture(params=PHASES)
def phases(request, tune):
    tune(cells_per_graph=PHASES[request.param])


@pytest.mark.parametrize("name", MODELS)
def test_the_gap_closes_on_the_optimum_of_the_relaxation(name, phases):
    X, y = frustrated()
    svm = StructuredSVM(GraphCRF(**MODELS[name]), reg_lambda=1, tol=1e-5, max_iter=5000)
    assert_certified(svm.set_params(gap_every=10).fit(X, y), X, y)


@pytest.mark.parametrize("order", ["cbcg-c", "rbcg"])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_order_gets_there_with_threads_too(order, n_jobs, phases, tune):
    tune(blocks_per_worker=1, work_per_exchange=1, work_per_weight=0)
    X, y = frustrated(6)
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, order=order, n_jobs=n_jobs)
    assert_certified(svm.fit(X, y), X, y)


def test_many_binary_labels_get_the_same(phases):
    X, Y = many_binary_labels()
    assert_certified(StructuredSVM(MultiLabel("full"), reg_lambda=3).fit(X, Y), X, Y)


@pytest.mark.parametrize("params", [{}, KINDS])
def test_raw_units_on_nodes_and_edges(params):
    X, y = frustrated(12)
    X = [
        (nodes * [200, 0.1] + [500, 3], edges, (own + 2) * [80, 1, 300]) for nodes, edges, own in X
    ]
    assert_certified(StructuredSVM(GraphCRF(**params), reg_lambda=1, rtol=0.01).fit(X, y), X, y)


def test_the_point_behind_the_bound_is_feasible(monkeypatch):
    seen = []
    add_repair = RelaxedBlocks.add_repair
    monkeypatch.setattr(
        RelaxedBlocks,
        "add_repair",
        lambda self, table: (seen.append(self), add_repair(self, table)),
    )
    X, y = frustrated()
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, max_iter=12)
    with pytest.warns(ConvergenceWarning):
        svm.fit(X, y)
    marginals, _ = seen[-1].state()
    repair = new_repair(3)
    v = loss = 0
    for k, hinge in enumerate(hinges_of(svm, X, y)):
        start = 36 * k
        point = [marginals.mass(start + t, label) for t in range(8) for label in range(3)]
        stored = point + [marginals.mass(start + t, s) for t in range(8, 36) for s in range(9)]
        assert not np.allclose(hinge.A @ stored, hinge.b)
        for edge, nodes in enumerate(X[k][1]):
            count = repair.of_edge(marginals, start + 8 + edge, *(start + nodes))
            states = repair.support.states[:count]
            point += np.bincount(states["state"], states["mass"], 9).tolist()
        assert min(point) >= 0
        np.testing.assert_allclose(hinge.A @ point, hinge.b, atol=1e-12)
        v += point @ hinge.psis / len(X)
        loss += point @ hinge.losses / len(X)
    assert svm.dual_objective_ == pytest.approx(loss - v @ v / 2)
    assert svm.dual_objective_ > 0


def with_forests():
    """A clique, a triangle that can be enumerated, and paths."""
    X, y = frustrated(8)
    paths = np.flatnonzero(np.diff(X[0][1]) == 1)
    X[1] = X[1][0][:3], np.array([(0, 1), (0, 2), (1, 2)]), X[1][2][:3]
    y[1] = y[1][:3]
    X[2:] = [(nodes, edges[paths], own[paths]) for nodes, edges, own in X[2:]]
    return X, y


def test_forests_and_small_graphs_stay_exact_beside_a_relaxed_one(phases):
    X, y = with_forests()
    svm = StructuredSVM(GraphCRF(), reg_lambda=1).fit(X, y)
    hinges = hinges_of(svm, X, y)
    case = cases.Case(
        None, X[1:2], y[1:2], lambda x: reference.labellings(3, 3), cases.graph_feature
    )
    (psis,), (losses,) = case.explicit_dual(svm.model_)
    hinges[1] = polytope.Hinge(psis, losses, np.ones((1, 27)), np.ones(1))
    assert svm.dual_objective_ - 1e-6 <= polytope.optimum(hinges, 1) <= svm.dual_objective_ + 1e-3
    assert polytope.objective(hinges, 1, svm.coef_) <= svm.primal_objective_ + 1e-7


def test_one_small_cycle_does_not_put_the_forests_on_plain_steps(tune):
    X, y = with_forests()
    svm = StructuredSVM(GraphCRF(), reg_lambda=0.1, max_iter=10**5, random_state=0)
    n_passes = svm.fit(X[1:], y[1:]).n_iter_
    assert svm.certificate_scope_ == "exact"
    tune(pairwise_steps=False)
    assert svm.fit(X[1:], y[1:]).n_iter_ > 1.5 * n_passes


def test_the_papers_method_stalls_with_a_true_gap_even_after_a_warm_start():
    X, y = frustrated()
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, tol=0.03, warm_start=True).fit(X, y)
    optimum = assert_certified(svm, X, y)
    with pytest.warns(ConvergenceWarning, match="stalled.*accelerate=True"):
        svm.set_params(accelerate=False, max_iter=10**4).fit(X, y)
    assert svm.dual_objective_ + 0.1 < optimum < svm.primal_objective_


def test_a_warm_start_goes_on_from_the_factor_steps(phases):
    X, y = frustrated()
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, warm_start=True, gap_every=1)
    n_passes = svm.fit(X, y).n_iter_
    assert svm.fit(X, y).n_iter_ < n_passes / 2
    assert_certified(svm.set_params(reg_lambda=0.5).fit(X, y), X, y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("unit", [1, 100])
def test_a_run_resumes_to_the_same_weights(unit, phases, tune, tmp_path):
    tune(most_whole_passes=6)
    X, y = frustrated()
    X = [(unit * nodes, *edges) for nodes, *edges in X]
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, max_iter=14, gap_every=1, random_state=0)
    resumed = in_single_passes(svm.fit(X, y), X, y, tmp_path / "state")
    np.testing.assert_array_equal(resumed.coef_, svm.coef_)
    assert resumed.dual_gap_ == svm.dual_gap_


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", relaxed_runs())
def test_a_stalled_run_of_an_earlier_release_opens_and_goes_on(version, name, tmp_path):
    svm, X, y = relaxed_runs()[name]
    stored = ssvm.load(DATA / f"relaxed/{name}-model-v{version}.ssvm")
    assert stored.score(X, y) > 0.7
    assert stored.dual_gap_ > 3 * svm.tol
    path = shutil.copy(DATA / f"relaxed/{name}-checkpoint-v{version}.ssvm", tmp_path)
    resumed = clone(svm).set_params(checkpoint=path).fit(X, y)
    assert resumed.history_["dual"][0] == stored.history_["dual"][0]
    assert resumed.n_iter_ > stored.n_iter_
    assert_certified(resumed, X, y)


def test_a_stored_run_of_factor_steps_resumes(tmp_path):
    svm, X, y = relaxed_runs()["graph"]
    seen = []
    path = shutil.copy(DATA / "relaxed/graph-checkpoint-v3.ssvm", tmp_path)
    assert_certified(svm.set_params(checkpoint=path, callback=seen.append).fit(X, y), X, y)
    assert seen[0]["pass"] == 10
