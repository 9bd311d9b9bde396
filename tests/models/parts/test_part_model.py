import pickle

import numpy as np
import pytest
from scipy import sparse

import ssvm
from ssvm import StructuredSVM
from ssvm.models import Tree, check_model
from ssvm.models.parts import examples
from tests import reference
from tests.models.cases import BY_PARTS, Assignment, TwoStates, assignment, ranking, two_states

CASE = assignment()
FEATURES = Assignment.part_features


def broken(**methods):
    return type("Broken", (Assignment,), methods)()


def on_third(change):
    """Return a `part_features` that goes wrong on example 2, the only one with four rows."""
    return lambda self, x: change(FEATURES(self, x)) if len(x) == 4 else FEATURES(self, x)


def many(n_examples, units=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_examples, 4, 4, 5))
    noisy = X @ rng.normal(size=5) + rng.normal(size=X.shape[:3])
    case = assignment()
    case.y = [Assignment().argmax(x, scores) for x, scores in zip(X, noisy, strict=True)]
    case.X = (X + X[..., :1] + 10) * units
    return case


@pytest.mark.parametrize("make", [*BY_PARTS.values(), two_states])
def test_a_correct_model_passes(make):
    case = make()
    assert check_model(case.model, case.X, case.y) is None


@pytest.mark.parametrize("run", [check_model, lambda model, X, y: StructuredSVM(model).fit(X, y)])
@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"parts": lambda self, x, y: y + 13 * (len(x) == 4)}, "2: .* index 16, .* out of range"),
        ({"parts": lambda self, x, y: y - (len(x) == 2)}, "1: .* index -1, .* out of range"),
        ({"argmax": lambda self, x, scores: np.full(len(x), 9)}, "0: .* out of range"),
        ({"parts": lambda self, x, y: y > 0}, "0: parts must return a flat list of integers"),
        ({"parts": lambda self, x, y: np.c_[y, y]}, "0: parts must return a flat list"),
        ({"parts": lambda self, x, y: [0, 0]}, "0: a labelling has part 0 more than once"),
        ({"part_features": on_third(lambda m: m[:, :3])}, "2: its parts have 3 features, but"),
        ({"part_features": on_third(lambda m: m * np.nan)}, "2: part_features has NaN at row 0"),
        ({"part_features": on_third(lambda m: sparse.coo_array(m + np.inf))}, "2: .* infinity"),
        ({"part_features": on_third(lambda m: m * 1e200)}, "2: part_features has a value beyond"),
        ({"part_features": on_third(lambda m: np.full(m.shape, "a"))}, "2: part_features"),
        ({"part_features": lambda self, x: x}, r"0: .* shape \(n_parts, n_features\)"),
        ({"part_losses": lambda self, x, y: -(1 - np.eye(len(y))[y]).ravel()}, "2: .* negative"),
        ({"part_losses": lambda self, x, y: np.ones(3)}, "0: part_losses must be a vector of"),
        (
            {"part_losses": lambda self, x, y: np.full(len(y) ** 2, np.nan)},
            "0: part_losses has NaN",
        ),
        ({"argmax": lambda self, x, scores: np.arange(len(x))}, r"\d: argmax can never return"),
        ({"argmax": lambda self, x, scores: scores.reshape(3, 3).argmax(1)}, "1: cannot reshape"),
    ],
)
def test_bad_input_gets_an_error_that_names_the_example(methods, message, run):
    with pytest.raises(ValueError, match=f"^example {message}"):
        run(broken(**methods), CASE.X, CASE.y)


def test_an_error_of_another_kind_keeps_its_type_and_gains_a_note():
    with pytest.raises(KeyError, match="This happened in example 0"):
        StructuredSVM(broken(argmax=lambda self, x, scores: {}["key"])).fit(CASE.X, CASE.y)


def test_an_inexact_argmax_is_found_by_check_model_and_warned_of_in_training():
    def greedy(self, x, scores):
        y = []
        for row in scores.reshape(x.shape[:2]):
            y.append(max(set(range(len(x))) - set(y), key=row.__getitem__))
        return np.array(y)

    case = many(30)
    with pytest.raises(ValueError, match=r"example \d+: argmax returned a labelling whose parts"):
        check_model(broken(argmax=greedy), case.X, case.y)
    with pytest.warns(UserWarning, match=r"example \d+ has a negative block gap, .*: argmax does"):
        StructuredSVM(broken(argmax=greedy), reg_lambda=0.1, rtol=0.05).fit(case.X, case.y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("make", [assignment, two_states, ranking])
def test_without_acceleration_the_iterates_are_the_papers(make):
    case = make()
    svm = StructuredSVM(case.model, reg_lambda=0.5, order="cbcg-c", accelerate=False, tol=0)
    svm.set_params(max_iter=6).fit(case.X, case.y)
    psis, losses = case.explicit_dual(svm.model_)
    # At zero weights many labellings tie, so the first answer is taken from the oracle.
    means = [(np.zeros(psi.shape[1]), 0.0) for psi in psis]
    w = np.zeros(psis[0].shape[1])
    for i in list(range(len(psis))) * 6:
        best = np.argmax(losses[i] - psis[i] @ w)
        psi, loss = (psis[i][best], losses[i][best]) if w.any() else first_answer(case)
        move = (psi - means[i][0]) / len(psis)
        gap = (loss - means[i][1]) / len(psis) - move @ w
        step = np.clip(gap * 0.5 / (move @ move), 0, 1) if move.any() else 0
        means[i] = (
            means[i][0] + step * (psi - means[i][0]),
            means[i][1] + step * (loss - means[i][1]),
        )
        w = w + step * move / 0.5
    np.testing.assert_allclose(svm.coef_, w, atol=1e-9)


def first_answer(case):
    """Return ψ and the loss of the labelling that the oracle finds for example 0 at w = 0."""
    model = case.model
    x = case.X[0]
    truth = case.y[0]
    if hasattr(model, "argmax"):
        losses = model.part_losses(x, truth)
        y = model.argmax(x, 0.5 - np.eye(len(x))[truth].ravel() if losses is None else losses)
    else:
        y = model.loss_augmented_inference(x, truth, np.zeros(x.shape[1]))
    return case.feature(model, x, truth) - case.feature(model, x, y), case.loss(truth, y)


@pytest.mark.parametrize("step", ["exact", "adaptive", "backtracking", "predefined"])
@pytest.mark.parametrize("order", ["rbcg", "cbcg-c", "cbcg-p", "gap"])
def test_every_order_and_step_rule_brackets_the_optimum(order, step):
    case = many(40)
    svm = StructuredSVM(case.model, reg_lambda=0.3, order=order, step=step, random_state=0)
    svm.set_params(tol=0.02).fit(case.X, case.y)
    optimum = reference.interior_point_optimum(*case.explicit_dual(None), 0.3)
    assert svm.history_["dual"].max() - 1e-7 <= optimum <= svm.primal_objective_ + 1e-7


def test_merging_labellings_keeps_the_certificate(tune):
    tune(most_kept=2, max_directions=0)
    case = many(20)
    svm = StructuredSVM(case.model, reg_lambda=0.1, random_state=0).fit(case.X, case.y)
    optimum = reference.interior_point_optimum(*case.explicit_dual(None), 0.1)
    assert svm.dual_objective_ - 1e-7 <= optimum <= svm.primal_objective_ + 1e-7
    assert svm._dual_state.blocks["counts"].max() == 3


@pytest.mark.parametrize("as_matrix", [np.asarray, sparse.csr_array])
def test_columns_in_raw_units_converge(as_matrix):
    case = many(60, units=np.array([1e3, 1e-3, 1, 300, 20]))
    svm = StructuredSVM(Assignment(as_matrix), reg_lambda=0.01, random_state=0).fit(case.X, case.y)
    dual = case.explicit_dual(None)
    assert svm.n_iter_ <= 150
    assert svm.primal_objective_ == pytest.approx(reference.explicit_primal(*dual, 0.01, svm.coef_))
    assert svm.dual_objective_ - 1e-6 <= reference.interior_point_optimum(*dual, 0.01)


@pytest.mark.parametrize("order", ["cbcg-p", "rbcg"])
def test_threads_do_not_change_the_weights(order, monkeypatch, tune):
    tune(least_shared_batch=2)
    monkeypatch.setattr(examples, "_SHARED_NONZEROS", 1)
    case = many(100)
    fits = [StructuredSVM(case.model, n_jobs=k, order=order, random_state=0) for k in (1, 3)]
    for svm in fits:
        svm.fit(case.X, case.y)
    np.testing.assert_array_equal(fits[0].coef_, fits[1].coef_)


def test_part_features_is_called_once_for_each_example():
    calls = []
    model = broken(part_features=lambda self, x: calls.append(1) or FEATURES(self, x))
    StructuredSVM(model).fit(CASE.X, CASE.y)
    assert len(calls) == len(CASE.X)


def test_examples_may_mix_dense_and_sparse_features_and_ones_with_other_values():
    X = [np.sign(np.abs(CASE.X[0])), *CASE.X[1:]]
    expected = StructuredSVM(Assignment(), random_state=0).fit(X, CASE.y).primal_objective_
    for sizes in ([3], [2, 4]):

        def features(self, x, sizes=sizes):
            return sparse.csc_array(FEATURES(self, x)) if len(x) in sizes else FEATURES(self, x)

        svm = StructuredSVM(broken(part_features=features), random_state=0).fit(X, CASE.y)
        assert svm.primal_objective_ == pytest.approx(expected, abs=1e-3)


def test_the_score_is_the_share_of_true_parts_that_are_found():
    svm = StructuredSVM(TwoStates()).fit([np.ones((2, 1))], [np.array([0, 0])])
    truth = np.array([0, 0, 0, 1])  # Its parts: four labels, 0→0 twice, and 0→1.
    assert svm.predict([np.ones((4, 1))])[0].tolist() == [0, 0, 0, 0]
    assert svm.score([np.ones((4, 1))], [truth]) == pytest.approx(5 / 7)


def test_predicting_needs_the_width_of_the_fit():
    svm = StructuredSVM(Assignment()).fit(CASE.X, CASE.y)
    assert len(svm.predict([])) == 0
    with pytest.raises(
        ValueError, match=r"example 1: .* 3 features, but the model was fitted with"
    ):
        svm.predict([CASE.X[0], CASE.X[1][..., :3]])


class Scaled(Assignment):
    def __init__(self, scale=1):
        super().__init__()
        self.scale = scale


def test_a_file_of_your_own_structure_opens_only_with_that_structure(tmp_path):
    path = tmp_path / "model"
    svm = StructuredSVM(Scaled(2)).fit(CASE.X, CASE.y)
    svm.save(path)
    for model, message in [
        (None, r"holds the weights of a Scaled\. .*model=Scaled\(\.\.\.\)"),
        (Assignment(), "a Scaled, and not a Assignment"),
        (Scaled(3), "whose scale is 2, and not 3"),
        (Scaled, "^model must be a model"),
    ]:
        with pytest.raises(ValueError, match=message):
            ssvm.load(path, model=model)
    for loaded in (ssvm.load(path, model=Scaled(2)), pickle.loads(pickle.dumps(svm))):
        assert (loaded.certificate_scope_, loaded.dual_gap_) == ("your oracle", svm.dual_gap_)
        assert loaded.fit(CASE.X, CASE.y).model_.scale == 2

    trees = BY_PARTS["tree"]()
    StructuredSVM(Tree()).fit(trees.X, trees.y).save(path)
    assert ssvm.load(path).certificate_scope_ == "exact"
    with pytest.raises(ValueError, match="holds a Tree, which is built in"):
        ssvm.load(path, model=Scaled())
