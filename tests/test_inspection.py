from html.parser import HTMLParser

import numpy as np
import pytest

from ssvm import SpanTagger, StructuredSVM
from ssvm.inspection import explain, highlight, top_features
from ssvm.models import MultiClass
from tests.models.cases import CASES, label_parts
from tests.models.chain.paths import CHAINS, every_path, sequences

HOSTILE = '<script>alert("x")</script> &amp; <b>'


class Page(HTMLParser):
    def __init__(self, view):
        super().__init__()
        self.tags = set()
        self.pieces = []
        self.feed(view._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.pieces.append(data)


def check_against(decisions, labels, scores):
    best = labels[scores.argmax()]
    for t, decision in enumerate(decisions):
        others = np.where(labels[:, t] != best[t], scores, -np.inf)
        assert (decision.label, decision.runner_up) == (best[t], labels[others.argmax(), t])
        assert decision.margin == pytest.approx(scores.max() - others.max(), abs=1e-5)
        assert sum(reason.weight for reason in decision.reasons) == pytest.approx(decision.margin)


@pytest.mark.parametrize("name", CHAINS)
def test_margins_are_those_of_enumeration(name):
    X, y = sequences()
    svm = StructuredSVM(CHAINS[name](), tol=10, random_state=0).fit(X, y)
    svm.coef_ = np.random.default_rng(0).normal(size=len(svm.coef_))
    for x in X:
        labels, features = every_path(svm, x)
        check_against(explain(svm, x), labels, features @ svm.coef_)


def test_a_feature_counts_with_its_label_parts():
    case = label_parts()
    svm = StructuredSVM(case.model, tol=10).fit(case.X, case.y)
    svm.coef_ = np.random.default_rng(0).normal(size=len(svm.coef_))
    for x in case.X:
        labels = np.array(case.labellings(x))
        scores = np.array([case.feature(svm.model_, x, y) @ svm.coef_ for y in labels])
        check_against(explain(svm, x), labels, scores)

    (decision,) = explain(svm, x := case.X[1])
    ours, theirs = (
        case.feature(svm.model_, x, np.array([own])) for own in (decision.label, decision.runner_up)
    )
    n_emission = svm.weights_["emission"].size
    expected = ((ours - theirs) * svm.coef_)[:n_emission].reshape(-1, x.shape[1]).sum(axis=0)
    found = {own.name: own.weight for own in decision.reasons if own.kind == "feature"}
    assert found == pytest.approx({f"x{k}": own for k, own in enumerate(expected) if own}, abs=1e-5)


def test_a_tagger_is_explained_with_its_offset(harbour):
    tagger = SpanTagger(outside_offset=0.0).fit(*harbour[0])
    before = explain(tagger, "Fog closed Tessby.")
    tagger.outside_offset_ = 0.01
    after = explain(tagger, "Fog closed Tessby.", n=2)
    assert [own.label for own in after] == ["O", "O", "S-PLACE", "O"]
    assert after[0].margin < before[0].margin
    assert repr(after).splitlines()[6].startswith("2 Tessby: S-PLACE over ")
    assert explain(tagger, "") == []
    assert "S-PLACE" in top_features(tagger)


def test_only_chains_are_explained():
    svm = StructuredSVM(MultiClass()).fit(np.eye(2), [0, 1])
    with pytest.raises(ValueError, match="for a ChainCRF only"):
        explain(svm, np.eye(2))


def test_top_features_refuses_a_structure_without_labels():
    case = CASES["own"]()
    with pytest.raises(ValueError, match="needs weights for each label"):
        top_features(StructuredSVM(case.model, tol=10).fit(case.X, case.y))


def test_highlighted_text_stays_text():
    view = highlight(HOSTILE, [(0, 8, "<i>"), (3, 13, "B")])
    page = Page(view)
    assert page.tags == {"div", "mark", "b"}
    assert "".join(own for own in page.pieces if own not in ("<i>", "B")) == HOSTILE
    assert repr(highlight("to New York", [(3, 11, "A"), (7, 11, "B")])) == "to [New [York B] A]"


def test_explained_text_stays_text():
    tagger = SpanTagger(tokenizer="whitespace").fit([HOSTILE], [[(28, 33, "<img>")]])
    page = Page(explain(tagger, HOSTILE))
    assert page.tags == {"table", "tr", "td", "br"}
    assert '0 <script>alert("x")</script>' in page.pieces
