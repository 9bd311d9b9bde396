"""A tiny problem for every model, with its features and labellings written out in NumPy."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ssvm.models import (
    ChainCRF,
    GraphCRF,
    Matching,
    MultiClass,
    MultiLabel,
    PartModel,
    StructuredModel,
    Tree,
)
from tests import reference

FORESTS = [[(1, 0), (1, 2), (3, 1)], [], [(0, 2)], [(0, 1)]]
CYCLES = [[(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], [], [(0, 1), (1, 2), (0, 2)], [(0, 1), (1, 0)]]
COSTS = np.array([[0, 1, 3], [0.5, 0, 2], [1, 2, 0]])


@dataclass
class Case:
    model: object
    X: object
    y: object
    labellings: callable  # of x
    feature: callable  # of the fitted model, x and a labelling
    loss: callable = lambda truth, y: np.sum(truth != y)
    sparse_X: object = None

    def explicit_dual(self, model):
        psis = []
        losses = []
        for x, truth in zip(self.X, self.y, strict=True):
            features = np.array([self.feature(model, x, y) for y in self.labellings(x)])
            psis.append(self.feature(model, x, truth) - features)
            losses.append(np.array([self.loss(truth, y) for y in self.labellings(x)], float))
        return psis, losses


def second_order(constraints=None):
    X, y = reference.random_sequences(0, lengths=(4, 1, 2, 5, 3))

    def feature(model, x, y):
        onehot = np.eye(3)[y]
        triples = np.einsum("ta,tb,tc->abc", onehot[:-2], onehot[1:-1], onehot[2:])
        return np.r_[reference.joint_feature(x, y, 3, model), triples.ravel()]

    def labellings(x):
        every = reference.labellings(len(x), 3)
        return [y for y in every if constraints is None or constraints[y[:-1], y[1:]].all()]

    y = y if constraints is None else list(map(np.sort, y))
    model = ChainCRF(markov_order=2, constraints=constraints)
    return Case(model, X, y, labellings, feature, sparse_X=list(map(sparse.csr_array, X)))


def first_order():
    X, y = reference.random_sequences(0)
    return Case(
        ChainCRF(),
        X,
        y,
        lambda x: reference.labellings(len(x), 3),
        lambda model, x, y: reference.joint_feature(x, y, 3, model),
        sparse_X=list(map(sparse.csr_array, X)),
    )


def label_parts():
    X, codes = reference.random_sequences(0, lengths=(3, 1, 2, 3))
    names = np.array(["N|a", "N|b", "V|b"])
    columns = np.array([[1, 0, 0, 1, 0, 1, 0], [0, 1, 0, 1, 0, 0, 1], [0, 0, 1, 0, 1, 0, 1]])

    def feature(model, x, y):
        y = np.searchsorted(names, y)
        links = reference.joint_feature(x, y, 3, model)[3 * x.shape[1] + 3 :]
        return np.r_[(columns[y].T @ x).ravel(), columns[y].sum(axis=0), links]

    return Case(
        ChainCRF(label_parts="|"),
        X,
        [names[own] for own in codes],
        lambda x: [names[y] for y in reference.labellings(len(x), 3)],
        feature,
        sparse_X=list(map(sparse.csr_array, X)),
    )


def multiclass():
    (X,), (y,) = reference.random_sequences(0, [9])
    X[8] = X[0]
    y[8] = y[0]
    return Case(
        MultiClass(costs=COSTS),
        X,
        y,
        lambda x: range(3),
        lambda model, x, y: np.r_[np.outer(np.eye(3)[y], x).ravel(), np.eye(3)[y]],
        lambda truth, y: COSTS[truth, y],
        sparse.csr_array(X),
    )


def multilabel(edges):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6, 2))
    Y = rng.integers(2, size=(6, 5))

    def feature(model, x, y):
        pairs = np.eye(4)[2 * y[model.edges_[:, 0]] + y[model.edges_[:, 1]]]
        return np.r_[np.outer(y, x).ravel(), y, pairs.ravel()]

    return Case(
        MultiLabel(edges),
        X,
        Y,
        lambda x: reference.labellings(5, 2),
        feature,
        sparse_X=sparse.csr_array(X),
    )


def graph_feature(model, x, y, n_labels=3):
    onehot = np.eye(n_labels)[y]
    edges = np.reshape(x[1], (-1, 2)).astype(int)
    features = x[2] if len(x) == 3 else np.ones((len(edges), 1))
    pairs = np.einsum("eg,ea,eb->gab", features, onehot[edges[:, 0]], onehot[edges[:, 1]])
    pairs = pairs if model.directed else (pairs + pairs.transpose(0, 2, 1)) / 2
    return np.r_[(onehot.T @ x[0]).ravel(), onehot.sum(axis=0)[: 99 * model.bias], pairs.ravel()]


def graph(edges, n_edge_features, **params):
    nodes, y = reference.random_sequences(0, lengths=(4, 1, 3, 2))
    rng = np.random.default_rng(0)
    X = [
        (x, e, rng.normal(size=(len(e), n_edge_features)))[: 2 + bool(n_edge_features)]
        for x, e in zip(nodes, edges, strict=True)
    ]
    sparse_X = [(sparse.csr_array(x[0]), x[1], *map(sparse.csr_array, x[2:])) for x in X]
    return Case(
        GraphCRF(**params),
        X,
        y,
        lambda x: reference.labellings(len(x[0]), 3),
        graph_feature,
        sparse_X=sparse_X,
    )


class Ranking(StructuredModel):
    """A permutation of the rows of x, found by trying them all."""

    def __init__(self, as_vector=np.asarray):
        self._as_vector = as_vector

    def joint_feature(self, x, y):
        return self._as_vector(y @ x)

    def loss(self, y_true, y):
        return np.sum(y_true != y)

    def inference(self, x, w):
        return max(permutations(x), key=lambda y: y @ x @ w)

    def loss_augmented_inference(self, x, y_true, w):
        return max(permutations(x), key=lambda y: y @ x @ w + self.loss(y_true, y))


def permutations(x):
    return list(map(np.array, itertools.permutations(range(len(x)))))


def ranking(as_vector=np.asarray):
    X, _ = reference.random_sequences(0, lengths=(3, 2, 3, 3), n_features=6, density=0.6)
    y = [np.random.default_rng(k).permutation(len(x)) for k, x in enumerate(X)]
    return Case(Ranking(as_vector), X, y, permutations, lambda model, x, y: y @ x)


def trees(n, projective=False):
    """Return the heads of every tree with one root."""

    def ancestors(heads, node):
        found = []
        while node and len(found) <= n:
            node = heads[node - 1]
            found.append(node)
        return found

    def has_no_crossing(heads):
        arcs = [sorted(arc) for arc in enumerate(heads, 1)]
        return not any(a < c < b < d for a, b in arcs for c, d in arcs)

    return [
        np.array(heads)
        for heads in itertools.product(range(n + 1), repeat=n)
        if heads.count(0) == 1
        and all(0 in ancestors(heads, node) for node in range(1, n + 1))
        and (not projective or has_no_crossing(heads))
    ]


def tree(projective):
    rng = np.random.default_rng(0)
    every = {n: trees(n, projective) for n in (4, 1, 3, 2)}
    X = [rng.normal(size=(n + 1, n + 1, 4)) for n in every]
    return Case(
        Tree(projective),
        X,
        [rng.choice(labellings) for labellings in every.values()],
        lambda x: every[len(x) - 1],
        lambda model, x, y: x[y, np.arange(1, len(x))].sum(axis=0),
    )


def matchings(x):
    every = itertools.product(range(-1, x.shape[1]), repeat=len(x))
    return [np.array(y) for y in every if all(j < 0 or y.count(j) == 1 for j in y)]


def matching():
    rng = np.random.default_rng(0)
    X = [rng.normal(size=(*sides, 3)) for sides in [(3, 3), (2, 4), (3, 1), (1, 2)]]
    y = [np.array(partners) for partners in ([2, -1, 0], [3, 1], [-1, 0, -1], [-1])]
    return Case(Matching(), X, y, matchings, lambda model, x, y: x[y >= 0, y[y >= 0]].sum(axis=0))


class Assignment(PartModel):
    """A permutation, with features for each pair."""

    def __init__(self, as_matrix=np.asarray):
        self._as_matrix = as_matrix

    def part_features(self, x):
        return self._as_matrix(x.reshape(-1, x.shape[-1]))

    def parts(self, x, y):
        return np.arange(len(y)) * x.shape[1] + y

    def argmax(self, x, scores):
        return linear_sum_assignment(scores.reshape(x.shape[:2]), maximize=True)[1]


def assignment(as_matrix=np.asarray):
    rng = np.random.default_rng(0)
    X = [rng.normal(size=(n, n, 4)) * (rng.random((n, n, 4)) < 0.7) for n in (3, 2, 4, 3)]
    y = [rng.permutation(len(x)) for x in X]
    return Case(
        Assignment(as_matrix),
        X,
        y,
        permutations,
        lambda model, x, y: x[np.arange(len(y)), y].sum(axis=0),
    )


class TwoStates(PartModel):
    """A chain of two labels. Its four transitions are parts that repeat."""

    def part_features(self, x):
        return sparse.block_diag([np.kron(x, np.eye(2)), np.eye(4)])

    def parts(self, x, y):
        return np.r_[2 * np.arange(len(y)) + y, 2 * len(y) + 2 * y[:-1] + y[1:]]

    def argmax(self, x, scores):
        return max(reference.labellings(len(x), 2), key=lambda y: scores[self.parts(x, y)].sum())

    def part_losses(self, x, y_true):
        return np.r_[1 - np.eye(2)[y_true].ravel(), np.zeros(4)]


def two_states():
    X, y = reference.random_sequences(0, lengths=(4, 1, 3, 4), n_labels=2)

    def feature(model, x, y):
        onehot = np.eye(2)[y]
        return np.r_[(x.T @ onehot).ravel(), (onehot[:-1].T @ onehot[1:]).ravel()]

    return Case(TwoStates(), X, y, lambda x: reference.labellings(len(x), 2), feature)


BUILT_IN = {
    "chain": first_order,
    "second order": second_order,
    "second order, constrained": lambda: second_order(np.triu(np.ones((3, 3), bool))),
    "label parts": label_parts,
    "multiclass": multiclass,
    **{
        f"multilabel, {edges}": lambda edges=edges: multilabel(edges)
        for edges in (None, "chow-liu", "full")
    },
    "forests": lambda: graph(FORESTS, 0, bias=False),
    "forests, symmetric": lambda: graph(FORESTS, 2, directed=False),
    "cycles": lambda: graph(CYCLES, 5),
    "cycles, symmetric": lambda: graph(CYCLES, 0, directed=False),
}
BY_PARTS = {
    "tree": lambda: tree(projective=False),
    "tree, projective": lambda: tree(projective=True),
    "matching": matching,
    "assignment": assignment,
    "assignment, sparse": lambda: assignment(sparse.csr_matrix),
}
CASES = BUILT_IN | BY_PARTS | {"own": ranking, "own, sparse": lambda: ranking(sparse.csr_matrix)}


def frustrated(n_graphs=3, n_nodes=8, n_labels=3, seed=0):
    """Return X and y for cliques, too large to enumerate, whose edges say which labels differ."""
    rng = np.random.default_rng(seed)
    edges = np.transpose(np.triu_indices(n_nodes, 1))
    y = list(rng.permuted(np.tile(np.arange(n_nodes) % n_labels, (n_graphs, 1)), axis=1))
    X = []
    for labels in y:
        differ = labels[edges[:, 0]] != labels[edges[:, 1]]
        features = np.c_[differ - 0.5, np.diff(labels[edges]), np.ones(len(edges))]
        nodes = np.eye(n_labels)[labels, :2] + rng.normal(size=(n_nodes, 2))
        X.append((nodes, edges, features + rng.normal(0, 0.7, features.shape)))
    return X, y


def many_binary_labels(n_examples=8):
    """Return X and Y with 13 labels, one too many to enumerate."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_examples, 2))
    return X, 1 * (X @ rng.normal(size=(2, 13)) + rng.normal(size=(n_examples, 13)) > 0)
