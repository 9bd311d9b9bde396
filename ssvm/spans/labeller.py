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
from ssvm.inputs.spans import Run, are_span_labels, runs_of, split_labels
from ssvm.models.capabilities import RanksLabellings
from ssvm.models.fitted import Fitted
from ssvm.spans.once import BUDGET, best_without_repeats, repeated
from ssvm.spans.tags import OUTSIDE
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
        """Undo `dataclasses.asdict`."""
        once = stored["at_most_once"]
        require(once == [] or are_distinct(once, str), "at_most_once")
        require(math.isfinite(stored["outside_offset"]), "outside offset")
        tokenizer = check_tokenizer(stored["tokenizer"])
        word_lists = check_word_lists(stored["word_lists"])
        return cls(tokenizer, word_lists, once, float(stored["outside_offset"]))

    def positions(self, words: list[str]) -> list[Any]:
        """Return the words, each with its mark from every list if there are lists."""
        if not self.word_lists:
            return words
        return list(zip(words, *(own.marks(words) for own in self._lists), strict=True))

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
        tags = fitted.classes.tolist()
        parts = split_labels(tags) if are_span_labels(tags) else {t: ("S", str(t)) for t in tags}
        self._parts = parts
        self.shifted = fitted  # with the offset
        if recipe.outside_offset:
            offsets = -recipe.outside_offset * (fitted.classes == OUTSIDE)
            self.shifted = fitted._replace(model=fitted.model.with_offsets(offsets))
        once = {kind: k for k, kind in enumerate(recipe.at_most_once)}
        self._openers = np.array([once.get(k, -1) if r in "BS" else -1 for r, k in parts.values()])

    def label(self, texts: list[str], threads: Threads) -> Labelled:
        """Find the spans of each text."""
        tokens, inputs = self.read(texts)
        tags = self.tags(inputs, threads)
        spans = list(map(self.spans, (own.offsets for own in tokens), tags))
        return Labelled(tokens, inputs, tags, spans)

    def read(self, texts: list[str]) -> tuple[list[Tokens], Any]:
        """Return the tokens, and their features."""
        tokens = [tokenize(text, self.recipe.tokenizer) for text in texts]
        return tokens, self.fitted.read([self.recipe.positions(own.words) for own in tokens])

    def tags(self, inputs: Any, threads: Threads = ONE_THREAD) -> list[Array]:
        """Return the tags of each text."""
        tags = list(inputs.split(self.shifted.decode(inputs, threads)))
        return self._without_repeats(inputs, tags) if self.recipe.at_most_once else tags

    def runs(self, tags: Array) -> list[Run]:
        """Return the spans that a text's tags mark."""
        return runs_of(list(map(self._parts.__getitem__, tags.tolist())))

    def spans(self, offsets: list[tuple[int, int]], tags: Array) -> list[Span]:
        """Return the same in characters, given the offsets of the tokens."""
        return in_characters(self.runs(tags), offsets)

    def probabilities(self, inputs: Any, tags: list[Array]) -> list[list[float]]:
        """Return the probability of each span, under the certified weights alone."""
        classes = self.fitted.classes
        roles, kinds = np.array(list(self._parts.values())).T
        continues = {kind: np.isin(roles, ("I", "E")) & (kinds == kind) for kind in set(kinds)}
        found = []
        for labellings, own in zip(self.fitted.labellings(inputs), tags, strict=True):
            is_tag = own[:, None] == classes
            windows = []
            for first, stop, label in self.runs(own):
                mask = is_tag[first:stop]
                if self._parts[own[stop - 1]][0] in "BI" and stop < len(own):  # It must end there.
                    mask = np.vstack([mask, ~continues[label]])
                windows.append((first, mask))
            found.append(labellings.window_probabilities(windows, self.fitted.temperature or 1))
        return found

    def _without_repeats(self, inputs: Any, tags: list[Array]) -> list[Array]:
        classes = self.fitted.classes
        wrong = [
            k for k, own in enumerate(tags) if repeated(classes.searchsorted(own), self._openers)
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
    """Return that of a saved span model, or of any chain whose only input is words."""
    if fitted.spans is not None:
        return Labeller(fitted, Recipe.from_stored(fitted.spans["recipe"]))
    takes_words = isinstance(fitted.features, WordFeatures) and fitted.features.n_features_in_ == 1
    is_chain = isinstance(fitted.model, RanksLabellings)
    return Labeller(fitted, Recipe()) if takes_words and is_chain else None
