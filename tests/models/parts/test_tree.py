import numpy as np
import pytest
from scipy import sparse

from ssvm import StructuredSVM
from ssvm.models import Tree, check_model
from tests.models.cases import tree, trees

CASE = tree(projective=False)


@pytest.mark.parametrize("projective", [False, True])
@pytest.mark.parametrize("n", range(1, 6))
def test_argmax_agrees_with_enumeration_even_on_ties(n, projective):
    rng = np.random.default_rng(n)
    every = np.array(trees(n, projective))
    nodes = np.arange(1, n + 1)
    for trial in range(200):
        scores = rng.normal(size=(n + 1, n + 1))
        scores[0] += 3 * (trial % 3)  # so that many nodes want the root
        scores = scores.round() if trial % 2 else scores
        heads = Tree(projective).argmax(np.empty((n + 1, n + 1, 0)), scores.ravel())
        assert (every == heads).all(axis=1).any()
        assert scores[heads, nodes].sum() == pytest.approx(scores[every, nodes].sum(axis=1).max())


@pytest.mark.parametrize("projective", [False, True])
def test_a_long_sentence_gets_a_tree(projective):
    x = np.random.default_rng(0).normal(size=(201, 201, 1))
    heads = Tree(projective).argmax(x, x.ravel())
    assert Tree().check_labelling(x, heads) is None


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x[:, 1:],
        lambda x: x.tolist(),
        lambda x: sparse.csr_array(x.reshape(-1, 4)),
        lambda x: sparse.coo_matrix(x[:, 1:].reshape(-1, 4)),
    ],
)
def test_every_form_of_x_gives_the_same_fit(form):
    X = [np.zeros((1, 1, 4)), *CASE.X]
    y = [[], *CASE.y]
    expected = StructuredSVM(Tree(), random_state=0).fit(X, y)
    svm = StructuredSVM(Tree(), random_state=0).fit(list(map(form, X)), y)
    np.testing.assert_allclose(svm.coef_, expected.coef_, atol=1e-9)


@pytest.mark.parametrize(
    ("heads", "message"),
    [
        ([0, 3, 2], "the heads are no tree: node [23] lies on a cycle"),
        ([0, 2, 1], "the heads are no tree: node 2 lies on a cycle"),
        ([0, 0, 1], "the heads are no tree: 2 are 0"),
        ([2, 3, 1], "the heads are no tree: 0 are 0"),
        ([0, 4, 1], "node 2 has the head 4"),
        ([-1, 0, 1], "node 1 has the head -1"),
        ([0, 1], "y must be 3 integer heads"),
        (["0", "1", "1"], "y must be 3 integer heads"),
    ],
)
def test_heads_that_are_no_tree_are_refused(heads, message):
    with pytest.raises(ValueError, match=f"example 2: {message}"):
        StructuredSVM(Tree()).fit(CASE.X, [*CASE.y[:2], heads, CASE.y[3]])


def test_a_projective_tree_refuses_crossing_arcs():
    with pytest.raises(ValueError, match="example 0: argmax can never return the truth"):
        check_model(Tree(projective=True), CASE.X, [[3, 4, 0, 3], *CASE.y[1:]])


@pytest.mark.parametrize("x", [np.zeros((3, 5, 2)), [["a", "DET"], ["cat", "NOUN"]], "ab", None])
def test_an_x_of_another_shape_is_refused(x):
    with pytest.raises(ValueError, match=r"example 0: x must have shape .* features=ArcFeatures"):
        StructuredSVM(Tree()).fit([x], [[0, 1]])
