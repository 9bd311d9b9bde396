import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import FeatureUnion, make_pipeline

from ssvm import StructuredSVM
from ssvm.features import TextFeatures


def names(features, X):
    out = features.get_feature_names_out()
    return [
        [sorted(out[np.flatnonzero(row)]) for row in x.toarray()] for x in features.transform(X)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_templates_expand_as_in_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    X = [rng.choice(["a", "b", "{}", "a/b", "_B-1"], (n, 2)).tolist() for n in (3, 0, 1, 7)]
    cells = [rng.integers((-4, 0), (5, 2), (rng.integers(4), 2)).tolist() for _ in range(6)]
    lines = [f"U{{{k}}}:" + "/".join(f"%x[{r},{c}]" for r, c in cs) for k, cs in enumerate(cells)]

    def cell(x, t, column):
        return f"_B{t}" if t < 0 else f"_B+{t - len(x) + 1}" if t >= len(x) else x[t][column]

    expected = [
        [
            sorted(
                f"U{{{k}}}:" + "/".join(cell(x, t + r, c) for r, c in cs)
                for k, cs in enumerate(cells)
            )
            for t in range(len(x))
        ]
        for x in X
    ]
    assert names(TextFeatures("\n".join(["# comment", *lines, "", "B"])).fit(X), X) == expected


def test_functions_and_unseen_words():
    features = TextFeatures(["U:%lower[0,0]", "Us:%shape[0,0]", "Ua:%prefix2[0,0]%suffix1[0,0]"])
    assert names(features.fit([["McD-52"]]), [["McD-52", "OxO-1"]]) == [
        [["U:mcd-52", "Ua:mc2", "Us:AaA-0"], ["Us:AaA-0"]]
    ]
    assert len(features.transform([[], []])) == 2


def test_numbers_beside_the_text_pass_through():
    frame = pd.DataFrame({"word": ["a", "b"], "pitch": [0.1, 2.0]})
    features = TextFeatures(["U:%x[0,0]"])
    assert features.fit_transform([frame])[0].toarray().tolist() == [[1, 0.1, 0], [0, 2, 1]]
    assert list(features.vocabulary_) == ["U:a", "pitch", "U:b"]


def test_the_default_generalises_to_new_words_also_in_a_pipeline(trips):
    X, y, X_test, y_test = trips
    inside = StructuredSVM(features=TextFeatures(), random_state=0).fit(X, y)
    piped = make_pipeline(TextFeatures(), StructuredSVM(random_state=0)).fit(X, y)
    assert inside.score(X_test, y_test) == piped.score(X_test, y_test) > 0.95


@pytest.mark.parametrize(
    ("templates", "X", "message"),
    [
        ("U:%x[0,1]", [["a"]], "reads past column 0"),
        ("U:%x[0,0]\nU:%x[0]", [["a"]], "line 2: a macro is written as"),
        ("U:%upper[0,0]", [["a"]], "%upper is none of"),
        ("%x[0,0]", [["a"]], "starts with U or B"),
        ("B", [["a"]], "no line that starts with U"),
        (None, [[["a", "b"], ["c"]]], "sequence 0, position 1 has 1 columns"),
        (None, [["a"], ["b", None]], "sequence 1, position 1: column 0 has None"),
        (None, ["the cat"], "sequence 0 must be a list of words"),
        (None, [[1.5, 2]], "no text"),
    ],
)
def test_bad_templates_and_input_are_named(templates, X, message):
    with pytest.raises(ValueError, match=message):
        TextFeatures(templates).fit(X)


def test_equal_names_share_a_column_and_columns_go_by_first_use():
    features = TextFeatures(["U:%x[0,0]", "U:%x[1,0]"])
    (x,) = features.fit_transform([["b", "a", "a"]])
    assert features.vocabulary_ == {"U:b": 0, "U:a": 1, "U:_B+1": 2}
    assert x.toarray().tolist() == [[1, 1, 0], [0, 2, 0], [0, 1, 1]]


def test_feature_makers_can_be_joined(trips):
    templates = ["U0:%x[0,0]", "U1:%shape[-1,0]"]
    X, y, *_ = trips
    union = FeatureUnion([(line, TextFeatures([line])) for line in templates])
    joined = make_pipeline(union, StructuredSVM(reg_lambda=1)).fit(X, y)[-1]
    whole = StructuredSVM(features=TextFeatures(templates), reg_lambda=1).fit(X, y)
    assert joined.primal_objective_ == pytest.approx(whole.primal_objective_, abs=1e-3)
