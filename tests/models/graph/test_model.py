import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from ssvm import StructuredSVM
from ssvm.models import ChainCRF, GraphCRF, grid_edges
from tests import reference
from tests.models.cases import Case, graph_feature

NODES = np.eye(2)


def test_a_path_is_a_chain():
    X, y = reference.random_sequences(0, [30, 0, 12, 25])
    paths = [(x, np.c_[np.arange(len(x) - 1), np.arange(1, len(x))]) for x in X]
    chain = StructuredSVM(ChainCRF(boundary=False), reg_lambda=1, tol=1e-5).fit(X, y)
    graph = StructuredSVM(GraphCRF(), reg_lambda=1, tol=1e-5, n_jobs=2).fit(paths, y)
    assert graph.primal_objective_ == pytest.approx(chain.primal_objective_, abs=1e-5)


def test_where_the_relaxation_is_loose_the_gap_stays_true_and_training_says_why():
    rng = np.random.default_rng(0)
    clique = np.transpose(np.triu_indices(13, 1))
    X = [(rng.normal(size=(13, 1)) / 9, clique, rng.normal(size=(78, 1))) for _ in range(3)]
    cuts = np.array(reference.labellings(13, 2))
    y = [cuts[((cuts[:, clique[:, 0]] != cuts[:, clique[:, 1]]) @ x[2]).argmax()] for x in X]
    with pytest.warns(ConvergenceWarning, match="stalled.*relaxation"):
        svm = StructuredSVM(GraphCRF(), reg_lambda=1, tol=0.01, random_state=0).fit(X, y)
    case = Case(svm.model_, X, y, lambda x: cuts, lambda *args: graph_feature(*args, n_labels=2))
    dual = case.explicit_dual(svm.model_)
    assert svm.n_iter_ < svm.max_iter
    assert (
        svm.dual_objective_
        <= reference.explicit_primal(*dual, 1, svm.coef_)
        <= svm.primal_objective_
        <= 13  # for zero weights, whose bound is tight
    )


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
        ((NODES, [(0, 1)], [[np.nan]]), "edge features: graph 0, row 0, feature 0 is NaN"),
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
