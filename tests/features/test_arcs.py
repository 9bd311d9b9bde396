import numpy as np
import pandas as pd
import pytest
from distributed import Client
from sklearn.pipeline import make_pipeline

import ssvm
from examples.parser import sentence
from ssvm import StructuredSVM, StructuredSVMCV
from ssvm.compiled import jit
from ssvm.distributed import DaskStructuredSVM
from ssvm.features import ArcFeatures
from ssvm.models import Tree
from tests.conftest import DATA

RNG = np.random.default_rng(0)
X, Y = zip(*(sentence(RNG) for _ in range(60)), strict=True)
PARAMS = {"features": ArcFeatures(2**12), "rtol": 0.01, "random_state": 0}
ROWS = [["the", "DET", "_"], ["cats", "NOUN", "Num=Pl"], ["purr", "VERB", "Num=Pl|Tense=Now"]]


def arcs(rows, n_features=2**24):
    """Return the set of columns of each (head, node)."""
    (x,) = ArcFeatures(n_features).fit_transform([rows])
    matrix = x.reshape(-1, x.shape[-1])
    columns = np.split(matrix.indices, matrix.indptr[1:-1])
    return {divmod(row, x.shape[0]): set(found.tolist()) for row, found in enumerate(columns)}


def test_an_arc_has_its_templates_the_tags_between_and_the_pieces():
    found = arcs(ROWS)
    assert not any(found[head, node] for head, node in found if node in (0, head))
    n_templates = 24
    assert len(found[0, 1]) == n_templates
    assert len(found[0, 3]) == n_templates + 2 + 2  # two tags between, and two pieces
    assert len(found[3, 2]) == n_templates + 3 + 1  # three pieces, of which one is shared


def test_a_word_changes_only_the_arcs_at_it():
    before = arcs(ROWS)
    after = arcs([["a", "DET", "_"], *ROWS[1:]])
    assert {arc for arc in before if before[arc] != after[arc]} == {
        (0, 1),
        (1, 2),
        (1, 3),
        (2, 1),
        (3, 1),
    }


@pytest.mark.filterwarnings("ignore:overflow encountered")
def test_the_kernel_stays_in_bounds_when_interpreted(monkeypatch):
    rows = [[f"w{k}", f"T{k}", "a|b|c|a"] for k in range(13)]
    compiled = arcs(rows)
    monkeypatch.setattr(jit, "_is_native", lambda value: False)
    assert arcs(rows) == compiled


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, lambda rows: tuple(map(tuple, rows))])
def test_a_sentence_may_be_any_table(form):
    assert arcs(form(ROWS)) == arcs(ROWS)


def test_plain_words_and_empty_sentences_serve_too():
    words = [[], *([row[0] for row in rows] for rows in X)]
    svm = StructuredSVM(Tree(), reg_lambda=0.1, **PARAMS).fit(words[:41], [[], *Y[:40]])
    assert svm.score(words[41:], Y[40:]) > 0.85


@pytest.mark.parametrize(
    ("sentences", "message"),
    [
        ([ROWS, [["a", "DET"]]], "sequence 1, position 0: a word must be a row of 3 strings"),
        ([[*ROWS, ["a", None, "_"]]], "sequence 0, position 3: a word must be a row"),
        (["the cats purr"], "sequence 0 must be a list of words"),
        ([[], []], "X has no words"),
    ],
)
def test_bad_sentences_are_refused_with_their_place(sentences, message):
    with pytest.raises(ValueError, match=message):
        ArcFeatures().fit_transform(sentences)


@pytest.mark.filterwarnings("ignore:the best λ")
def test_a_parser_is_searched_shared_out_saved_and_piped(tmp_path):
    svm = StructuredSVM(Tree(), reg_lambda=0.1, **PARAMS).fit(X[:40], Y[:40])
    search = StructuredSVMCV(Tree(), reg_lambdas=[0.1], cv=2, **PARAMS)
    pipeline = make_pipeline(PARAMS["features"], StructuredSVM(Tree(), reg_lambda=0.1, rtol=0.01))
    with Client(processes=False, n_workers=2, dashboard_address=None) as client:
        shared = DaskStructuredSVM(Tree(), reg_lambda=0.1, client=client, **PARAMS)
        others = [other.fit(X[:40], Y[:40]) for other in (search, shared)]
    for other in [*others, pipeline.fit(X[:40], Y[:40])[-1]]:
        assert other.primal_objective_ == pytest.approx(svm.primal_objective_, rel=0.011)
    svm.save(tmp_path / "parser")
    loaded = ssvm.load(tmp_path / "parser")
    assert ssvm.to_lists(loaded.predict(X)) == ssvm.to_lists(svm.predict(X))


def test_a_saved_parser_keeps_its_hashes():
    assert ssvm.load(DATA / "parser.ssvm").score(X, Y) == 1
