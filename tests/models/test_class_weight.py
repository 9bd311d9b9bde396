"""Class weights scale the hinge, as in scikit-learn."""

from fractions import Fraction

import numpy as np
import pytest
from sklearn.svm import LinearSVC

from ssvm import StructuredSVM
from ssvm.models import ChainCRF, GraphCRF, MultiClass
from tests import reference
from tests.models.cases import CASES

WEIGHTS = np.array([3, 0.5, 1])
HINGES = np.array([[5.1, 0.1, 1.1], [0.9, 0.9, 0.9]])  # whose mean those are


def chain_factors(case, model, x):
    """Yield the positions of each factor, and its features as a function of the labelling."""
    for t in range(len(x)):

        def own(y, t=t):
            label = np.eye(3)[y[t]]
            last = label * (t == len(x) - 1)
            return np.r_[np.outer(label, x[t]).ravel(), label, np.zeros(3), last, np.zeros(36)]

        def link(y, t=t):
            first = np.zeros(3)
            pair = np.zeros((3, 3))
            triple = np.zeros((3, 3, 3))
            if t and model.constraints is not None and not model.constraints[y[t - 1], y[t]]:
                return None
            for n, part in enumerate([first, pair, triple][min(t, 1) : t + 1], min(t, 1)):
                part[tuple(y[t - n : t + 1])] = 1
            return np.r_[np.zeros(12), first, np.zeros(3), pair.ravel(), triple.ravel()]

        yield [t], own
        yield list(range(max(t - model.markov_order, 0), t + 1)), link


def graph_factors(case, model, x):
    nodes, edges, *features = x
    for t in range(len(nodes)):
        alone = nodes[t : t + 1], [], *(own[:0] for own in features)
        yield [t], lambda y, t=t, alone=alone: case.feature(model, alone, y[t : t + 1])
    for k, edge in enumerate(edges):
        one, none = ((nodes, edges[k:n], *(f[k:n] for f in features)) for n in (k + 1, k))
        yield edge, lambda y, a=one, b=none: case.feature(model, a, y) - case.feature(model, b, y)


def weighted_feature(factors, weights, truth, y):
    """A factor has the least weight of its positions, and each one's rest with the others true."""
    total = 0
    for positions, feature in factors:
        least = weights[truth[list(positions)]].min()
        total = total + least * feature(y)
        for t in positions:
            held = feature(np.where(np.arange(len(y)) == t, y, truth))
            total = total + (weights[truth[t]] - least) * (feature(truth) if held is None else held)
    return total


def weighted_dual(case, model, hinges):
    """Return ψ and the loss of every labelling, for each hinge of each example."""
    psis = []
    losses = []
    for x, truth in zip(case.X, case.y, strict=True):
        split = graph_factors if isinstance(model, GraphCRF) else chain_factors
        factors = list(split(case, model, x))
        every = case.labellings(x)
        for weights in hinges:
            features = np.array(
                [weighted_feature(factors, weights, truth, y) for y in [truth, *every]]
            )
            psis.append(features[0] - features[1:])
            losses.append(np.array([weights[truth] @ (truth != y) for y in every]))
    return psis, losses


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize(
    "name",
    ["chain", "second order", "second order, constrained", "forests, symmetric", "cycles"],
)
def test_certificates_bracket_the_enumerated_optimum(name, accelerate):
    case = CASES[name]()
    model = case.model.set_params(class_weight=dict(enumerate(WEIGHTS)))
    svm = StructuredSVM(model, reg_lambda=1, accelerate=accelerate, tol=0.02, max_iter=20_000)
    svm.set_params(random_state=0).fit(case.X, case.y)
    psis, losses = weighted_dual(case, svm.model_, HINGES)
    psis = [psi[:, : len(svm.coef_)] for psi in psis]
    optimum = reference.interior_point_optimum(psis, losses, 1)
    assert svm.history_["dual"].max() - 1e-7 <= optimum
    assert svm.primal_objective_ == pytest.approx(
        reference.explicit_primal(psis, losses, 1, svm.coef_)
    )


def test_a_long_sequence_reaches_the_optimum_of_the_plain_steps():
    X, y = reference.random_sequences(0, [400])
    svm = StructuredSVM(ChainCRF(class_weight=dict(enumerate(WEIGHTS))), reg_lambda=300, tol=0.01)
    fast = svm.set_params(random_state=0).fit(X, y).primal_objective_
    svm.set_params(accelerate=False, tol=1, max_iter=10**5).fit(X, y)
    assert svm.dual_objective_ - 1e-9 <= fast <= svm.primal_objective_ + 0.01


def test_multiclass_has_the_weights_of_linear_svc():
    (X,), (y,) = reference.random_sequences(0, [90])
    weights = dict(enumerate(WEIGHTS))
    peer = LinearSVC(C=0.1, multi_class="crammer_singer", class_weight=weights, tol=1e-9)
    peer.set_params(max_iter=10**6).fit(X, y)
    svm = StructuredSVM(MultiClass(class_weight=weights), reg_lambda=1 / 9, tol=1e-9).fit(X, y)
    np.testing.assert_allclose(svm.weights_["emission"], peer.coef_, atol=1e-3)


@pytest.mark.parametrize("shape", [(-1,), (-1, 10)])
def test_balanced_weights_find_a_rare_class(shape):
    rng = np.random.default_rng(0)
    y = (rng.random(8000) < 0.05).astype(int)
    X = rng.normal(size=(8000, 2)) + y[:, None]
    train, test = np.arange(8000).reshape(2, -1)
    peer = LinearSVC(class_weight="balanced").fit(X[train], y[train]).predict(X[test])
    model = (MultiClass if len(shape) == 1 else ChainCRF)(class_weight="balanced")
    svm = StructuredSVM(model, random_state=0)
    svm.fit(X[train].reshape(*shape, 2), y[train].reshape(shape))
    found = np.hstack(svm.predict(X[test].reshape(*shape, 2)))
    for label in (0, 1):
        recalls = [np.mean(own[y[test] == label] == label) for own in (found, peer)]
        assert recalls[0] >= 0.9 * recalls[1]


def test_all_ways_to_give_the_weights_agree():
    X = [np.arange(4.0)[:, None]]
    y = [[0, 0, 0, 1]]
    fits = [
        StructuredSVM(ChainCRF(class_weight=weights), reg_lambda=1, random_state=0).fit(X, y).coef_
        for weights in ("balanced", {0: 2 / 3, 1: 2, 7: 9}, {0: Fraction(2, 3), 1: Fraction(2)})
    ]
    np.testing.assert_allclose(fits[1:], [fits[0]] * 2, atol=1e-9)


def test_under_constraints_a_shift_of_all_transitions_gains_nothing():
    X = list(np.random.default_rng(0).normal(size=(4, 4, 1)))
    y = [["O", "B-X", "I-X", "O"], ["O", "O", "B-X", "O"]] * 2
    model = ChainCRF(class_weight={"B-X": 5}, constraints="bio")
    svm = StructuredSVM(model, reg_lambda=0.1, tol=1e-9).fit(X, y)
    assert svm.weights_["transition"].sum() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("heavy", ["B-NP", "I-NP", None])
@pytest.mark.parametrize("structure", ["chain", "graph"])
def test_a_heavy_neighbour_hides_no_mistake(heavy, structure):
    """Each word has its own feature, so an objective that bounds the mistakes leaves none."""
    rng = np.random.default_rng(0)
    phrases = [["O"], ["O"], ["O"], ["B-NP"], ["B-NP", "I-NP"], ["B-NP", "I-NP", "I-NP"]]
    y = [[label for k in rng.integers(6, size=6) for label in phrases[k]] for _ in range(20)]
    ends = np.cumsum(list(map(len, y)))
    X = np.split(np.eye(ends[-1]), ends[:-1])
    model = ChainCRF(class_weight={heavy: 10} if heavy else {"O": 0.1})
    if structure == "graph":
        X = [(x, np.c_[: len(x) - 1, 1 : len(x)]) for x in X]
        model = GraphCRF(class_weight=model.class_weight)
    assert StructuredSVM(model, reg_lambda=1e-4).fit(X, y).score(X, y) == 1
