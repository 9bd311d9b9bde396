"""A chain of words, with all that it takes to find the spans of raw text."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.threads import ONE_THREAD, Threads
from ssvm.features.words import WordFeatures
from ssvm.inputs.checks import are_distinct, require
from ssvm.inputs.offsets import Span, in_characters
from ssvm.inputs.tags import OUTSIDE, Tag, TokenSpan, are_span_labels, spans_of_tags, split_labels
from ssvm.models.capabilities import RanksLabellings
from ssvm.models.fitted import Fitted
from ssvm.spans.once import BUDGET, best_without_repeats, repeated
from ssvm.spans.tokens import Tokens, check_tokenizer, tokenize
from ssvm.spans.word_lists import WordList, check_word_lists


@dataclass(frozen=True)
class Recipe:
    """What a span model has beside its chain. It is plain data, and goes into the model's file."""

    tokenizer: str = "words"
    word_lists: dict[str, list[str]] = field(default_factory=dict)
    at_most_once: list[str] = field(default_factory=list)
    outside_offset: float = 0.0  # by which the score of O is lowered

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Recipe":
        """Check and rebuild a recipe that `dataclasses.asdict` has turned into plain data."""
        once = stored["at_most_once"]
        require(
            once == [] or are_distinct(once, str),
            "its at_most_once is not a list of distinct labels",
        )
        require(math.isfinite(stored["outside_offset"]), "its outside offset is not finite")
        tokenizer = check_tokenizer(stored["tokenizer"])
        word_lists = check_word_lists(stored["word_lists"])
        return cls(tokenizer, word_lists, once, float(stored["outside_offset"]))

    def positions(self, words: list[str]) -> list[Any]:
        """Return the words, each with its mark from every list if there are lists."""
        if not self.word_lists:
            return words
        return list(zip(words, *(word_list.marks(words) for word_list in self._lists), strict=True))

    @cached_property
    def _lists(self) -> list[WordList]:
        return [WordList(entries, self.tokenizer) for entries in self.word_lists.values()]


class Labelled(NamedTuple):
    """Some texts, at each step from their tokens to their spans."""

    tokens: list[Tokens]
    inputs: Any
    tags: list[Array]
    spans: list[list[Span]]


class Labeller:
    """Finds spans. If the chain's labels mark none, each token is a span of its label."""

    def __init__(self, fitted: Fitted, recipe: Recipe) -> None:
        if not isinstance(fitted.model, RanksLabellings):
            raise ValueError(f"spans need a chain, and not a {fitted.model.name}")
        self.fitted = fitted
        self.recipe = recipe
        labels = fitted.classes.tolist()
        if are_span_labels(labels):
            self._tag_of = split_labels(labels)
        else:
            self._tag_of = {label: Tag("S", str(label)) for label in labels}
        self.shifted = fitted  # with the offset
        if recipe.outside_offset:
            offsets = -recipe.outside_offset * (fitted.classes == OUTSIDE)
            self.shifted = fitted._replace(model=fitted.model.with_offsets(offsets))
        once = {kind: k for k, kind in enumerate(recipe.at_most_once)}
        self._openers = np.array(
            [once.get(tag.kind, -1) if tag.opens else -1 for tag in self._tag_of.values()]
        )

    def label(self, texts: list[str], threads: Threads) -> Labelled:
        """Find the spans of each text."""
        tokens, inputs = self.read(texts)
        tags = self.tags(inputs, threads)
        spans = list(map(self.spans, (of_text.offsets for of_text in tokens), tags))
        return Labelled(tokens, inputs, tags, spans)

    def read(self, texts: list[str]) -> tuple[list[Tokens], Any]:
        """Return the tokens, and their features."""
        tokens = [tokenize(text, self.recipe.tokenizer) for text in texts]
        return tokens, self.fitted.read(
            [self.recipe.positions(of_text.words) for of_text in tokens]
        )

    def tags(self, inputs: Any, threads: Threads = ONE_THREAD) -> list[Array]:
        """Return the tags of each text."""
        tags = list(inputs.split(self.shifted.decode(inputs, threads)))
        return self._without_repeats(inputs, tags) if self.recipe.at_most_once else tags

    def runs(self, tags: Array) -> list[TokenSpan]:
        """Return the spans that a text's tags mark."""
        return spans_of_tags(map(self._tag_of.__getitem__, tags.tolist()))

    def spans(self, offsets: list[tuple[int, int]], tags: Array) -> list[Span]:
        """Return the spans that a text's tags mark, in characters, given its tokens' offsets."""
        return in_characters(self.runs(tags), offsets)

    def probabilities(self, inputs: Any, tags: list[Array]) -> list[list[float]]:
        """Return the probability of each span, under the certified weights alone."""
        classes = self.fitted.classes
        kinds = np.array([tag.kind for tag in self._tag_of.values()])
        is_continuation = np.array([tag.is_continuation for tag in self._tag_of.values()])
        found = []
        for labellings, of_text in zip(self.fitted.labellings(inputs), tags, strict=True):
            is_tag = of_text[:, None] == classes
            windows = []
            for first, stop, label in self.runs(of_text):
                mask = is_tag[first:stop]
                if self._tag_of[of_text[stop - 1]].is_open and stop < len(
                    of_text
                ):  # It must end there.
                    mask = np.vstack([mask, ~(is_continuation & (kinds == label))])
                windows.append((first, mask))
            found.append(labellings.window_probabilities(windows, self.fitted.temperature or 1))
        return found

    def _without_repeats(self, inputs: Any, tags: list[Array]) -> list[Array]:
        classes = self.fitted.classes
        wrong = [
            k
            for k, of_text in enumerate(tags)
            if repeated(classes.searchsorted(of_text), self._openers)
        ]
        if not wrong:
            return tags
        rows: IndexArray = np.concatenate([np.arange(*inputs.starts[k : k + 2]) for k in wrong])
        unproved = []
        for k, labellings in zip(wrong, self.shifted.labellings(inputs.take(rows)[0]), strict=True):
            codes, is_proved = best_without_repeats(labellings, self._openers)
            tags[k] = classes[codes]
            unproved += [] if is_proved else [k]
        if unproved:
            warnings.warn(
                f"for {len(unproved):,} texts, such as text {unproved[0]}, at_most_once used up "
                f"its {BUDGET} decodings. Their spans obey it, but may not be the best that do",
                stacklevel=5,
            )
        return tags


def labeller_of(fitted: Fitted) -> Labeller | None:
    """Return the labeller of a saved span model, or of any chain whose only input is words."""
    if fitted.spans is not None:
        return Labeller(fitted, Recipe.from_stored(fitted.spans["recipe"]))
    takes_words = isinstance(fitted.features, WordFeatures) and fitted.features.n_features_in_ == 1
    is_chain = isinstance(fitted.model, RanksLabellings)
    return Labeller(fitted, Recipe()) if takes_words and is_chain else None
