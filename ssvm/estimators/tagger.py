"""`SpanTagger`: from raw texts with spans to a `StructuredSVM` on tags, and back."""

import copy
import dataclasses
import os
import warnings
from collections import Counter
from itertools import chain
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import Array
from ssvm.compiled.threads import threads_for
from ssvm.estimators.predictor import Predictor
from ssvm.estimators.svm import StructuredSVM
from ssvm.features.templates import raw_text_templates
from ssvm.features.text import TextFeatures
from ssvm.inputs.checks import as_generator, as_list, check_number
from ssvm.inputs.offsets import Span, check_spans, check_texts
from ssvm.inputs.tags import OUTSIDE, TokenSpan, split_label, tags_of_spans
from ssvm.metrics import SpanReport, report_of_spans
from ssvm.models.capabilities import RanksLabellings
from ssvm.models.choice import as_model
from ssvm.spans.alignment import in_tokens, pieces
from ssvm.spans.choosing import best_offset, single_labels
from ssvm.spans.labeller import Labeller, Recipe
from ssvm.spans.tokens import check_tokenizer, tokenize
from ssvm.spans.word_lists import check_word_lists
from ssvm.storage.values import from_json, to_json

DEFAULT_RTOL = 0.02
_HELD_OUT = 0.2  # the share of the examples on which the offset and the temperature are chosen,
_LEAST_SPANS = 20  # if they have so many spans
_USUAL_TEMPERATURE = 0.3  # for fewer. Posts and the parts of names gave 0.2 to 0.4.


class _Examples(NamedTuple):
    """Texts, or pieces of long ones, as a chain takes them."""

    X: list[Any]
    y: list[list[str]]

    def take(self, indices: Any) -> "_Examples":
        return _Examples([self.X[k] for k in indices], [self.y[k] for k in indices])

    def n_spans(self) -> int:
        counts = Counter(chain.from_iterable(self.y))
        return sum(count for tag, count in counts.items() if split_label(tag).opens)


class _ByText(list[Any]):
    """A list with an item for each text. NumPy sees one dimension, as `cross_val_predict` needs."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.fromiter(self, object, len(self))


class SpanTagger(BaseEstimator):
    """Finds labelled spans in raw text, such as names or the fields of an address.

    Parameters
    ----------
    estimator : StructuredSVM, StructuredSVMCV or None, default=None
        It is trained on a list of words for each text. None means
        `StructuredSVM(reg_lambda="auto", rtol=0.02)`. If it has no `features` it gets those of
        `TextFeatures()`, and also the words three positions away and runs of shapes. The tags are
        BIOES, or BIO if its chain has `constraints="bio"`, and share weights by `label_parts="-"`.
    tokenizer : "words", "whitespace", "characters" or regular expression, default="words"
        "words" gives runs of letters and digits, web addresses, and each other character alone,
        as also in scripts without spaces. An expression matches the tokens.
    at_most_once : list of str, "auto" or None, default=None
        Labels of which a text has at most one span. "auto" takes those that repeat in at most 2% of
        the training texts that have them.
    random_state : int, RandomState, Generator or None, default=None
        Chooses the held-out texts, and seeds the estimator.
    word_lists : dict of lists of str, or None, default=None
        Known names, such as `{"towns": ["Tessby", "Fenwick Mill"]}`. Each list adds a column to
        the words, which says where it matches, whatever the case.
    outside_offset : float or "auto", default="auto"
        By how much the score of "no span" is lowered in predictions: more gives more spans. "auto"
        chooses it for F1, on a fifth of the texts that a first fit leaves out.

    Attributes
    ----------
    estimator_ : StructuredSVM
        The fitted chain, whose labels are tags. Its weights do not include the offset.
    classes_ : ndarray of str
        The labels of the spans.
    outside_offset_ : float
        The offset in use. You may set it, without a new fit.
    at_most_once_ : list of str
        The labels that are held to one span in a text.
    primal_objective_, dual_objective_, dual_gap_, certificate_scope_
        Those of `estimator_`.
    """

    _cached: Labeller | None = None

    def __init__(
        self,
        estimator: Any = None,
        tokenizer: Any = "words",
        at_most_once: Any = None,
        random_state: Any = None,
        *,
        word_lists: Any = None,
        outside_offset: float | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.tokenizer = tokenizer
        self.at_most_once = at_most_once
        self.random_state = random_state
        self.word_lists = word_lists
        self.outside_offset = outside_offset

    def fit(self, texts: Any, spans: Any) -> Self:
        """Train on a list of strings, and for each a list of `(start, end, label)`.

        Outer spaces of a span are trimmed. Spans that cut a token or overlap get a warning.
        """
        if not _is_auto(self.outside_offset):
            check_number("outside_offset, unless 'auto',", self.outside_offset)
        recipe = Recipe(check_tokenizer(self.tokenizer), check_word_lists(self.word_lists))
        svm = self._new_estimator(recipe)
        examples, runs = _examples(texts, spans, recipe, svm.model.constraints)
        if not any(runs):
            raise ValueError("there is nothing to learn: no text has a span")
        at_most_once = self._single_labels(runs)
        offset, temperature = self._choose_on_held_out(svm, examples)
        _fit(svm, examples)
        svm.temperature_ = temperature
        offset = offset if _is_auto(self.outside_offset) else float(self.outside_offset)
        self.estimator_ = svm
        self._recipe = dataclasses.replace(recipe, at_most_once=at_most_once, outside_offset=offset)
        return self

    def partial_fit(self, texts: Any, spans: Any) -> Self:
        """Learn from new texts alone, which may bring new labels. All that was chosen stays."""
        if not self.__sklearn_is_fitted__():
            return self.fit(texts, spans)
        examples, _ = _examples(texts, spans, self._recipe, self.estimator_.model_.constraints)
        svm = self.estimator_
        if not isinstance(svm, StructuredSVM):  # A search has no updates.
            svm = StructuredSVM(**svm._saved_params())._adopt(svm._fitted())
        self.estimator_ = copy.copy(svm).partial_fit(*examples)
        return self

    def predict(self, texts: Any) -> list[list[Span]]:
        """Return the spans of each text, in order. None overlap."""
        found = self._labeller().label(check_texts(texts), threads_for(self.estimator_.n_jobs))
        return _ByText(found.spans)

    def predict_proba(self, texts: Any) -> list[dict[Span, float]]:
        """Return the same spans, each with the probability that it is exactly right."""
        labeller = self._labeller()
        found = labeller.label(check_texts(texts), threads_for(self.estimator_.n_jobs))
        pairs = zip(found.spans, labeller.probabilities(found.inputs, found.tags), strict=True)
        return _ByText(dict(zip(*pair, strict=True)) for pair in pairs)

    def report(self, texts: Any, spans: Any) -> SpanReport:
        """Return precision, recall and F1 by label. Both offsets and the label must be right."""
        listed = check_texts(texts)
        return report_of_spans(listed, check_spans(spans, listed), self.predict(listed))

    def score(self, texts: Any, spans: Any) -> float:
        """Return the F1 of all spans together, from 0 to 1."""
        return self.report(texts, spans).overall.f1

    def save(self, path: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the model, with its word lists, for `ssvm.load` and `ssvm-predict`."""
        check_is_fitted(self)
        params = {
            "at_most_once": "auto" if _is_auto(self.at_most_once) else self.at_most_once_ or None,
            "outside_offset": "auto" if _is_auto(self.outside_offset) else self.outside_offset_,
            "random_state": self.random_state if isinstance(self.random_state, int) else None,
        }
        stored = {"recipe": dataclasses.asdict(self._recipe), "params": to_json(params)}
        self.estimator_._write(path, stored)

    @classmethod
    def _restored(cls, svm: StructuredSVM, stored: dict[str, Any]) -> Self:
        """Return the tagger of a model file, from its chain and the file's "spans"."""
        recipe = Recipe.from_stored(stored["recipe"])
        tagger = cls(clone(svm), recipe.tokenizer, word_lists=recipe.word_lists or None)
        tagger.set_params(**from_json(stored["params"]))
        if getattr(svm.features, "templates", None) == _default_templates(recipe):
            tagger.set_params(estimator__features=None)  # A new fit may have other word lists.
        tagger.estimator_ = svm
        tagger._recipe = recipe
        tagger._labeller()  # which checks the chain
        return tagger

    @property
    def classes_(self) -> Array:
        """The labels of the spans."""
        check_is_fitted(self)
        return np.unique(
            [split_label(tag).kind for tag in self.estimator_.classes_ if tag != OUTSIDE]
        )

    @property
    def outside_offset_(self) -> float:
        """By how much the score of O is lowered. Setting it trades precision for recall."""
        check_is_fitted(self)
        return self._recipe.outside_offset

    @outside_offset_.setter
    def outside_offset_(self, offset: float) -> None:
        check_is_fitted(self)
        check_number("outside_offset_", offset)
        self._recipe = dataclasses.replace(self._recipe, outside_offset=float(offset))

    @property
    def at_most_once_(self) -> list[str]:
        """The labels of which a text has at most one span."""
        check_is_fitted(self)
        return list(self._recipe.at_most_once)

    @property
    def primal_objective_(self) -> float:
        """The objective of the chain's weights."""
        return self._chain().primal_objective_

    @property
    def dual_objective_(self) -> float:
        """A lower bound on the optimum."""
        return self._chain().dual_objective_

    @property
    def dual_gap_(self) -> float:
        """The most by which the chain's weights can miss the optimum."""
        return self._chain().dual_gap_

    @property
    def certificate_scope_(self) -> str | None:
        """Which objective the certificate is for."""
        return self._chain().certificate_scope_

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `estimator__reg_lambda` and its like also work while that is None."""
        nested = any(name.startswith("estimator__") for name in params)
        if nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = _default_estimator()
        return super().set_params(**params)

    def __sklearn_is_fitted__(self) -> bool:
        return "_recipe" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.string = True
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in super().__getstate__().items() if name != "_cached"}
        if self.__sklearn_is_fitted__():  # without the index of its word lists
            state["_recipe"] = dataclasses.replace(self._recipe)
        return state

    def _chain(self) -> Any:
        if not self.__sklearn_is_fitted__():  # scikit-learn's check is slow beside one sentence.
            check_is_fitted(self)
        return self.estimator_

    def _labeller(self) -> Labeller:
        """Return the last one, unless the chain or the recipe has changed."""
        svm = self._chain()
        cached = self._cached
        if not (
            cached
            and cached.recipe is self._recipe
            and cached.fitted.weights is svm._weights
            and cached.fitted.temperature == svm.temperature_
        ):
            cached = self._cached = Labeller(svm._fitted(), self._recipe)
        return cached

    def _new_estimator(self, recipe: Recipe) -> Any:
        """Return a copy of `estimator`, with what it lacks."""
        given = _default_estimator() if self.estimator is None else self.estimator
        if not (
            isinstance(given, Predictor) and isinstance(as_model(given.model), RanksLabellings)
        ):
            raise ValueError(f"estimator must be a StructuredSVM with a ChainCRF; got {given!r}")
        svm = clone(given)
        constraints = getattr(svm.model, "constraints", None)
        if not isinstance(constraints, str | None):
            raise ValueError('the constraints of a span model are "bioes" or "bio"')
        svm.set_params(model__constraints=constraints or "bioes", model__label_parts="-")
        if svm.features is None:
            svm.set_params(features=TextFeatures(_default_templates(recipe)))
        return svm if self.random_state is None else svm.set_params(random_state=self.random_state)

    def _single_labels(self, runs: list[list[TokenSpan]]) -> list[str]:
        if self.at_most_once is None:
            return []
        if _is_auto(self.at_most_once):
            return single_labels(runs)
        asked = as_list(self.at_most_once, "at_most_once, unless 'auto',", "labels")
        labels = {run.label for of_text in runs for run in of_text}
        if odd := [label for label in asked if not isinstance(label, str) or label not in labels]:
            message = f"at_most_once has {odd[0]!r}, which is none of the labels {sorted(labels)}"
            if len(odd) == len(asked) or not all(isinstance(label, str) for label in odd):
                raise ValueError(message)
            warnings.warn(message, stacklevel=3)  # A fold may lack some of them, but hardly all.
        return sorted(set(asked))

    def _choose_on_held_out(self, svm: Any, examples: _Examples) -> tuple[float, float]:
        """Return the offset and the temperature, from a first fit that leaves some examples out."""
        order = as_generator(self.random_state).permutation(len(examples.X))
        held_out, rest = map(examples.take, np.split(order, [int(_HELD_OUT * len(order))]))
        if min(held_out.n_spans(), rest.n_spans()) < _LEAST_SPANS:
            return 0.0, _USUAL_TEMPERATURE
        draft = clone(svm)
        quiet = {"checkpoint": None, "callback": None, "verbose": 0}
        draft.set_params(
            **{name: value for name, value in quiet.items() if name in draft.get_params()}
        )
        _fit(draft, rest).calibrate(*held_out)
        offset = best_offset(draft._fitted(), *held_out) if _is_auto(self.outside_offset) else 0.0
        return offset, draft.temperature_


def _default_estimator() -> StructuredSVM:
    return StructuredSVM(reg_lambda="auto", rtol=DEFAULT_RTOL)


def _default_templates(recipe: Recipe) -> list[str]:
    return raw_text_templates(1 + len(recipe.word_lists))


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _examples(
    texts: Any, spans: Any, recipe: Recipe, scheme: str
) -> tuple[_Examples, list[list[TokenSpan]]]:
    """Return what the chain trains on, and each text's spans as it sees them."""
    listed = check_texts(texts)
    checked = check_spans(spans, listed)
    tokens = [tokenize(text, recipe.tokenizer) for text in listed]
    runs = in_tokens(listed, tokens, checked)
    examples = _Examples([], [])
    for text, of_text, found in zip(listed, tokens, runs, strict=True):
        positions = recipe.positions(of_text.words)
        tags = tags_of_spans(found, len(positions), scheme)
        for piece in pieces(text, of_text, tags):
            examples.X.append(positions[piece])
            examples.y.append(tags[piece])
    if not examples.X:
        raise ValueError("there is nothing to learn: no text has a token")
    return examples, runs


def _fit(svm: Any, examples: _Examples) -> Any:
    """Train. O must be a label even if no token has it, so that every text has a labelling."""
    X, y = examples
    if any(OUTSIDE in tags for tags in y):
        return svm.fit(X, y)
    return svm.fit([*X, X[0][:1]], [*y, [OUTSIDE]], np.r_[np.ones(len(X)), 0])
