"""The structured SVM over the local polytope, written out for SciPy's `linprog` and Clarabel."""

import itertools
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import optimize, sparse


class Hinge(NamedTuple):
    """ψ and the loss of every state of every factor, and the constraints `A μ = b` on them."""

    psis: np.ndarray
    losses: np.ndarray
    A: np.ndarray
    b: np.ndarray


def hinge_of(node_features, edge_features, edges, truth, costs, weights):
    """The features are functions of a node and a label, or of an edge and two labels."""
    n_labels = len(costs)
    labels = range(n_labels)
    psis = []
    losses = []
    for node, true in enumerate(truth):
        for label in labels:
            psis.append(weights[true] * (node_features(node, true) - node_features(node, label)))
            losses.append(weights[true] * costs[true, label])
    for edge, (first, second) in enumerate(truth[edges]):
        least = min(weights[first], weights[second])

        def weighted(a, b, edge=edge, first=first, second=second, least=least):
            return (
                least * edge_features(edge, a, b)
                + (weights[first] - least) * edge_features(edge, a, second)
                + (weights[second] - least) * edge_features(edge, first, b)
            )

        psis += [
            weighted(first, second) - weighted(*pair) for pair in itertools.product(labels, labels)
        ]
        losses += [0] * n_labels**2

    one = np.ones((1, n_labels))
    same = np.eye(n_labels)
    nodes = np.eye(len(truth))
    blocks = [[np.kron(nodes, one), np.zeros((len(truth), len(edges) * n_labels**2))]]
    for side, sums in enumerate([np.kron(same, one), np.kron(one, same)]):
        blocks.append([-np.kron(nodes[edges[:, side]], same), np.kron(np.eye(len(edges)), sums)])
    A = np.block(blocks)
    return Hinge(np.array(psis), np.array(losses), A, 1.0 * (np.arange(len(A)) < len(truth)))


def graph_hinges(model, X, y, n_labels, signs=None, weights=None):
    """Return those of a `GraphCRF`. `signs` say which edge features are (anti)symmetric."""
    costs = 1 - np.eye(n_labels) if model.costs is None else np.asarray(model.costs)
    onehot = np.eye(n_labels)
    hinges = []
    for (nodes, edges, features), truth in zip(X, y, strict=True):
        sign = np.zeros(features.shape[1]) if signs is None else np.array(signs)
        sign = (sign if model.directed else np.ones_like(sign))[:, None, None]
        n_pairwise = features.shape[1] * n_labels**2

        def of_node(node, label, nodes=nodes, n_pairwise=n_pairwise):
            emission = np.outer(onehot[label], nodes[node]).ravel()
            return np.r_[emission, onehot[label], np.zeros(n_pairwise)]

        def of_edge(edge, a, b, nodes=nodes, features=features, sign=sign):
            pairs = features[edge][:, None, None] * np.outer(onehot[a], onehot[b])
            pairs = np.where(sign, (pairs + sign * pairs.transpose(0, 2, 1)) / 2, pairs)
            return np.r_[np.zeros(n_labels * (nodes.shape[1] + 1)), pairs.ravel()]

        scale = 1 if model.loss == "hamming" else len(truth)
        for own in np.ones((1, n_labels)) if weights is None else weights:
            hinges.append(hinge_of(of_node, of_edge, edges, truth, costs / scale, own))
    return hinges


def multilabel_hinges(model, X, Y):
    n_labels = Y.shape[1]
    n_pairwise = 4 * len(model.edges_)
    hinges = []
    for x, truth in zip(X, Y, strict=True):

        def of_node(node, label, x=x):
            on = label * np.eye(n_labels)[node]
            return np.r_[np.outer(on, x).ravel(), on, np.zeros(n_pairwise)]

        def of_edge(edge, a, b, x=x):
            return np.r_[
                np.zeros(n_labels * (len(x) + 1)), np.arange(n_pairwise) == 4 * edge + 2 * a + b
            ]

        hinges.append(hinge_of(of_node, of_edge, model.edges_, truth, 1 - np.eye(2), np.ones(2)))
    return hinges


def objective(hinges, reg_lambda, w):
    """Return the relaxed objective, with a linear programme for each hinge."""
    values = [-optimize.linprog(h.psis @ w - h.losses, A_eq=h.A, b_eq=h.b).fun for h in hinges]
    return reg_lambda / 2 * w @ w + np.mean(values)


def optimum(hinges, reg_lambda):
    """Solve the dual, in the marginals μ and the weights w = Σ μψ / (nλ)."""
    psis = np.vstack([hinge.psis for hinge in hinges]) / len(hinges)
    losses = np.concatenate([hinge.losses for hinge in hinges]) / len(hinges)
    n_states, n_weights = psis.shape
    polytope = sparse.block_diag([sparse.csr_array(hinge.A) for hinge in hinges])
    constraints = sparse.bmat(
        [
            [polytope, None],
            [sparse.csr_array(psis.T), -reg_lambda * sparse.eye(n_weights)],
            [-sparse.eye(n_states), None],
        ]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags(np.r_[np.zeros(n_states), np.full(n_weights, reg_lambda)])),
        np.r_[-losses, np.zeros(n_weights)],
        sparse.csc_matrix(constraints),
        np.r_[*(hinge.b for hinge in hinges), np.zeros(n_weights + n_states)],
        [clarabel.ZeroConeT(polytope.shape[0] + n_weights), clarabel.NonnegativeConeT(n_states)],
        settings,
    )
    return -solver.solve().obj_val
