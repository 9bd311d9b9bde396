import numpy as np
import pandas as pd
import pytest

import ssvm
from ssvm import StructuredSVM
from ssvm.models import ChainCRF, GraphCRF, grid_edges
from tests import reference
from tests.models.cases import frustrated, graph_feature

NODES = np.eye(2)


def test_a_path_is_a_chain():
    X, y = reference.random_sequences(0, [30, 0, 12, 25])
    paths = [(x, np.c_[np.arange(len(x) - 1), np.arange(1, len(x))]) for x in X]
    chain = StructuredSVM(ChainCRF(boundary=False), reg_lambda=1, tol=1e-5).fit(X, y)
    graph = StructuredSVM(GraphCRF(), reg_lambda=1, tol=1e-5, n_jobs=2).fit(paths, y)
    assert graph.primal_objective_ == pytest.approx(chain.primal_objective_, abs=1e-5)


@pytest.mark.parametrize("n_labels", [2, 3, 9])
@pytest.mark.parametrize("has_cycles", [False, True])
def test_known_labels_are_kept_and_the_rest_is_the_best(n_labels, has_cycles):
    X, y = frustrated(6, 9, n_labels)
    kept = slice(None) if has_cycles else slice(8)  # A star is left.
    X = [(nodes, edges[kept], features[kept]) for nodes, edges, features in X]
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, tol=0.5, unknown_label=-1).fit(X, y)
    rng = np.random.default_rng(0)
    for x in X:
        known = rng.integers(n_labels, size=9)
        free = rng.permutation(9)[:3]
        every = np.tile(known, (n_labels**3, 1))
        every[:, free] = reference.labellings(3, n_labels)
        known[free] = -1
        scores = [graph_feature(svm.model_, x, own, n_labels) @ svm.coef_ for own in every]
        assert svm.predict([x], known=[known])[0].tolist() == every[np.argmax(scores)].tolist()


def test_one_network_with_some_labels_is_filled_in():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=400)
    pairs = rng.integers(400, size=(4000, 2))
    is_alike = labels[pairs[:, 0]] == labels[pairs[:, 1]]
    edges = pairs[(pairs[:, 0] != pairs[:, 1]) & (is_alike | (rng.random(4000) < 0.05))]
    nodes = np.eye(3)[labels] + rng.normal(size=(400, 3))
    is_known = rng.random(400) < 0.25
    y = [np.where(is_known, labels, None)]

    def accuracy(edges):
        svm = StructuredSVM(GraphCRF(directed=False), reg_lambda=1, rtol=0.02).fit(
            [(nodes, edges)], y
        )
        assert svm.certificate_scope_ == "last guess"
        (filled,) = svm.predict([(nodes, edges)], known=y)
        np.testing.assert_array_equal(filled[is_known], labels[is_known])
        return np.mean(filled[~is_known] == labels[~is_known])

    assert accuracy(edges) > 0.9 > 0.7 > accuracy([])


def test_graphs_without_any_label_do_no_harm():
    X, y = frustrated(4)
    y[0] = y[3] = [None] * 8
    svm = StructuredSVM(GraphCRF(class_weight="balanced"), reg_lambda=1, tol=0.01).fit(X, y)
    assert svm.score(X, y) > 0.8


def test_threads_predict_the_same():
    X, y = frustrated(30)
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, tol=0.5).fit(X, y)
    alone = np.concatenate(svm.predict(X))
    np.testing.assert_array_equal(np.concatenate(svm.set_params(n_jobs=2).predict(X)), alone)


def test_symmetric_and_antisymmetric_features_ignore_the_order_of_an_edge(tmp_path):
    X, y = frustrated()
    X = [(nodes, edges, pd.DataFrame(own, columns=list("abc"))) for nodes, edges, own in X]
    turned = [(nodes, edges[:, ::-1], own * [1, -1, 1]) for nodes, edges, own in X]
    model = GraphCRF(symmetric_edge_features=["a", 2], antisymmetric_edge_features=["b"])
    svm = StructuredSVM(model, reg_lambda=1).fit(X, y)
    svm.save(tmp_path / "model")
    loaded = ssvm.load(tmp_path / "model")
    pairwise = loaded.weights_["pairwise"]
    mirrored = pairwise.transpose(0, 2, 1) * np.array([1, -1, 1])[:, None, None]
    np.testing.assert_allclose(pairwise, mirrored, atol=1e-12)
    assert abs(pairwise[1]).max() > 0.1
    assert loaded.model_.antisymmetric_edge_features == ["b"]
    assert svm.fit(turned, y).primal_objective_ == pytest.approx(loaded.primal_objective_, abs=1e-3)


@pytest.mark.parametrize(
    ("symmetric", "antisymmetric", "message"),
    [
        ([3], None, "symmetric_edge_features has 3, which is not .* the 3 edge features"),
        (None, ["size"], "antisymmetric_edge_features has 'size'"),
        ([True, False, False], None, "has True"),
        (0, None, "must be a list"),
        ([0, 1], [1], "edge feature 1 is symmetric and antisymmetric"),
    ],
)
def test_bad_kinds_of_edge_features_are_refused(symmetric, antisymmetric, message):
    model = GraphCRF(symmetric_edge_features=symmetric, antisymmetric_edge_features=antisymmetric)
    with pytest.raises(ValueError, match=message):
        StructuredSVM(model).fit(*frustrated())


def test_grids_have_the_neighbours_that_they_should():
    assert grid_edges(2, 2).tolist() == [[0, 1], [2, 3], [0, 2], [1, 3]]
    edges, directions = grid_edges(3, 4, 8, return_features=True)
    moves = np.diff(np.divmod(edges, 4), axis=2)[..., 0].T
    np.testing.assert_array_equal(moves, directions @ [[0, 1], [1, 0], [1, 1], [1, -1]])
    assert len(np.unique(edges, axis=0)) == 29


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (NODES, "graph 0 must be"),
        ((NODES, [(0, 2)]), "graph 0: edge 0 is .* outside"),
        ((NODES, [(0, -1)]), "outside"),
        ((NODES, [(1, 1)]), "joins node 1 to itself"),
        ((NODES, [(0.0, 1.0)]), "must be integers"),
        ((NODES, [(0, 1)], NODES), "graph 0 has 1 edges but features for 2"),
        ((NODES, [(0, 1)], [[np.nan]]), "edge features: graph 0, edge 0, feature 0 is NaN"),
    ],
)
def test_a_bad_graph_is_named(sample, message):
    with pytest.raises(ValueError, match=message):
        StructuredSVM(GraphCRF()).fit([sample], [[0, 1]])


def test_prediction_needs_the_edge_features_of_training():
    svm = StructuredSVM(GraphCRF()).fit([(NODES, [(0, 1)], [[1.0]])], [["a", "b"]])
    assert [list(labels) for labels in svm.predict([(NODES, [], [])])] == [["a", "b"]]
    for sample, message in [
        ((NODES, []), "with edge features"),
        ((NODES, [(0, 1)], [[1, 2]]), "2 features"),
    ]:
        with pytest.raises(ValueError, match=message):
            svm.predict([sample])
