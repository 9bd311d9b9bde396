import pickle
import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, seed, settings
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_union
from sklearn.preprocessing import FunctionTransformer

import ssvm
from ssvm import Span, SpanTagger, StructuredSVM, StructuredSVMCV
from ssvm.datasets import read_spans
from ssvm.features import TextFeatures
from ssvm.models import MultiClass
from tests.conftest import DATA, SPANS
from tests.spans.test_tokens import AWKWARD

SENTENCE = "Heron Freight left Tessby."
FOUND = [Span(0, 13, "COMPANY"), Span(19, 25, "PLACE")]


@pytest.fixture(scope="module")
def tagger(harbour):
    return SpanTagger(random_state=0).fit(*harbour[0])


@pytest.fixture(scope="module")
def eager(harbour):
    """It finds a span nearly everywhere."""
    return SpanTagger(outside_offset=5.0).fit(*harbour[0])


def joined(texts, spans, between):
    starts = np.cumsum([0] + [len(text + between) for text in texts]).tolist()
    pairs = zip(starts, spans, strict=False)
    return between.join(texts), [(k + a, k + b, label) for k, own in pairs for a, b, label in own]


def test_the_defaults_learn_and_are_certified(tagger, harbour):
    assert tagger.predict([SENTENCE, "", " \n"]) == [FOUND, [], []]
    assert tagger.predict([]) == []
    assert tagger.score(*harbour[1]) > 0.95
    assert tagger.classes_.tolist() == ["COMPANY", "DATE", "PLACE"]
    assert tagger.certificate_scope_ == "exact"
    assert tagger.dual_gap_ == pytest.approx(tagger.primal_objective_ - tagger.dual_objective_)
    assert tagger.dual_gap_ <= max(1e-3, 0.02 * tagger.primal_objective_)
    assert tagger.estimator_.reg_lambda_ == 3 / 120


@seed(0)
@settings(deadline=None, database=None)
@given(text=AWKWARD)
def test_spans_index_the_text_as_it_was_given(eager, text):
    (spans,) = eager.predict([text])
    covered = [text[span.start : span.end] for span in spans]
    assert all(own and own == own.strip() for own in covered)
    assert all(left.end <= right.start for left, right in pairwise(spans))
    assert "".join("".join(covered).split()) == "".join(text.split())


@seed(0)
@settings(deadline=None, database=None, max_examples=25)
@given(before=AWKWARD, name=AWKWARD.filter(str.strip), after=AWKWARD)
def test_a_learnt_span_comes_back_at_its_offsets(before, name, after):
    text = f"{before}\r\n«{name.strip()}» {after}"
    span = (len(before) + 3, len(before) + 3 + len(name.strip()), "NAME")
    with warnings.catch_warnings(action="ignore"):  # A mark at its start clings to the bracket.
        tagger = SpanTagger(StructuredSVM(reg_lambda=0.01)).fit([text], [[span]])
    ((start, end, _),) = tagger.predict([text])[0]
    assert text[start:end].strip("«»") == name.strip().strip("«»")


def test_spans_that_tags_cannot_hold_are_counted_with_an_example():
    texts, spans = read_spans(SPANS / "i_crooked.jsonl")
    spans[0].append((17, 19, "ORG"))
    with pytest.warns(UserWarning, match="1 of the 5 spans") as caught:
        tagger = SpanTagger(StructuredSVM()).fit(texts, spans)
    empty, cut, overlap = (str(own.message) for own in caught)
    assert "cover no token" in empty
    assert "cut a token, such as 'Tessby' (LOC) in text 1, at 4" in cut
    assert "overlap a longer or earlier one, such as 'Tessby' (LOC) in text 2" in overlap
    assert {own.filename for own in caught} == {__file__}
    assert tagger.predict(texts) == [[(4, 17, "ORG")], [(4, 14, "LOC")], [(0, 20, "ORG")]]


def test_characters_keep_a_span_within_a_word():
    tagger = SpanTagger(StructuredSVM(), "characters").fit(["Tessbyside"], [[(0, 6, "LOC")]])
    assert tagger.predict(["Tessbyside"]) == [[(0, 6, "LOC")]]


def test_one_long_document_is_trained_in_pieces(harbour):
    text, spans = joined(*harbour[0], "\r\n")
    tagger = SpanTagger(random_state=0).fit([text], [spans])
    assert 4 <= tagger.estimator_.n_examples_ <= 6
    text, spans = joined(*harbour[1], "\r\n")
    assert tagger.score([text], [spans]) > 0.9


def test_the_offset_is_apart_from_the_certified_weights(harbour, eager):
    changed = pickle.loads(pickle.dumps(eager))
    changed.outside_offset_ = 0
    assert changed.predict([SENTENCE]) == [FOUND] != eager.predict([SENTENCE])
    assert changed.dual_gap_ == eager.dual_gap_ < 0.01
    assert eager.estimator_.predict([["Nothing", "sails"]])[0].tolist() == ["O", "O"]


def test_the_offset_restores_recall_where_names_are_doubtful():
    """A third of the new words are names, and so is every word after a title."""
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("abcdefgh"), 6)) for _ in range(1200)]
    has_title = rng.random(len(words)) < 0.1
    texts = [f"{'Dr' if own else 'my'} {word}" for own, word in zip(has_title, words, strict=True)]
    spans = [[(3, 9, "NAME")] * bool(own or rng.random() < 0.33) for own in has_title]
    tagger = SpanTagger(random_state=0).fit(texts[:800], spans[:800])
    tuned = tagger.report(texts[800:], spans[800:]).overall
    assert tagger.outside_offset_ > 0
    tagger.outside_offset_ = 0
    plain = tagger.report(texts[800:], spans[800:]).overall
    assert tuned.recall > plain.recall + 0.1
    assert tuned.f1 > plain.f1


def test_word_lists_tell_unseen_names_apart_and_are_saved(tmp_path):
    names = [f"N{k:03}" for k in np.random.default_rng(0).permutation(200)]
    texts = [f"about {name} again" for name in names]
    spans = [[(6, 10, "TOWN")] * (k % 2) for k in range(200)]
    tagger = SpanTagger(word_lists={"towns": set(names[1::2])}).fit(texts[:150], spans[:150])
    tagger.save(tmp_path / "model")
    loaded = ssvm.load(tmp_path / "model")
    assert loaded.score(texts[150:], spans[150:]) == 1
    assert clone(loaded).fit(texts[:150], spans[:150]).score(texts[150:], spans[150:]) == 1
    assert loaded.set_params(word_lists=None).fit(texts[:150], spans[:150]).score(texts, spans) < 1


def test_single_fields_are_found_in_the_data(harbour):
    tagger = SpanTagger(at_most_once="auto").fit(*harbour[0])
    assert tagger.at_most_once_ == ["DATE"]
    (spans,) = tagger.predict(["Fog closed Tessby until 3 May and Fenwick until 7 June."])
    assert sorted(span.label for span in spans).count("DATE") == 1


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"at_most_once": ("DATE",), "tokenizer": r"\w+|\S", "outside_offset": 0.25},
        {"at_most_once": np.array(["DATE", "PLACE"]), "random_state": np.random.default_rng(0)},
        {"estimator": StructuredSVMCV(reg_lambdas=[1, 0.1, 0.01], cv=2), "at_most_once": "auto"},
    ],
)
@pytest.mark.filterwarnings("ignore:.*(end of|reg_lambdas)")
def test_copies_predict_alike(params, harbour, tmp_path):
    tagger = clone(SpanTagger(**params)).fit(*harbour[0])
    texts = harbour[1][0]
    expected = tagger.predict_proba(texts)
    tagger.save(tmp_path / "model")
    for copy in (ssvm.load(tmp_path / "model"), pickle.loads(pickle.dumps(tagger))):
        assert copy.predict_proba(texts) == [pytest.approx(own) for own in expected]
        assert copy.dual_gap_ == tagger.dual_gap_
        assert copy.at_most_once_ == tagger.at_most_once_
        assert copy.partial_fit(*harbour[1]).certificate_scope_ == "update"


def test_a_stored_span_model_opens():
    assert ssvm.load(DATA / "model-v4-spans.ssvm").predict([SENTENCE]) == [FOUND]


def test_model_selection(harbour):
    texts, spans = (own[:40] for own in harbour[0])
    grid = {"estimator__reg_lambda": [1000, 0.1], "tokenizer": ["words", r"\w+|\S"]}
    search = GridSearchCV(SpanTagger(), grid, cv=2, error_score="raise").fit(texts, spans)
    assert search.best_params_["estimator__reg_lambda"] == 0.1
    same = [SENTENCE] * 4
    assert cross_val_predict(SpanTagger(), same, [FOUND] * 4, cv=2).tolist() == [FOUND] * 4


def test_an_update_brings_a_new_label_and_keeps_the_old(tagger, harbour):
    updated = pickle.loads(pickle.dumps(tagger))
    texts = [f"Captain {name} signed." for name in ("Ames", "Brandt", "Cole", "Dunn")]
    spans = [[(8, len(text) - 8, "PERSON")] for text in texts]
    assert updated.predict(texts) != spans
    assert updated.partial_fit(texts, spans).predict(texts) == spans
    assert updated.score(*harbour[1]) > 0.9
    assert SpanTagger().partial_fit(texts, spans).predict(texts) == spans


def test_vectors_go_in_beside_the_words():
    def lengths(sentences):
        return [np.array([[len(word) - 4.5] for word in words]) for words in sentences]

    words = [f"{k}" * (3 + 3 * (k % 2)) for k in range(10)]
    spans = [[(0, 6, "LONG")] * (k % 2) for k in range(10)]
    features = make_union(TextFeatures(["U:%x[0,0]"]), FunctionTransformer(lengths))
    tagger = SpanTagger().set_params(estimator__features=features).fit(words, spans)
    assert tagger.predict(["ab", "abcdefg"]) == [[], [(0, 7, "LONG")]]


@pytest.mark.parametrize(
    ("texts", "spans", "params", "message"),
    [
        ("a b", [[]], {}, r"for one text, pass \[text\]"),
        ([["a", "b"]], [[]], {}, "text 0 must be a string; got list"),
        (["a", "b"], [[]], {}, "2 texts, but spans for 1"),
        (["a b"], [(0, 1, "X")], {}, "text 0: a span is two whole numbers and a string"),
        (["a", "b"], [[], [(0, 2, "X")]], {}, "text 1: the span 0 to 2 lies outside"),
        (["a b"], [[(2, 1, "X")]], {}, "ends before it starts"),
        (["a b"], [[(0, 1, "")]], {}, "empty or overlong label"),
        (["a b"], [[]], {}, "no text has a span"),
        ([" "], [[]], {}, "no text has a token"),
        (["a b"], [[(0, 1, "X")]], {"at_most_once": "X"}, "at_most_once, unless 'auto',"),
        (["a b"], [[(0, 1, "X")]], {"at_most_once": ["Y"]}, "'Y', which is none of the labels"),
        (["a b"], [[(0, 1, "X")]], {"word_lists": ["a"]}, "word_lists must be a dict"),
        (["a b"], [[(0, 1, "X")]], {"word_lists": {"a": "b"}}, r"word_lists\['a'\]"),
        (["a b"], [[(0, 1, "X")]], {"outside_offset": "best"}, "outside_offset"),
        (["a b"], [[(0, 1, "X")]], {"estimator": StructuredSVM(MultiClass())}, "with a ChainCRF"),
    ],
)
def test_bad_input_is_named(texts, spans, params, message):
    with pytest.raises(ValueError, match=message):
        SpanTagger(**params).fit(texts, spans)


def test_an_unfitted_tagger_says_so():
    with pytest.raises(NotFittedError):
        SpanTagger().predict(["a"])
    assert not hasattr(SpanTagger(), "dual_gap_")
