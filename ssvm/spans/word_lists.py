"""Lists of known names, which mark the tokens that they match."""

from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from typing import Any

from ssvm.inputs.checks import as_list
from ssvm.spans.tokens import tokenize


def check_word_lists(word_lists: Any) -> dict[str, list[str]]:
    """Return each list by its name, sorted."""
    if word_lists is None:
        return {}
    if not isinstance(word_lists, Mapping):
        kind = type(word_lists).__name__
        raise ValueError(f"word_lists must be a dict of lists of strings, by name; got {kind}")
    checked = {}
    for name, entries in word_lists.items():
        entries = list(entries) if isinstance(entries, AbstractSet) else entries
        listed = as_list(entries, f"word_lists[{name!r}]", "strings")
        for odd in [item for item in [name, *listed] if not isinstance(item, str)]:
            raise ValueError(f"word_lists has names and entries that are strings; got {odd!r}")
        checked[name] = sorted(set(map(str, listed)))
    return checked


class WordList:
    """Entries of one or more tokens. Case is ignored."""

    def __init__(self, entries: list[str], tokenizer: str) -> None:
        self._entries = {tuple(_folded(tokenize(entry, tokenizer).words)) for entry in entries}
        self._entries.discard(())
        self._longest: dict[str, int] = {}  # of the entries that begin with a word
        for entry in self._entries:
            self._longest[entry[0]] = max(len(entry), self._longest.get(entry[0], 0))

    def marks(self, words: list[str]) -> list[str]:
        """Return B, I, E, S or O for each word, by the longest matches from the left."""
        folded = _folded(words)
        marks: list[str] = []
        while (start := len(marks)) < len(folded):
            length = min(self._longest.get(folded[start], 0), len(folded) - start)
            while length and tuple(folded[start : start + length]) not in self._entries:
                length -= 1
            marks += "OS"[length] if length < 2 else f"B{'I' * (length - 2)}E"
        return marks


def _folded(words: list[str]) -> list[str]:
    return list(map(str.casefold, words))
